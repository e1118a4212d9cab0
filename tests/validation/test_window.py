"""Which time is judged: a late pull does not change it, and a window that the user chooses earns no pass."""

import time
from datetime import UTC, datetime

import pytest
import shapely

from agent.messages import Health
from planner.errors import InputError
from tests.validation.field import START_S, Field, chain_plan, outcomes
from validation.evidence import intake
from validation.log.runlog import Event
from validation.validate import judge_run

SHORT = {"acceptance": 0.5, "weak": 0, "size": 12}


def surveyed():
    return Field(chain_plan()).beacon().walk(**SHORT).beacon(6)


def pull(field, nodes, windows):
    """The fleet runs on with no collector, and then these nodes are pulled."""
    before = len(field.records)
    field.beacon(windows)
    field.records[before:] = [each._replace(pulled=True) for each in field.records[before:] if each.node in nodes]


@pytest.mark.parametrize("nodes", [["n2"], ["n0", "n1", "n2", "n3", "n4"]])
def test_a_late_pull_changes_nothing(tmp_path, nodes):
    field = surveyed()
    before = field.report()
    field.cut = {("n2", "n3")}
    pull(field, nodes, 20)
    after = judge_run(field.write(tmp_path).folder)
    assert (after.verdict, after.criteria, after.ended_s) == ("pass", before.criteria, before.ended_s)
    assert after.counts["pulled_after_the_end"] == sum(getattr(each, "pulled", 0) for each in field.records)


@pytest.mark.parametrize("bundle", [7, 2000])
def test_pulled_readings_count_once_the_collector_has_gone_on(monkeypatch, bundle):
    monkeypatch.setattr(intake, "BUNDLE", bundle)
    field = surveyed()
    pull(field, field.world.bodies, 20)
    assert field.report().ended_s < field.now
    report = field.beacon().report()
    assert (report.verdict, {node.uptime for node in report.nodes}) == ("pass", {1.0})
    assert "pulled_after_the_end" not in report.counts


def test_a_survey_that_outlasted_the_collector_is_judged_from_the_pull():
    field = Field(chain_plan()).beacon()
    before = len(field.records)
    field.walk(**SHORT)
    field.records[before:] = [
        each._replace(pulled=True) if hasattr(each, "node") else each for each in field.records[before:]
    ]
    assert field.report().coverage.covered == 12


def test_with_no_collector_at_all_the_first_pull_ends_the_run():
    field = Field(chain_plan())
    for nodes in (field.world.bodies, ["n2"]):
        pull(field, nodes, 9)
        field.records.append(Event("collector.merge", field.now, {}))
    assert field.report().ended_s == START_S + 90


def test_until_leaves_out_the_taking_down_and_the_headline_says_so(tmp_path, cli):
    field = surveyed()
    until = datetime.fromtimestamp(field.now + 1, UTC)
    field.world.change("n2", dead=True)
    run = field.beacon(12).write(tmp_path).folder
    assert cli("validate", run).code == 1
    outcome = cli("validate", run, "--until", f"{until:%H:%M:%S} UTC", "--json")
    assert (outcome.code, outcome.json["until_s"]) == (0, until.timestamp())
    assert outcome.json["headline"].startswith(f"Judged only until {until:%Y-%m-%d %H:%M:%S} UTC. At least")
    assert "The whole run fails: connectivity, nodes" in outcome.json["headline"]
    assert "Judged only until" in (run / "report.html").read_text()


def test_since_leaves_out_a_bad_start(tmp_path):
    field = Field(chain_plan())
    field.cut = {("n2", "n3")}
    since_s = field.beacon(30).now + 1
    field.cut = set()
    run = field.beacon(9).write(tmp_path).folder
    assert [outcomes(judge_run(run, since=since))["connectivity"] for since in (None, since_s)] == ["fail", "pass"]


def test_a_window_cannot_leave_out_the_misses(tmp_path):
    field = Field(chain_plan()).beacon()
    stops = field.design(**SHORT)
    field.hidden = shapely.box(0, 0, 100, 10)
    since_s = field.walk(stops[:5]).now + 1
    field.hidden = shapely.Polygon()
    report = judge_run(field.beacon().walk(stops).beacon(6).write(tmp_path).folder, since=since_s)
    assert (report.verdict, outcomes(report)["window"]) == ("inconclusive", "unmeasured")


def test_visits_outside_the_window_do_not_count(tmp_path):
    field = Field(chain_plan()).beacon()
    field.cut = {("n2", "n3")}
    since_s = field.walk(**SHORT).now + 1
    field.cut = set()
    report = judge_run(field.beacon(9).write(tmp_path).folder, since=since_s)
    assert (report.verdict, {stop.state for stop in report.stops}) == ("inconclusive", {"pending"})
    assert "Widen it" in report.actions[0]


def test_a_window_that_opens_in_an_outage_does_not_make_it_a_late_start(tmp_path):
    field = Field(chain_plan()).beacon()
    stops, since_s = field.design(**SHORT), field.now + 1
    field.world.change("n2", dead=True)
    field.beacon().walk([stop for stop in stops if abs(stop.x - 50) > 15]).beacon(9)
    field.world.change("n2", dead=False)
    run = field.walk([stop for stop in stops if abs(stop.x - 50) <= 15]).beacon(24).write(tmp_path).folder
    assert outcomes(judge_run(run, since=since_s))["connectivity"] == "fail"


@pytest.fixture
def two_days(tmp_path, monkeypatch):
    """A run from 10:00:10 local time on 15 January 2027 until 11:00 the next day."""
    field = Field(chain_plan()).beacon()
    field.say("n0", Health(), START_S + 25 * 3600)
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "EET-2")
        time.tzset()
        yield field.write(tmp_path).folder
    time.tzset()


@pytest.mark.parametrize(
    "given", ["9:00", " 09:00:00", "07:00 utc", "2027-01-16 09:00", "2027-01-16T08:00+01:00", START_S + 23 * 3600]
)
def test_ways_to_give_a_time(two_days, given):
    assert judge_run(two_days, until=given).until_s == START_S + 23 * 3600


@pytest.mark.parametrize(
    ("window", "cause"),
    [
        ({"since": "10:30"}, "more than once"),
        ({"since": "teatime"}, "not a time"),
        ({"since": ""}, "not a time"),
        ({"since": ":"}, "not a time"),
        ({"until": "nan"}, "not a time"),
        ({"until": "25:00"}, "not a time"),
        ({"since": "14:00", "until": "13:00"}, "not before"),
        ({"since": "2030-01-01"}, "outside the run"),
        ({"until": "2020-01-01"}, "outside the run"),
    ],
)
def test_bad_windows_are_refused(two_days, window, cause):
    with pytest.raises(InputError, match=cause):
        judge_run(two_days, **window)
