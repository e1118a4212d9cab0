"""The raster as the solvers see it: two masks indexed [x, y], with one cell as the unit of length."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

Bools = NDArray[np.bool_]
Ints = NDArray[np.int64]
Floats = NDArray[np.floating]

CORNERS = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])
MARGIN = 0.01  # What every continuous position keeps clear of walls, shadows and the end of its ranges.


@dataclass(frozen=True)
class Grid:
    """An open cell is to be covered and may hold nodes. A blocked one holds part of an obstacle, and hides what is
    behind it. A cell that is neither crosses the region's edge."""

    open: Bools
    blocked: Bools

    @cached_property
    def open_cells(self) -> Ints:
        return np.argwhere(self.open)

    @cached_property
    def walls(self) -> Bools:
        """The blocked cells at the rim of an obstacle. Those within hide nothing more."""
        return self.blocked & ~ndimage.binary_erosion(self.blocked, np.ones((3, 3)), border_value=1)

    @property
    def centres(self) -> Floats:
        return self.open_cells + 0.5

    def around(self, cells: Ints, reach: float) -> tuple[Grid, Ints]:
        """The part of the grid within `reach` of these cells' bounding box, and where its cell (0, 0) lies."""
        low = np.maximum(cells.min(axis=0) - int(reach) - 1, 0)
        high = cells.max(axis=0) + int(reach) + 2
        part = np.s_[low[0] : high[0], low[1] : high[1]]
        return Grid(self.open[part], self.blocked[part]), low


@dataclass(frozen=True)
class Device:
    """A sensor type's radii, in cells."""

    sense: float
    radio: float
    line_of_sight: bool = True


def cells_near(mask: Bools, point: Floats, reach: float) -> Ints:
    """The true cells that meet the square of half-side `reach` about a point."""
    x, y = max(int(point[0] - reach), 0), max(int(point[1] - reach), 0)
    return np.argwhere(mask[x : int(point[0] + reach) + 1, y : int(point[1] + reach) + 1]) + np.array([x, y])


def offsets_within(reach: int) -> Ints:
    """Every step of at most `reach` cells along each axis, in the order of a [x, y] array."""
    return np.argwhere(np.ones((2 * reach + 1,) * 2, bool)) - reach


def far_distance(a: Floats | Ints, b: Floats | Ints) -> Floats:
    """Eq. 17: the greatest distance between the cells that hold a and b.

    >>> float(far_distance(np.array([0.2, 0.9]), np.array([2.5, 3.5])))
    5.0
    """
    return np.linalg.norm(np.abs(np.floor(a) - np.floor(b)) + 1, axis=-1)
