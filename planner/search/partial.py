"""The search when some ground may stay short, or the nodes are counted: rows are a lattice, weighted by area.

A fixed number of nodes is annealed for the most cover, so what is given up is what would cost most to see.
Temperatures are shares of the cover that a typical node would be missed for.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from planner.request import MAX_NODES
from planner.search.chain import Chain
from planner.search.clock import Clock, between
from planner.search.cover import even_lattice
from planner.search.matrix import Rows
from planner.search.moves import Heat
from planner.search.state import State
from planner.search.task import Task
from planner.support.shapes import Floats

MARGINS = (0.0, 0.0)
EXPLORE_SHARE = 0.55
HOT, COLD = 0.08, 0.006


def _points(task: Task, nodes: int) -> float:
    return task.points_for(nodes) if task.budget is None else 0


def rows(task: Task, nodes: int, rng: np.random.Generator) -> Rows:
    return even_lattice(task, 0.7 * _points(task, nodes), 128, 512, rng)


def _missed_m2(state: State) -> float:
    return float(state.losses()[state.slots].sum()) / max(1, len(state)) + 1e-9 * state.task.area.area


def _set_depth(state: State, deep: float) -> None:
    """Credit for a point that still lacks sensors leads the search on, but must not spread a few nodes thin."""
    covered = 1 - state.short_m2 / float(state.cover.rows.area_m2.sum(dtype=float) + 1e-12)
    state.cover.rows.deep[0] = deep * max(0.15, covered) ** 2
    state.recount()


def anneal(
    state: State, nodes: int, temperature: tuple[float, float], depth: tuple[float, float], clock: Clock
) -> None:
    """Cool a layout of so many nodes. They jump by dying here and being born there, at a price that is steered to keep
    their number."""
    state.place(*state.snapshot(), room=max(0, nodes - len(state)))
    _set_depth(state, depth[0])
    state.drop(len(state) - nodes)
    state.grow(nodes - len(state))
    missed_m2, most = _missed_m2(state), nodes + len(state.task.pinned)
    price_m2 = min(missed_m2 / 2, 4 * state.short_m2 / max(1, nodes)) + missed_m2 * temperature[1]
    heat = Heat(0.0, 0.0, 0.4 * state.task.radius_m, most + 1 + nodes // 40)
    for done in clock.rounds():
        _set_depth(state, between(*depth, done))
        for _ in range(4):
            state.sweep(heat._replace(temperature=missed_m2 * between(*temperature, done), price=price_m2), 6)
            price_m2 *= math.exp(np.clip((len(state) - nodes) * 4 / (nodes + 40), -0.1, 0.1))
    _set_depth(state, depth[1])
    state.drop(len(state) - nodes)
    state.grow(nodes - len(state))
    state.sweep(heat._replace(stride_m=heat.stride_m / 2, births=0.0), 8)


def explore(chain: Chain, clock: Clock) -> Floats:
    """Anneal slightly too few nodes: adding the last ones where they gain most is easier than taking some away."""
    state, task = chain.state, chain.state.task
    nodes = max(1, round(len(chain.best.layout) * (0.975 if chain.best.searched else 0.75)))
    coldest = min(COLD, task.spare_m2 / nodes / _missed_m2(state) / 3) or COLD
    if task.budget is not None and chain.best.short_m2 > task.spare_m2:
        nodes = task.budget
        _best_of_seeds(state, nodes, clock.part(0, 0.4))
        clock = clock.part(0.4, 1)
    anneal(state, nodes, (HOT, coldest), (0.6, 0.2), clock)
    return state.layout


def _best_of_seeds(state: State, nodes: int, clock: Clock) -> None:
    """A small network cannot drift far, so grow it from many promising places and keep the best."""
    if state.task.pinned:
        return
    kept, least_m2 = state.snapshot(), state.short_m2
    promise = state.cover.sums(state.cover.rows.area_m2) * state.cover.columns.usable + 1e-12
    odds = (promise / promise.max()) ** 6
    for _ in clock.rounds():
        state.place(state.rng.choice(len(odds), 1, p=odds / odds.sum()), np.zeros(1), room=nodes)
        anneal(state, nodes, (HOT / 3, COLD), (0.3, 0.3), Clock(clock.control, 1))
        if state.short_m2 < least_m2:
            kept, least_m2 = state.snapshot(), state.short_m2
    state.place(*kept)


def _measure(chain: Chain, state: State) -> float:
    """Offer the layout, and return how much more ground it leaves short than it may."""
    short_m2 = state.task.gaps(state.layout).area_m2
    chain.best.offer(state.layout, short_m2)
    return short_m2 - state.task.spare_m2


def polish(chain: Chain, layout: Floats, clock: Clock) -> None:
    """Fit the number of nodes to what the checker measures: roughly in the first cycle, and from then on with finer
    rows and places off the lattice."""
    task, best = chain.state.task, chain.best
    state = chain.state
    if best.searched:
        state = chain.off_lattice(
            layout, even_lattice(task, 5 * _points(task, len(layout)), 384, 1024, state.rng), clock
        )
    most, nodes, warmth = MAX_NODES if task.budget is None else task.budget, len(state), 1.0
    overshot = False
    for done in replace(clock, length=clock.length / 8).rounds(overtime=20):
        if overshot and done >= 1:
            return
        anneal(state, nodes, (COLD * warmth, COLD / 6), (0.2, 0.05), Clock(clock.control, 1 + best.searched))
        excess_m2, annealed = _measure(chain, state), len(state)
        if excess_m2 <= 0:
            # Near full cover the short ground grows about e-fold for each quarter of the nodes taken away.
            typical_m2 = task.spare_m2 + excess_m2 / 2
            each_m2 = min(4 * typical_m2, task.area.area - typical_m2) / max(1, annealed) + 1e-12
            overshot |= annealed <= 1 or annealed > nodes  # The network can spare no more.
            nodes, warmth = max(1, annealed - max(1, int(-excess_m2 / each_m2))), 2.0
            continue
        overshot = True
        _set_depth(state, 0.3)
        while excess_m2 > 0 and state.grow(most - len(state), max(0.0, state.short_m2 - 1.05 * excess_m2)):
            clock.check()
            excess_m2 = _measure(chain, state)
        nodes, warmth = annealed + math.ceil(0.6 * (len(state) - annealed)), 1.0
        if best.short_m2 <= task.spare_m2:
            nodes = max(1, min(nodes, len(best.layout) - 1))
