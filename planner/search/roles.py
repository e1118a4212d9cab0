"""Finding the nodes that only relay, and so need no camera."""

from __future__ import annotations

import numpy as np

from planner.search.clock import Clock
from planner.search.cover import Cover, lattice
from planner.search.state import State
from planner.search.task import RELAY, Task
from planner.support.control import Control
from planner.support.shapes import Floats

MAX_CHECKS = 12


def demote_idle(task: Task, layout: Floats, short_m2: float, control: Control) -> Floats:
    """Make relays of the sensors without which the checker finds no less covered."""
    rng = np.random.default_rng(0)
    state = State(Cover(task, np.empty((0, 3)), layout, lattice(task, 256, 256, rng), Clock(Control())), rng)
    slots, idle = state.slots, []
    for node in np.flatnonzero((state.losses()[slots] == 0) & (layout[:, RELAY] == 0)).tolist():
        if state.losses()[slots[node]] == 0:
            state.net.relay[slots[node]] = True
            state.recount()
            idle.append(node)
    batches = [idle] if idle else []
    for _ in range(MAX_CHECKS):
        if not batches:
            break
        batch, trial = batches.pop(0), layout.copy()
        trial[batch, RELAY] = 1
        if task.gaps(trial).area_m2 <= min(short_m2 * (1 + 1e-9), max(short_m2, task.spare_m2)):
            layout = trial
        elif len(batch) > 1 and control.remaining_s > 0:
            batches += [batch[::2], batch[1::2]]
    return layout
