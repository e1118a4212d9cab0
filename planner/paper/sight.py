"""Which cells a sensor covers: from an exact position (SMC, §4), or from anywhere in its cell (MILP, §5).

The places from which one obstacle cell hides any part of one open cell form a convex shadow. So the places that it
does not hide are a union of at most four half-planes, each of which touches the obstacle: two along the sight lines
that graze both cells (Eq. 11), and up to two along the faces that the open cell looks at (Eq. 12).
"""

from __future__ import annotations

import math
from functools import cache

import numpy as np
from scipy import sparse

from planner.paper.grid import MARGIN, Bools, Device, Floats, Grid, Ints, cells_near, offsets_within

FACES = ((-1, 0), (1, 0), (0, -1), (0, 1))
CLEAR = 0.9 * MARGIN  # Under MARGIN, so that the convex solver's rounding cannot undo what it has placed.


@cache
def clear_sides(dx: int, dy: int) -> tuple[tuple[int, int], ...]:
    """The outward normals of the half-planes from which a cell is seen past an obstacle that lies (dx, dy) from it.

    >>> clear_sides(1, 0), clear_sides(3, 0)
    (((-1, 0),), ((-1, -2), (-1, 0), (-1, 2)))
    """
    grazing = [(sign * (dy + j), -sign * (dx + i)) for i in (-1, 1) for j in (-1, 1) for sign in (-1, 1)]
    normals = {(x // math.gcd(x, y), y // math.gcd(x, y)) for x, y in (*FACES, *grazing) if x or y}
    return tuple(sorted((x, y) for x, y in normals if x * dx + y * dy + abs(x) + abs(y) <= 0))


@cache
def _unit_normals(reach: int) -> Floats:
    """`clear_sides` of every offset, repeated to four a row: [dx + reach, dy + reach, side, axis]."""
    sides = [((clear_sides(dx, dy) or FACES) * 4)[:4] for dx, dy in offsets_within(reach).tolist()]
    normals = np.array(sides, float).reshape(2 * reach + 1, 2 * reach + 1, 4, 2)
    return normals / np.linalg.norm(normals, axis=-1, keepdims=True)


def clearance(point: Floats, cells: Ints, obstacles: Ints, sense: float) -> Floats:
    """[cell, obstacle]: how far the point stands outside that shadow. Both must lie within `sense` + 1 of it."""
    reach = 2 * int(sense) + 4
    steps = obstacles[None] - cells[:, None] + reach
    normals = _unit_normals(reach)[steps[..., 0], steps[..., 1]]
    x, y = normals[..., 0], normals[..., 1]
    away = point - obstacles - 0.5
    return (x * away[:, :1] + y * away[:, 1:] - 0.5 * (np.abs(x) + np.abs(y))).max(axis=-1)


def _in_range(point: Floats, cells: Ints, sense: float) -> Bools:
    return np.linalg.norm(np.abs(cells + 0.5 - point) + 0.5, axis=-1) <= sense - CLEAR


def seen_from_point(grid: Grid, device: Device, point: Floats) -> Ints:
    """The open cells whose four corners a sensor at this very point covers."""
    cells = cells_near(grid.open, point, device.sense)
    cells = cells[_in_range(point, cells, device.sense)]
    obstacles = cells_near(grid.walls, point, device.sense)
    if device.line_of_sight and len(obstacles):
        return cells[clearance(point, cells, obstacles, device.sense).min(axis=1) >= CLEAR]
    return cells


def square_reach(sense: float) -> int:
    """How many cells each way lie in the square inscribed in the sensing circle, wherever in its cell the sensor is.

    >>> square_reach(6)
    3
    """
    return int(sense / math.sqrt(2)) - 1


def _between(step: Ints, others: Ints) -> Bools:
    """Which of `others` lie in the way of some sight line from cell (0, 0) to the cell at `step`."""
    boxed = ((others >= np.minimum(step, 0)) & (others <= np.maximum(step, 0))).all(axis=-1)
    across = step[..., 0] * others[..., 1] - step[..., 1] * others[..., 0]
    return boxed & (np.abs(across) < np.abs(step).sum(axis=-1))


def seen_from_cell(grid: Grid, device: Device, point: Floats) -> Ints:
    """Eq. 19: the open cells that a sensor covers from anywhere in the cell that holds this point."""
    home, reach = np.floor(point).astype(int), square_reach(device.sense)
    cells = cells_near(grid.open, home + 0.5, reach)
    if not device.line_of_sight:
        return cells
    obstacles = cells_near(grid.walls, home + 0.5, reach)
    return cells[~_between((cells - home)[:, None], (obstacles - home)[None]).any(axis=1)]


@cache
def _stencil(device: Device, anywhere: bool) -> list[tuple[Ints, Ints]]:
    """For each step from a cell to a place in range of it, the steps at which an obstacle would be in the way."""
    if anywhere:
        steps = offsets_within(square_reach(device.sense))
        return [(step, steps[_between(step, steps) & device.line_of_sight]) for step in steps]
    around, home = offsets_within(int(device.sense)), np.zeros((1, 2), int)
    steps = around[_in_range(np.full(2, 0.5), around, device.sense)]
    return [
        (step, around[(clearance(step + 0.5, home, around, device.sense)[0] < CLEAR) & device.line_of_sight])
        for step in steps
    ]


def cover_matrix(grid: Grid, device: Device, cells: Ints, anywhere: bool) -> sparse.csc_array:
    """[one of `cells`, open cell]: does a sensor cover it from that cell's centre, or from `anywhere` in that cell?"""
    pad = int(device.sense) + 1
    number = np.full(grid.open.shape, -1, np.int32)
    number[grid.open] = np.arange(len(grid.open_cells))
    stride = np.array([grid.open.shape[1] + 2 * pad, 1])
    numbers, blocked = np.pad(number, pad, constant_values=-1).ravel(), np.pad(grid.blocked, pad).ravel()
    flat, rows, columns = (cells + pad) @ stride, [], []
    for step, in_the_way in _stencil(device, anywhere):
        place = numbers[flat + step @ stride]
        clear = (place >= 0) & ~blocked[(in_the_way @ stride)[:, None] + flat].any(axis=0)
        rows.append(np.flatnonzero(clear).astype(np.int32))
        columns.append(place[clear])
    pairs = np.concatenate(rows), np.concatenate(columns)
    return sparse.csc_array((np.ones(len(pairs[0]), bool), pairs), shape=(len(cells), len(grid.open_cells)))
