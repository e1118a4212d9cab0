"""The convex shadows against shapely's plain geometry."""

import numpy as np
import pytest
import shapely

from planner.paper.grid import CORNERS, Device
from planner.paper.sight import cover_matrix, seen_from_cell, seen_from_point
from planner.paper.smc.exclusions import Exclusions
from planner.study.generate import generate_cells
from tests.planner.paper.sites import grid_of

DEVICE = Device(sense=5.9, radio=6)


def as_set(cells):
    return set(map(tuple, cells.tolist()))


def truly_seen(grid, places, slack=0.0):
    """The cells whose hull with these places is in range and clear of obstacles, with `slack` to spare."""
    walls = shapely.union_all(shapely.polygons(np.argwhere(grid.blocked)[:, None] + CORNERS)).buffer(-1e-7)
    corners = grid.open_cells[:, None] + CORNERS
    points = np.hstack([corners, np.broadcast_to(places, (len(corners), *places.shape))])
    clear = ~shapely.intersects(walls, shapely.convex_hull(shapely.linestrings(points)))
    near = np.linalg.norm(corners[:, :, None] - places, axis=-1).max(axis=(1, 2)) <= DEVICE.sense - slack
    return as_set(grid.open_cells[clear & near])


@pytest.mark.parametrize("seed", range(4))
def test_a_point_covers_what_it_sees_whole_but_for_the_margin(seed):
    grid, rng = grid_of(generate_cells(14, 12, 0.05 + 0.07 * seed, seed=seed)), np.random.default_rng(seed)
    for cell in rng.permutation(grid.open_cells)[:15]:
        point = cell + rng.uniform(0.02, 0.98, 2)
        seen = as_set(seen_from_point(grid, DEVICE, point))
        assert truly_seen(grid, point + 0.02 * (2 * CORNERS - 1)) <= seen <= truly_seen(grid, point[None])
        assert tuple(cell) in seen


@pytest.mark.parametrize("seed", range(3))
def test_the_milp_covers_its_inscribed_square_from_anywhere_in_the_cell(seed):
    grid = grid_of(generate_cells(12, 10, 0.1 + 0.1 * seed, seed=seed))
    for cell in grid.open_cells[::5]:
        in_square = {other for other in truly_seen(grid, cell + CORNERS) if np.abs(other - cell).max() <= 3}
        assert as_set(seen_from_cell(grid, DEVICE, cell + 0.5)) == in_square


@pytest.mark.parametrize("line_of_sight", [True, False])
@pytest.mark.parametrize(("anywhere", "seen"), [(True, seen_from_cell), (False, seen_from_point)])
def test_the_cover_matrix_agrees_with_single_sensors(anywhere, seen, line_of_sight):
    grid, device = grid_of(generate_cells(13, 9, 0.2, seed=1)), Device(5.9, 6, line_of_sight)
    matrix = cover_matrix(grid, device, grid.open_cells, anywhere).toarray()
    for column, centre in enumerate(grid.centres):
        assert as_set(grid.open_cells[matrix[:, column]]) == as_set(seen(grid, device, centre))


def test_exclusions_never_part_cells_that_one_sensor_covers():
    grid, rng = grid_of(generate_cells(16, 8, 0.15, seed=3)), np.random.default_rng(0)
    cells, index = grid.open_cells, {tuple(cell): number for number, cell in enumerate(grid.open_cells.tolist())}
    exclusions = Exclusions(grid, DEVICE, cells)
    apart = np.array([exclusions.apart(cell, list(range(len(cells)))) for cell in range(len(cells))])
    for point in np.tile(cells, (3, 1)) + rng.uniform(0.02, 0.98, (3 * len(cells), 2)):
        together = [index[cell] for cell in as_set(seen_from_point(grid, DEVICE, point))]
        assert not apart[np.ix_(together, together)].any()
    distance = np.linalg.norm(cells[:, None] - cells, axis=-1)
    assert apart[distance > 2 * DEVICE.sense].all()
    assert apart[distance < DEVICE.sense].any()
