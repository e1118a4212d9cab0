"""The best layout so far. Only what the checker has measured gets in."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from planner.search.task import Task
from planner.support.shapes import Floats


@dataclass
class Best:
    task: Task
    announce: Callable[[Best], None] = lambda best: None
    layout: Floats = field(default_factory=lambda: np.empty((0, 4)))
    short_m2: float = math.inf
    searched: bool = False  # Whether a whole cycle of the search has had its turn.

    def _rank(self, layout: Floats, short_m2: float) -> tuple[float, int, float]:
        """Meeting the share comes first, then fewer nodes, then more cover."""
        return max(0.0, short_m2 - self.task.spare_m2), len(layout), short_m2

    @property
    def rank(self) -> tuple[float, int, float]:
        return self._rank(self.layout, self.short_m2)

    def offer(self, layout: Floats, short_m2: float) -> None:
        within_budget = self.task.budget is None or len(layout) <= self.task.budget
        if within_budget and self._rank(layout, short_m2) < self.rank:
            self.layout, self.short_m2 = layout, short_m2
            self.announce(self)
