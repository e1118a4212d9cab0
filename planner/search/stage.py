"""Planning one sensor type from start to finish."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from planner.errors import InfeasibleError
from planner.request import Options
from planner.search.best import Best
from planner.search.bound import area_bound
from planner.search.budget import curve, first_within_budget
from planner.search.clock import Clock, OutOfTime
from planner.search.improve import Search
from planner.search.places import Places
from planner.search.roles import demote_idle
from planner.search.start import first_layout
from planner.search.task import Task
from planner.support.control import Control
from planner.support.shapes import Floats
from planner.support.words import count

GRACE_S = 1.0  # Past the time limit, for a first valid layout.
FINISH_S, FINISH_S_A_NODE = 0.4, 0.0004  # Kept back for the last check and the files.


@dataclass
class Outcome:
    layout: Floats
    short_m2: float
    bound: int
    bound_places: int | None = None  # The candidates that the bound is over; None if it holds for any placement.
    ending: str = "first valid plan"
    curve: dict[int, float] = field(default_factory=dict)


def plan_stage(task: Task, seed: Floats, options: Options, control: Control, bound_spare_m2: float) -> Outcome:
    """`seed` is nodes to start from. The bound is for layouts that leave `bound_spare_m2` short at most."""
    places, rng = Places(task), np.random.default_rng(options.seed)
    if task.budget is None:
        return _improved(task, places, seed, options, control, bound_spare_m2, first_layout)
    outcome = None
    if area_bound(task, task.spare_m2) <= task.budget:  # The budget may reach the asked share: then save nodes.
        free, half = replace(task, budget=None), control.limited_to(control.remaining_s / 2)
        with contextlib.suppress(InfeasibleError, OutOfTime):
            first = first_layout(free, places, rng, Clock(half), seed)
            if len(first) <= 1.6 * task.budget:
                outcome = _improved(free, places, first, options, half, bound_spare_m2, first_layout)
    if outcome is None or len(outcome.layout) > task.budget:
        most = control.limited_to(0.8 * control.remaining_s)
        outcome = _improved(task, places, seed, options, most, bound_spare_m2, first_within_budget)
    if len(task.requirements.sensors) == 1 and len(outcome.layout):
        outcome.curve = curve(task, places, outcome.layout, rng, Clock(control))
    return outcome


def _improved(
    task: Task,
    places: Places,
    seed: Floats,
    options: Options,
    control: Control,
    bound_spare_m2: float,
    start: Callable[[Task, Places, np.random.Generator, Clock, Floats], Floats],
) -> Outcome:
    started, said = time.monotonic(), [(np.inf, 0)]

    def announce(best: Best) -> None:
        if best.rank[:2] < said[0]:
            said[0] = best.rank[:2]
            share = 1 - best.short_m2 / task.area.area
            nodes = count(len(best.layout) + len(task.pinned), "node")
            control.say(f"{time.monotonic() - started:6.1f} s  {nodes}, {int(share * 1e4) / 100:.2f} % covered")

    patient = Clock(replace(control, deadline=control.deadline + GRACE_S + 0.05 * (options.time_limit_s or 0)))
    first = start(task, places, np.random.default_rng(options.seed), patient, seed)
    best = Best(task, announce)
    best.offer(first, task.gaps(first).area_m2)
    outcome = Outcome(first, best.short_m2, area_bound(task, bound_spare_m2))
    if options.method != "greedy" and len(first) > (outcome.bound if task.budget is None else 0):
        early = replace(control, deadline=control.deadline - FINISH_S - FINISH_S_A_NODE * len(first))
        search = Search(best, places, options, early, bound_spare_m2)
        search.run(explore=options.scheduler is None or task.budget is not None)
        outcome.short_m2, outcome.ending = best.short_m2, search.ending
        if search.dual and (bound := min(search.dual.bound(), len(best.layout))) > outcome.bound:
            outcome.bound, outcome.bound_places = bound, search.dual.places
    outcome.layout = demote_idle(task, best.layout, best.short_m2, control)
    return outcome
