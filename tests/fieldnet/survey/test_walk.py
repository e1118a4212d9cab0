import itertools

import numpy as np
import pytest
import shapely
from shapely import LineString, box

from fieldnet.survey.walk import MAX_STOPS, plan_walk
from planner.errors import InputError
from planner.site import Site, Zone, sample_points

FIELD = box(0, 0, 100, 100)
NOTHING = shapely.MultiPolygon()


def test_the_way_goes_round_a_wall_by_its_nearer_end():
    site = Site("wall", FIELD, box(49, 10, 51, 70))
    (leg,) = plan_walk(site, [(70, 50)], start_xy=(30, 50)).legs
    assert leg.open
    assert leg.length_m == pytest.approx(2 * np.hypot(19, 20) + 2, abs=0.8)
    assert leg.line[[0, -1]].tolist() == [[30, 50], [70, 50]]


def test_water_is_walked_round_and_a_no_go_zone_is_not():
    def length_m(kind):
        return plan_walk(
            Site("", FIELD, NOTHING, zones=(Zone(kind, box(40, 20, 60, 80)),)), [(30, 50), (70, 50)]
        ).length_m

    assert length_m("no_go") == pytest.approx(40)
    assert length_m("water") > 83


def test_nobody_squeezes_between_blocks_that_touch_at_a_corner():
    site = Site("", FIELD, box(30, 30, 50, 50) | box(50, 50, 70, 70))
    assert plan_walk(site, [(45, 55), (55, 45)]).length_m > 70


def test_a_courtyard_is_entered_once_and_marked_as_closed():
    site = Site("", FIELD, box(30, 30, 70, 70) - box(40, 40, 60, 60))
    walk = plan_walk(site, [(45, 45), (10, 10), (55, 55), (20, 10)], start_xy=(0, 0))
    assert [leg.open for leg in walk.legs] == [True, True, False, True]


@pytest.mark.parametrize("seed", range(3))
def test_every_stop_is_visited_once_and_no_leg_crosses_an_obstacle(seed):
    rng = np.random.default_rng(seed)
    corners = rng.uniform(0, 90, (20, 2))
    site = Site("", FIELD, shapely.union_all(shapely.box(*corners.T, *(corners + rng.uniform(2, 12, (20, 2))).T)))
    points = sample_points(max(site.ground.geoms, key=lambda part: part.area), 30, rng)
    walk = plan_walk(site, points)
    assert sorted(walk.order) == list(range(30))
    assert all(leg.open and not LineString(leg.line).intersects(site.obstacles) for leg in walk.legs)
    assert all((a.line[-1] == b.line[0]).all() for a, b in itertools.pairwise(walk.legs))


@pytest.mark.parametrize("seed", range(3))
def test_a_short_walk_is_the_shortest(seed):
    points = np.random.default_rng(seed).uniform(1, 99, (7, 2))
    orders = np.array(list(itertools.permutations(range(7))))
    shortest = np.linalg.norm(np.diff(points[orders], axis=1), axis=2).sum(axis=1).min()
    assert plan_walk(Site("", FIELD, NOTHING), points).length_m == pytest.approx(shortest)


def test_no_stop_one_stop_a_repeated_stop_and_too_many():
    site = Site("", FIELD, NOTHING)
    assert plan_walk(site, []).legs == ()
    assert plan_walk(site, [(5, 5)]).order == [0]
    assert plan_walk(site, [(5, 5), (9, 8), (5, 5)]).length_m == pytest.approx(5)
    with pytest.raises(InputError, match="over the limit"):
        plan_walk(site, np.ones((MAX_STOPS + 1, 2)))
