"""k-coverage of a sub-area by the fewest sensors at continuous positions (Tables 2 and 3).

Z3 holds b[g][i], "sensor i covers cell g", with Eq. 10 over them. A cell enters the formula only once a placement has
left it short, since a sensor that covers a few hard cells covers most of those between them.
"""

from __future__ import annotations

import itertools

import numpy as np

from planner.paper.grid import Bools, Floats, Ints
from planner.paper.sight import cover_matrix, seen_from_point
from planner.paper.smc.convex import Link
from planner.paper.smc.exclusions import Exclusions
from planner.paper.smc.search import Search, fewest
from planner.paper.smc.theory import Claim, Sees
from planner.paper.steiner import Network, repair
from planner.paper.subproblem import Answer, Subproblem, greedy_counts

NEW_CELLS = 3  # That enter the formula in one round.


def solve(problem: Subproblem) -> Answer:
    matrix = cover_matrix(problem.grid, problem.device, problem.cells, anywhere=False)
    greedy = np.repeat(problem.grid.centres, greedy_counts(matrix, problem.need), axis=0)
    most = len(greedy) + 1
    if problem.connect:
        network = Network(greedy, np.full(len(greedy), problem.device.radio), anywhere=False)
        relays = repair(problem.grid, network, problem.device.radio)
        most += len(greedy if relays is None else relays)
    most = min(most, problem.budget or most)
    cover = _Cover(problem, most, viewpoints=np.asarray(matrix.sum(axis=1)))
    points = fewest(cover.attempt, cover.least, most)
    return Answer("unfinished" if points is None else "solved", points, work=cover.search.work, late=cover.search.late)


class _Cover:
    def __init__(self, problem: Subproblem, slots: int, viewpoints: Ints) -> None:
        self.search = Search(problem.grid, problem.device, slots, problem.seconds, problem.effort, problem.seed)
        self._problem, self._logic = problem, self.search.logic
        self._exclusions = Exclusions(problem.grid, problem.device, problem.cells)
        self._index = np.full(problem.grid.open.shape, -1)
        self._index[tuple(problem.cells.T)] = np.arange(len(problem.cells))
        self._covers: dict[int, list[int]] = {}  # By cell: one variable for each sensor.
        self._links: dict[tuple[int, int], int] = {}
        self._placed: list[tuple[Floats, Bools]] = []  # The convex solver's positions so far, and what each covers.
        rim = np.linalg.norm(problem.cells - problem.cells.mean(axis=0), axis=1)
        self._hardest = np.lexsort((-rim, viewpoints / problem.need))
        self.least = self._seed_formula()
        if problem.connect:
            self._require_network()

    def attempt(self, count: int) -> Floats | None:
        """Positions of at most `count` sensors that meet the need."""
        for _ in self.search.models(count):
            duties = self._duties(count)
            links = self._tree(count) if self._problem.connect else []
            placed = [self._place(cells) for cells in duties]
            if any(each is None for each in placed):
                continue
            found = [each for each in placed if each is not None]
            if links:
                found = self._place_linked(duties, links)
            if not found:
                continue
            short = self._problem.need - sum(seen.astype(int) for _, seen in found)
            if short.max() <= 0:
                return np.array([point for point, _ in found])
            self._add_some(short > 0)
        return None

    def _seed_formula(self) -> int:
        """Start from cells that exclude each other. They need sensors of their own, which gives the least N, and
        since sensors are alike, they may as well have the first ones."""
        clique: list[int] = []
        left = self._hardest.tolist()
        while left:
            clique.append(left.pop(0))
            left = [cell for cell, apart in zip(left, self._exclusions.apart(clique[-1], left), strict=True) if apart]
        owners = np.repeat(clique, self._problem.need[clique]).tolist()
        if len(owners) <= len(self.search.used):
            for cell in clique:
                self._add(cell)
            for sensor, cell in enumerate([] if self._problem.connect else owners):
                self._logic.clause([self._covers[cell][sensor]])
        return len(owners)

    def _add(self, cell: int) -> None:
        others = list(self._covers)
        covers = self._covers[cell] = [self._logic.variable() for _ in self.search.used]
        self._logic.at_least(int(self._problem.need[cell]), covers)
        for variable, used in zip(covers, self.search.used, strict=True):
            self._logic.clause([-variable, used])
        for other in itertools.compress(others, self._exclusions.apart(cell, others)):
            for mine, theirs in zip(covers, self._covers[other], strict=True):
                self._logic.clause([-mine, -theirs])

    def _add_some(self, short: Bools) -> None:
        """The hardest of the cells that are short, but no two that are neighbours."""
        left = self._hardest[short[self._hardest]]
        for _ in range(NEW_CELLS):
            if len(left):
                self._add(int(left[0]))
                left = left[np.abs(self._problem.cells[left] - self._problem.cells[left[0]]).max(axis=1) > 2]

    def _require_network(self) -> None:
        """Eq. 14. Nodes can be numbered so that each links to an earlier one exactly if they are connected."""
        for node, used in enumerate(self.search.used[1:], 1):
            self._links |= {(node, other): self._logic.variable() for other in range(node)}
            self._logic.clause([-used, *(self._links[node, other] for other in range(node))])

    def _duties(self, count: int) -> list[list[int]]:
        """The cells that the model gives to each sensor, leaving out what is over the need."""
        duties: list[list[int]] = [[] for _ in range(count)]
        for cell, variables in self._covers.items():
            sensors = (sensor for sensor in range(count) if self._logic.holds(variables[sensor]))
            for sensor in itertools.islice(sensors, self._problem.need[cell]):
                duties[sensor].append(cell)
        return duties if self._problem.connect else [cells for cells in duties if cells]

    def _tree(self, count: int) -> list[Link]:
        def parent(node: int) -> int:
            return next(other for other in range(node) if self._logic.holds(self._links[node, other]))

        return [Link(node, parent(node), self._problem.device.radio) for node in range(1, count)]

    def _place(self, cells: list[int]) -> tuple[Floats, Bools] | None:
        """One sensor's position and cover, or None after learning why there is none."""
        if known := [each for each in self._placed if each[1][cells].all()]:
            return max(known, key=lambda each: np.count_nonzero(each[1]))
        verdict = self.search.theory.decide(1, self._claims(0, cells or list(self._covers)[:1]))
        if verdict.points is None:
            culprits = [self._covers_of(claim) for claim in verdict.counter_example if isinstance(claim, Sees)]
            self.search.refute(*zip(*culprits, strict=True))
            return None
        self._placed.append(self._with_cover(verdict.points[0]))
        return self._placed[-1]

    def _place_linked(self, duties: list[list[int]], links: list[Link]) -> list[tuple[Floats, Bools]]:
        claims = [claim for node, cells in enumerate(duties) for claim in self._claims(node, cells)]
        verdict = self.search.theory.decide(len(duties), [*claims, *links])
        if verdict.points is not None:
            return [self._with_cover(point) for point in verdict.points]
        self.search.refute([self._variable(claim) for claim in verdict.counter_example])
        return []

    def _claims(self, node: int, cells: list[int]) -> list[Claim]:
        return [Sees(node, x, y) for x, y in self._problem.cells[cells].tolist()]

    def _covers_of(self, claim: Sees) -> list[int]:
        return self._covers[self._index[claim.x, claim.y]]

    def _variable(self, claim: Claim) -> int:
        return self._covers_of(claim)[claim.node] if isinstance(claim, Sees) else self._links[claim.node, int(claim[1])]

    def _with_cover(self, point: Floats) -> tuple[Floats, Bools]:
        cells = self._index[tuple(seen_from_point(self._problem.grid, self._problem.device, point).T)]
        seen = np.zeros(len(self._problem.cells), bool)
        seen[cells[cells >= 0]] = True
        return point, seen
