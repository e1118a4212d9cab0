"""Which sightings count at a visit. Each limit is met from both sides."""

import math

import numpy as np
import pytest

from agent.messages import Marker, Sightings
from tests.validation.scene import Scene, fleet, toward
from validation.sampling.room import with_room

PAIR = (0.0, 0.0), (20.0, 0.0)
THREE = *PAIR, (10.0, 25.0)
MIDDLE = 10.0, 10.0


def sides(name, *rows):
    return pytest.mark.parametrize((name, "state"), rows)


@sides("off_deg", (14.3, "covered"), (14.9, "unmeasured"), (-14.9, "unmeasured"))
def test_the_bearing_tolerance(off_deg, state):
    """At 15 m: 5°, with 1.9° for half the marker and 7.7° for the two places."""
    stop = Scene().around(0, 5).stop(toward(30), off={0: off_deg}).last
    assert (stop.state, stop.redo) == (state, True)


@sides("scale", (2.2, "covered"), (2.4, "unmeasured"))
def test_the_largest_size(scale, state):
    assert Scene().around(0, 8).stop(toward(30), scale={0: scale}).last.state == state


@pytest.mark.parametrize(
    ("read", "frames", "state"),
    [
        (3, 60, "covered"),
        (2, 7, "unmeasured"),
        (2, 8, "missed"),
        (1, 5, "unmeasured"),
        (1, 6, "missed"),
        (0, 3, "unmeasured"),
        (0, 4, "missed"),
    ],
)
def test_the_frames_that_a_result_needs(read, frames, state):
    assert Scene().stop(toward(0), read=read, frames=frames).last.state == state


@sides("apart_s", (29, "covered"), (31, "missed"))
def test_three_frames_must_come_within_a_minute(apart_s, state):
    scene = Scene().place(toward(0))
    for _ in range(3):
        scene.look(toward(0), read=1, seconds=apart_s)
    assert scene.lift().last.state == state


@sides("spread_deg", (11.5, "covered"), (12.5, "missed"))
def test_a_window_must_be_steady(spread_deg, state):
    scene = Scene().place(toward(0))
    scene.now += 2
    scene.say(0, Sightings(2.0, 4, (Marker(0, 4, 0.0, 2.0, spread_deg),)))
    assert scene.lift().last.state == state


@pytest.mark.parametrize(
    ("offs_deg", "state"),
    [
        ((0, 0, 2.5, 2.5), "covered"),
        ((0, 0, 2.9, 2.9), "missed"),
        ((0, 0, 0, 2.9), "covered"),
        ((0, 7.4, 7.4, 0), "covered"),
        ((0, 7.8, 7.8, 0), "missed"),
        ((0, 30, 0, 0), "covered"),
    ],
)
def test_a_marker_that_is_moved_into_a_second_cameras_view_gains_nothing(offs_deg, state):
    """It is 4.05° wide. A bearing may swing by 1.5° and one and a half widths, but stay away by only 0.3."""
    scene = Scene(PAIR, k=2).place(MIDDLE)
    for number, off_deg in enumerate(offs_deg):
        scene.look(MIDDLE, hidden=[1] * (number < 3), off={0: off_deg})
    assert scene.lift().last.state == state


@pytest.mark.parametrize(
    ("fleet_deg", "off_deg", "state"),
    [(0, 14, "covered"), (0, 16, "unmeasured"), (16, 27, "covered"), (16, 29, "unmeasured"), (100, 0, "unmeasured")],
)
def test_a_lone_bearing_gets_the_room_that_the_fleets_headings_show(fleet_deg, off_deg, state):
    stop = fleet(fleet_deg).stop(toward(0), off={0: off_deg}).last
    assert (stop.state, stop.redo) == (state, state == "covered")


@sides("fleet_deg", (23, "covered"), (24, "unmeasured"))
def test_headings_that_are_too_rough_count_as_never_set(fleet_deg, state):
    assert fleet(fleet_deg).stop(toward(0)).last.state == state


@sides("known", (3, "covered"), (2, "unmeasured"))
def test_too_few_known_headings_excuse_no_other(known, state):
    assert fleet(18, known).stop(toward(0), off={0: 20}).last.state == state


def test_two_bearings_at_odds_get_no_room():
    stops = fleet(18).stop(toward(0), off={0: 20}).stop(toward(90), off={0: -20}).analysis().stops
    assert [stop.state for stop in stops[-2:]] == ["unmeasured"] * 2


def test_two_markers_moved_alike_do_not_pass_for_a_turn():
    scene = fleet(0).stop(toward(0), at=toward(25)).stop(toward(10), at=toward(35))
    assert [stop.state for stop in scene.analysis().stops[-2:]] == ["unmeasured"] * 2


def known_first(fleet_deg, points, k, known):
    """The first cameras have seen enough to the south and north, out of the others' reach."""
    scene = fleet(fleet_deg, k=k, points=points)
    for camera in range(known):
        for bearing_deg in (170, 180, 190):
            scene.stop(toward(bearing_deg, 18, points[camera]))
    return scene


@sides("off_deg", (58, "unmeasured"), (62, "covered"))
def test_one_sharp_bearing_vouches_only_for_a_heading_that_was_never_set(off_deg, state):
    assert known_first(0, PAIR, 2, 1).stop(MIDDLE, off={1: off_deg}).last.state == state


@sides("known", (1, "unmeasured"), (2, "covered"))
def test_two_sharp_bearings_vouch_for_any_third(known, state):
    assert known_first(16, THREE, 3, known).stop(MIDDLE, off={2: 40}).last.state == state


@sides("scale", (1.4, "covered"), (1.5, "unmeasured"), (0.72, "covered"), (0.68, "unmeasured"))
def test_two_right_sizes_vouch_for_a_place_where_no_heading_is_set(scale, state):
    stop = fleet(100, k=2, points=PAIR).stop(MIDDLE, scale={0: scale}).last
    assert (stop.state, len(stop.seen_by)) == (state, 2 * (state == "covered"))


@sides("sizes", (8, "covered"), (7, "unmeasured"))
def test_too_few_sizes_vouch_for_nothing(sizes, state):
    scene = Scene(PAIR, k=2).turn(0, 100).turn(1, 100)
    for _ in range(sizes - 2):
        scene.stop(toward(270), read=1, frames=9)
    assert scene.stop(MIDDLE).last.state == state


@sides("cameras", (3, "covered"), (2, "unmeasured"))
def test_without_sizes_three_planned_cameras_vouch_for_a_place(cameras, state):
    scene = fleet(100, k=2, points=THREE[:cameras])
    scene.side_m = 0
    assert scene.stop(MIDDLE).last.state == state


def test_no_size_vouches_against_a_camera_that_saw_the_marker_elsewhere():
    scene = known_first(100, THREE, 2, 1).stop(MIDDLE, off={0: 30})
    assert (scene.last.state, scene.last.seen_by) == ("unmeasured", ())


def test_no_redo_is_advised_where_the_others_saw_the_marker_in_its_place():
    scene = known_first(0, THREE, 3, 2)
    for bearing_deg in (-30, 0, 30):
        scene.stop(toward(bearing_deg, 15, THREE[2]))
    analysis = scene.stop(MIDDLE, off={2: 40}).analysis()
    assert (analysis.stops[-1].state, analysis.stops[-1].redo) == ("unmeasured", False)
    assert [look.note for look in analysis.second_looks] == ["To show which way n2 points."]


def test_a_marker_is_kept_clear_of_the_lenses():
    points = np.array([toward(90, 2.9), toward(90, 3.1), toward(0, 0.1)])
    moved = with_room(Scene().prediction, points)
    assert moved == pytest.approx(np.array([toward(90, 3), points[1], toward(0, 3)]), abs=0.01)
    crowd = np.random.default_rng(0).uniform(-2, 2, (60, 2))
    assert len(np.unique(with_room(Scene(wall=(-5, -5, 5, -2.2)).prediction, crowd), axis=0)) == 60


@pytest.mark.parametrize(("y", "moved_m"), [(0.95, 0), (0.85, 0.45), (0.2, 0.9)])
def test_a_marker_that_would_be_half_hidden_stands_aside_but_still_on_its_point(y, moved_m):
    point = np.array([[-15, y]])
    moved = with_room(Scene(wall=(-12, -5, -10, 0)).prediction, point)
    assert (math.dist(point[0], moved[0]), moved[0, 1] > 0.89) == (pytest.approx(moved_m), True)


def test_the_two_faces_of_a_near_marker_are_one_sighting():
    scene = Scene().place(toward(0, 3))
    for off_deg in (-12, 12, 12, -12):
        scene.look(toward(0, 3), off={0: off_deg}, read=1)
    assert scene.lift().last.state == "covered"


def test_a_second_look_settles_a_lone_bearing_either_way():
    for at, state in ((toward(0), "covered"), (toward(40), "unmeasured")):
        scene = fleet(100).turn(0, 70).stop(toward(0), at=at)
        while looks := scene.analysis().second_looks:
            assert math.hypot(looks[0].x, looks[0].y) < 12
            scene.stop((looks[0].x, looks[0].y), note=looks[0].note)
        stop = scene.analysis().stops[9]
        assert (stop.state, stop.redo) == (state, True)


@pytest.mark.parametrize(
    ("changes", "state"),
    [
        ([{"off": {0: 0.9}}] * 2, "covered"),
        ([{"off": {0: 1.1}}] * 2, "missed"),
        ([{"scale": {0: 1.07}}] * 2, "covered"),
        ([{"scale": {0: 1.10}}] * 2, "missed"),
        ([{"off": {0: 1.5 - 0.7}}, {"off": {0: 1.5 + 0.7}}], "missed"),  # 3.4 standard errors,
        ([{"off": {0: 1.5 - 0.9}}, {"off": {0: 1.5 + 0.9}}], "covered"),  # and 2.7.
    ],
)
def test_a_camera_that_sees_the_marker_late_counts_unless_it_was_nudged_then(changes, state):
    scene = Scene(PAIR, k=2).place(MIDDLE).look(MIDDLE, hidden={1}).look(MIDDLE, hidden={1})
    for change in changes:
        scene.look(MIDDLE, **change)
    assert scene.lift().last.state == state


@pytest.mark.parametrize(("gap_m", "moves"), [(1.3, True), (1.42, False)])
def test_a_marker_stands_clear_of_a_wall_and_no_nearer_to_its_camera(gap_m, moves):
    point = np.array([[5.0, 15 - gap_m]])
    moved = with_room(Scene(wall=(-20, 15, 20, 16)).prediction, point)[0]
    assert (math.dist(moved, point[0]) > 0) == moves
    assert 15 - moved[1] > 1.36 and math.hypot(*moved) >= math.hypot(*point[0])
