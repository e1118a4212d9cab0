"""The package as a whole: its public names, its start-up and its manual."""

import re
import runpy
import subprocess
import sys

import pytest

import fieldnet
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def test_every_public_name_exists_and_is_documented():
    page = (ROOT / "docs" / "guides" / "python.md").read_text()
    for name in fieldnet.__all__:
        assert getattr(fieldnet, name).__name__ == name
        assert f"`{name}`" in page
    assert not hasattr(fieldnet, "no_such_name")


def test_the_python_example_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec((ROOT / "docs" / "guides" / "python.md").read_text().split("```")[1].removeprefix("python"), {})
    assert (tmp_path / "run" / "report.html").exists()


def test_help_imports_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "fieldnet", "--help"], capture_output=True, text=True, check=True
    )
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "pydantic", "shapely", "paho", "cv2", "fabric", "matplotlib"}
    assert done.stdout.index("\n  plan") < done.stdout.index("\n  deploy") < done.stdout.index("\n  validate")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE) if anchor else []
        assert not anchor or anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]


def test_the_index_lists_every_page():
    index = ROOT / "docs" / "README.md"
    names = [page.relative_to(index.parent).as_posix() for page in PAGES[1:] if page != index]
    assert [name for name in names if f"({name})" not in index.read_text()] == []


def test_the_generated_reference_is_fresh():
    folder = ROOT / "docs" / "reference"
    for name, page in runpy.run_path(str(folder / "generate.py"))["PAGES"].items():
        assert (folder / name).read_text(encoding="utf-8") == page(), "run `make docs`"


def test_the_manuals_examples_import_from_fieldnet_alone():
    for page in PAGES:
        assert not re.findall(r"(?m)^ *(?:from|import) (?:planner|validation|agent|fieldnet\.)", page.read_text()), page


def test_the_files_that_the_design_names_exist():
    named = re.findall(
        r"`((?:agent|fieldnet|planner|validation|tests)/[\w/.]*)`", (ROOT / "docs/design.md").read_text()
    )
    assert len(named) > 20 and [name for name in named if not (ROOT / name).exists()] == []
