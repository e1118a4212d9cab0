"""Visibility polygons, as the nearest of a set of segments in every direction.

The outline is a linked list of angular pieces, each lying on one line. A line is kept as the vector n with n·p = 1,
so that n·u is the inverse of its distance along the direction u, and nearer means larger.
"""

from __future__ import annotations

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

from planner.support.shapes import Floats

SIDES = 96  # The sensing circle is replaced by this inscribed polygon, which errs on the safe side.
_STEP = 2 * math.pi / SIDES
_ANGLE, _UX, _UY, _NX, _NY = range(5)


@njit(cache=True, nogil=True)
def _split(pieces: Floats, after: NDArray[np.int64], size: int, piece: int, angle: float) -> int:
    pieces[size, _ANGLE], pieces[size, _UX], pieces[size, _UY] = angle, math.cos(angle), math.sin(angle)
    pieces[size, _NX], pieces[size, _NY] = pieces[piece, _NX], pieces[piece, _NY]
    after[size], after[piece] = after[piece], size
    return size + 1


@njit(cache=True, nogil=True)
def _insert(pieces: Floats, after: NDArray[np.int64], size: int, start: float, end: float, nx: float, ny: float) -> int:
    """Lower the outline to a line between two angles. Adds at most one piece for each that there is, and two more."""
    i = max(0, min(int(start / _STEP), SIDES - 1) - 1)
    while after[i] != SIDES and pieces[after[i], _ANGLE] <= start:
        i = after[i]
    if pieces[i, _ANGLE] < start:
        size = _split(pieces, after, size, i, start)
        i = after[i]
    while i != SIDES and pieces[i, _ANGLE] < end:
        if pieces[after[i], _ANGLE] > end:
            size = _split(pieces, after, size, i, end)
        j = after[i]
        dx, dy = nx - pieces[i, _NX], ny - pieces[i, _NY]
        first = dx * pieces[i, _UX] + dy * pieces[i, _UY]
        last = dx * pieces[j, _UX] + dy * pieces[j, _UY]
        if first * last < 0:
            span = pieces[j, _ANGLE] - pieces[i, _ANGLE]
            turn = math.atan2(abs(first) * math.sin(span), abs(last) + abs(first) * math.cos(span))
            size = _split(pieces, after, size, i, pieces[i, _ANGLE] + min(turn, span))
            nearer = i if first > 0 else after[i]
            pieces[nearer, _NX], pieces[nearer, _NY] = nx, ny
        elif first + last > 0:
            pieces[i, _NX], pieces[i, _NY] = nx, ny
        i = j
    return size


@njit(cache=True, nogil=True)
def _blockers(x: float, y: float, radius: float, tolerance: float, walls: Floats, near: NDArray[np.int64]) -> Floats:
    """The walls that face the sensor, relative to it. With a tolerance, each corner also casts a widening shadow:
    its sides continue the tangents from the disc in which the sensor may stand."""
    found = np.empty((3 * len(near), 4))
    count = 0
    for wall in near:
        ax, ay, bx, by = walls[wall, 0] - x, walls[wall, 1] - y, walls[wall, 2] - x, walls[wall, 3] - y
        if ax * by - ay * bx < 0:
            found[count, 0], found[count, 1], found[count, 2], found[count, 3] = bx, by, ax, ay
            count += 1
        distance = math.hypot(ax, ay)
        if tolerance > 0 and distance < radius:
            heading, spread = math.atan2(ay, ax), math.asin(min(1.0, tolerance / distance))
            for side in range(2):
                direction = heading + (spread if side else -spread)
                near_end, far_end = (0, 2) if side else (2, 0)
                found[count, near_end], found[count, near_end + 1] = ax, ay
                found[count, far_end] = ax + 2 * radius * math.cos(direction)
                found[count, far_end + 1] = ay + 2 * radius * math.sin(direction)
                count += 1
    return found[:count]


@njit(cache=True, nogil=True)
def outline(x: float, y: float, radius: float, tolerance: float, walls: Floats, near: NDArray[np.int64]) -> Floats:
    """The counter-clockwise outline of what is within `radius` of (x, y), and in sight from all of the disc of
    `tolerance` about it. That disc must be clear of the walls."""
    pieces = np.empty((1024, 5))
    after = np.empty(1024, np.int64)
    apothem = radius * math.cos(_STEP / 2)
    for i in range(SIDES + 1):
        pieces[i, _ANGLE], pieces[i, _UX], pieces[i, _UY] = i * _STEP, math.cos(i * _STEP), math.sin(i * _STEP)
        pieces[i, _NX], pieces[i, _NY] = math.cos((i + 0.5) * _STEP) / apothem, math.sin((i + 0.5) * _STEP) / apothem
        after[i] = i + 1
    size, full = SIDES + 1, pieces[SIDES, _ANGLE]
    blockers = _blockers(x, y, radius, tolerance, walls, near)
    for b in range(len(blockers)):
        ax, ay, bx, by = blockers[b, 0], blockers[b, 1], blockers[b, 2], blockers[b, 3]
        cross = ax * by - ay * bx
        if cross <= 1e-12 * math.hypot(ax, ay) * math.hypot(bx, by):
            continue  # Seen edge on.
        if 4 * size + 8 > len(after):
            pieces = np.concatenate((pieces, pieces, pieces, pieces))
            after = np.concatenate((after, after, after, after))
        nx, ny = (by - ay) / cross, (ax - bx) / cross
        start, end = math.atan2(ay, ax) % full, math.atan2(by, bx) % full
        if end < start:
            size = _insert(pieces, after, size, start, full, nx, ny)
            start = 0.0
        size = _insert(pieces, after, size, start, end, nx, ny)

    points = np.empty((2 * size, 2))
    count, i = 0, 0
    while i != SIDES:
        nx, ny, j = pieces[i, _NX], pieces[i, _NY], after[i]
        while j != SIDES and pieces[j, _NX] == nx and pieces[j, _NY] == ny:
            j = after[j]
        if pieces[j, _ANGLE] - pieces[i, _ANGLE] > 1e-12:
            for corner in (i, j):
                distance = 1 / max(nx * pieces[corner, _UX] + ny * pieces[corner, _UY], 1 / radius)
                px, py = x + distance * pieces[corner, _UX], y + distance * pieces[corner, _UY]
                if count == 0 or abs(px - points[count - 1, 0]) + abs(py - points[count - 1, 1]) > 1e-10:
                    points[count, 0], points[count, 1] = px, py
                    count += 1
        i = j
    return points[:count]
