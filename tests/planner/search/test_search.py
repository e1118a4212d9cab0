"""The search on random sites, judged by ray casting and brute force rather than by the checker."""

import itertools

import numpy as np
import pytest
import shapely
from shapely import affinity

from planner.check import check_layout, viewers
from planner.errors import InfeasibleError, InputError
from planner.request import Options, Requirements, SensorType
from planner.search.bound import Dual
from planner.search.clock import Clock
from planner.search.cover import Cover, lattice
from planner.search.places import Places
from planner.search.start import NO_NODES
from planner.search.task import Task
from planner.site import Zone
from planner.solve import make_plan
from planner.support.control import Control
from tests.planner.worlds import QUICK, asking, assert_holds, random_site, site_of, true_viewers


def task_of(site, request):
    spare_m2 = (1 - request.coverage) * site.ground.area
    return Task(site, request, request.primary, site.demand(request.primary.k), (), spare_m2)


def dense(cover):
    """The matrix as booleans, indexed [row, column], for the rows in use."""
    used = np.flatnonzero(cover.rows.need)
    picks = (np.arange(len(cover.rows.need)) == row for row in used)
    return np.array([cover.sums(pick.astype(np.float32)) > 0 for pick in picks]), used


@pytest.mark.parametrize("seed", range(12))
def test_no_plan_on_a_random_site_is_invalid(seed):
    rng = np.random.default_rng(seed)
    site = random_site(seed)
    request = asking(
        k=1 + seed % 3, sense=rng.uniform(9, 25), radio=rng.uniform(6, 25), coverage=(1, 0.99, 0.7, 0.9995)[seed // 3]
    )
    plan = make_plan(site, request, QUICK.model_copy(update={"seed": seed}))
    assert_holds(plan)
    assert 0 < plan.lower_bound <= len(plan.nodes)


@pytest.mark.parametrize(("fov", "tolerance"), [(360, 0), (90, 0), (360, 0.8), (200, 0.8)])
def test_the_matrix_never_claims_more_than_the_checker(fov, tolerance):
    site, request, rng = random_site(3), asking(fov=fov, tolerance_m=tolerance), np.random.default_rng(0)
    task = task_of(site, request)
    spots = rng.permutation(Places(task).spread(4, rng))[:60]
    cover = Cover(task, spots, NO_NODES, lattice(task, 16, 64, rng), Clock(Control()))
    assert len(cover.add_witnesses(rng.uniform(0, 40, (200, 2)), 1.0)) > 100
    matrix, used = dense(cover)
    columns = cover.columns
    nodes = task.nodes(np.column_stack([columns.x, columns.y, columns.heading_deg, np.zeros(len(spots))]))
    exact = viewers(site, request, nodes, np.column_stack([cover.rows.x[used], cover.rows.y[used]]))
    assert not (matrix & ~exact).any()
    assert matrix.sum() > 0.99 * exact.sum() > 0


@pytest.mark.parametrize("seed", range(10))
def test_the_bound_never_exceeds_the_brute_force_optimum(seed):
    rng = np.random.default_rng(seed)
    k, spared = 1 + seed % 2, (0, 0, 6)[seed % 3]
    task = task_of(random_site(seed, size=10, blocks=3), asking(k=k, sense=6, coverage=1))
    spots = rng.permutation(Places(task).spread(2, rng))[:9]
    cover = Cover(task, spots, NO_NODES, lattice(task, 8, 64, rng), Clock(Control()))
    matrix, _ = dense(cover)
    counts = np.array(list(itertools.product(range(k + 1), repeat=len(spots))))
    short = (counts @ matrix[matrix.any(axis=1)].T < k).sum(axis=1)
    optimum = counts[short <= spared].sum(axis=1).min()
    dual = Dual(cover, spared * float(cover.rows.area_m2.max()))
    for done in np.linspace(0, 1, 30):
        dual.ascend(done)
    assert 0.6 * optimum <= dual.bound() <= optimum


@pytest.mark.parametrize(("site", "k", "optimum"), [
    (site_of(8, 8), 1, 1),
    (site_of(8, 8), 3, 3),
    (site_of(8, 8, shapely.box(3, 3, 5, 5)), 1, 2),
    (site_of(9, 9, *(shapely.box(x, 1, x + 3, 9) for x in (1, 5))), 1, 3),
])  # fmt: skip
def test_small_galleries_reach_their_known_optimum(site, k, optimum):
    plan = make_plan(site, asking(k=k, sense=13, radio=20, coverage=1), QUICK)
    assert plan.lower_bound <= len(plan.nodes) == optimum


@pytest.mark.parametrize("coverage", [1, 0.98])
def test_the_search_beats_its_greedy_start(coverage):
    site, request = random_site(1), asking(k=3, sense=10, radio=5, coverage=coverage)
    greedy = make_plan(site, request, Options(method="greedy"))
    assert_holds(greedy)
    assert len(make_plan(site, request, QUICK).nodes) < 0.85 * len(greedy.nodes)


@pytest.mark.parametrize("coverage", [1, 0.98])
def test_one_seed_and_effort_give_one_plan(coverage):
    site, request = random_site(5), asking(coverage=coverage)
    first, again, other = (make_plan(site, request, Options(effort=0.1, seed=seed)) for seed in (7, 7, 8))
    assert first.to_json() == again.to_json()
    assert first.nodes != other.nodes


def test_stopping_keeps_the_best_valid_plan():
    control = Control()
    control.say = lambda message: "nodes" in message and control.stop.set()
    plan = make_plan(random_site(1), asking(coverage=1), Options(effort=1000), control)
    assert plan.details["ending"] == "interrupted"
    assert_holds(plan)


def test_a_stalled_search_stops_before_its_time_limit():
    plan = make_plan(
        site_of(8, 8, shapely.box(3, 3, 5, 5)), asking(k=1, sense=13, coverage=1), Options(time_limit_s=1e5)
    )
    assert plan.details["ending"] == "stalled"


def test_a_lower_share_gives_up_the_costly_pocket():
    courtyard = shapely.box(10, 10, 20, 20) - shapely.box(14, 14, 16, 16)
    site = site_of(30, 30, courtyard)
    whole, most = (make_plan(site, asking(k=3, sense=50, radio=50, coverage=share), QUICK) for share in (1, 0.99))
    assert len(most.nodes) <= len(whole.nodes) - 3
    assert check_layout(site, most.requirements, most.nodes).uncovered.contains(shapely.Point(15, 15))


def test_sensors_keep_apart_by_default_and_on_request():
    def closest(plan):
        return min(np.hypot(a.x - b.x, a.y - b.y) for a, b in itertools.combinations(plan.nodes, 2))

    site = site_of(10, 10)
    default = make_plan(site, asking(k=3, sense=10, coverage=1), QUICK)
    wide = make_plan(site, asking(k=3, sense=10, coverage=1, min_separation_m=3), QUICK)
    assert closest(default) >= default.requirements.min_separation_m == 1
    assert closest(wide) >= 3


def test_a_pocket_too_small_for_the_asked_separation_is_named():
    site = site_of(30, 30, shapely.box(10, 10, 20, 20) - shapely.box(14, 14, 15, 15))
    assert "small pockets" in make_plan(site, asking(k=3, sense=30, coverage=1), QUICK).notes[0]
    with pytest.raises(InfeasibleError, match="min-separation") as refusal:
        make_plan(site, asking(k=3, sense=30, coverage=1, min_separation_m=3), QUICK)
    assert refusal.value.where.area == pytest.approx(1)


def test_an_island_is_named_with_the_radio_range_that_reaches_it():
    site = site_of(30, 10, shapely.box(18, -1, 25, 11))
    with pytest.raises(InfeasibleError, match=r"islands.*--radio to 7\.2 m.*--coverage 0\.782") as refusal:
        make_plan(site, asking(k=1, radio=5, coverage=1), QUICK)
    assert refusal.value.where.symmetric_difference(shapely.box(25, 0, 30, 10)).area < 1e-6
    assert_holds(make_plan(site, asking(k=1, radio=7.2, coverage=1), QUICK))
    assert_holds(make_plan(site, asking(k=1, radio=5, coverage=0.782), QUICK))


def test_nodes_that_only_relay_carry_no_camera():
    far = site_of(100, 4, zones=[Zone("cover", shapely.box(4, 0, 96, 4), k=0)])
    plan = make_plan(far, asking(k=1, sense=5, radio=12, coverage=1), QUICK)
    assert plan.summary.sensors == 2
    assert plan.summary.relays in (7, 8)  # The fewest possible is 7.


@pytest.mark.parametrize("coverage", [1, 0.95])
def test_each_sensor_type_gets_its_own_cover(coverage):
    microphone = SensorType(name="microphone", k=2, sense_m=9, radio_m=6, cost=0.25, line_of_sight=False)
    request = Requirements(sensors=(SensorType(k=1, sense_m=18, radio_m=14), microphone), coverage=coverage)
    plan = make_plan(random_site(1), request, QUICK)
    assert_holds(plan)
    cameras = sum(node.type == "camera" for node in plan.nodes)
    assert 0 < cameras < len(plan.nodes) / 2
    assert plan.summary.cost == cameras + 0.25 * (len(plan.nodes) - cameras)


def test_a_site_far_too_large_for_its_radius_is_refused():
    with pytest.raises(InputError, match="Check the units"):
        make_plan(site_of(50_000, 50_000), asking(), QUICK)


def test_a_crack_too_narrow_to_stand_in_is_seen_from_its_mouth():
    crack = affinity.rotate(shapely.Polygon([(15, 14), (14.99, 21), (15.01, 21)]), 17, origin=(15, 15))
    site = site_of(30, 30, shapely.box(10, 10, 20, 20) - crack)
    plan = make_plan(site, asking(k=2, sense=20, radio=20, coverage=1), QUICK)
    assert true_viewers(site, plan.requirements, plan.nodes, shapely.get_coordinates(crack.centroid)) >= 2
    assert plan.summary.covered_share == 1


def test_sensors_shuffle_aside_to_keep_a_wide_separation():
    plan = make_plan(site_of(8, 8), asking(k=4, sense=12, coverage=1, min_separation_m=6.5), Options(method="greedy"))
    assert len(plan.nodes) == 4
