"""A passing miss gets no name, and a fault gets its own. Each limit is met from both sides."""

import math

import pytest
import shapely

from planner.request import SensorType
from tests.validation.field import Field, layout
from tests.validation.scene import Scene, row, toward
from validation.evidence.prediction import Prediction
from validation.log.events import Skipped

PAIR = (0.0, 0.0), (20.0, 0.0)


def sides(name, yes, no):
    return pytest.mark.parametrize((name, "holds"), [(yes, True), (no, False)])


def busy_day(passing=0, points=PAIR, **asked):
    """Twenty sight lines held, far from the first cameras, and others failed in passing."""
    scene = Scene((*points, (200.0, 0.0)), **asked).around(len(points), 20)
    for camera, point in enumerate(points):
        scene.look(toward(180, 18, point), hidden=set(scene.xy) - {camera})
    for number in range(passing):
        place = toward(9 + 18 * number, start=(200, 0))
        scene.stop(place, read=0).stop(place)
    return scene


def test_a_miss_gets_a_second_look_which_clears_it_or_names_it():
    for hidden, findings in (([], []), ([0, 1], [("obstacle", False)])):
        scene = busy_day().stop((10, 10), hidden=[0, 1])
        analysis = scene.analysis()
        assert (analysis.findings, [(look.x, look.y) for look in analysis.second_looks]) == ((), [(10, 10)])
        assert "1 second look with `fieldnet survey add RUN`" in " ".join(analysis.report().actions)
        assert scene.stop((10, 10), hidden=hidden).findings() == findings
        assert scene.analysis().second_looks == ()


def test_a_suspected_obstacle_takes_in_the_whole_line_that_failed_twice():
    place = toward(270, 18)
    (finding,) = busy_day().stop(place, read=0).stop(place, read=0).analysis().findings
    assert finding.area.contains(shapely.LineString([(-1, 0), (-17, 0)]))


@sides("passing", 2, 3)
def test_among_many_passing_misses_two_more_are_chance(passing, holds):
    scene = busy_day(passing).stop(toward(270), read=0).stop(toward(280), read=0)
    assert scene.findings() == [("obstacle", False)] * holds


@sides("passing", 3, 4)
def test_a_firm_obstacle_is_far_beyond_chance(passing, holds):
    scene = busy_day(passing).stop(toward(270, 19)).stop(toward(90, 19, PAIR[1]))
    for x in (9, 10, 11):
        scene.stop((x, 10), read=0)
    assert [each for each in scene.findings() if each[0] == "obstacle"] == [("obstacle", holds)]


@sides("bearing_deg", 270, 180)
def test_a_skipped_stop_on_a_failed_line_shows_where_the_obstacle_stands(bearing_deg, holds):
    scene = busy_day().stop(toward(270, 18), read=0).place(toward(bearing_deg, 9))
    scene.records.pop()
    scene.event(Skipped(checkpoint=f"s{len(scene.places) - 1}", reason="A hut"))
    assert [each.area.contains(shapely.Point(-9, 0)) for each in scene.analysis().findings] == [True] * holds


def test_the_lines_of_one_camera_do_not_place_an_obstacle():
    scene = busy_day()
    for bearing_deg in range(250, 290, 5):
        scene.stop(toward(bearing_deg, 8 + bearing_deg % 3 * 4), read=0)
    assert scene.findings() == [("obstacle", False)]


@sides("apart_m", 5.5, 6.5)
def test_the_largest_obstacle(apart_m, holds):
    scene = busy_day(points=((0.0, 0.0), (apart_m, 0.0)))
    for camera, x in enumerate((0, apart_m)):
        scene.now += 1
        scene.place((x, 15)).say(camera, scene.records[2].body._replace(markers=(), span_s=0.0))
        scene.lift()
    assert scene.findings() == [("obstacle", False)] * holds


@pytest.mark.parametrize(("distance_m", "looks"), [(2.9, 0), (3.1, 1), (18.9, 1), (19.1, 0)])
def test_a_failure_at_either_end_of_the_range_is_explained(distance_m, looks):
    assert len(busy_day().stop(toward(270, distance_m), read=0).analysis().second_looks) == looks


@sides("y", 1.2, 0.8)
def test_a_failure_at_the_edge_of_a_mapped_shadow_is_explained(y, holds):
    scene = busy_day(wall=(-12, -5, -10, 0)).stop((-15, y), read=0)
    assert len(scene.analysis().second_looks) == holds


def test_second_looks_are_few():
    scene = Scene(row(6))
    for camera in range(6):
        scene.around(camera, 8).around(camera, 2, 20, read=0)
    assert len(scene.analysis().second_looks) == 10


def test_a_camera_gets_three_second_looks_at_most():
    scene, count = Scene().stop(toward(0), off={0: 90}), 0
    while looks := scene.analysis().second_looks:
        count += 1
        scene.stop((looks[0].x, looks[0].y), note=looks[0].note, read=1)
    assert count == 3


@pytest.mark.parametrize(
    ("misses", "findings", "outcome"),
    [(1, [], "unmeasured"), (2, [("blind", False)], "unmeasured"), (3, [("blind", True)], "fail")],
)
def test_a_camera_that_never_saw_is_in_doubt_and_then_blind(misses, findings, outcome):
    scene = Scene(row(2)).around(1, 20).around(0, misses, read=0)
    criteria = scene.analysis().report().criteria
    assert (scene.findings(), next(each.outcome for each in criteria if each.name == "nodes")) == (findings, outcome)


def test_a_sighting_between_stops_clears_the_doubt():
    scene = Scene(row(2)).around(1, 20).around(0, 1, read=0)
    assert "To show that n0 sees." in [look.note for look in scene.analysis().second_looks]
    assert scene.look(toward(40)).analysis().case.unproven == ()


def short_sighted(first_failure_m, held_beyond=0, k=0):
    """Pairs of cameras, of which one is near enough to cover each stop."""
    scene = Scene((*PAIR, (100.0, 0.0), (120.0, 0.0)), k=k or 1)
    for west, camera in ((0, 0), (100, 2)):
        for bearing_deg in range(70, 112, 6):
            scene.stop(toward(bearing_deg, 10, (west, 0)))
        for bearing_deg in (65, 115):
            scene.stop(toward(bearing_deg, first_failure_m + bearing_deg / 1e4, (west, 0)), hidden=[camera])
    for number in range(held_beyond):
        scene.stop(toward(250 + 10 * number, 19.5))
    return [kind for kind, _ in scene.findings()]


@sides("first_failure_m", 17.8, 18.2)
def test_a_range_that_nearly_holds_is_named_only_if_it_costs_a_stop(first_failure_m, holds):
    assert ("sense" in short_sighted(first_failure_m)) == holds
    assert "sense" in short_sighted(first_failure_m, k=2)


@sides("held_beyond", 2, 3)
def test_a_short_range_needs_two_failures_for_each_success_beyond_it(held_beyond, holds):
    assert ("sense" in short_sighted(15, held_beyond)) == holds


@pytest.mark.parametrize(("stops", "findings"), [(2, []), (3, [("mirrored", False)]), (4, [("mirrored", True)])])
def test_a_mirrored_camera_is_named_from_enough_bearings(stops, findings):
    scene = Scene()
    scene.lens[0] = lambda true: 40 - true
    for bearing_deg in (0, 70, 130, 220)[:stops]:
        scene.stop(toward(bearing_deg))
    assert scene.findings() == findings


@sides("turn_deg", 5.5, 4.5)
def test_a_directional_camera_is_turned_beyond_a_few_degrees(turn_deg, holds):
    sensors = (SensorType(k=1, sense_m=20, radio_m=20, fov_deg=120),)
    plan = layout([(0, 0)], size=(20, 20), sensors=sensors, node={"heading_deg": 45})
    scene = Scene(prediction=Prediction(plan)).turn(0, turn_deg)
    for bearing_deg in range(10, 90, 10):
        scene.stop(toward(bearing_deg))
    assert scene.findings() == [("turned", True)] * holds


@sides("bend_deg", 3.3, 2.8)
def test_bent_bearings_name_a_tilt_without_elevations(bend_deg, holds):
    scene = Scene()
    scene.lens[0] = lambda true: true + bend_deg * math.sin(math.radians(2 * true))
    assert scene.around(0, 60, distances_m=(19,)).findings() == [("tilted", True)] * holds


@sides("wild", 3, 2)
def test_a_camera_seems_misplaced_only_by_several_wild_bearings(wild, holds):
    scene = Scene(PAIR)
    for y, off_deg in ((-10, 0), (-3, 70), (4, -65), (11, 160))[: wild + 1]:
        scene.stop((10, y), off={0: off_deg})
    assert scene.findings() == [("misplaced", False)] * holds


@pytest.mark.parametrize(("far_m", "strangers", "holds"), [(27, 2, True), (25, 2, False), (27, 1, False)])
def test_a_node_seems_misplaced_only_by_several_odd_links(far_m, strangers, holds):
    """n0 has lost n1, which is 20 m off and keeps its other links, and hears some that are farther."""
    field = Field(layout([(0, 0), (20, 0), (30, 0), (0, far_m), (0, -far_m)], radio_m=21, sense_m=5))
    for name in ("n0", "n3", "n4")[: 1 + strangers]:
        field.world.change(name, radio_m=40)
    field.cut = {("n0", "n1"), ("n1", "n0")}
    assert (("misplaced", ("n0",)) in [(each.kind, each.nodes) for each in field.beacon().report().findings]) == holds
