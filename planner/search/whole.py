"""The search when (nearly) every point must be covered: rows are witnesses of gaps, weighted by how hard they are.

Weights are in units of a node's price, so a node is born where the rows that it would cover weigh 1 in all.
"""

from __future__ import annotations

import numpy as np

from planner.check import Gaps
from planner.request import MAX_NODES
from planner.search.chain import Chain
from planner.search.clock import Clock, between
from planner.search.cover import lattice, witnesses
from planner.search.matrix import Rows
from planner.search.moves import Heat
from planner.search.state import State
from planner.search.task import Task
from planner.support.shapes import Floats

# For each chain, the share of the radius that its matrix holds back. A margin closes the slivers between arcs that no
# row sees, which pays on open ground; among walls it only costs. The last chain has none, as the bound needs.
MARGINS = (0.02, 0.0)
EXPLORE_SHARE = 0.68
NEW_WEIGHT = 0.01
RECENTRE_ROUNDS = 8
PATIENCE_ROUNDS = 20


def rows(task: Task, nodes: int, rng: np.random.Generator) -> Rows:
    return lattice(task, 36, 128, rng)


def _heat(task: Task) -> Heat:
    return Heat(0.0, 1.0, 0.4 * task.radius_m, MAX_NODES, births=0.2, floor=2 / task.radius_m**2)


def _witness(state: State, weight: float) -> Gaps:
    """Ask the checker, and make rows of what it finds."""
    gaps = state.task.gaps(state.layout)
    if len(gaps):
        state.cover.add_witnesses(witnesses(gaps, state.task.radius_m / 24, state.rng), weight)
        state.recount()
    return gaps


def explore(chain: Chain, clock: Clock) -> Floats:
    """Nodes come and go as weights grow and decay. Ever slower decay leaves ever less uncovered."""
    state, heat = chain.state, _heat(chain.state.task)._replace(growth=0.01)
    own = state.cover.rows
    own.weight[:] = np.where(own.area_m2 > 0, own.area_m2 * heat.floor, own.weight)
    for done in clock.rounds():
        state.make_room()
        state.sweep(heat._replace(temperature=between(0.04, 0.005, done), decay=between(0.01, 0.001, done)), 24)
        _witness(state, NEW_WEIGHT)
    return state.layout


def polish(chain: Chain, layout: Floats, clock: Clock) -> None:
    """Close the last slivers by small moves off the lattice; then take nodes away, and try to close again."""
    task, margin = chain.state.task, 0.008 + chain.state.cover.margin / 3
    state = chain.off_lattice(layout, chain.state.cover.fork().rows, clock, margin)
    heat = _heat(task)._replace(drag=0.05 / task.radius_m, calm=0.0)
    closed, age = None, 0
    for done in clock.rounds(overtime=20):
        if closed and done >= 1:
            return
        age += 1
        if not closed and age % RECENTRE_ROUNDS == 0 and done < 0.6:
            state = chain.off_lattice(state.layout, state.cover.rows, clock, margin)
        haste = 1.0 if closed else 1000 ** min(done, 1) ** 3  # Heavy rows close at once, but by new nodes.
        state.make_room()
        for _ in range(6):
            state.sweep(heat._replace(growth=0.003 * haste), 5)
            if not (state.cover.rows.lack > 0).any():
                break
        gaps = _witness(state, NEW_WEIGHT * haste)
        no_worse = not closed or len(state) <= len(closed[0])
        if gaps.area_m2 <= task.spare_m2:
            chain.best.offer(state.layout, gaps.area_m2)
            closed = state.snapshot() if no_worse else closed
        elif not closed or (no_worse and age < PATIENCE_ROUNDS):
            continue
        assert closed
        state.place(*closed)
        np.minimum(0.98 * state.cover.rows.weight, 0.9, out=state.cover.rows.weight)
        state.drop(1 + len(state) // 150, noise=1.0)
        age = 0
