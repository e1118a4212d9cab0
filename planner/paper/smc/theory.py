"""Decides whether claims about a few nodes can hold together, and where the nodes then stand.

Visibility (Eq. 13) and placement (Eq. 15) are disjunctions of half-planes. Z3 picks a half-plane of each, and the
convex solver places the nodes, or returns a conflict that becomes a clause. A disjunction enters only once a
position has broken it, and all that is learned is plain geometry, which stays true for later questions.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import z3
from scipy.spatial import ConvexHull

from planner.paper.grid import CORNERS, Device, Floats, Grid, cells_near
from planner.paper.sight import CLEAR, FACES, clear_sides, clearance
from planner.paper.smc.convex import Constraint, Disc, Link, Side, place
from planner.paper.smc.logic import Logic

MAX_SOLVES = 60  # For one question, and each node in it. Past that, its claims count as incompatible.


class Sees(NamedTuple):
    """A node covers the four corners of the cell at (x, y)."""

    node: int
    x: int
    y: int


Claim = Sees | Disc | Link


@dataclass(frozen=True)
class Verdict:
    """Positions that meet every claim, or else None and a counter-example: a few claims that cannot all hold."""

    points: Floats | None
    counter_example: tuple[Claim, ...] = ()


class _Choice(NamedTuple):
    """One of these sides must hold, if the claim does; with no claim, always."""

    claim: Sees | None
    sides: tuple[Side, ...]


class Theory:
    def __init__(self, grid: Grid, device: Device, context: z3.Context) -> None:
        self.logic = Logic(context, max_conflicts=10_000)
        self.solves = 0
        self._grid, self._device = grid, device
        self._literals: dict[tuple[type, Claim | Side], int] = {}
        self._known: set[_Choice] = set()

    def decide(self, count: int, claims: Sequence[Claim]) -> Verdict:
        """`count` nodes, numbered from 0, each of which is in some claim."""
        assumed = {self._literal(claim): claim for claim in claims}
        cones = self._cones(count, claims)
        width, height = self._grid.open.shape
        edges = ((1, 0, 0), (0, 1, 0), (-1, 0, -width), (0, -1, -height))
        frame = [Side(node, *edge) for node in range(count) for edge in edges]
        choices: list[_Choice] = []
        stale = True
        for _ in range(MAX_SOLVES * count):
            if stale and not (possible := self.logic.check(list(assumed))):
                core = [] if possible is None else self.logic.core(assumed)
                return Verdict(None, tuple(assumed[literal] for literal in core or assumed))
            sides = dict.fromkeys(self._picked(choice) for choice in choices)
            self.solves += 1
            placed = place(count, [*frame, *sides], list(cones))
            if placed.points is None:
                self._learn(placed.conflict, cones, sides)
                stale = True
            elif broken := list(self._broken(placed.points, claims)):
                stale = any([self._introduce(choice) for choice in broken])  # noqa: C419 (each must be introduced)
                choices += broken
            else:
                return Verdict(placed.points)
        return Verdict(None, tuple(claims))

    def _literal(self, atom: Claim | Side) -> int:
        key = (type(atom), atom)  # Named tuples of different kinds can be equal.
        if key not in self._literals:
            self._literals[key] = self.logic.variable()
        return self._literals[key]

    def _cones(self, count: int, claims: Sequence[Claim]) -> dict[Disc | Link, Claim]:
        """The distance constraints, each with the claim that asks for it. Only the outermost corners can bind."""
        cones: dict[Disc | Link, Claim] = {claim: claim for claim in claims if not isinstance(claim, Sees)}
        for node in range(count):
            if seen := [claim for claim in claims if isinstance(claim, Sees) and claim.node == node]:
                corners = (np.array(seen)[:, None, 1:] + CORNERS).reshape(-1, 2)
                for index in ConvexHull(corners).vertices:
                    x, y = corners[index].tolist()
                    cones[Disc(node, x, y, self._device.sense)] = seen[index // 4]
        return cones

    def _picked(self, choice: _Choice) -> Side:
        return next(side for side in choice.sides if self.logic.holds(self._literal(side)))

    def _learn(self, conflict: Sequence[Constraint], cones: dict[Disc | Link, Claim], sides: dict[Side, None]) -> None:
        """The frame always holds, so its sides stay out of the clause."""
        atoms = [
            each if isinstance(each, Side) else cones[each]
            for each in conflict
            if not isinstance(each, Side) or each in sides
        ]
        self.logic.clause([-self._literal(atom) for atom in atoms])

    def _introduce(self, choice: _Choice) -> bool:
        """Tell Z3 of a disjunction; False if it knew."""
        if choice in self._known:
            return False
        self._known.add(choice)
        unless = [] if choice.claim is None else [-self._literal(choice.claim)]
        self.logic.clause([*unless, *map(self._literal, choice.sides)])
        return True

    def _broken(self, points: Floats, claims: Sequence[Claim]) -> Iterator[_Choice]:
        """For each node, the shadow that it stands deepest in, or else the closed cells that it stands on."""
        for node, point in enumerate(points):
            seen = [claim for claim in claims if isinstance(claim, Sees) and claim.node == node]
            obstacles = cells_near(self._grid.walls, point, self._device.sense) if seen else np.empty((0, 2), int)
            if self._device.line_of_sight and len(obstacles):
                depth = clearance(point, np.array(seen)[:, 1:], obstacles, self._device.sense)
                cell, obstacle = np.unravel_index(depth.argmin(), depth.shape)
                if depth[cell, obstacle] < CLEAR:
                    claim, (x, y) = seen[cell], obstacles[obstacle].tolist()
                    yield _Choice(claim, _outside(node, x, y, clear_sides(x - claim.x, y - claim.y)))
                    continue
            for x, y in cells_near(~self._grid.open, point, CLEAR).tolist():
                yield _Choice(None, _outside(node, x, y, FACES))


def _outside(node: int, x: int, y: int, normals: Sequence[tuple[int, int]]) -> tuple[Side, ...]:
    """The half-planes with these normals that touch the cell at (x, y) and leave it out."""
    return tuple(Side(node, nx, ny, nx * x + ny * y + max(nx, 0) + max(ny, 0)) for nx, ny in normals)
