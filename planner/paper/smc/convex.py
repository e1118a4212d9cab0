"""The convex half of SMC: a second-order cone program that places points as deep inside their constraints as it can."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import clarabel
import numpy as np
from scipy import sparse

from planner.paper.grid import MARGIN, Floats


class Side(NamedTuple):
    """nx x + ny y ≥ least, for one node."""

    node: int
    nx: int
    ny: int
    least: int


class Disc(NamedTuple):
    """One node within `radius` of (x, y)."""

    node: int
    x: float
    y: float
    radius: float


class Link(NamedTuple):
    """Two nodes within `radius` of each other."""

    node: int
    other: int
    radius: float


Constraint = Side | Disc | Link


@dataclass(frozen=True)
class Placed:
    """Positions that keep MARGIN from every constraint, or else None and the few constraints that forbid it."""

    points: Floats | None
    conflict: tuple[Constraint, ...] = ()


def place(count: int, sides: Sequence[Side], cones: Sequence[Disc | Link]) -> Placed:
    """Maximise the margin t by which all constraints hold. If it is too small, the constraints with dual weight are
    infeasible by themselves: for one node, three of them are enough (Helly's theorem)."""
    matrix = np.zeros((len(sides) + 3 * len(cones), 2 * count + 1))
    limits = np.zeros(len(matrix))
    for row, (node, nx, ny, least) in enumerate(sides):
        length = math.hypot(nx, ny)
        matrix[row, 2 * node], matrix[row, 2 * node + 1], limits[row] = -nx / length, -ny / length, -least / length
    first_rows = [*range(len(sides)), *range(len(sides), len(matrix), 3)]
    for row, cone in zip(first_rows[len(sides) :], cones, strict=True):
        limits[row] = cone.radius
        matrix[row + 1, 2 * cone.node] = matrix[row + 2, 2 * cone.node + 1] = 1
        if isinstance(cone, Link):
            matrix[row + 1, 2 * cone.other] = matrix[row + 2, 2 * cone.other + 1] = -1
        else:
            limits[row + 1], limits[row + 2] = cone.x, cone.y
    matrix[first_rows, -1] = 1

    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    kinds = [clarabel.NonnegativeConeT(len(sides)), *[clarabel.SecondOrderConeT(3)] * len(cones)]
    objective = np.append(np.zeros(2 * count), -1)
    no_squares = sparse.csc_matrix((len(objective),) * 2)
    found = clarabel.DefaultSolver(no_squares, objective, sparse.csc_matrix(matrix), limits, kinds, settings).solve()

    constraints: list[Constraint] = [*sides, *cones]
    if str(found.status) not in ("Solved", "AlmostSolved"):
        return Placed(None, tuple(constraints))
    if found.x[-1] >= MARGIN:
        return Placed(np.reshape(found.x[:-1], (count, 2)))
    weights = found.z
    return Placed(None, tuple(each for each, row in zip(constraints, first_rows, strict=True) if weights[row] > 1e-5))
