"""Each real-world limit, tested by what it means."""

import networkx as nx
import numpy as np
import pytest
import shapely

from planner.errors import InfeasibleError
from planner.links import planned_links
from planner.request import Node, Requirements, SensorType
from planner.site import MOUNT_REACH_M, Zone
from planner.solve import make_plan
from tests.planner.worlds import (
    QUICK,
    asking,
    assert_holds,
    disc_graph,
    displaced,
    ground_points,
    random_site,
    site_of,
    true_share,
    true_viewers,
)

BASE = Node(id="base", role="relay", x=1, y=1)


def spots(plan):
    return shapely.points([(node.x, node.y) for node in plan.nodes])


@pytest.mark.parametrize(("seed", "extra"), [(1, {}), (5, {"fov": 120}), (7, {"wall_loss_db": 5})])
def test_a_plan_with_a_tolerance_holds_wherever_its_nodes_stand(seed, extra):
    plan = make_plan(random_site(seed), asking(tolerance_m=1, coverage=0.95, **extra), QUICK)
    rng = np.random.default_rng(seed)
    for _ in range(6):
        assert_holds(plan, displaced(plan.nodes, 1, rng))


def test_a_plan_without_one_does_not():
    plan = make_plan(random_site(1), asking(coverage=1), QUICK)
    rng = np.random.default_rng(0)
    assert min(true_share(plan, displaced(plan.nodes, 1, rng)) for _ in range(6)) < 0.999


@pytest.mark.parametrize(("seed", "coverage"), [(0, 1), (1, 0.95), (3, 1)])
def test_connectivity_two_survives_the_loss_of_each_node(seed, coverage):
    plan = make_plan(random_site(seed), asking(k=1, radio=9, coverage=coverage, connectivity=2), QUICK)
    assert_holds(plan)
    for lost in plan.nodes:
        assert nx.is_connected(disc_graph(plan, [node for node in plan.nodes if node != lost]))


@pytest.mark.parametrize("coverage", [1, 0.97])
def test_every_node_is_within_the_hop_limit(coverage):
    def most_hops(limit):
        request = asking(k=1, sense=10, radio=13, coverage=coverage, standing=(BASE,), base="base", max_hops=limit)
        plan = make_plan(site_of(40, 40), request, QUICK)
        assert_holds(plan)
        return nx.eccentricity(disc_graph(plan), "base")

    assert most_hops(4) == 4 < most_hops(None)


def test_ground_beyond_the_hop_limit_is_named():
    request = asking(k=1, sense=10, radio=10, standing=(BASE,), base="base", max_hops=2)
    with pytest.raises(InfeasibleError, match="more than 2 hops") as refusal:
        make_plan(site_of(60, 10), request, QUICK)
    assert 28 < refusal.value.where.bounds[0] < 32


def test_standing_nodes_are_kept_and_used():
    site = random_site(1)
    first = make_plan(site, asking(coverage=1), QUICK)
    assert make_plan(site, asking(coverage=1, standing=first.nodes), QUICK).nodes == first.nodes
    mended = make_plan(site, asking(coverage=1, standing=first.nodes[1:]), QUICK)
    assert mended.nodes[: len(first.nodes) - 1] == first.nodes[1:]
    assert len(mended.nodes) <= len(first.nodes) + 1
    assert_holds(mended)


def test_a_link_measured_as_broken_is_bridged():
    pair = (Node(id="a", role="sensor", x=2, y=5), Node(id="b", role="sensor", x=8, y=5))
    plan = make_plan(site_of(10, 10), asking(standing=pair, broken_links=(("a", "b"),)), QUICK)
    assert [node.role for node in plan.nodes] == ["sensor", "sensor", "relay"]
    assert planned_links(plan.site, plan.requirements, plan.nodes) == [(0, 2), (1, 2)]


def test_a_standing_node_out_of_all_reach_is_named():
    far = Node(id="mast", role="relay", x=60, y=5)
    with pytest.raises(InfeasibleError, match="'mast'"):
        make_plan(site_of(10, 10), asking(standing=(far,)), QUICK)


def test_nodes_stand_only_on_the_mounts():
    shed = shapely.box(12, 12, 18, 18)
    poles = shapely.multipoints([(x, y) for x in (2, 15, 28) for y in (2, 28)])
    mounts = [Zone("mount", poles), Zone("mount", shed.exterior), Zone("mount", shapely.box(0, 13, 3, 17))]
    site = site_of(30, 30, shed, zones=mounts)
    plan = make_plan(site, asking(sense=22, radio=16, coverage=1), QUICK)
    assert_holds(plan)
    assert shapely.distance(site.zone("mount"), spots(plan)).max() <= MOUNT_REACH_M


def test_no_go_ground_is_seen_from_outside_and_water_is_seen_across():
    lawn, pond = shapely.box(5, 5, 15, 15), shapely.box(20, 0, 30, 20)
    site = site_of(32, 20, zones=[Zone("no_go", lawn), Zone("water", pond)])
    plan = make_plan(site, asking(k=1, sense=20, coverage=1), QUICK)
    assert_holds(plan)
    assert len(plan.nodes) == 1
    assert not shapely.intersects(lawn | pond, spots(plan)).any()
    assert plan.summary.ground_m2 == 32 * 20 - 200


def test_a_zone_gets_its_own_k():
    gate = shapely.box(0, 0, 8, 8)
    site = site_of(50, 20, zones=[Zone("cover", gate, k=4)])
    plan = make_plan(site, asking(k=1, coverage=1), QUICK)
    points = ground_points(site)
    seen, at_gate = true_viewers(site, plan.requirements, plan.nodes, points), shapely.contains_xy(gate, *points.T)
    assert seen[at_gate].min() == 4
    assert seen[~at_gate].min() == 1


@pytest.mark.parametrize(("fov", "coverage"), [(60, 0.98), (100, 1), (220, 1)])
def test_directional_cameras_cover_by_their_headings(fov, coverage):
    plan = make_plan(random_site(1), asking(k=1, sense=20, fov=fov, coverage=coverage), QUICK)
    assert_holds(plan)
    turned = [node.model_copy(update={"heading_deg": (node.heading_deg or 0) + 180}) for node in plan.nodes]
    assert true_share(plan, turned) < 0.999 * coverage


def test_links_allow_for_the_walls_that_they_cross():
    site = site_of(60, 20, *(shapely.box(x, -1, x + 0.3, 21) for x in (15, 30, 45)))
    walled = make_plan(site, asking(k=1, radio=20, coverage=1, wall_loss_db=15), QUICK)
    assert_holds(walled)
    blind_to_walls = make_plan(site, asking(k=1, radio=20, coverage=1), QUICK)
    assert not nx.is_connected(disc_graph(walled, blind_to_walls.nodes))


def test_a_budget_goes_where_it_covers_most():
    posts = [shapely.box(x, y, x + 2, y + 2) for x in range(2, 40, 5) for y in range(2, 30, 5)]
    plan = make_plan(site_of(70, 30, *posts), asking(k=3, sense=10, budget=3), QUICK)
    assert len(plan.nodes) == 3
    assert_holds(plan)
    assert plan.summary.covered_share * plan.summary.ground_m2 > 0.88 * np.pi * 10**2
    assert plan.lower_bound is None
    assert "does not reach" in plan.notes[-1] and plan.notes[-1].endswith(" %.")
    curve = {row["nodes"]: row["covered_share"] for row in plan.details["curve"]}
    assert curve[1] == curve[2] == 0
    assert curve[3] == pytest.approx(plan.summary.covered_share, abs=1e-5)
    assert list(curve.values()) == sorted(curve.values())
    assert curve[max(curve)] > 2 * curve[3]


def test_a_generous_budget_is_not_spent():
    plan = make_plan(site_of(10, 10), asking(k=2, budget=9, coverage=1), QUICK)
    assert (len(plan.nodes), plan.summary.covered_share) == (2, 1)


def test_a_budget_counts_standing_nodes_and_every_type():
    microphone = SensorType(name="microphone", k=1, sense_m=8, radio_m=10, line_of_sight=False)
    request = Requirements(sensors=(SensorType(k=1, sense_m=15, radio_m=15), microphone), budget=6, standing=(BASE,))
    plan = make_plan(site_of(60, 60), request, QUICK)
    assert len(plan.nodes) == 6
    assert plan.summary.covered_share > 0.05
    assert_holds(plan)


def test_a_budget_below_k_is_refused():
    with pytest.raises(InfeasibleError, match="Raise --budget"):
        make_plan(site_of(10, 10), asking(k=3, budget=2), QUICK)


def test_the_limits_hold_together():
    limits = {"tolerance_m": 0.5, "connectivity": 2, "standing": (BASE,), "base": "base", "max_hops": 5}
    site = site_of(40, 30, shapely.box(15, 10, 25, 18), zones=[Zone("no_go", shapely.box(28, 5, 34, 25))])
    plan = make_plan(site, asking(fov=140, coverage=0.95, wall_loss_db=4, min_separation_m=2, **limits), QUICK)
    graph = disc_graph(plan, moved := displaced(plan.nodes, 0.5, np.random.default_rng(0)))
    assert_holds(plan, moved)
    assert nx.is_biconnected(graph)
    assert nx.eccentricity(graph, "base") <= 5
