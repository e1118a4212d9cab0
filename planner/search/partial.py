"""The search when some ground may stay short, or the nodes are counted: rows are a lattice, weighted by area.

A fixed number of nodes is annealed for the most cover, so what is given up is what would cost most to see.
"""

from __future__ import annotations

import math

import numpy as np

from planner.search.chain import Chain
from planner.search.clock import Clock, between
from planner.search.cover import lattice
from planner.search.moves import Heat
from planner.search.state import State
from planner.site import Floats

K = dict(
    T0=0.08,
    T1=0.006,
    deep0=0.6,
    deep1=0.2,
    sweeps=6,
    stride=0.4,
    first=0.8,
    again=0.99,
    pT=0.006,
    reach=0.12,
    each=60,
    fine=512,
    births=0.1,
    tries=16,
    inner=8,
)


def _scale_m2(state: State) -> float:
    """The cover that a typical node would be missed for: the unit of temperature."""
    return float(state.losses()[state.slots].sum()) / max(1, len(state)) + 1e-9 * state.task.area.area


def _set_depth(state: State, deep: float) -> None:
    """Credit for a point that still lacks sensors leads the search on, but must not spread a few nodes thin."""
    covered = 1 - state.short_m2 / float(state.cover.rows.area_m2.sum(dtype=float) + 1e-12)
    state.cover.rows.deep[0] = deep * max(0.15, covered) ** 2
    state.recount()


def anneal(state: State, nodes: int, first: float, last: float, clock: Clock, depth: tuple[float, float]) -> None:
    """Cool a layout of so many nodes from one temperature to another. Nodes jump by dying here and being born there,
    at a price that is steered to keep their number."""
    task = state.task
    state.place(*state.snapshot(), room=max(0, nodes - len(state)))
    _set_depth(state, depth[0])
    state.drop(len(state) - nodes)
    state.grow(nodes - len(state))
    scale_m2 = _scale_m2(state)
    price_m2 = min(scale_m2 / 2, 4 * state.short_m2 / max(1, nodes)) + scale_m2 * last
    most = nodes + len(task.pinned)
    heat = Heat(0.0, 0.0, K["stride"] * task.radius_m, most + 1 + nodes // 40, births=K["births"], tries=K["tries"])
    for done in clock.rounds():
        _set_depth(state, between(*depth, done))
        for _ in range(4):
            state.sweep(heat._replace(temperature=scale_m2 * between(first, last, done), price=price_m2), K["sweeps"])
            price_m2 *= math.exp(np.clip((len(state) - nodes) * 4 / (nodes + 40), -0.1, 0.1))
    state.drop(len(state) - nodes)
    _quench(state, most)


def _quench(state: State, most: int) -> None:
    state.sweep(Heat(0.0, 0.0, K["stride"] * state.task.radius_m, most, births=0.0), 3)
    state.grow(most - len(state) - len(state.task.pinned))
    state.sweep(Heat(0.0, 0.0, K["stride"] * state.task.radius_m / 2, most, births=0.0), 8)


def explore(chain: Chain, clock: Clock) -> Floats:
    """Anneal slightly too few nodes: adding the last ones where they gain most is easier than taking some away."""
    state, task = chain.state, chain.state.task
    nodes = round(len(chain.best.layout) * (K["again"] if chain.best.searched else K["first"]))
    if task.budget is not None and chain.best.short_m2 > task.spare_m2:
        nodes = task.budget
        _best_of_seeds(state, nodes, clock.part(0, 0.4))
        clock = clock.part(0.4, 1)
    coldest = min(K["T1"], task.spare_m2 / max(1, nodes) / _scale_m2(state) / 3) if task.spare_m2 else K["T1"]
    anneal(state, max(1, nodes), K["T0"], coldest, clock, (K["deep0"], K["deep1"]))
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
        anneal(state, nodes, K["T0"] / 2, K["T1"], Clock(clock.control, 1), (0.3, 0.3))
        if state.short_m2 < least_m2:
            kept, least_m2 = state.snapshot(), state.short_m2
    state.place(*kept)


def polish(chain: Chain, layout: Floats, clock: Clock) -> None:
    """On finer rows and places off the lattice, fit the number of nodes to what the checker measures."""
    task, rng = chain.state.task, chain.state.rng
    points = K["fine"] if task.spare_m2 > len(layout) * task.grid.tile_m**2 / 100 else 1024
    points = (
        max(128, min(points, int(ROW_BUDGET / (task.grid.nx * task.grid.ny)) // 64 * 64))
        // (task.grid.span // 2) ** 2
        // 64
        * 64
        + 0
    )
    state = chain.off_lattice(
        layout, lattice(task, max(points, 64), max(points, 64), rng), K["reach"], K["each"], clock
    )
    budget = math.inf if task.budget is None else task.budget
    nodes, valid, warmth = len(state), False, 1.0
    for done in clock.rounds(overtime=5):
        anneal(
            state,
            nodes,
            K["pT"] * warmth,
            K["pT"] / 8,
            Clock(clock.control, 1 if done >= 0.8 else 2),
            (K["deep1"], K["deep1"] / 4),
        )
        short_m2 = task.gaps(state.layout).area_m2
        chain.best.offer(state.layout, short_m2)
        valid |= short_m2 <= task.spare_m2 or len(state) >= budget
        if valid and done >= 0.95:
            break
        if short_m2 <= task.spare_m2:
            each_m2 = min(5 * task.spare_m2, task.area.area - short_m2) / max(1, len(state)) + 1e-12
            nodes, warmth = max(1, len(state) - max(1, int((task.spare_m2 - short_m2) / each_m2))), 2.0
            continue
        wanted = min(budget, len(chain.best.layout) - 1 if valid and chain.best.short_m2 <= task.spare_m2 else math.inf)
        state.grow(
            int(min(wanted - len(state), 10**6)),
            max(0.0, state.short_m2 - (short_m2 - task.spare_m2) * (0.7 if done < 0.5 else 1.1)),
        )
        nodes, warmth = len(state), 1.0


ROW_BUDGET = 12_000_000
