import io
import math
from xml.etree import ElementTree

import pytest
from shapely import box

from fieldnet.survey.route import plan_route
from planner.request import Node
from planner.site import Site
from tests.fieldnet.survey.yard import yard_plan
from tests.validation.render.sample import FORMULA, GEOREF, SCRIPT
from validation.evidence.tables import read_evidence
from validation.log.events import Checkpoint, Rule, Survey
from validation.log.runlog import RunLog


@pytest.fixture
def run(tmp_path, cli):
    yard_plan().save(tmp_path / "plan.json")
    options = ["--seed", 0, "--size", 3, "--weak", 1, "--require", f"{FORMULA}=10,30"]
    assert cli("survey", "start", tmp_path / "run", "--plan", tmp_path / "plan.json", *options).code == 0
    return tmp_path / "run"


def test_start_writes_the_route_and_waypoints_in_walking_order(run, cli):
    stops = cli("survey", "status", run, "--json").json["stops"]
    assert sorted(stop["id"] for stop in stops) == [FORMULA, "c001", "c002", "c003", "w01"]
    waypoints = ElementTree.parse(run / "route.gpx").findall("{*}wpt")
    assert [point.findtext("{*}name") for point in waypoints] == [f"{s['number']} {s['id']}" for s in stops]
    for point, stop in zip(waypoints, stops, strict=True):
        assert math.dist(GEOREF.to_xy(float(point.get("lon")), float(point.get("lat"))), (stop["x"], stop["y"])) < 0.02
    assert (run / "route.html").read_text().count(SCRIPT) == 1  # The page's own.


def test_the_bare_command_starts_the_default_survey_and_reads_a_script(tmp_path, cli, monkeypatch):
    RunLog.create(tmp_path, yard_plan())
    monkeypatch.setattr("validation.log.cues.LONGEST_MARKER_RANGE_M", 75)
    monkeypatch.setattr("sys.stdin", io.StringIO("skip too muddy\n\n"))
    outcome = cli("survey", tmp_path, "--patience", 1, "--json")
    assert "No node is reporting" in outcome.err
    assert outcome.json["coverage"]["drawn"] == 72
    assert [stop["state"] for stop in outcome.json["stops"][:3]] == ["skipped", "unmeasured", "pending"]
    assert outcome.json["next"] == outcome.json["stops"][2]["id"]


def test_every_run_draws_its_own_checkpoints(tmp_path, cli):
    def places(run):
        RunLog.create(run, yard_plan())
        return {stop["x"] for stop in cli("survey", "start", run, "--size", 3, "--weak", 0, "--json").json["stops"]}

    assert not places(tmp_path / "first") & places(tmp_path / "second")


def test_each_step_can_be_a_command_of_its_own(run, cli):
    first = cli("survey", "status", run, "--json").json["next"]
    assert cli("survey", "place", run, "--marker", 9, "--json").json["standing"] == {first: 9}
    assert cli("survey", "lift", run, "--json").json["standing"] == {}
    assert "w01: skipped (A dog)." in cli("survey", "skip", run, "w01", "--reason", "A dog").out
    assert cli("survey", "place", run, "--each", "--json").json["standing"] == {
        "c001": 0,
        "c002": 1,
        "c003": 2,
        FORMULA: 4,
    }
    well = "well={},{}".format(*GEOREF.to_lonlat(50, 10))
    stops = cli("survey", "add", run, "--more", 2, "--require-lonlat", well, "--json").json["stops"]
    assert sorted(stop["id"] for stop in stops[5:]) == ["c004", "c005", "well"]
    assert "well" in (run / "route.html").read_text()
    assert cli("survey", "tape", run, SCRIPT, "-1,6", "--json").json["offset_m"] == 5
    assert read_evidence(run).survey.taped[SCRIPT].x == -1


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["start", "--seed", 1], "rule cannot change"),
        (["place", "c01"], "Did you mean 'c001'"),
        (["place", "c001", "c002"], "several stops"),
        (["lift", "c001"], "no marker stands"),
        (["skip", "c001", "--reason", " "], "with a reason"),
        (["add", "--require", "1,2"], "NAME=X,Y"),
        (["add", "--require", "far=900,2"], "not on the site"),
        (["add", "--require", "x=nan,2"], "is not X,Y"),
        (["tape", "nobody", "1,2"], "no node 'nobody'"),
        (["tape", SCRIPT, "1,inf"], "is not X,Y"),
        (["track", "nothing.gpx"], "no such file"),
    ],
)
def test_a_mistake_gets_one_line_and_logs_nothing(run, cli, arguments, cause):
    before = (run / "log.jsonl").read_bytes()
    outcome = cli("survey", arguments[0], run, *arguments[1:])
    assert (outcome.code, outcome.err.count("\n")) == (2, 1)
    assert cause in outcome.err
    assert (run / "log.jsonl").read_bytes() == before


def test_a_run_that_is_missing_or_has_no_survey_says_so(tmp_path, cli):
    assert "there is no run here" in cli("survey", tmp_path).err
    RunLog.create(tmp_path, yard_plan())
    assert "no survey yet" in cli("survey", "status", tmp_path).err


def test_two_stops_with_one_marker_id_are_not_laid_out_together(run, cli):
    cli("survey", "place", run, "c002")  # The carried marker is also c001's own.
    assert "cannot stand at two stops" in cli("survey", "place", run, "--each", "c001").err


@pytest.mark.parametrize(
    ("georef", "north", "south_east"), [(GEOREF, "north", "south-east"), (None, "up", "down and right")]
)
def test_directions_start_at_the_base_station(georef, north, south_east):
    plan, base = yard_plan(georef), Node(id="base", role="relay", x=10, y=5)
    requirements = plan.requirements.model_copy(update={"standing": (base,), "base": "base"})
    plan = plan.model_copy(update={"nodes": (*plan.nodes, base), "requirements": requirements})
    points = [
        Checkpoint(id=id, kind="random", x=x, y=y, need=1, marker=0) for id, x, y in [("far", 22, 3), ("near", 10, 15)]
    ]
    rule = Rule(acceptance=0.95, confidence=0.95, sample_size=2, promised_share=1, seed=0)
    route = plan_route(plan, Survey(rule=rule, checkpoints=points))
    assert [step.way for step in route] == [f"10.0 m {north} from base", f"17.0 m {south_east} from near"]
    assert route[0].landmarks.startswith(f"10.0 m {north} from base; 15.3 m")


def test_indoors_a_stop_is_taped_from_two_walls():
    room = Site("Room", box(0, 0, 60, 40), box(-1, -1, 61, 41) - box(0, 0, 60, 40))
    rule = Rule(acceptance=0.95, confidence=0.95, sample_size=1, promised_share=1, seed=0)
    survey = Survey(rule=rule, checkpoints=[Checkpoint(id="c", kind="random", x=3, y=35.5, need=1, marker=0)])
    (step,) = plan_route(yard_plan(None).model_copy(update={"site": room}), survey)
    assert step.landmarks == "3.0 m right from a wall; 4.5 m down from a wall"
