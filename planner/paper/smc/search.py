"""What the searches for sensors and for relays share: Z3, the theory, their limits, and the binary search on N."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Sequence

import z3

from planner.paper.grid import Device, Floats, Grid
from planner.paper.smc.logic import Logic
from planner.paper.smc.theory import Theory
from planner.paper.subproblem import Work

ROUNDS = 100  # Of Z3 and the theory, for one N at effort 1. Past that, N counts as too few.
CONFLICTS = 2000  # For one check by Z3, at effort 1.


class Search:
    """Limits are counts, so that one seed gives one plan; the clock only matters near a deadline."""

    def __init__(self, grid: Grid, device: Device, slots: int, seconds: float, effort: float, seed: int) -> None:
        self._started_cpu_s, self._deadline = time.thread_time(), time.monotonic() + seconds
        self._rounds = max(1, round(ROUNDS * effort))
        self._counter_examples: list[int] = []
        context = z3.Context()
        self.logic = Logic(context, max(100, round(CONFLICTS * effort)), seed)
        self.theory = Theory(grid, device, context)
        self.used = [self.logic.variable() for _ in range(slots)]  # The first N are true.

    def models(self, count: int) -> Iterator[None]:
        """Steps through Z3's models with `count` nodes; between steps, the caller adds what it has learned."""
        assumed = [used if slot < count else -used for slot, used in enumerate(self.used)]
        for _ in range(self._rounds):
            if self.late or not self.logic.check(assumed):
                return
            yield

    def refute(self, *copies: Sequence[int]) -> None:
        """A counter-example: variables that are not all true. Nodes are alike, so it may hold for each of them."""
        self._counter_examples.append(len(copies[0]))
        for variables in copies:
            self.logic.clause([-variable for variable in variables])

    @property
    def late(self) -> bool:
        return time.monotonic() > self._deadline

    @property
    def work(self) -> Work:
        return Work(
            cpu_s=time.thread_time() - self._started_cpu_s,
            sat_checks=self.logic.checks + self.theory.logic.checks,
            convex_solves=self.theory.solves,
            counter_examples=len(self._counter_examples),
            counter_example_literals=sum(self._counter_examples),
        )


def fewest(attempt: Callable[[int], Floats | None], least: int, most: int) -> Floats | None:
    """Binary search for the least N at which `attempt` finds positions."""
    best = None
    while least <= most:
        count = (least + most) // 2
        if (points := attempt(count)) is None:
            least = count + 1
        else:
            best, most = points, len(points) - 1
    return best
