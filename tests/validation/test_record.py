"""Which Pi was which node, and the user's notes."""

import json

import pytest

from agent.messages import About
from tests.validation.field import Field, chain_plan, outcomes
from tests.validation.render.sample import SCRIPT

SHORT = {"acceptance": 0.5, "weak": 0}


def introduce(field, node, machine, interval_s=0.5):
    settings = json.dumps({"camera": {"interval_s": interval_s}, "gps": None})
    field.say(node, About("5f1c09aa", machine, "Raspberry Pi 3", f"pi-{machine}", settings))


def fleet(*machines):
    field = Field(chain_plan()).beacon()
    for node, machine in zip(field.world.bodies, machines, strict=True):
        introduce(field, node, machine)
    return field


@pytest.mark.parametrize("machines", ["abcde", [""] * 5])
def test_separate_or_unnamed_pis_pass(machines):
    assert fleet(*machines).walk(**SHORT).report().verdict == "pass"


def test_one_pi_never_counts_as_two_nodes():
    report = fleet(*"abcda").walk(**SHORT).report()
    assert (report.verdict, outcomes(report)["node ids"]) == ("inconclusive", "unmeasured")
    assert "One Pi reported as n0 and n4" in report.headline


def test_two_pis_may_change_places_and_the_record_shows_it():
    field = fleet(*"abcde").beacon()
    field.now += 5
    field.boots = dict.fromkeys(["n0", "n1", "n2"], "b.1")
    for node, machine in (("n0", "b"), ("n1", "a"), ("n2", "c")):
        introduce(field, node, machine)
    report = field.beacon().walk(**SHORT).report()
    assert report.verdict == "pass"
    assert [unit.machine for unit in report.record.units] == [*"ab", *"ba", *"cde"]


def test_the_report_and_the_command_show_the_notes_the_pis_and_their_settings(tmp_path, cli):
    field = fleet(*"abcde")
    field.boots["n1"] = "b.1"
    field.now += 1
    introduce(field, "n1", "b", interval_s=2)
    run = field.walk(**SHORT).write(tmp_path).folder
    assert cli("fleet", "note", run, "Rain", SCRIPT, "--node", "n1").code == 0
    report = cli("validate", run, "--json").json
    assert (report["verdict"], report["record"]) == ("pass", cli("fleet", "record", run, "--json").json)
    assert report["record"]["notes"][0]["text"] == f"Rain {SCRIPT}"
    page = (run / "report.html").read_text()
    for text in (page, cli("fleet", "record", run).out):
        assert all(words in text for words in ("Rain", "pi-e", "5f1c09aa", "camera.interval_s = 2"))
    assert f"Rain {SCRIPT}" not in page


@pytest.mark.parametrize(
    ("words", "code"), [(["x" * 2000], 0), (["x" * 2001], 2), ([" "], 2), (["Rain", "--node", "n9"], 2)]
)
def test_limits_of_a_note(tmp_path, cli, words, code):
    run = Field(chain_plan()).write(tmp_path).folder
    assert cli("fleet", "note", run, *words).code == code
    assert len(cli("fleet", "record", run, "--json").json["notes"]) == (code == 0)


@pytest.mark.parametrize("settings", ["", "[1]", "7", "[" * 5000, '{"\\ud800": 1}'])
def test_settings_that_cannot_be_read_spoil_nothing(tmp_path, settings):
    field = Field(chain_plan()).beacon()
    field.say("n0", About(settings=settings))
    report = field.report()
    report.save(tmp_path / "report.json")
    assert len(report.record.units) == 1
