# Each target sets up what it needs in .venv. Nothing is installed anywhere else.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: install demo test lint docs

install: .venv/run.stamp .venv/kernels.stamp

demo: install
	$(BIN)/fieldnet demo -o field_logs/demo

test: .venv/dev.stamp .venv/kernels.stamp
	$(BIN)/python -c 'from planner.warmup import warm_up; warm_up()'
	$(BIN)/pytest --numprocesses 2 --dist loadfile $(ARGS)

docs: .venv/run.stamp
	$(BIN)/python docs/reference/generate.py

lint: .venv/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "fieldnet needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/run.stamp: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/dev.stamp: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ .venv/run.stamp

# numba notices a change to a kernel's own file, but not to one that it calls.
.venv/kernels.stamp: $(wildcard planner/search/*.py planner/check/*.py) | $(BIN)/pip
	rm -f planner/*/__pycache__/*.nb[ic]
	touch $@
