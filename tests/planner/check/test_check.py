import math

import numpy as np
import pytest
import shapely

from planner.check import SAFE_RADIUS, check_layout, viewers
from planner.links import planned_links, walls_between
from planner.request import Node, Requirements, SensorType
from planner.site import Zone, sample_points
from tests.planner.worlds import asking, displaced, ground_points, random_site, sensors_at, site_of, true_viewers


def scattered(site, seed, count=25, clearance=0.01):
    rng = np.random.default_rng(seed)
    places = sample_points(site.ground.buffer(-clearance), count, rng)
    if seed % 4 == 0:  # In line with the cells' edges, where visibility is degenerate.
        lined_up = np.round(places / 2) * 2
        places = np.where(shapely.contains_xy(site.ground.buffer(-clearance), *lined_up.T)[:, None], lined_up, places)
    return [node.model_copy(update={"heading_deg": rng.uniform(0, 360)}) for node in sensors_at(*places)]


def test_a_disc_is_never_overstated():
    check = check_layout(site_of(100, 100), asking(k=1, sense=20), sensors_at((50, 50)))
    assert math.pi * (20 * SAFE_RADIUS) ** 2 < check.covered_share * 100**2 < math.pi * 20**2


def test_a_shadow_has_its_exact_area():
    site = site_of(10, 10, shapely.box(4, 4, 5, 6))
    check = check_layout(site, asking(k=1, sense=50), sensors_at((0, 5)))
    shadow = (2 + 5) / 2 * 6 - 2
    assert check.gaps.area_m2 == pytest.approx(shadow)
    assert check.uncovered.area == pytest.approx(shadow)


def test_full_coverage_misses_no_sliver():
    site, request = site_of(10, 10, shapely.box(5, 5, 5.0001, 5.0001)), asking(k=1, sense=50, coverage=1)
    assert not check_layout(site, request, sensors_at((1, 2))).ok
    assert check_layout(site, request, sensors_at((1, 2), (9, 8))).ok


@pytest.mark.parametrize("fov", [360, 100, 250])
@pytest.mark.parametrize("seed", range(8))
def test_gaps_agree_with_ray_casting(seed, fov):
    site, request = random_site(seed), asking(fov=fov)
    nodes, points = scattered(site, seed), ground_points(site)
    check = check_layout(site, request, nodes)
    short = true_viewers(site, request, nodes, points) < 2
    in_gap = shapely.intersects_xy(check.uncovered, *points.T)
    assert short.any()
    assert not (short & ~in_gap).any()
    assert (in_gap & ~short).mean() < 0.003
    assert check.uncovered.area == pytest.approx(check.gaps.area_m2)
    assert np.array_equal(viewers(site, request, nodes, points).sum(axis=1) < 2, in_gap)


@pytest.mark.parametrize(("seed", "fov"), [(0, 360), (1, 360), (2, 90), (3, 180), (5, 270)])
def test_what_is_covered_with_a_tolerance_stays_covered(seed, fov):
    site, request = random_site(seed), asking(k=1, fov=fov, tolerance_m=1)
    nodes, points = scattered(site, seed, 6, clearance=1.1), ground_points(site, 1500)
    covered = ~shapely.intersects_xy(check_layout(site, request, nodes).uncovered, *points.T)
    rng = np.random.default_rng(seed)
    always = np.ones(len(points), bool)
    for _ in range(25):
        always &= true_viewers(site, request, displaced(nodes, 1, rng), points) >= 1
    assert always[covered].all()
    assert covered.sum() > 0.8 * always.sum() > 0


def test_zones_set_their_own_k():
    zones = [Zone("cover", shapely.box(0, 0, 2, 10), k=2), Zone("cover", shapely.box(5, 0, 10, 10), k=0)]
    check = check_layout(site_of(10, 10, zones=zones), asking(k=1, sense=50), sensors_at((3, 3)))
    assert check.covered_share == pytest.approx(30 / 50)


def test_every_type_must_cover_a_point():
    ear = SensorType(name="microphone", k=1, sense_m=50, radio_m=50, line_of_sight=False)
    request = Requirements(sensors=(SensorType(k=1, sense_m=50, radio_m=50), ear), coverage=1)
    site = site_of(10, 10, shapely.box(4, 4, 6, 6))
    cameras = sensors_at((1, 1), (9, 9), (1, 9))
    assert check_layout(site, request, cameras).covered_share == pytest.approx(0)
    assert check_layout(site, request, [*cameras, Node(id="m", role="sensor", type=ear.name, x=1, y=5)]).ok


def test_each_rule_can_fail():
    site = site_of(30, 10, shapely.box(14, 8, 16, 10), zones=[Zone("no_go", shapely.box(0, 0, 1, 1))])
    line = sensors_at((5, 5), (15, 5), (25, 5))

    def problems(nodes=line, radio=10, **limits):
        return " ".join(check_layout(site, asking(k=1, sense=12, radio=radio, **limits), nodes).problems)

    assert problems() == ""
    assert "3 networks" in problems(radio=9.99)
    assert "3 networks" in problems(tolerance_m=0.01)
    assert "lost: n1" in problems(connectivity=2)
    assert "closer than 11 m" in problems(min_separation_m=11)
    assert "over the budget" in problems(budget=2)
    assert "more than 1 hop from the base station: n2" in problems(standing=line[:1], base="n0", max_hops=1)
    assert "missing or moved: n0" in problems(standing=sensors_at((5, 6)))
    assert "2 networks" in problems(standing=line, broken_links=[("n1", "n0")])
    assert problems(radio=5, standing=line, proven_links=[("n0", "n1"), ("n2", "n1")]) == ""
    for place in [(15, 9), (15, 8), (0.5, 0.5), (5, -1)]:
        assert "off the allowed ground: n3" in problems(sensors_at((5, 5), (15, 5), (25, 5), place))


def test_walls_shorten_links():
    site, pair = site_of(30, 10, shapely.box(9, 0, 10, 9), shapely.box(14, 0, 15, 9)), sensors_at((5, 5), (20, 5))
    assert walls_between(site, (5, 5), [(6, 5), (12, 5), (20, 5)]).tolist() == [0, 1, 2]
    assert planned_links(site, asking(radio=151, wall_loss_db=10, path_loss_exponent=2), pair) == [(0, 1)]
    assert planned_links(site, asking(radio=149, wall_loss_db=10, path_loss_exponent=2), pair) == []


def test_sensors_on_one_pole_give_no_useful_angles():
    site, request = site_of(10, 10), asking(sense=50)
    piled = check_layout(site, request, sensors_at((0, 0), (0, 0.01), (0.01, 0)))
    spread = check_layout(site, request, sensors_at((0, 0), (10, 0), (5, 10)))
    assert piled.redundancy == spread.redundancy == pytest.approx(1.5)
    assert piled.well_angled_share < 0.01
    assert spread.well_angled_share > 0.95
