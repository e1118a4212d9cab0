"""Moves thresholds of the validator a little, one at a time, to see whether a test fails. POSIX only.

The tests are collected once. Each change is then made in memory, in a forked process of its own.
"""

from __future__ import annotations

import importlib
import os
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
# For each file: the text with {} for the number, the number, one below, one above, and words of the tests' names.
Thresholds = dict[str, list[tuple[str, float, float, float, str]]]


def _change(name: str, old: str, new: str) -> None:
    """Run a module again with one text replaced, and hand what it defines to those that imported it."""
    module = importlib.import_module("validation." + name.removesuffix(".py").replace("/", "."))
    path, before = ROOT / "validation" / name, dict(vars(module))
    exec(compile(path.read_text().replace(old, new), path, "exec"), vars(module))
    for other in [each for key, each in sys.modules.items() if key.startswith(("validation", "tests"))]:
        for key, value in before.items():
            if not key.startswith("__") and key in vars(other) and vars(other)[key] is value:
                setattr(other, key, getattr(module, key))


class _Mutator:
    """A pytest plugin that takes the place of the usual run."""

    def __init__(self, thresholds: Thresholds) -> None:
        self.thresholds, self.tried, self.unnoticed = thresholds, 0, 0

    def pytest_runtestloop(self, session: pytest.Session) -> bool:
        if self._fail(session, [words for rows in self.thresholds.values() for *_, words in rows]):
            pytest.exit("The tests fail as the code stands.")
        for name, rows in self.thresholds.items():
            for text, number, *others, words in rows:
                if (ROOT / "validation" / name).read_text().count(text.format(number)) != 1:
                    pytest.exit(f"{name} does not hold {text.format(number)!r} exactly once.")
                for other in others:
                    noticed = self._fail(session, [words], (name, text.format(number), text.format(other)))
                    self.tried, self.unnoticed = self.tried + 1, self.unnoticed + (not noticed)
                    print(f"{'noticed  ' if noticed else 'UNNOTICED'} {name}: {text.format(other).strip()}", flush=True)
        return True

    def _fail(self, session: pytest.Session, words: list[str], change: tuple[str, str, str] | None = None) -> bool:
        """Whether one of the tests that have such words in their names fails."""
        if child := os.fork():
            return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) != 0
        try:
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            if change:
                _change(*change)
            for item in session.items:
                if any(word in item.name for word in " or ".join(words).split(" or ")) and not session.testsfailed:
                    item.ihook.pytest_runtest_protocol(item=item, nextitem=None)
        finally:
            os._exit(bool(session.testsfailed))


def main(thresholds: Thresholds, tests: list[str]) -> None:
    """Only the thresholds whose text holds one of the command's arguments, if it has any."""
    wanted = sys.argv[1:] or [""]
    chosen = {
        name: [row for row in rows if any(word in row[0] for word in wanted)] for name, rows in thresholds.items()
    }
    mutator, files = _Mutator(chosen), [str(ROOT / "tests/validation" / name) for name in tests]
    code = pytest.main(["-qq", "-s", "--tb=no", "-p", "no:cacheprovider", *files], [mutator])
    print(f"{mutator.tried - mutator.unnoticed} of {mutator.tried} changes fail a test.")
    sys.exit(bool(code or mutator.unnoticed))
