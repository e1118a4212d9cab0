"""The validator holds a deployment to the limits that its plan was made under."""

import pytest
import shapely

from planner.errors import InputError
from planner.request import Node, Requirements, SensorType
from planner.site import Site, Zone
from planner.solve import plan_from_nodes
from tests.validation.field import Field, by_id, chain_plan, layout, outcomes


def directional():
    sensors = (SensorType(k=1, sense_m=40, radio_m=40, fov_deg=100),)
    return layout([(-1, -1)], size=(20, 20), sensors=sensors, node={"heading_deg": 45})


def test_a_directional_camera_passes_when_it_points_as_planned():
    assert Field(directional()).walk().report().verdict == "pass"


def test_a_directional_camera_that_points_elsewhere_fails_as_turned():
    field = Field(directional())
    field.world.change("n0", heading_deg=85)
    field.turns["n0"] = 40
    report = field.walk().report()
    assert (report.verdict, [finding.kind for finding in report.findings]) == ("fail", ["turned"])
    assert "planned heading" in report.findings[0].action
    assert report.as_built.predicted_share == pytest.approx(0.66, abs=0.05)


def test_a_pair_that_a_wall_parts_is_not_a_planned_link():
    site = Site("rooms", shapely.box(0, 0, 30, 20), shapely.box(14.9, 0, 15.1, 12))
    plan = layout([(5, 5), (25, 5), (15, 18)], site=site, wall_loss_db=20)
    report = Field(plan).walk().report()
    assert {(link.a, link.b) for link in report.links if link.planned} == {("n0", "n2"), ("n1", "n2")}
    assert (report.verdict, report.findings, report.network.single_points) == ("pass", (), ("n2",))


def test_a_zone_is_held_to_its_own_k_and_left_out_ground_is_not_visited():
    zones = (Zone("cover", shapely.box(0, 0, 10, 20), 2), Zone("cover", shapely.box(15, 0, 20, 20), 0))
    plan = layout([(5, 5), (5, 15)], site=Site("yard", shapely.box(0, 0, 20, 20), shapely.Polygon(), zones=zones))
    assert Field(plan).walk().report().verdict == "pass"
    stops = Field(plan, ["blind:n1"]).walk().report().stops
    assert max(stop.checkpoint.x for stop in stops) <= 15
    assert {(stop.checkpoint.x < 10, stop.checkpoint.need, stop.state) for stop in stops} == {
        (True, 2, "missed"),
        (False, 1, "covered"),
    }


def test_a_budget_plan_is_held_to_what_it_promised():
    plan = layout([(15, 15)], sense_m=15, size=(60, 30), budget=1)
    report = Field(plan).walk().report()
    assert (report.verdict, report.coverage.drawn) == ("pass", 72)
    assert report.coverage.acceptance == pytest.approx(0.95 * plan.summary.covered_share, abs=1e-5)
    assert "budget plan promises 39.2 %" in report.headline
    assert Field(plan, ["sense:0.7"]).walk().report().verdict == "fail"


def test_any_other_plan_that_gives_up_too_much_fails_without_a_visit():
    report = Field(layout([(15, 15)], sense_m=15, size=(60, 30), coverage=0.3)).report()
    assert (report.verdict, report.criteria[0].basis, report.coverage.still_needed) == ("fail", "predicted", None)
    assert any("--acceptance" in action for action in report.actions)


@pytest.mark.parametrize("seed", range(3))
def test_nodes_within_the_tolerance_are_not_misplaced(seed):
    plan = layout([(10, 10), (30, 10), (20, 30)], k=2, sense_m=45, radio_m=45, size=(40, 40), tolerance_m=5)
    report = Field(plan, seed=seed).walk().report()
    assert (report.verdict, report.findings) == ("pass", ())
    assert by_id(Field(plan, ["moved:n2:16,0"], seed).walk().report().nodes)["n2"].misplaced


def with_microphone():
    sensors = (
        SensorType(k=1, sense_m=30, radio_m=30),
        SensorType(name="microphone", k=1, sense_m=30, radio_m=30, line_of_sight=False),
    )
    nodes = [Node(id="eye", role="sensor", x=5, y=5), Node(id="ear", role="sensor", x=9, y=9, type="microphone")]
    return plan_from_nodes(
        Site("yard", shapely.box(0, 0, 20, 20), shapely.Polygon()), Requirements(sensors=sensors), nodes
    )


def test_a_sensor_type_that_markers_cannot_measure_passes_only_if_waived():
    field = Field(with_microphone()).walk()
    report = field.report()
    assert (report.verdict, outcomes(report)["microphone coverage"]) == ("inconclusive", "unmeasured")
    waived = field.report(waive=["microphone"])
    assert waived.verdict == "pass"
    assert "Not measured: microphone coverage" in waived.headline


def test_the_cameras_cannot_be_waived():
    with pytest.raises(InputError, match="not a sensor type that markers cannot measure"):
        Field(chain_plan()).report(waive=["camera"])
