"""Hierarchical synthesis (§6): one sensor type's cover, sub-area by sub-area, with the sub-areas in parallel."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from planner.errors import InfeasibleError
from planner.paper.grid import Device, Floats, Grid, Ints
from planner.paper.sight import seen_from_cell, seen_from_point
from planner.paper.subproblem import Answer, Connect, Subproblem, Work, greedy_cover
from planner.support.control import Control
from planner.support.executor import Workers
from planner.support.words import count

Area = tuple[slice, slice]


@dataclass(frozen=True)
class Recipe:
    """How to cover a raster. `anywhere` is the MILP's relaxation: a node may stand anywhere in its cell."""

    solver: Callable[[Subproblem], Answer]
    anywhere: bool
    side: int | None  # Of a sub-area, in cells; None for no hierarchy.
    coverage_repair: bool = True
    seam_repair: bool = True
    connect: Connect | None = None
    budget: int | None = None
    effort: float = 1.0
    seed: int = 0


@dataclass
class Tally:
    """What a run came to, over all its sensor types."""

    subproblems: int = 0
    unfinished: int = 0  # Sub-problems that the solver gave no answer to.
    cut_short: bool = False  # Did the deadline or Ctrl-C end any stage?
    all_greedy: bool = False  # Is no sensor of the plan the solver's?
    seam_savings: int = 0
    bounds: list[int | None] = field(default_factory=list)
    work: Work = field(default_factory=Work)


def subareas(shape: tuple[int, ...], side: int, shifted: bool = False) -> dict[tuple[int, int], Area]:
    """By column and row: rectangles of nearly equal size, at most `side` across. Shifted ones straddle their seams.

    >>> [(x.start, x.stop) for x, _ in subareas((50, 9), 20, shifted=True).values()]
    [(0, 8), (8, 25), (25, 42), (42, 50)]
    """
    spans = []
    for length in shape:
        edges = np.linspace(0, length, math.ceil(length / side) + 1)
        if shifted and len(edges) > 2:
            edges = np.array([0, *(edges[1:] + edges[:-1]) / 2, length])
        spans.append([slice(*pair) for pair in itertools.pairwise(np.rint(edges).astype(int).tolist())])
    return {(i, j): (x, y) for i, x in enumerate(spans[0]) for j, y in enumerate(spans[1])}


def task_seconds(control: Control, turns: float = 1) -> float:
    """A task's own limit, short enough for it to report before it is killed. With many turns to a worker, each gets a
    few times its even share, since most need far less."""
    usable_s = max(0.85 * control.remaining_s - 1, 0.4 * control.remaining_s)
    return min(1e6, usable_s * min(1, 3 / turns))


class Cover:
    """The sensors of one type. When `run` returns, they cover every open cell k times, whatever was cut short."""

    def __init__(self, grid: Grid, device: Device, k: int, recipe: Recipe, workers: Workers, tally: Tally) -> None:
        self._grid, self._device, self._k, self._recipe = grid, device, k, recipe
        self._workers, self._tally = workers, tally
        self._areas = subareas(grid.open.shape, recipe.side or max(grid.open.shape))
        self._points: Floats = np.empty((0, 2))
        self._have: Ints = np.zeros(grid.open.shape, int)

    def run(self, control: Control) -> Floats:
        recipe = self._recipe
        if recipe.side and recipe.coverage_repair and self._k > 1:
            self._raise_to(1, control.limited_to(control.remaining_s / 2))
        self._raise_to(self._k, control)
        rest = greedy_cover(self._grid, self._device, self._lack(self._have, self._k), recipe.anywhere)
        if control.remaining_s == 0:
            return np.vstack([self._points, rest])
        self._add(rest)
        if recipe.side and recipe.seam_repair and len(self._areas) > 1:
            before = len(self._points)
            control.say(f"Solving the seams between sub-areas again, from {count(before, 'sensor')}.")
            for shifted, colour in itertools.product((True, False), ((0, 0), (1, 1), (0, 1), (1, 0))):
                areas = subareas(self._grid.open.shape, recipe.side, shifted)
                self._thin([area for (i, j), area in areas.items() if (i % 2, j % 2) == colour], control)
            self._tally.seam_savings += before - len(self._points)
        return self._points

    def _raise_to(self, level: int, control: Control) -> None:
        """Every sub-area meets what its own cells lack of this level, unaware of what the others now add."""
        need = self._lack(self._have, level)
        parts = [np.argwhere(need[x, y]) + np.array([x.start, y.start]) for x, y in self._areas.values()]
        tasks = [self._subproblem(cells, need[tuple(cells.T)], self._recipe.budget) for cells in parts if len(cells)]
        if control.remaining_s > 0:
            control.say(f"Covering {len(tasks)} sub-area{'s' * (len(tasks) != 1)} to k = {level}.")
        for answer in self._solve(tasks, control):
            if answer.status == "impossible":
                raise _impossible(self._recipe)
            self._tally.subproblems += 1
            self._tally.bounds.append(answer.bound)
            if answer.points is None:
                self._tally.unfinished += 1
            else:
                self._add(answer.points)

    def _thin(self, areas: Sequence[Area], control: Control) -> None:
        """Take the sensors out of each area, and ask for fewer that do their work."""
        groups, tasks = [], []
        for x, y in areas if control.remaining_s > 0 else ():
            inside = ((self._points >= (x.start, y.start)) & (self._points < (x.stop, y.stop))).all(axis=1)
            group = self._points[inside]
            need = self._lack(self._have - self._coverage(group), self._k)
            if not need.any():
                self._swap(group, np.empty((0, 2)))
            elif len(group) > 1:
                groups.append(group)
                tasks.append(self._subproblem(np.argwhere(need), need[need > 0], len(group) - 1))
        for group, answer in zip(groups, self._solve(tasks, control), strict=True):
            if answer.points is not None:
                self._swap(group, answer.points)

    def _swap(self, old: Floats, new: Floats) -> None:
        """Unless that leaves a cell short, as it can where small areas that were solved together share cells."""
        have = self._have - self._coverage(old) + self._coverage(new)
        if not self._lack(have, self._k).any():
            kept = self._points.tolist()
            for point in old.tolist():
                kept.remove(point)
            self._points, self._have = np.array(kept + new.tolist()), have

    def _subproblem(self, cells: Ints, need: Ints, budget: int | None) -> tuple[Subproblem, Ints]:
        """With the corner of its part of the grid, which holds every place from which a sensor reaches these cells."""
        recipe = self._recipe
        part, corner = self._grid.around(cells, self._device.sense)
        problem = Subproblem(part, self._device, cells - corner, need, budget, recipe.connect)
        return replace(problem, effort=recipe.effort, seed=recipe.seed), corner

    def _solve(self, tasks: Sequence[tuple[Subproblem, Ints]], control: Control) -> list[Answer]:
        seconds = task_seconds(control, max(1, len(tasks) / self._workers.count))
        problems = [replace(problem, seconds=seconds) for problem, _ in tasks]
        answers = []
        for found, (_, corner) in zip(self._workers.map(self._recipe.solver, problems, control), tasks, strict=True):
            answer = found or Answer("unfinished", late=True)
            self._tally.work += answer.work
            self._tally.cut_short |= answer.late
            answers.append(answer if answer.points is None else replace(answer, points=answer.points + corner))
        self._tally.cut_short |= control.remaining_s == 0
        return answers

    def _add(self, points: Floats) -> None:
        self._points, self._have = np.vstack([self._points, points]), self._have + self._coverage(points)

    def _lack(self, have: Ints, level: int) -> Ints:
        return np.maximum(level - have, 0) * self._grid.open

    def _coverage(self, points: Floats) -> Ints:
        return coverage(self._grid, self._device, points, self._recipe.anywhere)


def coverage(grid: Grid, device: Device, points: Floats, anywhere: bool) -> Ints:
    """k_u: how many of these sensors cover each cell whole."""
    seen = seen_from_cell if anywhere else seen_from_point
    counts = np.zeros(grid.open.shape, int)
    for point, sensors in zip(*np.unique(points, axis=0, return_counts=True), strict=True):
        counts[tuple(seen(grid, device, point).T)] += sensors
    return counts


def _impossible(recipe: Recipe) -> InfeasibleError:
    within = "" if recipe.budget is None else f" within the budget of {count(recipe.budget, 'node')}"
    if recipe.connect == "laplacian":
        return InfeasibleError(
            f"the Laplacian relaxation finds no plan{within}: it needs every node to hear half of all the others",
            "Use --milp-connectivity flow, which is exact, or steiner",
        )
    return InfeasibleError(f"the MILP has no cover of the raster{within}", "Raise --budget, or use --method search")
