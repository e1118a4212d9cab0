"""The first valid layout: greedy cover, checked exactly and mended, then Steiner relays."""

from __future__ import annotations

import numpy as np

from planner.check import Gaps
from planner.check.coverage import square_metres
from planner.errors import InfeasibleError, InputError
from planner.request import MAX_NODES
from planner.search.clock import Clock
from planner.search.cover import Cover, even_lattice, witnesses
from planner.search.explain import uncoverable
from planner.search.moves import Heat
from planner.search.places import Places
from planner.search.relays import Reach, connect, keep_reachable
from planner.search.state import State
from planner.search.task import Task
from planner.support.shapes import Floats

MAX_PLACES = 600_000
ATTEMPTS = 4  # Each brings in more places beside what is still uncovered.
SHUFFLES = 5  # In a row, without progress.
NO_NODES = np.empty((0, 4))


def coarse_places(task: Task, places: Places, rng: np.random.Generator) -> Floats:
    if task.link_m / 2 < places.spacing_m(0, MAX_PLACES):
        raise InputError(
            f"a radio range of {task.link_m:g} m is too short for a site of this size",
            "Check the units of the site and the radius, or plan the site in parts",
        )
    spots = places.spread(min(places.spacing_m(task.radius_m / 6, MAX_PLACES), task.link_m / 2.5), rng)
    if not len(spots) and not task.pinned:
        raise InfeasibleError(
            "there is no place where a node may stand",
            "Lower --tolerance, or check the no-go zones and mounting places",
            where=task.area,
        )
    return spots


def coarse_state(
    task: Task, spots: Floats, layout: Floats, rng: np.random.Generator, clock: Clock
) -> tuple[State, Reach]:
    wanted = task.points_for(task.corners / 10) if task.spare_m2 else 0  # Among walls, about a node to ten corners.
    state = State(Cover(task, spots, layout, even_lattice(task, wanted, 64, 384, rng, free=64), clock), rng)
    state.cover.rows.deep[0] = 0.6
    state.place(*state.snapshot(), all_links=True)
    return state, keep_reachable(state)


def first_layout(task: Task, places: Places, rng: np.random.Generator, clock: Clock, seed: Floats = NO_NODES) -> Floats:
    """A valid layout that starts from the nodes of `seed`, or an InfeasibleError that says what is in the way."""
    spots, layout = coarse_places(task, places, rng), seed
    for _ in range(ATTEMPTS):
        state, reach = coarse_state(task, spots, layout, rng, clock)
        chosen, relay = state.snapshot()
        in_reach = state.cover.columns.usable[chosen]
        state.place(chosen[in_reach], relay[in_reach], all_links=True)
        gaps = _cover(state, clock)
        if gaps.area_m2 <= task.spare_m2:
            connect(state, reach, clock)
            return state.layout
        clock.control.say(f"{square_metres(gaps.area_m2)} is still seen too little; trying more places")
        layout = state.layout
        spots = np.vstack([spots, places.towards(witnesses(gaps, task.radius_m / 20, rng)[:500], 48, rng)])
    raise uncoverable(state, reach, gaps)


def _cover(state: State, clock: Clock) -> Gaps:
    """Add sensors, shuffling aside those that are in the way, until the checker is content or nothing helps."""
    task = state.task
    row_m2 = float(state.cover.rows.area_m2.max()) or task.grid.tile_m**2
    shuffle = Heat(row_m2 / 10, row_m2 / 100, task.radius_m / 3, MAX_NODES, births=1.0, calm=0.0, growth=row_m2 / 3)
    gaps = _fill(state, row_m2, clock)
    least_m2, idle = gaps.area_m2, 0
    while gaps.area_m2 > task.spare_m2 and idle < SHUFFLES and _jammed(state):
        state.sweep(shuffle._replace(decay=0.005, drag=row_m2 / task.radius_m), 60)
        gaps = _fill(state, row_m2, clock)
        idle, least_m2 = 0 if gaps.area_m2 < 0.9 * least_m2 else idle + 1, min(least_m2, gaps.area_m2)
    return gaps


def _fill(state: State, row_m2: float, clock: Clock) -> Gaps:
    """Add sensors greedily, with the checker's gaps as new rows. Returns its last gaps."""
    task = state.task
    target_m2, idle = task.spare_m2, 0
    while True:
        clock.check()
        added = state.grow(MAX_NODES, target_m2 if target_m2 > 0 else -1.0, linked=False)
        if len(state) + len(task.pinned) >= MAX_NODES:
            raise InputError(f"this needs over {MAX_NODES:,} nodes", "Check the units, or plan the site in parts")
        gaps = task.gaps(state.layout)
        idle = 0 if added else idle + 1
        if gaps.area_m2 <= task.spare_m2 or idle == 3:
            return gaps
        target_m2 = min(target_m2, state.short_m2) - 1.1 * (gaps.area_m2 - task.spare_m2) - row_m2
        if target_m2 <= 0 or not added:
            state.cover.add_witnesses(witnesses(gaps, task.radius_m / 16, state.rng), row_m2)
            state.recount()
            target_m2 = 0


def _jammed(state: State) -> bool:
    """Whether free places would help, but lie too close to other sensors. Then those have to shuffle aside."""
    helps = state.cover.columns.usable & (state.cover.sums(state.cover.rows.worth) > 0)
    helps[state.snapshot()[0]] = False
    return bool(helps.any())
