"""Orders points into a short walk around the obstacles."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fieldnet.survey.roadmap import Roadmap
from planner.errors import InputError
from planner.site import Site
from planner.support.shapes import Floats

MAX_STOPS = 3_000
KICKS = 60  # Tries at leaving a local optimum; fewer on long walks.

Order = NDArray[np.intp]


@dataclass(frozen=True)
class Leg:
    """The way to one stop. Where the map shows none, as into a courtyard, it is a straight line and not `open`."""

    stop: int
    line: Floats
    open: bool = True

    @property
    def length_m(self) -> float:
        return float(np.hypot(*np.diff(self.line, axis=0).T).sum())


@dataclass(frozen=True)
class Walk:
    legs: tuple[Leg, ...]

    @property
    def order(self) -> list[int]:
        return [leg.stop for leg in self.legs]

    @property
    def length_m(self) -> float:
        return sum(leg.length_m for leg in self.legs)


def plan_walk(site: Site, points: ArrayLike, start_xy: tuple[float, float] | None = None, kicks: int = KICKS) -> Walk:
    """Visit every point once, from `start_xy` or else from the best end. The same input gives the same walk."""
    stops = np.asarray(points, float).reshape(-1, 2)
    count = len(stops)
    if count > MAX_STOPS:
        raise InputError(f"{count} stops are over the limit of {MAX_STOPS} for one walk", "Ask for fewer checkpoints")
    if count == 0:
        return Walk(())
    places = stops if start_xy is None else np.vstack([stops, start_xy])
    roadmap = Roadmap(site, places)
    distances = roadmap.distances_m()
    order = _short_order(_costs(places, distances, count), kicks).tolist()
    legs = []
    for before, stop in zip([order[0] if start_xy is None else count, *order], order, strict=False):
        if np.isfinite(distances[before, stop]):
            legs.append(Leg(stop, roadmap.way(before, stop, distances[before, stop])))
        else:
            legs.append(Leg(stop, places[[before, stop]], open=False))
    return Walk(tuple(legs))


def _costs(places: Floats, distances: Floats, count: int) -> Floats:
    """The table for the stops, then the start, then the end. The end, and a start that is not given, are nowhere."""
    straight = np.hypot(*(places[:, None] - places[None]).transpose(2, 0, 1))
    costs = np.zeros((count + 2, count + 2))
    costs[: len(places), : len(places)] = np.where(np.isfinite(distances), distances, 2 * straight)
    return costs


def _short_order(costs: Floats, kicks: int) -> Order:
    """Nearest neighbours, then 2-opt and Or-opt moves, restarted from seeded double-bridge kicks."""
    count = len(costs) - 2
    best = _improve(_nearest_first(costs), costs)
    rng = np.random.default_rng(0)
    for _ in range(min(kicks, 6_000 // count) if count > 3 else 0):
        head, second, third, tail = np.split(best, np.sort(rng.choice(np.arange(1, count + 2), 3, replace=False)))
        tried = _improve(np.concatenate([head, third, second, tail]), costs)
        best = min(best, tried, key=lambda route: costs[route[:-1], route[1:]].sum())
    return best[1:-1]


def _nearest_first(costs: Floats) -> Order:
    count = len(costs) - 2
    route, left = [count], np.arange(count)
    while len(left):
        nearest = costs[route[-1], left].argmin()
        route.append(left[nearest])
        left = np.delete(left, nearest)
    return np.array([*route, count + 1])


def _improve(route: Order, costs: Floats) -> Order:
    while _reverse_stretches(route, costs) | _move_stretches(route, costs):
        pass
    return route


def _reverse_stretches(route: Order, costs: Floats) -> bool:
    changed = False
    for first in range(1, len(route) - 2):
        a, b, c, d = route[first - 1], route[first], route[first + 1 : -1], route[first + 2 :]
        gain = costs[a, b] + costs[c, d] - costs[a, c] - costs[b, d]
        if gain.max() > 1e-6:
            last = first + 1 + gain.argmax()
            route[first : last + 1] = route[first : last + 1][::-1].copy()
            changed = True
    return changed


def _move_stretches(route: Order, costs: Floats) -> bool:
    changed = False
    for size in (1, 2):
        for first in range(1, len(route) - size):
            stretch, before, after = route[first : first + size], route[first - 1], route[first + size]
            rest = np.concatenate([route[:first], route[first + size :]])
            saved = costs[before, stretch[0]] + costs[stretch[-1], after] - costs[before, after]
            added = costs[rest[:-1], stretch[0]] + costs[stretch[-1], rest[1:]] - costs[rest[:-1], rest[1:]]
            if saved - added.min() > 1e-6:
                route[:] = np.insert(rest, added.argmin() + 1, stretch)
                changed = True
    return changed
