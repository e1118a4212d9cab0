import dataclasses
import math

import pytest
import shapely

from agent.messages import DriverState, Health, Position, Sightings
from planner.site import Georef, Site
from tests.validation.field import Field, by_id, chain_plan, grid_plan, layout, outcomes
from validation.log.events import Taped


def diagnosed(*faults):
    return Field(grid_plan(), faults).walk().report()


@pytest.mark.parametrize(
    ("fault", "kind", "nodes"),
    [
        ("dead:n5", "dead", ("n5",)),
        ("blind:n5", "blind", ("n5",)),
        ("moved:n5:9,-6", "misplaced", ("n5",)),
        ("swapped:n5,n14", "swapped", ("n5", "n14")),
        ("swapped:n5,n6", "swapped", ("n5", "n6")),
    ],
)
def test_a_fault_of_one_node_is_the_only_finding(fault, kind, nodes):
    (finding,) = diagnosed(fault).findings
    assert (finding.kind, finding.nodes) == (kind, nodes)
    assert finding.evidence and nodes[0] in finding.action


@pytest.mark.parametrize("kind", ["dead", "blind"])
def test_a_dead_or_blind_node_fails_and_is_left_out_as_built(kind):
    report = Field(chain_plan(), [f"{kind}:n0"]).walk().report()
    assert (report.verdict, by_id(report.nodes)["n0"].state) == ("fail", kind)
    assert report.as_built.predicted_share < report.coverage.predicted_share
    assert report.as_built.predicted_uncovered.distance(shapely.Point(0, 0)) < 10


def test_bearings_find_where_a_misplaced_node_stands():
    report = diagnosed("moved:n5:9,-6")
    position = report.findings[0].position
    assert position.source == "bearings"
    assert math.dist((position.x, position.y), (29, 14)) < min(0.5, position.error_m)
    assert "west" in report.findings[0].action and "north" in report.findings[0].action


def test_a_node_both_moved_and_turned_is_found():
    field = Field(grid_plan(), ["moved:n5:9,-6"])
    field.turns["n5"] = 130
    node = by_id(field.walk().report().nodes)["n5"]
    assert math.dist((node.position.x, node.position.y), (29, 14)) < 0.7
    assert node.heading_offset_deg == pytest.approx(130, abs=2)


def test_an_unset_heading_is_measured_and_its_sightings_count():
    field = Field(grid_plan())
    field.turns["n5"] = -70
    report = field.walk().report()
    assert (report.verdict, report.findings) == ("pass", ())
    assert by_id(report.nodes)["n5"].heading_offset_deg == pytest.approx(-70, abs=1)


def test_a_short_sensing_range_fails_with_a_safe_radius():
    report = diagnosed("sense:0.4")
    (finding,) = report.findings
    assert (report.verdict, finding.kind) == ("fail", "sense")
    assert 0.8 * 0.4 * 29 < finding.radius_m <= 0.4 * 29


def test_a_short_radio_range_is_found_even_while_the_network_holds():
    report = diagnosed("radio:0.72")
    (finding,) = report.findings
    assert (report.verdict, finding.kind, finding.radius_m) == ("pass", "radio", pytest.approx(18))


def test_a_range_that_no_link_proves_is_left_unmeasured():
    report = diagnosed("radio:0.3")
    assert (report.verdict, report.findings[0].kind, report.findings[0].radius_m) == ("fail", "radio", None)


def test_an_unmapped_obstacle_is_located():
    finding = diagnosed("obstacle:26,26,35,33").findings[0]
    assert finding.kind == "obstacle"
    assert finding.area.intersection(shapely.box(26, 26, 35, 33)).area > 0.4 * 63
    assert finding.area.area < 3 * 63


def test_two_faults_are_both_found():
    found = {(finding.kind, finding.nodes) for finding in diagnosed("dead:n3", "blind:n12").findings}
    assert found == {("dead", ("n3",)), ("blind", ("n12",))}


def test_a_camera_that_fails_after_the_survey_fails_the_run():
    field = Field(chain_plan()).walk()
    field.say("n1", Health((DriverState("camera", False, "no camera found"),)))
    report = field.report()
    assert (report.verdict, report.findings[0].kind) == ("fail", "blind")
    assert "no camera found" in report.findings[0].evidence[0]


@pytest.mark.parametrize(("dark", "verdict"), [(["n1"], "fail"), (["n0", "n1", "n2", "n3", "n4"], "pass")])
def test_one_dark_camera_is_blind_but_nightfall_is_no_fault(dark, verdict):
    field = Field(chain_plan()).walk().beacon(1)
    for node in field.world.bodies:
        field.say(node, Sightings(2.0, 40, blank=40 * (node in dark)))
    assert field.report().verdict == verdict


def test_tape_gives_positions_and_the_coverage_as_built():
    field = Field(chain_plan(), ["moved:n4:-12,0"])
    field.event(Taped(node="n4", x=78, y=5))
    field.event(Taped(node="n0", x=10.2, y=5))
    report = field.beacon().report()
    moved, steady = (by_id(report.nodes)[name] for name in ("n4", "n0"))
    assert (moved.misplaced, moved.offset_m, moved.position.source) == (True, 12, "tape")
    assert (steady.misplaced, steady.offset_m) == (False, pytest.approx(0.2))
    assert report.as_built.predicted_share == pytest.approx(0.927, abs=0.002)
    assert (report.as_built.positions_measured, outcomes(report)["as built"]) == (2, "unmeasured")


def test_a_position_just_inside_a_wall_is_taken_to_be_on_it():
    site = Site("hall", shapely.box(0, 0, 20, 20), shapely.box(0, 0, 20, 5))
    field = Field(layout([(10, 5.05)], site=site))
    field.event(Taped(node="n0", x=10, y=4.97))
    assert field.beacon().report().as_built.predicted_share == pytest.approx(1)


def with_gps(fault, fix_xy, error_m):
    site = dataclasses.replace(grid_plan().site, georef=Georef(10, 50))
    field = Field(grid_plan().model_copy(update={"site": site}), fault)
    lon, lat = site.georef.to_lonlat(*fix_xy)
    field.say("n5", Position(lat, lon, error_m))
    return field


def test_a_gps_fix_moves_a_node_only_beyond_its_error():
    near, far = (by_id(with_gps([], xy, 4).report().nodes)["n5"] for xy in ((23, 20), (32, 20)))
    assert (near.misplaced, near.offset_m, near.position.error_m) == (False, pytest.approx(3), 4)
    assert (far.misplaced, far.offset_m) == (True, pytest.approx(12))


def test_bearings_overrule_a_gps_fix_that_is_worse_than_it_claims():
    report = with_gps([], (32, 20), 2).walk().report()
    assert (report.verdict, report.findings) == ("pass", ())


def test_a_moved_relay_is_suspected_from_its_links():
    plan = grid_plan()
    nodes = tuple(node.model_copy(update={"role": "relay"}) if node.id == "n0" else node for node in plan.nodes)
    finding = Field(plan.model_copy(update={"nodes": nodes}), ["moved:n0:50,30"]).walk().report().findings[0]
    assert (finding.kind, finding.nodes, finding.position) == ("misplaced", ("n0",), None)


def test_a_node_carried_off_after_the_survey_takes_its_sightings_with_it():
    field = with_gps([], (20, 20), 2).walk()
    assert field.report().verdict == "pass"
    lon, lat = field.plan.site.georef.to_lonlat(45, 45)
    for _ in range(2):
        field.beacon(1).say("n5", Position(lat, lon, 2))
    report = field.report()
    assert (report.findings[0].kind, report.findings[0].nodes) == ("misplaced", ("n5",))
    assert (
        sum("n5" in stop.seen_by for stop in report.stops)
        < sum("n5" in stop.predicted_viewers for stop in report.stops) / 3
    )


def test_a_camera_that_sees_nothing_and_has_lost_a_link_has_moved_and_is_not_blind():
    finding = Field(chain_plan(), ["moved:n4:0,40"]).walk().report().findings[0]
    assert (finding.kind, finding.nodes) == ("misplaced", ("n4",))
