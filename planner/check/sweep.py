"""The exact area where too few polygons overlap, by a sweep over vertical slabs.

Every ring adds its weight to one layer's balance: +1 inside a view, and -k inside the ground. No two edges cross within
a slab, so the balances are constant on the trapezoids between them. Coincident edges, which trouble polygon overlay,
only give trapezoids with no area. Square tiles keep the slabs short and the cost linear in the area.
"""

from __future__ import annotations

import numpy as np
from numba import njit
from numpy.typing import NDArray

from planner.support.shapes import Floats

Ints = NDArray[np.int64]
_X0, _X1, _Y0, _SLOPE, _WEIGHT, _LAYER = range(6)


@njit(cache=True, nogil=True)
def _add(edges: Floats, count: int, xa: float, ya: float, xb: float, yb: float, weight: float, layer: float) -> int:
    if abs(xb - xa) < 1e-11:
        return count
    if xb < xa:
        xa, ya, xb, yb, weight = xb, yb, xa, ya, -weight
    edges[count, _X0], edges[count, _X1], edges[count, _Y0] = xa, xb, ya
    edges[count, _SLOPE], edges[count, _WEIGHT], edges[count, _LAYER] = (yb - ya) / (xb - xa), weight, layer
    return count + 1


@njit(cache=True, nogil=True)
def clip_to_column(points: Floats, starts: Ints, rings: Ints, left: float, right: float) -> tuple[Floats, Ints]:
    """The edges of some rings, cut to a range of x and in ring order, and where each ring's edges start."""
    total = 0
    for ring in rings:
        total += starts[ring + 1] - starts[ring]
    cut, offsets = np.empty((total, 4)), np.empty(len(rings) + 1, np.int64)
    count = offsets[0] = 0
    for number in range(len(rings)):
        first, end = starts[rings[number]], starts[rings[number] + 1]
        for i in range(first, end):
            j = i + 1 if i + 1 < end else first
            xa, xb = min(max(points[i, 0], left), right), min(max(points[j, 0], left), right)
            if xa != xb:
                slope = (points[j, 1] - points[i, 1]) / (points[j, 0] - points[i, 0])
                cut[count, 0], cut[count, 1] = xa, points[i, 1] + slope * (xa - points[i, 0])
                cut[count, 2], cut[count, 3] = xb, points[j, 1] + slope * (xb - points[j, 0])
                count += 1
        offsets[number + 1] = count
    return cut[:count], offsets


@njit(cache=True, nogil=True)
def _clip_to_tile(cut: Floats, offsets: Ints, rings: Floats, bottom: float, top: float, edges: Floats) -> int:
    """Fill `edges` for one tile. What passes below the tile is laid along its bottom; what passes above is dropped."""
    count = 0
    for ring in range(len(rings)):
        if rings[ring, 1] >= top or rings[ring, 3] <= bottom:
            continue
        weight, layer = rings[ring, 4], rings[ring, 5]
        run_start = run_end = 0.0
        for i in range(offsets[ring], offsets[ring + 1]):
            xa, ya, xb, yb = cut[i, 0], cut[i, 1], cut[i, 2], cut[i, 3]
            if min(ya, yb) >= top:
                continue
            below_a, below_b = xa, xb
            if max(ya, yb) > bottom:
                low_a, low_b = min(max(ya, bottom), top), min(max(yb, bottom), top)
                in_a = xa if low_a == ya else xa + (xb - xa) * (low_a - ya) / (yb - ya)
                in_b = xb if low_b == yb else xa + (xb - xa) * (low_b - ya) / (yb - ya)
                count = _add(edges, count, in_a, low_a, in_b, low_b, weight, layer)
                if min(ya, yb) >= bottom:
                    continue
                below_a, below_b = (xa, in_a) if ya < bottom else (in_b, xb)
            if below_a != run_end:
                count = _add(edges, count, run_start, bottom, run_end, bottom, weight, layer)
                run_start = below_a
            run_end = below_b
        count = _add(edges, count, run_start, bottom, run_end, bottom, weight, layer)
    return count


@njit(cache=True, nogil=True, inline="always")
def _height(edges: Floats, edge: int, x: float) -> float:
    return edges[edge, _Y0] + edges[edge, _SLOPE] * (x - edges[edge, _X0])


@njit(cache=True, nogil=True)
def _slab_sides(edges: Floats, by_start: Ints) -> Floats:
    """Every x where an edge starts, ends or crosses another, unsorted."""
    count = len(by_start)
    sides = np.empty(8 * count)
    size = 0
    for rank in range(count):
        if size + count + 2 > len(sides):
            sides = np.concatenate((sides, sides))
        i = by_start[rank]
        sides[size], sides[size + 1] = edges[i, _X0], edges[i, _X1]
        size += 2
        for later in range(rank + 1, count):
            j = by_start[later]
            left, right = edges[j, _X0], min(edges[i, _X1], edges[j, _X1])
            if left >= edges[i, _X1]:
                break
            first = _height(edges, i, left) - edges[j, _Y0]
            last = _height(edges, i, right) - _height(edges, j, right)
            if first * last < 0 and abs(first - last) > 1e-10:
                sides[size] = left + (right - left) * first / (first - last)
                size += 1
    return sides[:size]


@njit(cache=True, nogil=True)
def _sweep_tile(edges: Floats, count: int, layers: int, gaps: Floats, size: int) -> tuple[Floats, int]:
    """Append the trapezoids where a balance is negative. The last edge is the tile's top."""
    by_start = np.argsort(edges[:count, _X0].copy())
    sides = _slab_sides(edges, by_start)
    order = np.argsort(sides)
    active, heights = np.empty(count, np.int64), np.empty(count)
    open_gap, open_roof = np.empty(count, np.int64), np.empty(count, np.int64)
    for edge in range(count):
        open_roof[edge] = -1
    balance = np.empty(layers)
    alive = entered = 0
    left = sides[order[0]]
    for side in order:
        right = sides[side]
        if right - left < 1e-9:
            continue
        middle = (left + right) / 2
        while entered < count and edges[by_start[entered], _X0] < middle:
            active[alive] = by_start[entered]
            alive, entered = alive + 1, entered + 1
        kept = 0
        for rank in range(alive):  # An insertion sort: the order hardly changes from slab to slab.
            edge = active[rank]
            if edges[edge, _X1] > middle:
                y, place = _height(edges, edge, middle), kept
                while place > 0 and heights[place - 1] > y:
                    active[place], heights[place] = active[place - 1], heights[place - 1]
                    place -= 1
                active[place], heights[place] = edge, y
                kept += 1
        alive = kept
        if size + alive > len(gaps):
            gaps = np.concatenate((gaps, np.empty((size + alive, 6))))
        for layer in range(layers):
            balance[layer] = 0
        short, floor = 0, -1
        for rank in range(alive):
            edge = active[rank]
            layer = int(edges[edge, _LAYER])
            short -= balance[layer] < 0
            balance[layer] += edges[edge, _WEIGHT]
            short += balance[layer] < 0
            if rank + 1 < alive and heights[rank + 1] - heights[rank] < 1e-10:
                continue
            if floor < 0 and short > 0 and rank + 1 < alive:
                floor = edge
            elif floor >= 0 and (short == 0 or rank + 1 == alive):
                if open_roof[floor] != edge or gaps[open_gap[floor], 1] != left:
                    open_gap[floor], open_roof[floor] = size, edge
                    gaps[size, 0] = left
                    gaps[size, 2], gaps[size, 4] = _height(edges, floor, left), _height(edges, edge, left)
                    size += 1
                gap = open_gap[floor]
                gaps[gap, 1] = right
                gaps[gap, 3], gaps[gap, 5] = _height(edges, floor, right), _height(edges, edge, right)
                floor = -1
        left = right
    return gaps, size


@njit(cache=True, nogil=True)
def sweep_column(
    cut: Floats, offsets: Ints, rings: Floats, left: float, right: float, ys: Floats, layers: int
) -> Floats:
    """The gaps of one column of tiles, as rows: left, right, floor at each, roof at each.

    `rings` has a row for each: its bounds, its weight and its layer.
    """
    edges = np.empty((2 * len(cut) + len(rings) + 1, 6))
    gaps = np.empty((64, 6))
    size = len(gaps[:0])  # A literal 0 would make numba compile the sweep twice.
    for row in range(len(ys) - 1):
        count = _clip_to_tile(cut, offsets, rings, ys[row], ys[row + 1], edges)
        if count:
            count = _add(edges, count, left, ys[row + 1], right, ys[row + 1], 0.0, 0.0)
            gaps, size = _sweep_tile(edges, count, layers, gaps, size)
    return gaps[:size]
