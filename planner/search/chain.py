"""One thread's search: its state on the shared candidates, and the best that it has found."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from planner.search.best import Best
from planner.search.clock import Clock
from planner.search.cover import Cover
from planner.search.matrix import Rows
from planner.search.places import Places
from planner.search.state import State
from planner.support.shapes import Floats

CLOUD_RADII = 0.12
CLOUD_PLACES = 60


@dataclass
class Chain:
    state: State
    places: Places
    sparse: Floats  # A few places everywhere, for the nodes that are born during a polish.
    best: Best

    def off_lattice(self, layout: Floats, rows: Rows, clock: Clock, margin: float = 0.0) -> State:
        """The layout, on candidates that crowd round its nodes."""
        task, rng = self.state.task, self.state.rng
        near = self.places.around(layout, CLOUD_RADII * task.radius_m, CLOUD_PLACES, rng)
        return State(Cover(task, np.vstack([self.sparse, near]), layout, rows, clock, margin), rng)
