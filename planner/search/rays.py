"""The solver's own line-of-sight test, which fills the matrix. Walls are binned by direction from one point."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from planner.search.jit import Ints, inner, kernel
from planner.search.matrix import BUCKETS, Matrix
from planner.support.shapes import Floats

BINS = 128
_MARGIN = 1e-9  # Grazing a corner counts as blocked.


class Walls(NamedTuple):
    """Segments with the obstacle on their left. Those near tile t are near[first[t]:first[t + 1]]."""

    segments: Floats
    first: Ints
    near: Ints


class Optics(NamedTuple):
    radius_m: float  # Already less the tolerance.
    tolerance_m: float
    half_fov: float  # In radians.


class Fan(NamedTuple):
    """Scratch space: the walls that face one point, relative to it and counter-clockwise."""

    segments: Floats
    listed: Ints  # [bin, n]
    sizes: Ints
    clear: Floats  # In each bin, the squared distance up to which nothing blocks,
    dark: Floats  # and from which everything is blocked.


def fan_for(walls: Walls) -> Fan:
    most = int(np.diff(walls.first).max()) + 1
    return Fan(np.empty((most, 4)), np.empty((BINS, most), np.int64), np.empty(BINS, np.int64), *np.empty((2, BINS)))


@inner
def _bin(x: float, y: float) -> int:
    """Rises with the angle, without trigonometry."""
    slant = x / (abs(x) + abs(y) + 1e-300)
    return min(int((3 + slant if y < 0 else 1 - slant) * (BINS / 4)), BINS - 1)


@inner
def distance2(ax: float, ay: float, bx: float, by: float) -> float:
    """From the origin to a segment, squared."""
    dx, dy = bx - ax, by - ay
    along = min(max(-(ax * dx + ay * dy) / (dx * dx + dy * dy + 1e-300), 0.0), 1.0)
    return (ax + along * dx) ** 2 + (ay + along * dy) ** 2


@inner
def _open_fan(fan: Fan, walls: Walls, tile: int, x: float, y: float, radius: float) -> None:
    for b in range(BINS):
        fan.sizes[b], fan.clear[b], fan.dark[b] = 0, radius * radius, radius * radius
    size = 0
    for i in range(walls.first[tile], walls.first[tile + 1]):
        wall = walls.near[i]
        bx, by = walls.segments[wall, 0] - x, walls.segments[wall, 1] - y
        ax, ay = walls.segments[wall, 2] - x, walls.segments[wall, 3] - y
        if ax * by - ay * bx <= 0:
            continue
        nearest = distance2(ax, ay, bx, by)
        if nearest > radius * radius:
            continue
        fan.segments[size, 0], fan.segments[size, 1], fan.segments[size, 2], fan.segments[size, 3] = ax, ay, bx, by
        farthest = max(ax * ax + ay * ay, bx * bx + by * by)
        start = _bin(ax, ay)
        steps = (_bin(bx, by) - start) & (BINS - 1)
        for step in range(steps + 1):
            b = (start + step) & (BINS - 1)
            if nearest < fan.dark[b]:
                fan.listed[b, fan.sizes[b]] = size
                fan.sizes[b] += 1
                fan.clear[b] = min(fan.clear[b], nearest)
                if 0 < step < steps:
                    fan.dark[b] = min(fan.dark[b], farthest)
        size += 1


@inner
def _in_sight(fan: Fan, x: float, y: float) -> bool:
    b, range2 = _bin(x, y), x * x + y * y
    if range2 < fan.clear[b]:
        return True
    if range2 >= fan.dark[b]:
        return False
    for n in range(fan.sizes[b]):
        i = fan.listed[b, n]
        ax, ay, bx, by = fan.segments[i, 0], fan.segments[i, 1], fan.segments[i, 2], fan.segments[i, 3]
        between = min(ax * y - ay * x, x * by - y * bx) >= -_MARGIN
        if between & ((bx - ax) * (y - ay) - (by - ay) * (x - ax) <= 0):
            return False
    return True


@inner
def _holds_up(optics: Optics, walls: Walls, matrix: Matrix, column: int, x: float, y: float) -> bool:
    """Whether a point in plain sight of a column is in its field of view, and stays in sight within the tolerance."""
    columns, slack = matrix.columns, optics.tolerance_m
    dx, dy = x - columns.x[column], y - columns.y[column]
    if optics.half_fov < math.pi:
        heading = math.radians(columns.heading_deg[column])
        ahead = dx * math.sin(heading) + dy * math.cos(heading) - slack / math.sin(optics.half_fov)
        aside = dx * math.cos(heading) - dy * math.sin(heading)
        if ahead * math.sin(optics.half_fov) - abs(aside) * math.cos(optics.half_fov) <= _MARGIN:
            return False
    length2 = dx * dx + dy * dy
    if slack == 0 or length2 <= slack * slack:
        return True
    tile = columns.tile[column]
    for i in range(walls.first[tile], walls.first[tile + 1]):  # No corner may lie in the cone from point to disc.
        cx, cy = x - walls.segments[walls.near[i], 0], y - walls.segments[walls.near[i], 1]
        along, corner2 = cx * dx + cy * dy, cx * cx + cy * cy
        if along > 0 and corner2 < length2 and (cx * dy - cy * dx) ** 2 <= slack * slack * corner2 + _MARGIN:
            return False
    return True


@kernel
def fill_columns(matrix: Matrix, walls: Walls, optics: Optics, fan: Fan, chosen: Ints) -> None:
    grid, columns, rows = matrix
    side, radius2 = 2 * grid.span + 1, optics.radius_m**2
    plain = optics.tolerance_m == 0 and optics.half_fov >= math.pi
    for column in chosen:
        x, y, own = columns.x[column], columns.y[column], columns.tile[column]
        _open_fan(fan, walls, own, x, y, optics.radius_m)
        for cell in range(side * side):
            tile = own + (cell // side - grid.span) * grid.nx + cell % side - grid.span
            off_x = abs(grid.x0 + (tile % grid.nx + 0.5) * grid.tile_m - x) - grid.tile_m / 2
            off_y = abs(grid.y0 + (tile // grid.nx + 0.5) * grid.tile_m - y) - grid.tile_m / 2
            if max(off_x, 0.0) ** 2 + max(off_y, 0.0) ** 2 > radius2:
                continue
            for word in range(grid.words):
                bits = np.uint64(0)
                for bit in range(64):
                    row = np.uint64((tile * grid.words + word) * 64 + bit)
                    dx, dy = rows.x[row] - x, rows.y[row] - y
                    if (
                        (rows.need[row] > 0) & (dx * dx + dy * dy < radius2)
                        and _in_sight(fan, dx, dy)
                        and (plain or _holds_up(optics, walls, matrix, column, rows.x[row], rows.y[row]))
                    ):
                        bits |= np.uint64(1) << np.uint64(bit)
                columns.masks[(column * side * side + cell) * grid.words + word] = bits


@kernel
def fill_rows(matrix: Matrix, walls: Walls, optics: Optics, fan: Fan, chosen: Ints) -> None:
    """Rewrite some rows in every column, looking from the row: sight is symmetric."""
    grid, columns, rows = matrix
    side, radius2 = 2 * grid.span + 1, optics.radius_m**2
    plain = optics.tolerance_m == 0 and optics.half_fov >= math.pi
    for row in chosen:
        x, y, own = rows.x[row], rows.y[row], row // (64 * grid.words)
        word, bit = row // 64 % grid.words, np.uint64(1) << np.uint64(row % 64)
        _open_fan(fan, walls, own, x, y, optics.radius_m)
        for cell in range(side * side):
            across, up = own % grid.nx + grid.span - cell % side, own // grid.nx + grid.span - cell // side
            for line in range(up * BUCKETS, (up + 1) * BUCKETS):
                bucket = (line * grid.nx + across) * BUCKETS
                for column in range(columns.first[bucket], columns.first[bucket + BUCKETS]):
                    dx, dy = columns.x[column] - x, columns.y[column] - y
                    place = (column * side * side + cell) * grid.words + word
                    seen = (
                        dx * dx + dy * dy < radius2
                        and _in_sight(fan, dx, dy)
                        and (plain or _holds_up(optics, walls, matrix, column, x, y))
                    )
                    columns.masks[place] = columns.masks[place] & ~bit | (bit if seen else np.uint64(0))
