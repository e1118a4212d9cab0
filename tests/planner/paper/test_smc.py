import numpy as np
import pytest
import z3

from planner.paper.grid import Device
from planner.paper.sight import cover_matrix, seen_from_point
from planner.paper.smc import cover, relays
from planner.paper.smc.convex import Disc, Link, Side, place
from planner.paper.smc.search import fewest
from planner.paper.smc.theory import Sees, Theory
from planner.paper.steiner import Network, repair
from planner.paper.subproblem import Subproblem
from planner.study.generate import generate_cells
from tests.planner.paper.sites import cells_of, field, grid_of


def whole(grid, device, k=1, **others):
    return Subproblem(grid, device, grid.open_cells, np.full(len(grid.open_cells), k), **others)


def test_the_convex_solver_centres_a_point_and_names_only_the_constraints_at_fault():
    assert place(1, [Side(0, 1, 0, 0)], [Disc(0, 0, 0, 2)]).points == pytest.approx(np.array([[1, 0]]), abs=1e-4)
    apart = [Disc(0, 0, 0, 1), Link(0, 1, 1), Disc(1, 4, 0, 1)]
    placed = place(2, [Side(0, 0, 1, -5)], [*apart, Disc(1, 3, 0, 9)])
    assert placed.points is None
    assert list(placed.conflict) == apart


def test_one_sensor_stands_where_no_cell_centre_would_do():
    grid, device = grid_of(field(8, 8)), Device(5.7, 6)
    assert cover_matrix(grid, device, grid.open_cells, anywhere=False).sum(axis=0).max() < 64
    assert cover.solve(whole(grid, device)).points == pytest.approx(np.array([[4, 4]]), abs=0.05)


def test_a_counter_example_holds_just_the_three_cells_that_clash():
    theory = Theory(grid_of(field(12, 12)), Device(5.6, 6), z3.Context())
    triangle = [Sees(0, 0, 0), Sees(0, 9, 0), Sees(0, 4, 8)]
    for left_out in triangle:
        assert theory.decide(1, [claim for claim in triangle if claim != left_out]).points is not None
    verdict = theory.decide(1, [Sees(0, 4, 3), *triangle, Sees(0, 5, 2), Sees(0, 3, 1)])
    assert set(verdict.counter_example) == set(triangle)


@pytest.mark.parametrize("line_of_sight", [True, False])
def test_the_theory_finds_a_viewpoint_whenever_sampling_does(line_of_sight):
    grid, device = grid_of(generate_cells(10, 10, 0.14, seed=5)), Device(4.5, 5, line_of_sight)
    rng, theory = np.random.default_rng(0), Theory(grid, device, z3.Context())
    samples = np.tile(grid.open_cells, (8, 1)) + rng.uniform(0.02, 0.98, (8 * len(grid.open_cells), 2))
    views = [set(map(tuple, seen_from_point(grid, device, point).tolist())) for point in samples]
    outcomes = set()
    for _ in range(120):
        cells = set(map(tuple, rng.choice(grid.open_cells, 3, replace=False).tolist()))
        verdict = theory.decide(1, [Sees(0, *cell) for cell in sorted(cells)])
        outcomes.add(verdict.points is None)
        if verdict.points is None:
            culprits = {(claim.x, claim.y) for claim in verdict.counter_example}
            assert culprits <= cells
            assert not any(culprits <= view for view in views)
        else:
            assert grid.open[tuple(verdict.points[0].astype(int))]
            assert cells <= set(map(tuple, seen_from_point(grid, device, verdict.points[0]).tolist()))
    assert outcomes == {True, False}


def test_binary_search_finds_the_least_n_in_few_steps():
    tried = []

    def attempt(count):
        tried.append(count)
        return np.zeros((count, 2)) if count >= 37 else None

    assert len(fewest(attempt, 1, 100)) == 37
    assert len(tried) <= 7


@pytest.mark.parametrize(("k", "least"), [(1, 2), (3, 6)])
def test_a_pillar_needs_sensors_on_two_sides(k, least):
    grid = grid_of(cells_of("...", ".@.", "..."))
    assert len(cover.solve(whole(grid, Device(9, 9), k)).points) == least
    assert len(cover.solve(whole(grid, Device(9, 9, line_of_sight=False), k)).points) == k
    assert cover.solve(whole(grid, Device(9, 9), k, budget=least - 1)).points is None


def test_the_joint_formulation_adds_sensors_to_connect():
    grid, device = grid_of(field(16, 2)), Device(4.2, 3)
    assert len(cover.solve(whole(grid, device)).points) == 2
    points = cover.solve(whole(grid, device, connect="steiner")).points
    assert len(points) == 4
    assert Network(points, np.full(4, 3.0), anywhere=False).connected()


def test_continuous_relays_are_fewer_than_those_at_cell_centres():
    grid = grid_of(field(13, 1))
    sensors = Network(np.array([[0.5, 0.5], [11.5, 0.5]]), np.full(2, 2.9), anywhere=False)
    on_centres = repair(grid, sensors, 2.9)
    placed = relays.solve(relays.Repair(grid, sensors, on_centres, 2.9)).points
    assert (len(on_centres), len(placed)) == (5, 3)
    assert sensors.with_relays(placed, 2.9).connected()


def test_a_relay_keeps_out_of_the_obstacle_between_two_sensors():
    grid = grid_of(cells_of(".......", "..@@@..", "..@@@..", "..@@@.."))
    sensors = Network(np.array([[0.5, 1.5], [6.5, 1.5]]), np.full(2, 3.5), anywhere=False)
    [(x, y)] = relays.solve(relays.Repair(grid, sensors, repair(grid, sensors, 3.5), 3.5)).points
    assert x == pytest.approx(3.5, abs=0.1)
    assert 3 < y < 3.4
