"""Fitting cameras to what they saw. Each limit is met from both sides."""

import math

import numpy as np
import pytest

from tests.validation.scene import Scene, fleet, row, toward
from validation.evidence.bearings import Rays, cross
from validation.evidence.stated import rays_from
from validation.evidence.walk import follow
from validation.locate import _Locator

PAIR = (0.0, 0.0), (20.0, 0.0)
RANGES = 6.0, 17.0, 11.0


def sides(name, yes, no):
    return pytest.mark.parametrize((name, "holds"), [(yes, True), (no, False)])


@pytest.mark.parametrize("turn_deg", [-170, -20, 12, 95])
@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize("xy", [(0, 0), (4, -3)])
def test_any_heading_mirroring_and_place_are_found_despite_a_stray_bearing(turn_deg, mirrored, xy):
    scene = Scene()
    scene.xy[0], scene.lens[0] = xy, lambda true: (turn_deg - true) if mirrored else true - turn_deg
    pose = scene.around(0, 10, distances_m=(8, 14, 11)).stop(toward(5), off={0: 70}).pose()
    assert (pose.trusted, pose.aim.mirrored, pose.misplaced, pose.agreeing) == (True, mirrored, xy != (0, 0), 10)
    assert (pose.turn_deg, pose.x, pose.y) == pytest.approx((turn_deg, *xy), abs=0.3)


@sides("stops", 3, 2)
def test_an_unusual_turn_needs_three_bearings(stops, holds):
    assert Scene().turn(0, 50).around(0, stops).pose().trusted == holds


@sides("turn_deg", 23, 25)
def test_a_usual_turn_needs_two(turn_deg, holds):
    assert fleet(16).turn(0, turn_deg).around(0, 2).pose().trusted == holds


@sides("right", 12, 11)
def test_three_fifths_of_the_bearings_must_agree(right, holds):
    scene = Scene()
    for number in range(20):
        scene.stop(toward(137 * number), off={0: (20 - number) * 31 * (number >= right)})
    assert scene.pose().trusted == holds


@sides("distance_m", 3.8, 3.4)
def test_a_marker_too_near_confirms_no_heading(distance_m, holds):
    assert Scene().turn(0, 90).around(0, 3, distances_m=(distance_m,)).pose().trusted == holds


@sides("off_deg", 8.0, 8.6)
def test_a_bearing_agrees_to_three_standard_deviations(off_deg, holds):
    assert (Scene().around(0, 20).stop(toward(5), off={0: off_deg}).pose().agreeing == 21) == holds


@sides("turn_deg", 3.5, 3.25)
def test_a_fitted_number_must_earn_its_cost(turn_deg, holds):
    assert bool(fleet(0).turn(0, turn_deg).around(0, 4).pose().turn_deg) == holds


@sides("fleet_deg", 3.8, 4.2)
def test_only_where_headings_are_set_do_three_bearings_show_a_move(fleet_deg, holds):
    scene = fleet(fleet_deg, known=3)
    for camera in (1, 2, 3):
        scene.around(camera, 3, 20)
    scene.xy[0] = 6, 0
    assert scene.around(0, 3, distances_m=(12,)).pose().misplaced == holds


@sides("later", 3, 2)
def test_a_camera_that_is_knocked_round_keeps_its_sightings(later, holds):
    scene = Scene().turn(0, 30).around(0, 6).turn(0, -40).around(0, later, 10)
    assert {stop.state for stop in scene.analysis().stops} == ({"covered"} if holds else {"covered", "unmeasured"})
    assert scene.pose().remarks == ("turned by 70° during the survey",) * holds


def test_wrong_bearings_among_right_ones_are_no_knock():
    scene = Scene()
    for number in range(10):
        scene.stop(toward(36 * number), off={0: 40 * (number % 3 == 1)})
    assert sum(stop.state == "unmeasured" for stop in scene.analysis().stops) == 3


@sides("stops", 9, 8)
def test_a_warp_is_fitted_from_enough_bearings(stops, holds):
    scene = Scene()
    scene.lens[0] = lambda true: true + 40 + 12 * math.sin(math.radians(2 * true))
    assert scene.around(0, stops, 10).pose().warped == holds


def leaning(angle_deg, toward_deg=60):
    """As an upward fisheye that leans would report level things."""
    scene, angle = Scene(), math.radians(angle_deg)

    def lens(true):
        off = math.radians(true - toward_deg)
        return toward_deg + math.degrees(math.atan2(math.sin(off), math.cos(off) * math.cos(angle)))

    scene.lens[0] = lens
    scene.heights[0] = lambda true: math.degrees(math.asin(math.sin(angle) * math.cos(math.radians(true - toward_deg))))
    return scene


def test_elevations_show_a_tilt_and_correct_the_bearings():
    scene = leaning(35).around(0, 12)
    pose = scene.pose()
    assert (pose.tilt.angle_deg, pose.tilt.toward_deg) == pytest.approx((35, 60), abs=1.5)
    assert max(abs(stop.sightings[0].bearing_error_deg) for stop in scene.analysis().stops) < 0.7


@sides("angle_deg", 8.3, 7.7)
def test_a_small_tilt_gets_no_name(angle_deg, holds):
    assert leaning(angle_deg).around(0, 12, 5).findings() == [("tilted", True)] * holds


@sides("stops", 3, 2)
def test_a_tilt_needs_three_directions(stops, holds):
    assert leaning(30).around(0, stops, 45).findings() == [("tilted", True)] * holds


@sides("angle_deg", 9.7, 9.2)
def test_a_tilt_must_be_sure_to_exceed_the_usual(angle_deg, holds):
    """Three directions close together measure it to 5.5°."""
    scene = leaning(angle_deg, 90)
    for bearing_deg in (-21, 0, 25):
        scene.stop(toward(bearing_deg))
    assert scene.findings() == [("tilted", True)] * holds
    assert [look.note for look in scene.analysis().second_looks] == ["To show which way n0 points."] * (not holds)


@pytest.mark.parametrize(("last_deg", "directions"), [(39, 1), (41, 2)])
def test_elevations_in_one_direction_are_one_witness(last_deg, directions):
    assert leaning(0).stop(toward(21)).stop(toward(last_deg)).pose().tilt.directions == directions


def test_a_slope_under_the_whole_fleet_tilts_no_camera():
    scene = Scene(row(5))
    for camera in range(5):
        scene.heights[camera] = lambda true: 9 * math.cos(math.radians(true))
        scene.around(camera, 6, 5)
    assert scene.findings() == []


def test_a_marker_that_is_carried_low_is_no_tilt():
    scene = Scene()
    for number in range(8):
        distance_m = 2.0 + 2 * number
        scene.heights[0] = lambda true, distance_m=distance_m: -math.degrees(math.atan(1.2 / distance_m))
        scene.stop(toward(22 * number, distance_m))
    assert scene.findings() == []


def walked(path, seconds=2.0, points=PAIR, side_m=1.0):
    """n0's heading is known from stops to the west. The others' are unset, and they see only the walk."""
    scene = Scene(points)
    for camera in range(1, len(points)):
        scene.turn(camera, 130)
    for bearing_deg in range(200, 340, 15):
        scene.stop(toward(bearing_deg))
    scene.side_m = side_m
    for place in path:
        scene.look(place, seconds=seconds)
    return scene


def line(x, count=15):
    return [(x, y) for y in np.linspace(-16, 16, count)]


def test_the_walk_between_stops_gives_a_heading_and_locate_uses_it():
    analysis = walked(line(6)).analysis()
    assert (analysis.poses[1].trusted, analysis.poses[1].turn_deg) == (True, pytest.approx(130, abs=1))
    marks = analysis.evidence.marks.rows
    ((found, _),) = _Locator(analysis.evidence, analysis.poses).marker(marks[marks["end"] == marks["end"][-8]])
    assert found.x == pytest.approx(6, abs=0.3)


def test_the_walk_exposes_a_lone_marker_in_the_wrong_place():
    place = toward(90, start=PAIR[1])
    assert walked(line(6)).stop(place).last.state == "covered"
    wrong = walked(line(6)).stop(place, at=toward(120, start=PAIR[1])).last
    assert (wrong.state, wrong.redo) == ("unmeasured", True)


def test_one_bearing_without_a_size_places_no_waypoint():
    assert not walked(line(6), side_m=0).pose(1).bearings


@sides("seconds", 7.9, 8.1)
def test_the_walk_is_not_followed_across_a_gap(seconds, holds):
    assert walked(line(6), seconds).pose(1).trusted == holds


@sides("swing_deg", 44, 46)
def test_the_walk_is_not_followed_through_a_swing(swing_deg, holds):
    scene = Scene()
    for number in range(6):
        scene.look(toward(number * swing_deg))
    assert bool(len(follow(scene.analysis().evidence.marks.rows, []).node)) == holds


@pytest.mark.parametrize(("last_deg", "witnesses"), [(289, 1), (291, 2)])
def test_waypoints_in_one_direction_are_one_witness(last_deg, witnesses):
    path = [toward(bearing_deg, 15, PAIR[1]) for bearing_deg in (271, last_deg) for _ in range(6)]
    assert walked(path).pose(1).bearings == witnesses


@sides("y", 11.14, 11.21)
def test_a_vague_waypoint_is_left_out(y, holds):
    assert bool(walked([(6, y)] * 6).pose(1).bearings) == holds


def test_a_heading_is_passed_on_for_three_rounds():
    points = tuple((20.0 * number, 0.0) for number in range(5))
    scene = walked([place for x in (6, 26, 46, 66) for place in line(x)], points=points)
    assert [pose.trusted for pose in scene.analysis().poses] == [True] * 4 + [False]


def test_a_camera_of_unknown_heading_does_not_pull_a_fix():
    poses = fleet(100, points=(*PAIR, (10.0, 25.0))).turn(2, 90).around(0, 1, 190).analysis().poses
    rays = rays_from(poses[:3], [45, 315, 90])
    assert rays.sigmas_deg(np.array([10.0, 10])).round().tolist() == [2, 90, 90]
    assert cross(Rays(rays.starts[:2], rays.bearings_deg[:2], rays.error_m[:2])).y == pytest.approx(10)


@sides("x", 7.2, 6.8)
def test_a_gps_fix_moves_a_node_beyond_one_and_a_half_errors(x, holds):
    assert Scene().fix(0, (x, 0), 4).pose().misplaced == holds


@sides("wild", 2, 1)
def test_the_last_three_fixes_decide(wild, holds):
    scene = Scene()
    for x in (0, 0, 0, 0, *[20] * wild):
        scene.fix(0, (x, 0), 2)
    assert scene.pose().x == pytest.approx(20 * holds, abs=0.01)
