"""Connectivity repair in the continuous domain (§6): ψ4 and ψ7 over relays and the collapsed components.

A Steiner tree on the raster says roughly where relays are needed. They are then taken out a few at a time, and SMC
joins the components that this leaves, with as few relays as it can.
"""

from __future__ import annotations

import itertools
import time
from dataclasses import dataclass

import numpy as np
from scipy.cluster.hierarchy import DisjointSet
from scipy.spatial.distance import cdist

from planner.paper.grid import Device, Floats, Grid, Ints
from planner.paper.smc.convex import Disc, Link
from planner.paper.smc.search import Search, fewest
from planner.paper.smc.theory import Claim
from planner.paper.steiner import Network
from planner.paper.subproblem import Answer, Work

GROUP = 4  # Relays that are placed together.
ANCHORS = 5  # The nodes of one component that they may link to.
SWEEPS = 2


@dataclass(frozen=True)
class Repair:
    """`relays` join `sensors` already."""

    grid: Grid
    sensors: Network
    relays: Floats
    radio: float
    seconds: float = 1e6
    effort: float = 1.0
    seed: int = 0


def solve(task: Repair) -> Answer:
    """Relays that join the sensors too, and are no more. They do so even if time runs out."""
    deadline = time.monotonic() + task.seconds
    rng, relays, work = np.random.default_rng(task.seed), task.relays, Work()
    for _ in range(SWEEPS):
        waiting, done = rng.permutation(relays), np.empty((0, 2))
        while len(waiting):
            if time.monotonic() > deadline:
                return Answer("solved", np.vstack([done, waiting]), work=work, late=True)
            waiting = waiting[np.argsort(np.linalg.norm(waiting - waiting[0], axis=1), kind="stable")]
            group, waiting = waiting[:GROUP], waiting[GROUP:]
            rest = task.sensors.with_relays(np.vstack([done, waiting]), task.radio)
            if not rest.connected():
                joiner = _Joiner(task, rest, group, deadline - time.monotonic())
                better = fewest(joiner.attempt, 1, len(group))
                done, work = np.vstack([done, group if better is None else better]), work + joiner.search.work
        relays = done
    return Answer("solved", relays, work=work)


def _anchors(network: Network, part: Ints, group: Floats, radio: float) -> list[int]:
    """Each component's nodes that are nearest to the relays taken out, among them those that held it."""
    slack = cdist(network.points, group) - np.minimum(network.radio, radio)[:, None]
    _, distinct = np.unique(np.column_stack([network.points, network.radio]), axis=0, return_index=True)
    near = distinct[slack[distinct].min(axis=1) <= radio]
    near = near[np.argsort(slack[near].min(axis=1), kind="stable")]
    return [node for number in np.unique(part) for node in near[part[near] == number][:ANCHORS].tolist()]


class _Joiner:
    def __init__(self, task: Repair, network: Network, group: Floats, seconds: float) -> None:
        self._radio, self._part = task.radio, network.parts()
        self.search = Search(task.grid, Device(0, task.radio), len(group), seconds, task.effort, task.seed)
        self._logic, self._slots = self.search.logic, range(len(group))
        self._reach = {
            node: (*network.points[node].tolist(), float(min(network.radio[node], task.radio)))
            for node in _anchors(network, self._part, group, task.radio)
        }
        self._hears = {(relay, node): self._logic.variable() for relay in self._slots for node in self._reach}
        self._links = {(relay, other): self._logic.variable() for relay in self._slots for other in range(relay)}
        self._require_network()
        self._exclude_far_pairs()

    def attempt(self, count: int) -> Floats | None:
        for _ in self.search.models(count):
            claims = self._tree(count)
            verdict = self.search.theory.decide(count, list(claims))
            if verdict.points is not None:
                return verdict.points
            self.search.refute([claims[claim] for claim in verdict.counter_example])
        return None

    def _require_network(self) -> None:
        """Eq. 14: some relay joins each component, and each relay reaches an earlier one, directly or through one."""
        logic, parts = self._logic, range(self._part.max() + 1)
        joins = {(relay, part): logic.variable() for relay in self._slots for part in parts}
        for (relay, part), joined in joins.items():
            logic.clause([-joined, self.search.used[relay]])
            logic.clause([-joined, *(self._hears[relay, node] for node in self._reach if self._part[node] == part)])
        for part in parts:
            logic.clause([joins[relay, part] for relay in self._slots])
        for relay in self._slots[1:]:
            ways = [self._links[relay, other] for other in range(relay)]
            for other, part in itertools.product(range(relay), parts):
                ways.append(logic.variable())
                logic.clause([-ways[-1], joins[relay, part]])
                logic.clause([-ways[-1], joins[other, part]])
            logic.clause([-self.search.used[relay], *ways])

    def _exclude_far_pairs(self) -> None:
        """Nodes too far apart to share a relay, or two relays that are linked."""
        for (a, (ax, ay, a_radio)), (b, (bx, by, b_radio)) in itertools.permutations(self._reach.items(), 2):
            gap = np.hypot(ax - bx, ay - by) - a_radio - b_radio
            if gap > 0 and a < b:
                for relay in self._slots:
                    self._logic.clause([-self._hears[relay, a], -self._hears[relay, b]])
            if gap > self._radio:
                for (relay, other), linked in self._links.items():
                    self._logic.clause([-linked, -self._hears[relay, a], -self._hears[other, b]])

    def _tree(self, count: int) -> dict[Claim, int]:
        """A spanning tree of the model's links, as claims with their variables. Components are negative numbers."""
        joined = DisjointSet(range(-self._part.max() - 1, count))
        claims: dict[Claim, int] = {}
        for (relay, node), variable in self._hears.items():
            if relay < count and self._logic.holds(variable) and joined.merge(relay, -1 - self._part[node]):
                claims[Disc(relay, *self._reach[node])] = variable
        for (relay, other), variable in self._links.items():
            if relay < count and self._logic.holds(variable) and joined.merge(relay, other):
                claims[Link(relay, other, self._radio)] = variable
        return claims
