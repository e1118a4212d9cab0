"""The search when (nearly) every point must be covered: rows are witnesses of gaps, weighted by how hard they are."""

from __future__ import annotations

import numpy as np

from planner.check import Gaps
from planner.search.chain import Chain
from planner.search.clock import Clock, between
from planner.search.cover import witnesses
from planner.search.moves import Heat
from planner.search.state import State
from planner.site import Floats

K = dict(
    T0=0.02,
    T1=0.005,
    g0=0.01,
    g1=0.01,
    d0=0.01,
    d1=0.001,
    floor=0.1,
    every=30,
    w0=0.01,
    cell=24,
    share=0.6,
    reach=0.12,
    each=60,
    drag=0.01,
    cg=1.05,
    births=0.2,
    stride=0.4,
    patience=25,
    cw=0.01,
    cg0=0.003,
    dd=0.002,
    batch=150,
    cT=0.0,
    calm=1.0,
)
ANY = 10**9


def _witness(state: State, weight: float) -> Gaps:
    """Ask the checker, and make rows of what it finds."""
    gaps = state.task.gaps(state.layout)
    if len(gaps):
        state.cover.add_witnesses(witnesses(gaps, state.task.radius_m / K["cell"], state.rng), weight)
        state.recount()
    return gaps


def _heat(state: State, **settings: float) -> Heat:
    """Weights are in units of a node's price."""
    floor = K["floor"] * 10 / state.task.radius_m**2
    return Heat(0.0, 1.0, K["stride"] * state.task.radius_m, ANY, births=K["births"], floor=floor)._replace(**settings)


def explore(chain: Chain, clock: Clock) -> Floats:
    """Nodes come and go as weights grow and decay. Slower decay leaves ever less uncovered."""
    state = chain.state
    for done in clock.rounds():
        if done == 0:
            rows = state.cover.rows
            rows.weight[:] = np.where(rows.area_m2 > 0, rows.area_m2 * _heat(state).floor, rows.weight)
        if len(state) + 8 > len(state.net.column):
            state.place(*state.snapshot())
        heat = _heat(
            state,
            temperature=between(K["T0"], K["T1"], done),
            growth=between(K["g0"], K["g1"], done),
            decay=between(K["d0"], K["d1"], done),
            calm=K["calm"],
        )
        state.sweep(heat, K["every"])
        _witness(state, K["w0"])
    return state.layout


def polish(chain: Chain, layout: Floats, clock: Clock) -> None:
    """Close the last slivers by small moves off the lattice, then take nodes away and close again."""
    task = chain.state.task
    state = chain.off_lattice(layout, chain.state.cover.fork(with_masks=False).rows, K["reach"], K["each"], clock)
    kept, age = None, 0
    for done in clock.rounds(overtime=10):
        if done >= 1 and kept is not None:
            break
        urge = K["cg"] ** age * (1 if kept else 100 ** min(done, 2))
        heat = _heat(state, drag=K["drag"] / task.radius_m, calm=0.0, growth=K["cg0"] * urge, temperature=K["cT"])
        for _ in range(6):
            state.sweep(heat, 5)
            if not (state.cover.rows.lack > 0).any():
                break
        gaps = _witness(state, K["cw"] * urge)
        age += 1
        if gaps.area_m2 <= task.spare_m2:
            chain.best.offer(state.layout, gaps.area_m2)
            if kept is None or len(state) <= len(kept[0]):
                kept = state.snapshot()
        elif kept is None or (len(state) <= len(kept[0]) and age < K["patience"]):
            continue
        state.place(*kept)
        state.cover.rows.weight[:] *= 1 - K["dd"] * min(age, 100)
        state.drop(1 + len(state) // K["batch"], noise=1.0)
        age = 0
