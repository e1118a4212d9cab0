"""The manners that all commands share: help, spellings, units, endings and the wording of refusals."""

import os
import re
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import pytest
import typer

from fieldnet.cli.main import STEPS, build_app
from fieldnet.cli.parameters import parameters_of
from fieldnet.cli.usage import summary
from planner.mission import load_mission
from planner.plan import load_plan
from planner.support.quantities import ANGLE, LENGTH, SHARE, TIME

ROOT_COMMAND = typer.main.get_command(build_app())
ROOM = "examples/indoor-trial/mission.toml"
ASK = ("--site", ROOM, "--k", 1, "--sense", 30, "--radio", 5, "--coverage", 0.1)


def walk(command=ROOT_COMMAND, path=()):
    yield path, command
    for name, child in getattr(command, "commands", {}).items():
        yield from walk(child, (*path, name))


PARAMETERS = [
    (" ".join(path), each) for path, command in walk() for group in parameters_of(command).values() for each in group
]


@pytest.fixture(autouse=True)
def folder(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cli("init", "--examples").code == 0
    Path("row.csv").write_text("id,x,y\na,3,5\nb,7,5\nc,11,5\n")


def test_the_help_lists_every_command_under_its_step_in_one_line(cli):
    assert sorted(name for names in STEPS.values() for name in names) == sorted(ROOT_COMMAND.commands)
    text = cli("-h").out
    assert text.index("Plan:") < text.index("Set up the Pis:") < text.index("Survey:")
    for name, command in ROOT_COMMAND.commands.items():
        assert re.search(rf"(?m)^  {name} +{re.escape(summary(command))}$", text), name


def test_every_command_answers_h_and_explains_each_parameter(cli):
    for path, _ in walk():
        outcome = cli(*path, "-h")
        assert outcome.code == 0 and not re.search(r"<\w+|\w\.\.\.$|<=x", outcome.out), path
    assert [
        (path, each.name) for path, each in PARAMETERS if not re.fullmatch(r"(?s)[^\[].+\.", each.description)
    ] == []


def test_plan_shows_its_everyday_options_first(cli):
    everyday = cli("plan", "--help").out.split("Options:")[1].split("\n\n")[0]
    assert re.findall(r"(?m)^  (?:-o, )?(--[\w-]+)", everyday)[:5] == [
        "--output",
        "--k",
        "--sense",
        "--radio",
        "--coverage",
    ]
    assert "--scheduler" not in everyday and "--crs" not in everyday


def test_the_shell_completes_commands_and_flags():
    def complete(line):
        words = {"_FIELDNET_COMPLETE": "complete_bash", "COMP_WORDS": line, "COMP_CWORD": str(line.count(" "))}
        return subprocess.check_output([sys.executable, "-m", "fieldnet"], env=os.environ | words, text=True).split()

    assert complete("fieldnet val") == ["validate"]
    assert complete("fieldnet plan site.map --k x --sen") == ["--sense"]


def test_a_flag_takes_the_same_kind_of_value_in_every_command():
    kinds = defaultdict(set)
    for _, each in PARAMETERS:
        if each.is_option:
            kinds[each.name].add("switch" if each.type is bool else each.kind.name if each.kind else "value")
    assert {flag: found for flag, found in kinds.items() if len(found) > 1} == {}
    assert {each.placeholder for _, each in PARAMETERS if each.name == "--base"} == {"ID|X,Y"}
    unitless = {each.name for _, each in PARAMETERS if each.type is float and not each.kind.factors}
    assert unitless == {"--effort", "--gamma", "--beta"}


def test_check_asks_all_that_plan_can(cli):
    flags = {name: {each.name for path, each in PARAMETERS if path == name} for name in ("plan", "check")}
    how_to_search = {
        each.name for path, each in PARAMETERS if path == "plan" and "The " in str(each.raw.rich_help_panel)
    }
    assert flags["plan"] - flags["check"] == how_to_search | {"SITE", "--time-limit"}
    assert cli("check", "row.csv", *ASK).code == 0
    for more in (["--budget", 2], ["--min-separation", "4.5 m"], ["--base", "a", "--max-hops", 1]):
        assert cli("check", "row.csv", *ASK, *more).code == 1, more


@pytest.mark.parametrize("base", ["b", "7,5", "7 m, 5.2 m"])
def test_the_base_is_a_node_or_its_place(cli, base):
    assert cli("check", "row.csv", *ASK, "--base", base, "--max-hops", 1, "-o", "row.json").code == 0
    assert load_plan("row.json").requirements.base == "b"
    assert cli("check", "row.json", "--base", "c").code == 1


@pytest.mark.parametrize(("base", "message"), [("d", "Name one of a, b, c"), ("8,5", "nearest is b, 1.0 m away")])
def test_a_base_that_is_no_node_is_refused(cli, base, message):
    outcome = cli("check", "row.csv", *ASK, "--base", base)
    assert outcome.code == 2 and message in outcome.err


@pytest.mark.parametrize(
    ("kind", "text", "value"),
    [
        *((LENGTH, text, 20) for text in ("20", "20m", " 20\xa0Metres", "2e1", "0,02 km", "2000 cm", "20.")),
        (LENGTH, "100 ft", 30.48),
        (LENGTH, "−0,125", -0.125),
        *((SHARE, text, 0.95) for text in ("0.95", ".95", "0,95", "95%", "95 %", "95 percent")),
        (SHARE, "1 %", 0.01),
        (TIME, "1.5 h", 5400),
        (ANGLE, "62°", 62),
    ],
)
def test_a_value_is_read_as_typed(kind, text, value):
    assert kind.read(text) == value


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        (LENGTH, "1,200"),
        (LENGTH, "20 s"),
        (LENGTH, "nan"),
        (LENGTH, "1e999"),
        (TIME, "2 m"),
        (SHARE, "95"),
        (SHARE, ""),
    ],
)
def test_a_doubtful_value_is_not_guessed(kind, text):
    with pytest.raises(ValueError, match="should be"):
        kind.read(text)


def test_units_work_in_flags_with_or_without_quotes(cli):
    typed = ["--sense", "100", "ft", "--radio=500", "cm", "--coverage", "10", "%", "--tolerance", "10 cm"]
    assert cli("check", *typed, "row.csv", "--site", ROOM, "--k", 1, "-o", "row.json").code == 0
    asked = load_plan("row.json").requirements
    assert (asked.primary.sense_m, asked.primary.radio_m, asked.coverage, asked.tolerance_m) == (30.48, 5, 0.1, 0.1)


def test_units_work_in_a_mission_with_or_without_quotes():
    lines = ['site = "examples/indoor-trial/lab.map"', "k = 2", 'sense = "20 m"', "radio = 100 ft  # far"]
    Path("m.toml").write_text("\n".join([*lines, "coverage = 95 %", "time_limit = 2 min"]))
    found = load_mission("m.toml")
    asked = found.requirements
    assert (asked.primary.sense_m, asked.primary.radio_m, asked.coverage) == (20, 30.48, 0.95)
    assert found.options.time_limit_s == 120


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("pln", "has no command 'pln'. Did you mean plan?"),
        ("fleet status", "Did you mean `fieldnet status`?"),
        ("throughput", "Did you mean `fieldnet fleet throughput`?"),
        ("fleet start --only s002", "Name the nodes without it"),
        ("fleet run ls -l", "If it belongs to your command, put quotes round that. Otherwise see `"),
        ("plan", "SITE is missing. See `fieldnet plan --help`."),
        ("plan a.map b.map", "'b.map' is one argument too many"),
        ("plan a.map --sens 3", "has no option --sens. Did you mean --sense?"),
        ("plan a.map --k", "--k needs a value"),
        ("plan a.map --json=1", "--json takes no value"),
        ("plan a.map --k two", "--k is 'two', and should be a whole number."),
        ("plan a.map --coverage 95", "should be a share from 0 to 1, such as 0.95 or 95 %."),
        (f"plan {ROOM} --sense 0", "--sense 0.0: should be at least 0.1."),
        (f"plan {ROOM} --method fast", "--method 'fast': should be auto, search, greedy, milp, smc or paper."),
        (f"plan {ROOM} --units yards", "--units 'yards': should be m, cm, mm, in or ft."),
        ("sim a.json", "--output is missing"),
        ("sim a.json -o run --seed -1", "should be at least 0 and at most 4,294,967,295."),
        ("validate run --also xml", "should be one of junit, geojson, netjson."),
    ],
)
def test_bad_usage_gets_one_line_of_ours(cli, words, message):
    outcome = cli(*words.split())
    assert outcome.code == 2 and message in outcome.err and outcome.err.count("\n") == 1


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        (
            "m.toml",
            'site = "a.map"\n[[standing]]\nid = "a\\tb"\nx = 1\ny = 1',
            "should have printable characters only.",
        ),
        ("m.toml", 'site = "a.map"\nzones = 3', "zones = 3: should be a list in [brackets]."),
        ("m.toml", 'site = "a.map"\nk = 1\nk = 2', "not valid TOML at line 3, column 6. It repeats a key"),
        ("a.geojson", '{"type":\n,}', "not valid JSON at line 2, column 1."),
        ("a.kml", "<kml>\n<a></kml>", "not valid XML at line 2"),
    ],
)
def test_a_bad_file_is_described_in_our_words(cli, name, text, message):
    Path(name).write_text(text + "\n")
    outcome = cli("site", "show", name)
    assert outcome.code == 2 and message in outcome.err


@pytest.mark.parametrize(
    "command",
    [
        *(f"plan {ROOM} -o out.{ending}" for ending in ("kml", "GeoJSON", "csv", "html", "png", "pdf", "txt")),
        f"check row.csv --site {ROOM} -o out.gpx",
        f"check row.csv --site {ROOM} --picture out.jpg",
        f"site show {ROOM} -o out.svg",
        "calibrate camera --picture out.jpg",
        "snapshot s001 -i no-such-inventory.toml -o out.png",
    ],
)
def test_an_ending_that_names_another_format_is_refused(cli, command):
    outcome = cli(*command.split())
    assert outcome.code == 2 and "error: out." in outcome.err and not list(Path().glob("out.*"))


def test_one_node_is_not_called_nodes(cli):
    Path("cell.map").write_text("type octile\nheight 1\nwidth 1\nmap\n.\n")
    for command in (
        "plan cell.map --k 1 --sense 5 --radio 5 --budget 1 --effort 0.01",
        "check plan.json",
        "sim plan.json -o run --checkpoints 1",
        "validate run",
        "survey status run",
        "repair run",
    ):
        outcome = cli(*command.split())
        assert outcome.code != 2 and not re.search(
            r"(?<![\w.,])1 (?!is|has|was)[a-z]{2,}[^s\W]s\b", outcome.out + outcome.err
        )
