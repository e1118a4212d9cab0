"""The radio graph of a changing layout, and the tests that keep it connected."""

from __future__ import annotations

import math
from typing import NamedTuple

from planner.search.jit import Bools, Flag, Ints, inner, kernel
from planner.search.matrix import BUCKETS, Matrix, bucket_of
from planner.search.rays import Walls, distance2
from planner.support.shapes import Floats

FREE = -1
MAX_GROUPS = 62
_EXPLORE = 200  # Nodes visited before two neighbours are taken to depend on the node between them.


class Rules(NamedTuple):
    sensor_m: float
    relay_m: float
    reach_m: float  # Longer links are ignored, which keeps the graph sparse where radios reach far.
    tolerance_m: float
    per_wall: float  # The share of the range that is left behind one wall.
    biconnected: bool
    base: int
    max_hops: int  # 0 for no limit.
    pinned: int  # The first nodes never move.


class Net(NamedTuple):
    """Nodes in numbered slots, hashed into square cells that are at least as wide as a link or a spacing."""

    rules: Rules
    walls: Walls
    column: Ints  # FREE in an empty slot.
    relay: Bools  # True if it gives no cover.
    radio_m: Floats
    neighbours: Ints
    degree: Ints
    cell_m: float
    head: Ints  # [up, across]: a cell's first node,
    chain: Ints  # and the node after each.
    # Scratch space.
    group: Ints
    queue: Ints
    low: Ints
    cursor: Ints


@inner
def _cell(matrix: Matrix, net: Net, column: int) -> tuple[int, int]:
    up = int((matrix.columns.y[column] - matrix.grid.y0) / net.cell_m)
    return up + 1, int((matrix.columns.x[column] - matrix.grid.x0) / net.cell_m) + 1


@kernel
def _walls_between(walls: Walls, tile: int, x: float, y: float, dx: float, dy: float, margin: float) -> int:
    faces, margin = 0, margin + 1e-7
    left, right, bottom, top = min(dx, 0) - margin, max(dx, 0) + margin, min(dy, 0) - margin, max(dy, 0) + margin
    for i in range(walls.first[tile], walls.first[tile + 1]):
        wall = walls.near[i]
        ax, ay = walls.segments[wall, 0] - x, walls.segments[wall, 1] - y
        bx, by = walls.segments[wall, 2] - x, walls.segments[wall, 3] - y
        if (max(ax, bx) < left) | (min(ax, bx) > right) | (max(ay, by) < bottom) | (min(ay, by) > top):
            continue
        straddles = (dx * ay - dy * ax) * (dx * by - dy * bx) < 0
        crosses = straddles and (ax * by - ay * bx) * ((ax - dx) * (by - dy) - (ay - dy) * (bx - dx)) < 0
        ends = min(distance2(ax, ay, bx, by), distance2(ax - dx, ay - dy, bx - dx, by - dy))
        corners = min(distance2(-ax, -ay, dx - ax, dy - ay), distance2(-bx, -by, dx - bx, dy - by))
        faces += crosses or min(ends, corners) <= margin * margin
    return (faces + 1) // 2


@inner
def _linked(matrix: Matrix, net: Net, a: int, b: int, radio_m: float) -> bool:
    """Whether radios on two columns hear each other."""
    columns, rules = matrix.columns, net.rules
    dx, dy = columns.x[b] - columns.x[a], columns.y[b] - columns.y[a]
    if dx * dx + dy * dy > min(radio_m - 2 * rules.tolerance_m, rules.reach_m) ** 2:
        return False
    if rules.per_wall == 1:
        return True
    walls = _walls_between(net.walls, columns.tile[a], columns.x[a], columns.y[a], dx, dy, rules.tolerance_m)
    return math.sqrt(dx * dx + dy * dy) + 2 * rules.tolerance_m <= radio_m * rules.per_wall**walls


@kernel
def attach(matrix: Matrix, net: Net, node: int, column: int) -> None:
    """Put a node into the graph. Links between pinned nodes are given, not computed."""
    up, across = _cell(matrix, net, column)
    room = net.neighbours.shape[1]
    for cell in range(9 if node >= net.rules.pinned else 0):
        other = net.head[up + cell // 3 - 1, across + cell % 3 - 1]
        while other != FREE:
            radio_m = min(net.radio_m[node], net.radio_m[other])
            if max(net.degree[node], net.degree[other]) < room and _linked(
                matrix, net, column, net.column[other], radio_m
            ):
                net.neighbours[node, net.degree[node]], net.neighbours[other, net.degree[other]] = other, node
                net.degree[node] += 1
                net.degree[other] += 1
            other = net.chain[other]
    net.column[node], net.chain[node], net.head[up, across] = column, net.head[up, across], node


@kernel
def detach(matrix: Matrix, net: Net, node: int) -> None:
    """Take a node out of the graph. Its list of neighbours stays readable until it is attached again."""
    for i in range(net.degree[node]):
        other, place = net.neighbours[node, i], 0
        while net.neighbours[other, place] != node:
            place += 1
        net.degree[other] -= 1
        net.neighbours[other, place] = net.neighbours[other, net.degree[other]]
    up, across = _cell(matrix, net, net.column[node])
    before = net.head[up, across]
    if before == node:
        net.head[up, across] = net.chain[node]
    else:
        while net.chain[before] != node:
            before = net.chain[before]
        net.chain[before] = net.chain[node]
    net.column[node], net.degree[node] = FREE, 0


@inner
def label_groups(net: Net, node: int, degree: int, keep_links: bool) -> tuple[int, int]:
    """Sort the former neighbours of a detached node into groups that need it to reach each other.

    Each labelled node gets its group's bit in `net.group`, and is listed in `net.queue` for `clear_groups`. Returns the
    bits of all groups, and the length of that list. With `keep_links`, every neighbour is a group of its own.
    """
    group, queue = net.group, net.queue
    for i in range(degree):
        group[net.neighbours[node, i]] = -1
    groups, size, unlabelled = 0, 0, degree
    for i in range(degree):
        start = net.neighbours[node, i]
        if group[start] > 0:
            continue
        bit, first, cursor, met = groups + 1, size, size, 0
        group[start], queue[size] = bit, start
        size, unlabelled = size + 1, unlabelled - 1
        while cursor < size and unlabelled and size - first < _EXPLORE and not keep_links:
            for j in range(net.degree[queue[cursor]]):
                other = net.neighbours[queue[cursor], j]
                if group[other] <= 0:
                    unlabelled += group[other]
                    group[other], queue[size] = bit, other
                    size += 1
                elif group[other] != bit:
                    met = group[other]
            cursor += 1
        if met:
            for j in range(first, size):
                group[queue[j]] = met
        else:
            groups |= bit
    return groups, size


@inner
def clear_groups(net: Net, size: int) -> None:
    for i in range(size):
        net.group[net.queue[i]] = 0


@kernel
def fits(matrix: Matrix, net: Net, column: int, relay: Flag, groups: int, anyone: Flag) -> bool:
    """Whether a node on this column keeps its spacing and links to every group, or with `anyone` to any node."""
    columns = matrix.columns
    radio_m = net.rules.relay_m if relay else net.rules.sensor_m
    up, across = _cell(matrix, net, column)
    room, near = net.neighbours.shape[1], 0
    for cell in range(9):
        other = net.head[up + cell // 3 - 1, across + cell % 3 - 1]
        while other != FREE:
            there = net.column[other]
            range2 = (columns.x[there] - columns.x[column]) ** 2 + (columns.y[there] - columns.y[column]) ** 2
            if (
                not (relay or net.relay[other])
                and range2 < min(columns.spacing_m[there], columns.spacing_m[column]) ** 2
            ):
                return False
            near += range2 <= net.rules.reach_m**2
            bit = groups if anyone else net.group[other]
            if (
                groups & bit
                and net.degree[other] < room
                and _linked(matrix, net, column, there, min(radio_m, net.radio_m[other]))
            ):
                groups &= ~bit
            other = net.chain[other]
    return groups == 0 and near <= room


@kernel
def count_hops(net: Net, source: int, hops: Ints) -> int:
    """Fill in each node's hops from a source, -1 if it is out of reach, and return the most."""
    for node in range(len(hops)):
        hops[node] = -1
    hops[source], net.queue[0] = 0, source
    cursor, size = 0, 1
    while cursor < size:
        node = net.queue[cursor]
        for i in range(net.degree[node]):
            other = net.neighbours[node, i]
            if hops[other] < 0:
                hops[other], net.queue[size] = hops[node] + 1, other
                size += 1
        cursor += 1
    return hops[net.queue[size - 1]]


@kernel
def holds(net: Net) -> bool:
    """Whether the whole graph is connected, within the hop limit and, if that is asked, free of cut nodes."""
    rules, depth, path = net.rules, net.cursor, net.queue
    root = rules.base
    while root < len(net.column) and net.column[root] == FREE:
        root += 1
    if root == len(net.column):
        return True
    if count_hops(net, root, depth) > rules.max_hops > 0:
        return False
    for node in range(len(depth)):
        if net.column[node] != FREE and depth[node] < 0:
            return False
        depth[node] = -1
    if not rules.biconnected:
        return True
    # Hopcroft and Tarjan's depth-first search; `low` packs the lowest depth reached with the next neighbour to try.
    room = net.neighbours.shape[1] + 1
    path[0], depth[root], net.low[root] = root, 0, 0
    top = branches = 0
    while top >= 0:
        node = path[top]
        low, tried = divmod(net.low[node], room)
        if tried < net.degree[node]:
            other = net.neighbours[node, tried]
            if depth[other] < 0:
                branches += top == 0
                top += 1
                path[top], depth[other], net.low[other] = other, top, top * room
            net.low[node] = min(low, depth[other]) * room + tried + 1
        else:
            top -= 1
            if top > 0:
                if low >= top:
                    return False
                above, tried = divmod(net.low[path[top]], room)
                net.low[path[top]] = min(above, low) * room + tried
    return branches <= 1


@inner
def _meets_goal(matrix: Matrix, net: Net, column: int, goal: Bools) -> bool:
    up, across = _cell(matrix, net, column)
    for cell in range(9):
        other = net.head[up + cell // 3 - 1, across + cell % 3 - 1]
        while other != FREE:
            if goal[other] and _linked(matrix, net, column, net.column[other], net.radio_m[other]):
                return True
            other = net.chain[other]
    return False


@kernel
def flood(
    matrix: Matrix, net: Net, sources: Ints, radios_m: Floats, goal: Bools, parent: Ints, queue: Ints
) -> tuple[int, int]:
    """Search breadth first from some columns, by relays on usable ones, for a relay that hears a goal node.

    Returns that relay's column, or -1, and how many were listed in `queue`, which has room for all usable ones.
    Each of those gets its `parent`,
    which must be -1 beforehand; one next to a source gets -2 less that source's number.
    """
    grid, columns = matrix.grid, matrix.columns
    size, reach = 0, net.rules.reach_m
    for cursor in range(-len(sources), len(parent)):
        if cursor == size or size == len(queue):
            break
        source = cursor + len(sources)
        here, radio_m = (sources[source], radios_m[source]) if cursor < 0 else (queue[cursor], net.rules.relay_m)
        left, bottom = bucket_of(grid, columns.x[here] - reach, columns.y[here] - reach)
        right, top = bucket_of(grid, columns.x[here] + reach, columns.y[here] + reach)
        for line in range(bottom, top + 1):
            start = line * grid.nx * BUCKETS
            for column in range(columns.first[start + left], columns.first[start + right + 1]):
                if parent[column] == -1 and columns.usable[column] and _linked(matrix, net, here, column, radio_m):
                    parent[column], queue[size] = -2 - source if cursor < 0 else here, column
                    size += 1
                    if len(goal) and _meets_goal(matrix, net, column, goal):
                        return column, size
    return -1, size
