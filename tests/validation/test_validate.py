"""The command, and a log with everything in it that a field does to logs."""

import hashlib
import json
import random

import pytest

from agent.messages import Heard, Links, Status
from tests.support import FIXTURES
from tests.validation.field import START_S, Field, chain_plan, grid_plan
from validation.calibrate.profiles import link_samples, sight_samples
from validation.evidence.tables import read_evidence
from validation.live import LiveRun
from validation.log.events import Lifted, Placed
from validation.log.runlog import Event, Junk, Reading, RunLog
from validation.report import load_report
from validation.validate import judge_run


@pytest.mark.parametrize(
    ("faults", "surveyed", "verdict", "code"),
    [
        ([], True, "pass", 0),
        (["sense:0.4"], True, "fail", 1),
        (["radio:0.3"], True, "fail", 1),
        ([], False, "inconclusive", 3),
    ],
)
def test_the_command_writes_the_report_and_exits_by_the_verdict(tmp_path, cli, faults, surveyed, verdict, code):
    Field(chain_plan(), faults).walk(None if surveyed else []).write(tmp_path)
    outcome = cli("validate", tmp_path)
    stored = json.loads((tmp_path / "report.json").read_text())
    assert (outcome.code, stored["verdict"], stored["simulated"]) == (code, verdict, True)
    assert outcome.out.startswith(f"{verdict.upper()} (simulated evidence)")
    assert (tmp_path / "report.html").stat().st_size > 1000


def test_a_report_depends_on_the_log_alone_and_hashes_it(tmp_path, cli):
    log = Field(chain_plan()).walk().write(tmp_path / "run")
    printed = cli("validate", log.path, "--json", "--also", "junit").json
    assert (log.folder / "report.junit.xml").exists()
    copy = log.path.rename(tmp_path / "log.jsonl")
    assert cli("validate", tmp_path, "--json").json == printed
    assert printed["inputs"][0]["sha256"] == hashlib.sha256(copy.read_bytes()).hexdigest()
    assert json.loads(json.dumps(load_report(tmp_path).to_json())) == printed


def test_hops_can_be_counted_to_any_node(tmp_path, cli):
    Field(chain_plan()).beacon().write(tmp_path)
    assert [node["hops"] for node in cli("validate", tmp_path, "--base", "n1", "--json").json["nodes"]] == [
        1,
        0,
        1,
        2,
        3,
    ]
    assert cli("validate", tmp_path, "--base", "n9").code == 2


def test_another_level_can_be_asked_for(tmp_path, cli):
    Field(chain_plan()).walk().write(tmp_path)
    report = cli("validate", tmp_path, "--acceptance", "0.99", "--json").json
    assert (report["verdict"], report["coverage"]["acceptance"]) == ("inconclusive", 0.99)
    assert "designed for 95 %" in report["method"][1]
    assert cli("validate", tmp_path, "--acceptance", "95").code == 2


@pytest.mark.parametrize("content", [None, "", '{"format": "fieldnet-run/1", "ru', '{"format": "fieldnet-plan/1"}\n'])
def test_a_bad_run_gets_one_line(tmp_path, cli, content):
    if content is not None:
        (tmp_path / "log.jsonl").write_text(content)
    for command in ("validate", "locate"):
        outcome = cli(command, tmp_path)
        assert (outcome.code, outcome.out, outcome.err.count("\n")) == (2, "", 1)


def test_a_run_without_a_plan_is_refused(tmp_path, cli):
    RunLog.create(tmp_path)
    assert "no plan" in cli("validate", tmp_path).err


def judgement(report):
    return report.model_dump(exclude={"counts", "inputs", "plan"})


@pytest.mark.parametrize("faults", [[], ["sense:0.4"], ["radio:0.3"]])
def test_noise_in_the_log_changes_nothing_and_is_counted(tmp_path, faults):
    field = Field(chain_plan(), faults).walk()
    clean = judge_run(field.write(tmp_path / "clean").folder)
    readings = [record for record in field.records if isinstance(record, Reading)]
    better = [each._replace(boot="old.1") for each in Field(chain_plan()).walk().records if isinstance(each, Reading)]
    random.Random(0).shuffle(readings)
    field.records = [
        *(record for record in field.records if isinstance(record, Event)),
        *(each._replace(mono_s=-each.mono_s) for each in readings + readings[:7]),
        *(each._replace(time_s=START_S - 500) for each in better[::4]),
        *(each._replace(time_s=None) for each in better[1::4]),
        *(each._replace(error_s=3600.0) for each in better[2::4]),
        *(each._replace(node="stranger") for each in better[3::4]),
        Junk("retained", START_S, 5),
        Junk("malformed", START_S, 2),
        Event("placed", START_S, {"checkpoint": "nowhere", "marker": 1}),
        Event("survey", START_S, {"rule": 3}),
        Event("weather", START_S, {}),
    ]
    log = field.write(tmp_path / "noisy")
    with log.path.open("ab") as stream:
        stream.write(b'\xff\x00 not json\n{"kind": "sightings", "no')
    noisy = judge_run(log.folder)
    assert judgement(noisy) == judgement(clean)
    quarters = [len(better[first::4]) for first in range(4)]
    assert [noisy.counts[name] for name in ("before_run", "untimed", "poorly_timed", "unknown_node")] == quarters
    named = ("duplicate", "retained", "malformed", "malformed_event", "damaged", "torn")
    assert [noisy.counts[name] for name in named] == [7, 5, 2, 2, 1, 1]


def test_no_truncation_of_a_failing_log_passes(tmp_path):
    log = Field(chain_plan(), ["blind:n2"]).beacon().walk().write(tmp_path)
    data = log.path.read_bytes()
    for length in range(data.index(b"\n") + 1, len(data), len(data) // 15):
        log.path.write_bytes(data[:length])
        assert judge_run(tmp_path).verdict != "pass"


def test_beacons_of_strangers_link_nothing():
    field = Field(chain_plan())
    field.say("n0", Links(10.0, 20, (Heard("ghost", 20, 20), Heard("n0", 20, 20))))
    assert field.report().counts["unknown_neighbour"] == 2


def test_replayed_frames_label_the_run_as_simulated(tmp_path):
    field = Field(chain_plan()).walk()
    assert not judge_run(field.write(tmp_path / "real", simulated=False).folder).simulated
    field.say("n0", Status("online", replayed=True))
    assert judge_run(field.write(tmp_path / "replayed", simulated=False).folder).simulated


def test_a_stored_report_opens_whole():
    path = FIXTURES / "formats" / "report-1.json"
    report = load_report(path)
    assert (report.verdict, report.findings[0].kind) == ("fail", "dead")
    assert report.model_dump(mode="json", exclude_unset=True) | {"plan": None} == json.loads(path.read_text()) | {
        "plan": None
    }
    assert [node.id for node in report.plan.nodes] == ["n0", "n1", "n2"]


def test_a_live_run_follows_the_log(tmp_path):
    field = Field(chain_plan(), ["dead:n4"]).beacon()
    place = field.design(required=[("gate", 12, 4)])[-1]
    log, written = field.write(tmp_path), len(field.records)
    live = LiveRun(tmp_path)
    assert (live.survey, live.stop("gate").state, live.open_visits()) == (field.survey, "pending", {})
    field.event(Placed(checkpoint="gate", marker=9))
    field.look({9: (place.x, place.y)})
    log.append(field.records[written:])
    live.refresh()
    assert (live.stop("gate").seen_by, live.open_visits(), live.viewers(9, START_S)) == (
        ("n0",),
        {"gate": 9},
        {"n0": 4},
    )
    assert [node.online for node in live.fleet(field.now)] == [True] * 4 + [False]
    assert not any(node.online for node in live.fleet(field.now + 100))
    log.event("lifted", Lifted(checkpoint="gate").model_dump(), field.now)
    live.refresh()
    assert live.report() == judge_run(tmp_path)


def test_a_deployment_is_a_profile_with_its_unheard_pairs_and_unseen_markers(tmp_path):
    Field(grid_plan(), ["dead:n15", "blind:n0"]).walk().write(tmp_path)
    evidence = read_evidence(tmp_path)
    links, sights = link_samples(evidence), sight_samples(evidence)
    assert len(links) == 15 * 14 and {sample.sent for sample in links} == {60}
    assert all(sample.received == 0 for sample in links if sample.distance_m > 50)
    assert all(sample.received == 60 for sample in links if sample.distance_m < 21)
    assert {sample.node for sample in sights} == {f"n{number}" for number in range(1, 15)}
    assert all(sample.frames_seen == (4 if sample.distance_m <= 29 else 0) for sample in sights)
