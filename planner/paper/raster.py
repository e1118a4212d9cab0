"""The paper's raster of a site (§4), the figures that describe it (§7.2), and Table 5's choice of method."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
import shapely
from scipy import ndimage

from planner.errors import InputError
from planner.paper.grid import Bools, Floats, Grid
from planner.readers.cellmap import outline_cells
from planner.request import Requirements
from planner.site import Site

MAX_CELLS = 300_000
PAPER_CELL_M = 20.0  # §7.3 has these cells with radii of 70 m.
PAPER_RADIUS_M = 70.0
CHI = 1200  # The open cells past which the MILP needs the hierarchy.


@dataclass(frozen=True)
class Raster:
    """`inside` marks the cells that lie wholly in the region."""

    grid: Grid
    inside: Bools
    origin: Floats
    cell_m: float

    @property
    def extent(self) -> float:
        """The share of the region's cells that obstacles occupy."""
        return float(1 - self.grid.open.sum() / max(1, self.inside.sum()))

    @property
    def gamma(self) -> float:
        return dispersion(self.inside & ~self.grid.open)

    def to_metres(self, points: Floats) -> Floats:
        return self.origin + points * self.cell_m

    def to_cells(self, points_m: Floats) -> Floats:
        return (points_m - self.origin) / self.cell_m

    def outline(self, cells: Bools) -> shapely.MultiPolygon:
        return shapely.transform(outline_cells(cells.T[::-1]), self.to_metres)


def dispersion(occupied: Bools) -> float:
    """γ: how many of its eight neighbours are occupied, on average, for an occupied cell.

    >>> dispersion(np.ones((2, 2), bool))
    3.0
    """
    around = ndimage.convolve(occupied.astype(int), np.ones((3, 3), int), mode="constant")
    return float(around[occupied].mean() - 1) if occupied.any() else 0.0


def beta(requirements: Requirements) -> float:
    """The radio radius over the sensing radius; of several sensor types, the least."""
    return min(kind.radio_m / kind.sense_m for kind in requirements.sensors)


def default_cell_m(site: Site, requirements: Requirements | None) -> float:
    """A cell map's own cell; elsewhere, the paper's ratio of the cell to the least radius."""
    radii_m = [min(kind.sense_m, kind.radio_m) for kind in requirements.sensors] if requirements else [PAPER_RADIUS_M]
    return site.cell_m or min(radii_m) * PAPER_CELL_M / PAPER_RADIUS_M


def rasterise(site: Site, cell_m: float) -> Raster:
    """Whole cells, centred on the region. A cell is occupied if an obstacle covers even a part of it."""
    low, high = np.reshape(site.region.bounds, (2, 2))
    counts = np.maximum(np.floor((high - low) / cell_m + 1e-9), 1)
    if counts.prod() > MAX_CELLS:
        cause = f"cells of {cell_m:g} m make a raster of {counts.prod():,.0f}, over the limit of {MAX_CELLS:,}"
        raise InputError(cause, "Give a larger --cell, or use --method search")
    spare = high - low - counts * cell_m
    origin = low + np.where(np.abs(spare) < 1e-6 * cell_m, 0, spare / 2)
    x, y = origin[:, None, None] + np.indices(counts.astype(int)) * cell_m
    touch = 1e-9 * cell_m  # To share a side with an obstacle is not to overlap it.
    boxes = shapely.box(x + touch, y + touch, x + cell_m - touch, y + cell_m - touch)
    water = site.zone("water")
    shapely.prepare([site.region, site.obstacles, water])
    inside, blocked = shapely.covers(site.region, boxes), shapely.intersects(site.obstacles, boxes)
    return Raster(Grid(inside & ~blocked & ~shapely.intersects(water, boxes), blocked), inside, origin, cell_m)


def table_5(extent: float, gamma: float, beta: float, open_cells: int) -> Literal["milp", "smc"]:
    """The method that the paper recommends. Where it allows either, this takes MILP, which its text favours there.

    >>> table_5(0.5, 6, 2, 5000), table_5(0.2, 4, 1, 320), table_5(0.2, 4, 1, 2000)
    ('milp', 'milp', 'smc')
    """
    either = 0.15 <= round(extent, 9) <= 0.25 and open_cells <= CHI
    return "milp" if gamma > 3 and (beta > 1 or either) else "smc"
