"""Constraint pre-computation (§4): the pairs of cells that no one sensor can cover."""

from __future__ import annotations

import math

import numpy as np
import shapely

from planner.paper.grid import CORNERS, MARGIN, Bools, Device, Grid, Ints, cells_near, far_distance

_ARC_STEPS = 8  # To a quarter of a circle.


class Exclusions:
    """The paper excludes cells more than twice the sensing radius apart. Cells that obstacles keep from being seen
    together are excluded as well. Both tests err toward allowing a pair; the convex solver has the last word."""

    def __init__(self, grid: Grid, device: Device, cells: Ints) -> None:
        self._grid, self._device, self._cells = grid, device, cells
        self._views: dict[int, shapely.Geometry] = {}

    def apart(self, cell: int, others: list[int]) -> Bools:
        """Which of the others cannot share a sensor with this cell? All are indices into `cells`."""
        apart = far_distance(self._cells[cell], self._cells[others]) > 2 * self._device.sense
        if self._device.line_of_sight and len(near := np.flatnonzero(~apart)):
            apart[near] = ~shapely.intersects(self._view(cell), [self._view(others[index]) for index in near])
        return apart

    def _view(self, index: int) -> shapely.Geometry:
        """A polygon that holds every position from which the cell is covered."""
        if index not in self._views:
            cell, sense = self._cells[index], self._device.sense
            outer = sense / math.cos(math.pi / 4 / _ARC_STEPS)
            view = shapely.intersection_all(shapely.buffer(shapely.points(cell + CORNERS), outer, quad_segs=_ARC_STEPS))
            walls = cells_near(self._grid.walls, cell + 0.5, sense)[:, None] + CORNERS
            rays = (walls[:, :, None] - (cell + CORNERS)).reshape(-1, 16, 2)
            ends = np.repeat(walls, 4, axis=1) + rays * math.ceil(2 * sense)
            shadows = shapely.convex_hull(shapely.linestrings(np.hstack([walls, ends])))
            self._views[index] = view.difference(shapely.union_all(shadows)).buffer(-MARGIN / 2, quad_segs=1)
            shapely.prepare(self._views[index])
        return self._views[index]
