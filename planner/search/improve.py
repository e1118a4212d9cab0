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
from planner.search.cover import THREADS, Cover, lattice
from planner.search.places import Places
from planner.search.state import State
from planner.solution import Control

ROUNDS = 120  # At an effort of 1.
FIRST_ROUNDS = 16
STALLED_CYCLES = 2
MAX_MASK_WORDS = 40_000_000
WORDS_A_SECOND = 6e6  # A cautious figure for filling the matrix; it only sizes the matrix to a time limit.
K = dict(res=16, pres=20, pts=24, slots=128, ppts=128, share=0.6, bound=0.2)


class Search:
    """Improves `best` in place. `dual` holds the bound once the second cycle has begun."""

    def __init__(self, best: Best, places: Places, options: Options, control: Control, bound_spare_m2: float) -> None:
        self.best, self._task, self._places = best, best.task, places
        self._control, self._bound_spare_m2 = control, bound_spare_m2
        self._rng = np.random.default_rng([options.seed, 1])
        self._timed = options.effort is None and options.time_limit_s is not None
        self._rounds = math.inf if self._timed else ROUNDS * (options.effort or 1)
        # Lattice rows cannot steer a search that may leave less than a few of them uncovered for each node.
        tight = self._task.spare_m2 < len(best.layout) * self._task.grid.tile_m**2 / 400
        self._mode = whole if tight and self._task.budget is None else partial
        self.dual: Dual | None = None
        self.ending = "effort spent"

    def run(self, explore: bool = True) -> None:
        """Without `explore`, the layout is only polished."""
        try:
            self._cycles(self._chains(), explore)
        except OutOfTime:
            self.ending = "interrupted" if self._control.stop.is_set() else "time limit"

    def _chains(self) -> list[Chain]:
        task, places, rng, is_whole = self._task, self._places, self._rng, self._mode is whole
        words = min(MAX_MASK_WORDS, 0.15 * self._control.remaining_s * WORDS_A_SECOND if self._timed else math.inf)
        most = words / (2 * (2 * task.grid.span + 1) ** 2)
        dense = places.spread(
            places.spacing_m(min(task.radius_m / K["res" if is_whole else "pres"], task.link_m / 6), most), rng
        )
        lines = places.sight_lines(len(dense) // 4 + 100, rng)
        sparse = np.vstack([places.spread(places.spacing_m(task.radius_m / 5, most), rng), lines])
        rows = lattice(task, K["pts"], K["slots"], rng) if is_whole else lattice(task, K["ppts"], K["ppts"], rng)
        cover = Cover(task, np.vstack([dense, lines]), self.best.layout, rows, Clock(self._control))
        covers = [cover, *(cover.fork(with_masks=is_whole) for _ in range(THREADS - 1))]
        return [
            Chain(State(each, own), places, sparse, replace(self.best))
            for each, own in zip(covers, rng.spawn(THREADS), strict=True)
        ]

    def _cycles(self, chains: list[Chain], explore: bool) -> None:
        rounds, spent, took_s, stalled = float(FIRST_ROUNDS), 0.0, 0.0, 0
        for cycle in range(100):
            started, left_s = time.monotonic(), self._control.remaining_s
            if self._timed:
                last = 9 * took_s > left_s
                share = 0.97 if last else 0.5 if cycle else 0.2
                clock = Clock(self._control, math.inf if last else rounds, started + share * left_s)
            else:
                last = cycle > 0 and spent + 3 * rounds > self._rounds
                clock = Clock(self._control, self._rounds - spent if last else min(rounds, self._rounds / 4))
            before = self.best.rank
            self._cycle(chains, clock, explore, with_bound=cycle == 1)
            gained = self.best.rank[1] < before[1] or self.best.rank[0] < before[0] - 1e-3 * (
                self._task.area.area - before[2]
            )
            stalled = 0 if gained else stalled + 1
            if last or stalled == STALLED_CYCLES:
                self.ending = "stalled" if not last else "time limit" if self._timed else "effort spent"
                return
            spent, rounds, took_s = spent + clock.length, 4 * rounds, time.monotonic() - started

    def _cycle(self, chains: list[Chain], clock: Clock, explore: bool, with_bound: bool) -> None:
        def work(chain: Chain) -> None:
            first = 0.0
            if with_bound and chain is chains[-1]:
                first = K["bound"]
                self.dual = Dual(chain.state.cover, self._bound_spare_m2)
                for done in replace(clock.part(0, first), length=min(60, 12 + clock.length * first)).rounds():
                    self.dual.ascend(done)
            split = first + (1 - first) * K["share"] if explore else first
            layout = self._mode.explore(chain, clock.part(first, split)) if explore else chain.best.layout
            self._mode.polish(chain, layout, clock.part(split, 1))

        try:
            with ThreadPoolExecutor(THREADS) as pool:
                jobs = [pool.submit(work, chain) for chain in chains]
                with contextlib.suppress(OutOfTime):
                    try:
                        for job in jobs:
                            job.result()
                    except KeyboardInterrupt:
                        self._control.stop.set()
        finally:
            for chain in chains:
                self.best.offer(chain.best.layout, chain.best.short_m2)
        self.best.searched = True
        for chain in chains:
            chain.best = replace(self.best)
        clock.check()
