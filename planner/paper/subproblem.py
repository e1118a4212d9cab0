"""One sub-area's cover problem, as it travels to a worker, and the greedy answer that any solver must beat."""

from __future__ import annotations

import heapq
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import sparse

from planner.paper.grid import Device, Floats, Grid, Ints
from planner.paper.sight import cover_matrix

Status = Literal["solved", "unfinished", "impossible"]
Connect = Literal["steiner", "laplacian", "flow"]


@dataclass(frozen=True)
class Subproblem:
    """Cover each of `cells` `need` times, from the open cells of `grid`, with at most `budget` sensors."""

    grid: Grid
    device: Device
    cells: Ints
    need: Ints
    budget: int | None = None
    connect: Connect | None = None  # If set, the answer is one network. SMC has one way, whichever is named.
    seconds: float = 1e6
    effort: float = 1.0
    seed: int = 0


@dataclass(frozen=True)
class Work:
    """What the solvers did. Sums of it go into a plan's details."""

    cpu_s: float = 0.0
    sat_checks: int = 0
    convex_solves: int = 0
    counter_examples: int = 0
    counter_example_literals: int = 0

    def __add__(self, other: Work) -> Work:
        return Work(*(mine + theirs for mine, theirs in zip(vars(self).values(), vars(other).values(), strict=True)))


@dataclass(frozen=True)
class Answer:
    """`points` is None unless the status is "solved". `bound` is a proven least number of sensors, and `late` says
    that the solver ran out of time."""

    status: Status
    points: Floats | None = None
    bound: int | None = None
    work: Work = Work()
    late: bool = False


def greedy_counts(matrix: sparse.csc_array, need: Ints) -> Ints:
    """How many sensors stand in each column's cell, if each next one covers the most cells that are still short."""
    short, counts = need.copy(), np.zeros(matrix.shape[1], int)
    left = int(np.count_nonzero(short))
    queue = [(-size, column) for column, size in enumerate(np.diff(matrix.indptr).tolist()) if size]
    heapq.heapify(queue)
    while left:
        column = queue[0][1]
        rows = matrix.indices[matrix.indptr[column] : matrix.indptr[column + 1]]
        rows = rows[short[rows] > 0]
        if len(rows) < -queue[0][0]:
            heapq.heapreplace(queue, (-len(rows), column))
            continue
        counts[column] += 1
        short[rows] -= 1
        left -= int(np.count_nonzero(short[rows] == 0))
    return counts


def greedy_cover(grid: Grid, device: Device, need: Ints, anywhere: bool) -> Floats:
    """Cell centres that meet a need given for the whole grid."""
    if not len(cells := np.argwhere(need > 0)):
        return np.empty((0, 2))
    counts = greedy_counts(cover_matrix(grid, device, cells, anywhere), need[need > 0])
    return np.repeat(grid.centres, counts, axis=0)
