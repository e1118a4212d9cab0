"""The local search itself.

One step lifts a node off the map, lets it walk over nearby columns by the Metropolis rule, and puts it down again only
if what it gains there is worth a node's price, or if the network needs it. A newcomer takes the same step, starting
beside a row that lacks cover. Rows that stay short grow heavier, so that nodes are drawn to them or born for them.
No step breaks the network.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from planner.search.jit import Ints, Words, inner, kernel, uniform
from planner.search.matrix import BUCKETS, Matrix, appraise, bucket_of, count, gain
from planner.search.radio import FREE, MAX_GROUPS, Net, attach, clear_groups, detach, fits, holds, label_groups
from planner.support.shapes import Floats

_LIGHTEST = np.float32(1e-20)  # Above the subnormal numbers, which are slow.


class Heat(NamedTuple):
    """The settings of a sweep. Temperature, price, drag and growth are in units of row weight."""

    temperature: float
    price: float  # What a node must gain to stay.
    stride_m: float  # The longest step of a walk.
    most: int  # Nodes, the pinned ones included.
    tries: int = 16  # Steps in a walk.
    births: float = 0.1  # Newcomers in a sweep, for each tile that lacks cover.
    drag: float = 0.0  # For each metre from where the node stood. Idle drift opens slivers that no row sees.
    calm: float = 1.0  # The chance of visiting a node that has no shortfall nearby.
    growth: float = 0.0  # Added in each sweep to the weight of a row that lacks cover.
    decay: float = 0.0  # The share of its weight above the floor that every row loses in a sweep.
    floor: float = 1.0  # For each m² that a row stands for.


@inner
def _nearby(matrix: Matrix, rng: Words, x: float, y: float, stride_m: float) -> int:
    """A random usable column near a point, or -1."""
    columns = matrix.columns
    across, up = bucket_of(matrix.grid, x + (2 * uniform(rng) - 1) * stride_m, y + (2 * uniform(rng) - 1) * stride_m)
    bucket = up * matrix.grid.nx * BUCKETS + across
    first, end = columns.first[bucket], columns.first[bucket + 1]
    if first == end:
        return -1
    column = first + int(uniform(rng) * (end - first))
    return column if columns.usable[column] else -1


@kernel
def _walk(
    matrix: Matrix, net: Net, rng: Words, heat: Heat, home: int, row: int, relay: bool, groups: int, anyone: bool
) -> int:
    """Where a lifted node ends up; FREE for a newcomer, who starts near `row`, if it finds no place."""
    columns, grid = matrix.columns, matrix.grid
    here, value = home, -math.inf if home == FREE else 0.0 if relay else gain(matrix, home)
    for _ in range(heat.tries):
        if here == FREE:
            x, y, stride_m = matrix.rows.x[row], matrix.rows.y[row], uniform(rng) * grid.tile_m * grid.span
        else:
            x, y, stride_m = columns.x[here], columns.y[here], grid.tile_m / BUCKETS + heat.stride_m * uniform(rng) ** 3
        column = _nearby(matrix, rng, x, y, stride_m)
        if column < 0 or column == here:
            continue
        offer = 0.0 if relay else gain(matrix, column)
        if home != FREE and heat.drag > 0:
            offer -= heat.drag * math.sqrt(
                (columns.x[column] - columns.x[home]) ** 2 + (columns.y[column] - columns.y[home]) ** 2
            )
        worse = value - offer
        if worse > 10 * heat.temperature or (worse > 0 and worse > -heat.temperature * math.log(1 - uniform(rng))):
            continue
        if fits(matrix, net, column, relay, groups, anyone):
            here, value = column, offer
    return here


@kernel
def _step(matrix: Matrix, net: Net, rng: Words, heat: Heat, node: int, row: int, others: int) -> int:
    """Take one step with a node, or with a newcomer in a free slot. Returns the change in the number of nodes."""
    rules = net.rules
    home, was_relay, degree = net.column[node], net.relay[node], net.degree[node]
    strict = rules.biconnected or rules.max_hops > 0
    keep_links = strict and home != FREE and degree < MAX_GROUPS and uniform(rng) < 0.6
    groups, labelled = min(others, 1), 0
    if home != FREE:
        if not was_relay:
            count(matrix, home, -1)
        detach(matrix, net, node)
        groups, labelled = label_groups(net, node, degree, keep_links)
    anyone = groups <= 1 and not keep_links
    relay = home != FREE and was_relay and not fits(matrix, net, home, np.bool_(False), groups, anyone)
    here = _walk(matrix, net, rng, heat, home, row, relay, groups, anyone)
    clear_groups(net, labelled)
    value = 0.0 if relay or here == FREE else gain(matrix, here)
    if anyone and (others or home == FREE) and value < heat.price:
        here = FREE
    for _ in range(2):  # The second time round undoes a step that broke a strict rule.
        if here != FREE:
            net.relay[node], net.radio_m[node] = relay, rules.relay_m if relay else rules.sensor_m
            attach(matrix, net, node, here)
        if not strict or keep_links or (here == home and relay == was_relay) or holds(net):
            break
        if here != FREE:
            detach(matrix, net, node)
        here, relay = home, was_relay
    if here != FREE and not relay:
        count(matrix, here, 1)
    return int(here != FREE) - int(home != FREE)


@inner
def _reweigh(matrix: Matrix, heat: Heat, short: Ints) -> None:
    """Move the weights on by one sweep, and count the rows that lack cover in each tile."""
    rows, slots = matrix.rows, 64 * matrix.grid.words
    lack, weight, area = rows.lack, rows.weight, rows.area_m2
    growth, keep = np.float32(heat.growth), np.float32(1 - heat.decay)
    floor = np.float32(heat.floor)
    for row in range(len(lack)):
        least = floor * area[row]
        weight[row] = max(least + (weight[row] - least) * keep + growth * np.float32(lack[row] > 0), _LIGHTEST)
    appraise(rows)
    for tile in range(len(short)):
        total = 0
        for slot in range(slots):
            total += lack[np.uint64(tile * slots + slot)] > 0
        short[tile] = total


@inner
def _lacks_nearby(matrix: Matrix, column: int, short: Ints) -> bool:
    grid, own = matrix.grid, matrix.columns.tile[column]
    total = 0
    for up in range(-grid.span, grid.span + 1):
        for across in range(-grid.span, grid.span + 1):
            total += short[own + up * grid.nx + across]
    return total > 0


@kernel
def sweep(matrix: Matrix, net: Net, rng: Words, heat: Heat, sweeps: int, short: Ints) -> int:
    """Step every node, then newcomers, so many times. Returns the number of steps."""
    slots, nodes, steps = 64 * matrix.grid.words, 0, 0
    for column in net.column:
        nodes += column != FREE
    for turn in range(sweeps):
        if turn == 0 or heat.growth > 0:
            _reweigh(matrix, heat, short)
        for node in range(net.rules.pinned, len(net.column)):
            column = net.column[node]
            if column != FREE and (uniform(rng) < heat.calm or _lacks_nearby(matrix, column, short)):
                nodes += _step(matrix, net, rng, heat, node, column, nodes - 1)
                steps += 1
        free, offset = net.rules.pinned, int(uniform(rng) * len(short))
        for i in range(len(short)):
            tile = (i + offset) % len(short)
            if short[tile] == 0 or nodes >= heat.most or uniform(rng) >= heat.births:
                continue
            while free < len(net.column) and net.column[free] != FREE:
                free += 1
            row, luck = -1, 0.0
            for slot in range(tile * slots, (tile + 1) * slots):
                if matrix.rows.worth[slot] > 0:
                    luck += matrix.rows.worth[slot]
                    row = slot if uniform(rng) * luck <= matrix.rows.worth[slot] else row
            if row >= 0 and free < len(net.column):
                nodes += _step(matrix, net, rng, heat, free, row, nodes)
                steps += 1
    return steps


@kernel
def add_greedily(matrix: Matrix, net: Net, order: Ints, gains: Floats, least: float, most: int, linked: bool) -> int:
    """Add up to `most` sensors on columns that gain at least so much. `gains` holds upper bounds, kept current."""
    free, added = net.rules.pinned, 0
    for column in order:
        if gains[column] < least:
            continue
        while free < len(net.column) and net.column[free] != FREE:
            free += 1
        if added == most or free == len(net.column):
            break
        gains[column] = gain(matrix, column)
        if gains[column] >= least and fits(matrix, net, column, np.bool_(False), int(linked), np.bool_(True)):
            net.relay[free], net.radio_m[free] = False, net.rules.sensor_m
            attach(matrix, net, free, column)
            if linked and (net.rules.biconnected or net.rules.max_hops > 0) and not holds(net):
                detach(matrix, net, free)
                continue
            count(matrix, column, 1)
            added += 1
    return added


@kernel
def losses(matrix: Matrix, net: Net, lost: Floats) -> None:
    """What taking away each node alone would cost in cover."""
    for node in range(len(net.column)):
        column = net.column[node]
        lost[node] = 0.0
        if column != FREE and not net.relay[node]:
            count(matrix, column, -1)
            lost[node] = gain(matrix, column)
            count(matrix, column, 1)
