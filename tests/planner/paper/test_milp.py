import itertools

import networkx as nx
import numpy as np
import pytest

from planner.errors import InfeasibleError, InputError
from planner.paper.grid import Device, far_distance
from planner.paper.sight import cover_matrix
from planner.paper.steiner import Network, reachable, steiner_relays
from planner.solve import plan_from_nodes
from planner.study.generate import generate_cells, site_of
from tests.planner.paper.sites import field, grid_of, needs, plan_of

pytestmark = pytest.mark.usefixtures("in_place")


def least_by_brute_force(cells, k, device, connected):
    grid = grid_of(cells)
    matrix = cover_matrix(grid, device, grid.open_cells, anywhere=True).toarray()
    for count in itertools.count(1):
        for chosen in map(list, itertools.combinations_with_replacement(range(len(matrix)), count)):
            covers = matrix[:, chosen].sum(axis=1).min() >= k
            if covers and (
                not connected or Network(grid.centres[chosen], np.full(count, device.radio), True).connected()
            ):
                return count


@pytest.mark.parametrize("seed", range(3))
def test_the_cover_and_the_flow_formulation_are_optimal(seed):
    cells, device = generate_cells(8, 2, 0.07, seed=seed), Device(3, 3.2)
    repaired, joint = (plan_of(cells, needs(1, 3, 3.2), "milp", milp_connectivity=way) for way in ("steiner", "flow"))
    assert repaired.summary.sensors == repaired.lower_bound == least_by_brute_force(cells, 1, device, False)
    assert len(joint.nodes) == joint.lower_bound == least_by_brute_force(cells, 1, device, True)
    assert "relaxations" in joint.bound_scope


def test_flow_saves_relays_that_the_repair_needs():
    repaired, joint = (
        plan_of(field(6, 6), needs(1, 3, 3), "milp", milp_connectivity=way) for way in ("steiner", "flow")
    )
    assert len(joint.nodes) <= len(repaired.nodes)
    assert len(joint.nodes) == joint.lower_bound > repaired.lower_bound


def test_a_cell_holds_several_nodes_at_distinct_places():
    plan = plan_of(field(3, 3), needs(k=3, sense=3), "milp")
    assert {(int(node.x), int(node.y)) for node in plan.nodes} == {(1, 1)}
    assert len({(node.x, node.y) for node in plan.nodes}) == 3


def test_every_node_may_stand_anywhere_in_its_cell():
    cells, requirements, rng = generate_cells(14, 14, 0.12, seed=2), needs(2, 6, 4), np.random.default_rng(0)
    plan = plan_of(cells, requirements, "milp")
    assert plan.summary.relays > 0
    for _ in range(3):
        spots = rng.choice([0.002, 0.998], (len(plan.nodes), 2))
        moved = [
            node.model_copy(update={"x": int(node.x) + dx, "y": int(node.y) + dy})
            for node, (dx, dy) in zip(plan.nodes, spots, strict=True)
        ]
        assert plan_from_nodes(site_of(cells), requirements, moved).notes == ()


def test_the_budget_is_a_constraint():
    assert len(plan_of(field(6, 6), needs(1, 3, 9, budget=4), "milp").nodes) == 4
    with pytest.raises(InfeasibleError, match="no cover of the raster within the budget of 3"):
        plan_of(field(6, 6), needs(1, 3, 9, budget=3), "milp")
    with pytest.raises(InfeasibleError, match="over the budget of 4"):
        plan_of(field(6, 6), needs(1, 3, 3, budget=4), "milp")


def test_the_laplacian_relaxation_connects_a_site_of_two_hops_and_explains_a_longer_one():
    plan = plan_of(field(9, 1), needs(1, 3, 4.2), "milp", milp_connectivity="laplacian")
    assert (len(plan.nodes), plan.lower_bound) == (3, None)
    with pytest.raises(InfeasibleError, match=r"hear half of all the others.*flow"):
        plan_of(field(12, 1), needs(1, 3, 4.2), "milp", milp_connectivity="laplacian")
    assert len(plan_of(field(12, 1), needs(1, 3, 4.2), "milp", milp_connectivity="flow").nodes) == 4


def test_diagonal_dominance_is_a_least_degree_of_half_the_others():
    """The derivation in the docs, on every graph of two to six nodes."""
    for graph in (graph for graph in nx.graph_atlas_g()[2:209]):
        n, laplacian = len(graph), nx.laplacian_matrix(graph).toarray()
        matrices = [laplacian + mu - 1e-3 * np.eye(n) for mu in (0, 0.1, 0.5, 1, 2)]
        dominant = any((2 * np.diag(matrix) >= np.abs(matrix).sum(axis=1)).all() for matrix in matrices)
        assert dominant == (2 * min(degree for _, degree in graph.degree) >= n - 1)
        assert not dominant or nx.diameter(graph) <= 2


def test_joint_formulations_are_for_small_cases():
    with pytest.raises(InputError, match="441 open cells in one problem are over the limit of 400"):
        plan_of(field(21, 21), needs(), "milp", milp_connectivity="flow")


@pytest.mark.parametrize("seed", range(5))
def test_steiner_relays_join_the_network_with_no_more_than_twice_networkx(seed):
    grid = grid_of(generate_cells(15, 15, 0.2, seed=seed))
    places = np.argwhere(reachable(grid, 3, anywhere=True)) + 0.5
    chosen = np.random.default_rng(seed).choice(len(places), 6, replace=False)
    network = Network(places[chosen], np.full(6, 3.0), anywhere=True)
    relays = steiner_relays(network, places, 3)
    assert network.with_relays(relays, 3).connected()
    graph = nx.from_numpy_array(far_distance(places[:, None], places[None]) <= 3)
    assert len(relays) + 5 <= 2 * (len(nx.approximation.steiner_tree(graph, chosen.tolist())) - 1)


def test_one_relay_serves_all_the_components_around_it():
    star = Network(np.array([[0.5, 2.5], [4.5, 2.5], [2.5, 0.5], [2.5, 4.5]]), np.full(4, 2.0), anywhere=False)
    assert steiner_relays(star, grid_of(field(5, 5)).centres, 2).tolist() == [[2.5, 2.5]]
    assert steiner_relays(star, np.array([[0.5, 0.5]]), 2) is None
