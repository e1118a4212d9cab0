"""The package as a whole: its public names, its start-up and its manual."""

import re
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


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if page.relative_to(ROOT).as_posix() not in readme] == []
