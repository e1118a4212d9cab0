"""Runs that look sound for most of their length, and must not pass."""

import math

import pytest

from agent.messages import Health, Links, Marker, Sightings, Status
from fieldnet.survey.session import ensure_run
from planner.errors import InputError
from tests.validation.field import Field, by_id, chain_plan, layout, outcomes
from validation.analysis import Analysis
from validation.evidence.tables import Evidence
from validation.log.events import Lifted, Placed
from validation.log.runlog import Event, Reading
from validation.validate import judge_run


@pytest.fixture
def field():
    return Field(chain_plan()).walk()


def one_node():
    return Field(layout([(10, 10)], size=(20, 20))).walk()


def detail(report, name):
    return next(each.detail for each in report.criteria if each.name == name)


def drop(field, kind, nodes=None, since=0, until=None):
    """Lose the readings of one kind from a stretch of the records."""
    field.records[since:until] = [
        each
        for each in field.records[since:until]
        if not (isinstance(each, Reading) and isinstance(each.body, kind) and each.node in (nodes or [each.node]))
    ]


@pytest.mark.parametrize("after_s", [0, 1, 45])
@pytest.mark.parametrize("lost", [["n2"], ["n0", "n1", "n2", "n3", "n4"]])
def test_a_will_counts_even_as_the_last_line(field, lost, after_s):
    for node in lost:
        field.say(node, Status("lost"), field.now + after_s)
    report = field.report()
    assert report.verdict == "inconclusive"
    assert [node.id for node in report.nodes if node.state == "silent"] == lost


def test_the_only_node_cannot_die_unnoticed():
    field = one_node()
    assert field.report().verdict == "pass"
    field.say("n0", Status("lost"), field.now + 45)
    assert field.report().verdict == "inconclusive"


def test_a_will_during_the_take_down_is_no_fault(field):
    for node in ("n0", "n1", "n2", "n3"):
        field.say(node, Status("stopped"))
    field.say("n4", Status("lost"), field.now + 45)
    assert field.report().verdict == "pass"


@pytest.mark.parametrize("windows_after", [0, 3])
def test_a_few_beacons_do_not_vouch_for_a_long_run(field, windows_after):
    since = len(field.records)
    drop(field.beacon(30), Links, since=since)
    report = field.beacon(windows_after).report()
    assert (report.verdict, outcomes(report)["connectivity"]) == ("inconclusive", "unmeasured")


def test_old_beacons_do_not_vouch_for_the_end_even_without_heartbeats(field):
    for _ in range(40):
        field.look({})
    assert outcomes(field.report())["connectivity"] == "unmeasured"


def test_one_nodes_missing_reports_do_not_erase_a_split_elsewhere():
    field = Field(chain_plan())
    field.cut = {("n1", "n2")}
    drop(field.walk().beacon(30), Links, ["n4"])
    field.cut = set()
    assert outcomes(field.beacon().report())["connectivity"] == "fail"


@pytest.mark.parametrize("nodes", [["n2"], ["n0", "n1", "n2", "n3", "n4"]])
def test_a_camera_whose_frames_stop_after_the_survey_does_not_pass(field, nodes):
    since = len(field.records)
    drop(field.beacon(6), Sightings, nodes, since)
    report = field.report()
    assert report.verdict == "inconclusive"
    assert f"No recent frames from: {nodes[0]}" in detail(report, "nodes")


def cover(field, nodes):
    for node in field.world.bodies:
        field.say(node, Sightings(10.0, 400, blank=400 * (node in nodes)))
    return field.report()


def test_covered_lenses_are_nightfall_only_if_several_cameras_all_agree(field):
    most = cover(field, ["n0", "n1", "n2"])
    assert (most.verdict, "Covered or in the dark: n0, n1" in detail(most, "nodes")) == ("inconclusive", True)
    assert cover(one_node(), ["n0"]).verdict == "inconclusive"
    night = cover(Field(chain_plan()).walk(), field.world.bodies)
    assert (night.verdict, outcomes(night)["nodes"]) == ("pass", "marginal")


def test_a_long_night_after_the_survey_blinds_no_camera(field):
    for node in field.world.bodies:
        field.say(node, Sightings(10.0, 50_000, blank=50_000))
    assert field.beacon(6).report().verdict == "pass"


@pytest.mark.parametrize(("marker_at_m", "state"), [(8, "covered"), (2, "unmeasured")])
def test_a_marker_left_between_the_camera_and_the_stop_does_not_count(marker_at_m, state):
    field = Field(layout([(10, 10)], size=(20, 20), sense_m=15))
    *others, _ = field.design(required=[("north", 10, 18)])
    field.walk(others).event(Placed(checkpoint="north", marker=7))
    field.now += 2
    size_deg = math.degrees(0.3 / marker_at_m)  # The builder's markers are about 0.3 m wide here.
    field.say("n0", Sightings(2.0, 4, (Marker(7, 4, 0.0, size_deg),)))
    field.event(Lifted(checkpoint="north"))
    assert by_id(field.report().stops)["north"].state == state


def test_losing_the_line_that_listed_the_misses_does_not_pass():
    field = Field(chain_plan())
    field.hidden = field.plan.site.region
    field.walk(weak=0, size=2)
    field.hidden = field.hidden.difference(field.hidden)
    field.walk(field.extend(200))
    field.records.remove(next(each for each in field.records if isinstance(each, Event)))
    report = field.report()
    assert (outcomes(report)["coverage"], report.verdict) == ("pass", "inconclusive")
    assert "c001" in report.headline


def test_checkpoints_need_the_k_of_the_plan_that_is_judged():
    points = [(9, 10), (11, 10)]
    field = Field(layout(points, size=(20, 20)), ["blind:n1"]).walk()
    evidence = Evidence(layout(points, size=(20, 20), k=2))
    evidence.add(field.records)
    assert (field.report().coverage.missed, Analysis(evidence).coverage.covered) == (0, 0)


def test_a_survey_refuses_a_plan_that_asks_for_more_of_the_same_nodes(tmp_path):
    points = [(9, 10), (11, 10)]
    plan = layout(points, size=(20, 20))
    ensure_run(tmp_path, plan)
    ensure_run(tmp_path, plan)
    with pytest.raises(InputError, match="another plan"):
        ensure_run(tmp_path, layout(points, size=(20, 20), k=2))


@pytest.mark.parametrize("cut", [None, -9])
def test_a_simulated_log_joined_to_a_real_one_is_refused(tmp_path, field, cut):
    empty = Field(chain_plan())
    empty.say("n0", Health())
    real, simulated = empty.write(tmp_path / "real", simulated=False), field.write(tmp_path / "sim")
    real.path.write_bytes(real.path.read_bytes()[:cut] + simulated.path.read_bytes())
    with pytest.raises(InputError, match="a second log"):
        judge_run(real.folder)


def test_no_old_pass_stays_beside_a_log_that_cannot_be_read(tmp_path, cli, field):
    log = field.write(tmp_path)
    assert cli("validate", tmp_path, "--also", "junit").code == 0
    names = sorted(path.name for path in tmp_path.glob("report*"))
    for mistake in ([tmp_path, "--acceptance", "95"], [tmp_path, "--waive", "x"], [tmp_path / "report.json"]):
        assert cli("validate", *mistake).code == 2
    assert sorted(path.name for path in tmp_path.glob("report*")) == names
    log.path.write_bytes(log.path.read_bytes()[:100])
    assert cli("compare", tmp_path, tmp_path).code == cli("validate", tmp_path).code == 2
    assert sorted(path.name for path in tmp_path.glob("report*")) == [f"{name}.outdated" for name in names]


def test_compare_judges_a_run_again_if_it_has_grown(tmp_path, cli, field):
    log, written = field.write(tmp_path), len(field.records)
    cli("validate", tmp_path, "--acceptance", "0.99")
    assert cli("compare", tmp_path, tmp_path, "--json").json["after"] == "inconclusive"
    field.cut = {("n1", "n2")}
    log.append(field.beacon().records[written:])
    compared = cli("compare", tmp_path / "report.json", tmp_path, "--json").json
    assert (compared["before"], compared["after"]) == ("inconclusive", "fail")
