"""Cycles of exploring and polishing, each longer than the last, in two threads that share their best between cycles."""

from __future__ import annotations

import contextlib
import math
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from planner.request import Options
from planner.search import partial, whole
from planner.search.best import Best
from planner.search.bound import Dual
from planner.search.chain import Chain
from planner.search.clock import Clock, OutOfTime
from planner.search.cover import Cover
from planner.search.places import Places
from planner.search.state import State
from planner.search.task import Task
from planner.support.control import Control
from planner.support.shapes import Floats

ROUNDS = 100  # At an effort of 1,
FULL_ROUNDS_WORDS = 12_500  # for up to so many mask words in all the nodes; larger plans get down to a quarter.
TOO_MANY_POINTS = 3000  # In a tile. Beyond it, lattice rows are too coarse to say which ground to give up.
FIRST_ROUNDS = 16
STALLED_CYCLES = 2
BOUND_SHARE = 0.2  # Of one chain's second cycle.
FEWEST_PLACES = 50  # To explore, however little time is left.
MAX_MASK_WORDS = 30_000_000
WORDS_A_SECOND = 6e6  # A cautious figure for filling the matrix; it only sizes the matrix to a time limit.


def candidates(task: Task, places: Places, most: float, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """About so many places to explore at most, and a sparse set for the polish."""
    dense = places.spread(places.spacing_m(min(task.radius_m / 18, task.link_m / 6), most), rng)
    lines = places.sight_lines(len(dense) // 4 + 100, rng)
    sparse = places.spread(places.spacing_m(task.radius_m / 4, most / 8), rng)
    return np.vstack([dense, lines]), np.vstack([sparse, lines[: len(dense) // 16]])


class Search:
    """Improves `best` in place. `dual` holds the bound once the second cycle has begun."""

    def __init__(self, best: Best, places: Places, options: Options, control: Control, bound_spare_m2: float) -> None:
        self.best, self._task, self._places = best, best.task, places
        self._control, self._bound_spare_m2 = control, bound_spare_m2
        self._rng = np.random.default_rng([options.seed, 1])
        self._timed = options.effort is None and options.time_limit_s is not None
        tight = self._task.points_for(len(best.layout)) > TOO_MANY_POINTS
        self._mode = whole if tight and self._task.budget is None else partial
        self._rows = self._mode.rows(self._task, len(best.layout), self._rng)
        grid = self._task.grid
        self._words = len(self._rows.x) // (64 * grid.nx * grid.ny) * (2 * grid.span + 1) ** 2  # In a column.
        thrift = max(0.25, min(1.0, FULL_ROUNDS_WORDS / (len(best.layout) * self._words)))
        self._rounds = math.inf if self._timed else ROUNDS * (options.effort or 1) * thrift
        self.dual: Dual | None = None
        self.ending = "effort spent"

    def run(self, explore: bool = True) -> None:
        """Without `explore`, the layout is only polished."""
        try:
            self._cycles(self._chains(), explore)
        except OutOfTime:
            self.ending = "interrupted" if self._control.stop.is_set() else "time limit"

    def _chains(self) -> list[Chain]:
        task, places, rng, clock = self._task, self._places, self._rng, Clock(self._control)
        margins, rows = self._mode.MARGINS, self._rows
        words = min(MAX_MASK_WORDS, 0.15 * self._control.remaining_s * WORDS_A_SECOND if self._timed else math.inf)
        clock.check()
        most = max(FEWEST_PLACES, words / len(set(margins)) / self._words)
        spots, sparse = candidates(task, places, most, rng)
        covers = {margin: Cover(task, spots, self.best.layout, rows, clock, margin) for margin in set(margins)}
        return [
            Chain(State(covers[margin].fork(), own), places, sparse, replace(self.best))
            for margin, own in zip(margins, rng.spawn(len(margins)), strict=True)
        ]

    def _cycles(self, chains: list[Chain], explore: bool) -> None:
        rounds, spent, took_s, stalled, cycle = float(FIRST_ROUNDS), 0.0, 0.0, 0, 0
        while stalled < STALLED_CYCLES:
            started, left_s = time.monotonic(), self._control.remaining_s
            if self._timed:
                last = 10 * took_s > left_s
                share = 0.95 if last else 0.5 if cycle else 0.15
                clock = Clock(self._control, math.inf if last else rounds, started + share * left_s)
            else:
                last = cycle > 0 and spent + 3 * rounds > self._rounds
                clock = Clock(self._control, self._rounds - spent if last else min(rounds, self._rounds / 4))
            missing_m2, nodes, short_m2 = self.best.rank
            self._cycle(chains, clock, explore, with_bound=cycle == 1)
            if last:
                self.ending = "time limit" if self._timed else "effort spent"
                return
            covers_more = self.best.rank[0] < missing_m2 - 1e-3 * (self._task.area.area - short_m2)
            stalled = 0 if covers_more or len(self.best.layout) < nodes else stalled + 1
            spent, rounds, took_s, cycle = spent + clock.length, 4 * rounds, time.monotonic() - started, cycle + 1
        self.ending = "stalled"

    def _work(self, chain: Chain, clock: Clock, explore: bool, with_bound: bool) -> None:
        first = BOUND_SHARE * with_bound
        with contextlib.suppress(OutOfTime):
            if with_bound:
                self.dual = Dual(chain.state.cover, self._bound_spare_m2)
                for done in replace(clock.part(0, first), length=min(60, 8 + clock.length / 4)).rounds():
                    self.dual.ascend(done)
            split = first + (1 - first) * self._mode.EXPLORE_SHARE * explore
            layout = self._mode.explore(chain, clock.part(first, split)) if explore else chain.best.layout
            self._mode.polish(chain, layout, clock.part(split, 1))

    def _cycle(self, chains: list[Chain], clock: Clock, explore: bool, with_bound: bool) -> None:
        with ThreadPoolExecutor(len(chains)) as pool:
            jobs = [pool.submit(self._work, each, clock, explore, with_bound and each is chains[-1]) for each in chains]
            try:
                for job in jobs:
                    job.result()
            except KeyboardInterrupt:
                self._control.stop.set()
        for chain in chains:
            self.best.offer(chain.best.layout, chain.best.short_m2)
        self.best.searched = True
        for chain in chains:
            chain.best = replace(self.best)
        clock.check()
