"""The slips of a first day: the wrong file, the wrong output, and the manual's commands outside a clone."""

import re
import shlex
from pathlib import Path

import pytest
import typer

from fieldnet.cli.main import build_app
from planner.mission import load_mission
from planner.request import Node
from planner.solve import plan_from_nodes
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
ROOM = "examples/indoor-trial/mission.toml"


@pytest.fixture(autouse=True)
def empty_folder(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cli("init", "--examples").code == 0
    assert cli("init").code == 0


def test_init_writes_every_example_that_the_manual_names(cli):
    named = {name for page in PAGES for name in re.findall(r"examples/[\w./-]*\w", page.read_text())}
    assert "examples/campus/campus.geojson" in named
    assert [name for name in named if not Path(name).exists()] == []
    Path(ROOM).write_text("mine")
    assert cli("init", "--examples", "--json").json["written"] == []
    assert Path(ROOM).read_text() == "mine"


def test_init_beside_an_example_adds_only_the_inventory(cli):
    outcome = cli("init", Path(ROOM).parent)
    assert outcome.out.splitlines()[:2] == ["Wrote examples/indoor-trial/inventory.toml", f"Kept {ROOM}"]


def test_the_manual_gives_each_command_only_flags_that_it_has():
    root, checked = typer.main.get_command(build_app()), 0
    for page in PAGES:
        for line in re.findall(r"(?m)(?:^ *|`)fieldnet ([a-z][^`#\n]*)", page.read_text()):
            command = root
            for word in line.split():
                command = getattr(command, "commands", {}).get(word, command)
            if not hasattr(command, "commands"):
                known = {flag for each in command.params for flag in (*each.opts, *each.secondary_opts)}
                typed = set(re.findall(r"(?<![\w-])--?[a-z][a-z-]*", line))
                assert typed <= {*known, "--help"}, f"{page.name}: fieldnet {line}"
                checked += len(typed)
    assert checked > 50


@pytest.mark.parametrize("command", ["profile camera", "survey markers", "survey walk", "watch"])
def test_marker_is_an_id_in_every_command(cli, command):
    outcome = cli(*command.split(), "--marker", 0.2)
    assert outcome.code == 2 and "--marker is '0.2', and should be a whole number" in outcome.err


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("plan inventory.toml", "inventory, not a fieldnet mission"),
        ("plan typo.geojson", "typo.geojson: no such file"),
        ("export picture.json -o a.csv", "not a text file"),
        ("calibrate radio examples/campus/campus.geojson", "not a table"),
        (f"site show {ROOM} -o mission.toml/a.png", "one of its folders is a file"),
    ],
)
def test_the_wrong_file_is_named_as_the_cause(cli, command, message):
    Path("picture.json").write_bytes(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR")
    outcome = cli(*shlex.split(command))
    assert outcome.code == 2
    assert message in outcome.err and outcome.err.count("\n") == 1


@pytest.mark.parametrize("command", ["check one.json --k 1 --coverage 0.01", f"plan {ROOM} --method greedy"])
def test_a_plan_replaces_only_a_plan(cli, command):
    mission = load_mission(ROOM)
    plan_from_nodes(mission.site, mission.requirements, [Node(id="a", role="sensor", x=6, y=5)]).save(Path("one.json"))
    before = Path("inventory.toml").read_bytes()
    assert cli(*command.split(), "-o", "inventory.toml").code == 2
    assert Path("inventory.toml").read_bytes() == before
    assert [cli(*command.split(), "-o", "my.plan").code for _ in range(2)] == [0, 0]
