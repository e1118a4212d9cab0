"""Building the cover matrix, and keeping its rows up to date with what the checker finds."""

from __future__ import annotations

import copy
import functools
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from planner.check import Gaps
from planner.search.clock import Clock
from planner.search.jit import Ints, Singles
from planner.search.matrix import BUCKETS, Columns, Matrix, Rows, column_sums, row_sums
from planner.search.rays import fan_for, fill_columns, fill_rows
from planner.search.task import HEADING, Task
from planner.support.shapes import Floats

THREADS = 2
MAX_ROWS = 6_000_000
POCKET_SPACING = 0.7  # Over the root of k, times the root of the area in sight: what k sensors can always keep there.


class Cover:
    """Candidate places against demand points: a lattice in each tile, and witnesses of gaps in its other slots.

    The pinned nodes and `layout` are among the columns: `start` lists theirs, in that order. `margin` is a
    share of the sensing radius that is held back.
    """

    def __init__(
        self, task: Task, places: Floats, layout: Floats, rows: Rows, clock: Clock, margin: float = 0.0
    ) -> None:
        self.task, self.layout, self._clock = task, layout, clock
        self.margin, self._optics = margin, task.optics._replace(radius_m=task.optics.radius_m * (1 - margin))
        self._grid = task.grid._replace(words=len(rows.x) // (64 * task.grid.nx * task.grid.ny))
        columns, self.start = self._columns(np.vstack([task.pinned_layout, layout])[:, : HEADING + 1], places)
        self.matrix = Matrix(self._grid, columns, rows)
        chunks = np.array_split(np.arange(len(columns.x)), 4 * THREADS + len(columns.masks) // 200_000)
        with ThreadPoolExecutor(THREADS) as pool:
            list(pool.map(self._fill, chunks))
        if task.requirements.min_separation_m is None:
            room_m = np.sqrt(self.sums(self.rows.area_m2) * 360 / task.kind.fov_deg / self.rows.need.max(initial=1))
            np.clip(POCKET_SPACING * room_m, task.separation_m / 100, task.separation_m, out=columns.spacing_m)

    @property
    def columns(self) -> Columns:
        return self.matrix.columns

    @property
    def rows(self) -> Rows:
        return self.matrix.rows

    def fork(self) -> Cover:
        """A cover with its own rows and the same masks. Only one of the two may then add witnesses."""
        twin = copy.copy(self)
        rows = Rows._make(array.copy() for array in self.rows)._replace(worth=aligned(self.rows.worth))
        twin.matrix = Matrix(self._grid, self.columns, rows)
        return twin

    def sums(self, values: Singles, chosen: Ints | None = None) -> Floats:
        """For each column, the sum of the values of the rows that it sees."""
        chosen = np.arange(len(self.columns.x)) if chosen is None else chosen
        sums = np.empty(len(chosen))
        column_sums(self.matrix, chosen, values, sums)
        return sums

    def totals(self, chosen: Ints, amounts: Floats | None = None) -> Singles:
        """For each row, the sum of the amounts (1 by default) of the chosen columns that see it."""
        totals = aligned(np.zeros_like(self.rows.worth))
        row_sums(self.matrix, chosen, np.ones(len(chosen)) if amounts is None else amounts, totals)
        return totals

    def add_witnesses(self, points: Floats, weight: float) -> Ints:
        """Make rows of these points, in place of their tiles' lightest witnesses. The lacks must then be recounted."""
        rows, slots = self.rows, 64 * self._grid.words
        need = self.task.need_at(points)
        tiles = self._tile_of(points)
        order = np.flatnonzero(need)[np.argsort(tiles[need > 0], kind="stable")]
        distinct, first, which = np.unique(tiles[order], return_index=True, return_inverse=True)
        rank = np.arange(len(order)) - first[which]
        held = distinct[:, None] * slots + np.arange(slots)
        claim = np.where(rows.area_m2[held] > 0, np.inf, rows.weight[held] * (rows.need[held] > 0))
        keep = rank < np.isfinite(claim).sum(axis=1)[which] // 3
        chosen = held[which[keep], np.argsort(claim, axis=1, kind="stable")[which[keep], rank[keep]]]
        rows.x[chosen], rows.y[chosen] = points[order[keep]].T
        rows.need[chosen], rows.weight[chosen] = need[order[keep]], weight
        fill_rows(self.matrix, self.task.sight_walls, self._optics, fan_for(self.task.sight_walls), chosen)
        return chosen

    def _fill(self, chosen: Ints) -> None:
        self._clock.check()
        fill_columns(self.matrix, self.task.sight_walls, self._optics, fan_for(self.task.sight_walls), chosen)

    def _tile_of(self, points: Floats) -> Ints:
        across, up = (self._buckets(points) // BUCKETS).T
        return up * self._grid.nx + across

    def _buckets(self, points: Floats) -> Ints:
        return ((points - (self._grid.x0, self._grid.y0)) * (BUCKETS / self._grid.tile_m)).astype(np.int64)

    def _columns(self, nodes: Floats, places: Floats) -> tuple[Columns, Ints]:
        grid, spots = self._grid, np.vstack([nodes, places])
        across, up = self._buckets(spots[:, :HEADING]).T
        bucket = up * grid.nx * BUCKETS + across
        order = np.argsort(bucket, kind="stable")
        x, y, heading = np.ascontiguousarray(spots[order].T)
        columns = Columns(
            x,
            y,
            heading,
            tile=self._tile_of(spots[order, :HEADING]),
            usable=order >= len(self.task.pinned),
            spacing_m=np.full(len(spots), self.task.separation_m * (1 + 1e-9)),
            first=np.cumsum(np.bincount(bucket + 1, minlength=grid.nx * grid.ny * BUCKETS**2 + 1)),
            masks=np.zeros(len(spots) * (2 * grid.span + 1) ** 2 * grid.words, np.uint64),
        )
        return columns, np.argsort(order)[: len(nodes)]


@functools.cache
def _unit_lattice(points: int) -> Floats:
    """The best spread rank-1 lattice: no two points share an x or a y, so it does not line up with walls."""
    steps = np.arange(points)
    lattices = [
        np.column_stack([steps, steps * n % points]) / points for n in range(1, points) if math.gcd(n, points) == 1
    ]
    return max(lattices, key=lambda unit: np.hypot(*np.minimum(unit, 1 - unit)[1:].T).min())


def lattice(task: Task, points: int, slots: int, rng: np.random.Generator) -> Rows:
    """Rows at so many points in each tile, which has so many slots: a multiple of 64."""
    grid, offsets = task.grid, (_unit_lattice(points) + rng.random(2)) % 1
    tiles = np.arange(grid.nx * grid.ny)[:, None]
    x, y = np.zeros((2, len(tiles), slots))
    x[:, :points] = grid.x0 + (tiles % grid.nx + offsets[:, 0]) * grid.tile_m
    y[:, :points] = grid.y0 + (tiles // grid.nx + offsets[:, 1]) * grid.tile_m
    need = np.zeros(x.shape, np.int16)
    need[:, :points] = task.need_at(np.stack([x[:, :points], y[:, :points]], axis=-1))
    area = np.float32(grid.tile_m**2 / points) * (need.ravel() > 0)
    return Rows(x.ravel(), y.ravel(), need.ravel(), need.flatten(), area, area.copy(), aligned(area), np.ones(1))


def even_lattice(task: Task, wanted: float, least: int, most: int, rng: np.random.Generator, free: int = 0) -> Rows:
    """A lattice of whole words, between two sizes for the usual window, and within a limit on memory."""
    grid = task.grid
    points = min(
        np.clip(wanted, least * (2 / grid.span) ** 2, most * (2 / grid.span) ** 2), MAX_ROWS / (grid.nx * grid.ny)
    )
    points = 64 * max(1, int(points) // 64)
    return lattice(task, points, points + free, rng)


def aligned(values: Singles) -> Singles:
    """A copy that starts on a cache line, so that no vector load straddles two."""
    room = np.empty(len(values) + 16, np.float32)
    start = -room.ctypes.data % 64 // 4
    room[start : start + len(values)] = values
    return room[start : start + len(values)]


def witnesses(gaps: Gaps, cell_m: float, rng: np.random.Generator) -> Floats:
    """A point inside a gap for each cell that has any, larger gaps first. They lean to corners, the last to close."""
    shares = rng.random((len(gaps), 4, 1)) ** 6 + 1e-3
    points = (gaps.corners * shares).sum(axis=1) / shares.sum(axis=1)
    points = points[np.argsort(-gaps.areas_m2 * rng.random(len(gaps)), kind="stable")]
    _, first = np.unique(np.floor(points / cell_m).view(np.complex128), return_index=True)
    return points[np.sort(first)]
