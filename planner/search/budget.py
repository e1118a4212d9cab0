"""Planning with a fixed box of nodes: a first connected layout, and the curve of coverage against nodes."""

from __future__ import annotations

import contextlib

import numpy as np

from planner.errors import InfeasibleError
from planner.search.clock import Clock, OutOfTime
from planner.search.cover import Cover, lattice
from planner.search.partial import anneal
from planner.search.places import Places
from planner.search.relays import connect
from planner.search.start import coarse_places, coarse_state
from planner.search.state import State
from planner.search.task import Task
from planner.support.shapes import Floats


def first_within_budget(task: Task, places: Places, rng: np.random.Generator, clock: Clock, seed: Floats) -> Floats:
    """Join up what stands, then grow the network where it gains most."""
    assert task.budget is not None
    state, reach = coarse_state(task, coarse_places(task, places, rng), seed, rng, clock)
    connect(state, reach, clock)
    state.drop(len(state) - task.budget)
    if len(state) > task.budget:
        raise InfeasibleError(
            f"joining up the standing nodes takes {len(state)} more, and the budget leaves {task.budget}",
            "Raise --budget or --radio",
        )
    state.cover.rows.deep[0] = 0.05
    state.recount()
    state.grow(task.budget - len(state), task.spare_m2)
    return state.layout


def curve(task: Task, places: Places, layout: Floats, rng: np.random.Generator, clock: Clock) -> dict[int, float]:
    """The ground left short by some smaller and larger numbers of new nodes, each a quick, checked variation of the
    layout. It runs up to the asked share, or to a few times the budget."""
    found = {len(layout): task.gaps(layout).area_m2}
    step = 1 + len(layout) // 12
    smaller = range(len(layout) - step, 0, -step)
    larger = np.unique(np.geomspace(len(layout) + step, 3 * len(layout) + 12, 12).round().astype(int)).tolist()
    with contextlib.suppress(OutOfTime):
        spots = np.vstack([coarse_places(task, places, rng), places.around(layout, task.radius_m / 2, 40, rng)])
        cover = Cover(task, spots, layout, lattice(task, 128, 128, rng), clock)
        for sizes in (smaller, larger if found[len(layout)] > task.spare_m2 else []):
            state = State(cover, rng)
            for nodes in sizes:
                anneal(state, nodes, (0.03, 0.005), (0.3, 0.1), Clock(clock.control, 1 + 100 // (nodes + 20)))
                short_m2 = found.setdefault(len(state), task.gaps(state.layout).area_m2)
                if nodes > len(layout) and short_m2 <= task.spare_m2:
                    break
    return found
