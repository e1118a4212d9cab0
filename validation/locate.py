"""Where objects are, from the bearings that several nodes reported at the same time."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.sparse.csgraph import connected_components

from planner.errors import InputError
from planner.links import walls_between
from validation.analysis import Analysis
from validation.evidence.bearings import Crossing, Rays, cross
from validation.evidence.sightings import groups, steady_bearing
from validation.evidence.stated import Pose, rays_from
from validation.evidence.tables import Evidence, read_evidence

FORMAT = "fieldnet-locations/1"
REACH = 1.5  # Times the sensing radius: the farthest that a camera is believed to see a thing.
LATEST_WINDOW_S = 3.0  # Longer than a report's, since the latest reports are still coming in.
MOST_RAYS = 60  # Of one label in one window. A crowd cannot be told apart by bearings.


@dataclass(frozen=True)
class Location:
    """`error_m` is the radius that holds 95 %. Only a third node can confirm a fix: any two bearings meet somewhere."""

    time_s: float
    label: str
    x: float
    y: float
    lon: float | None
    lat: float | None
    error_m: float
    nodes: tuple[str, ...]
    confirmed: bool


@dataclass(frozen=True)
class Locations:
    simulated: bool
    found: tuple[Location, ...]
    unlocated: int  # Bearings that no other node's agreed with.


def locate(run: str | Path, *, window_s: float = 2.0, label: str | None = None) -> Locations:
    """Every object that two or more nodes saw within one window of time. A marker's label is like `marker 7`."""
    if not 0.1 <= window_s <= 86_400:
        raise InputError(f"a window of {window_s:g} s is out of range", "Give 0.1 to 86400 seconds")
    evidence = read_evidence(run)
    locator = _Locator(evidence, Analysis(evidence).poses)
    names = list(evidence.labels)
    marks, things = evidence.marks.rows, evidence.things.rows
    tracks = [(f"marker {marker}", marks[rows], locator.marker) for marker, rows in groups(marks["marker"])]
    tracks += [(names[number], things[rows], locator.things) for number, rows in groups(things["label"])]
    found = []
    for name, rows, method in tracks:
        if label is not None and label not in (name, name.partition(" ")[0]):
            continue
        rows = rows[rows["frames"] > 0]
        middles_s = (rows["start"] + rows["end"]) / 2
        for part in _windows(middles_s, window_s):
            time_s = float(middles_s[part].mean())
            found += [locator.describe(time_s, name, *each) for each in method(rows[part])]
    found.sort(key=lambda each: (each.time_s, each.label))
    return Locations(evidence.simulated, tuple(found), locator.unlocated)


def locate_latest(evidence: Evidence, poses: Sequence[Pose], label: str, since_s: float) -> tuple[Location, ...]:
    """The things of that label at the latest moment since then at which any could be located."""
    rows = evidence.things.rows
    rows = rows[(rows["label"] == evidence.labels.get(label, -1)) & (rows["end"] >= since_s) & (rows["frames"] > 0)]
    middles_s, locator = (rows["start"] + rows["end"]) / 2, _Locator(evidence, poses)
    for part in _windows(-middles_s, LATEST_WINDOW_S):
        if found := list(locator.things(rows[part])):
            return tuple(locator.describe(float(middles_s[part].max()), label, *each) for each in found)
    return ()


def _windows(times_s: np.ndarray, window_s: float) -> Iterator[np.ndarray]:
    """Each window opens with the first reading after the last, a little short so that a node's next one stays out."""
    order = np.argsort(times_s, kind="stable")
    ordered, first = times_s[order], 0
    while first < len(order):
        last = max(first + 1, int(np.searchsorted(ordered, ordered[first] + 0.98 * window_s)))
        yield order[first:last]
        first = last


class _Locator:
    def __init__(self, evidence: Evidence, poses: Sequence[Pose]) -> None:
        self._site, self._poses, self._prediction = evidence.plan.site, poses, evidence.prediction
        self._reach_m = REACH * max(kind.sense_m for kind in evidence.plan.requirements.sensors)
        self.unlocated = 0

    def marker(self, rows: np.ndarray) -> Iterator[tuple[Crossing, np.ndarray]]:
        """A marker's id says that all bearings are of one object."""
        nodes, bearings = zip(
            *((node, steady_bearing(rows[own])[0]) for node, own in groups(rows["node"])), strict=True
        )
        found = cross(rays_from([self._poses[node] for node in nodes], bearings, rows["end"].max()))
        self.unlocated += len(nodes)
        if found and found.error_m <= self._reach_m:
            self.unlocated -= int(found.used.sum())
            yield found, np.array(nodes)[found.used]

    def things(self, rows: np.ndarray) -> Iterator[tuple[Crossing, np.ndarray]]:
        """Takes the point that the most nodes agree on, again and again. Bearings to different things also meet, so
        two nodes are enough only where they leave no choice."""
        nodes, bearings = _latest(rows)
        rays = rays_from([self._poses[node] for node in nodes], bearings.tolist(), rows["end"].max())
        for group in _neighbourhoods(rays, self._reach_m):
            left = group if len(group) <= MOST_RAYS else group[:0]
            self.unlocated += len(group)
            while len(left) >= 2 and (best := self._best_point(rays[left], nodes[left])):
                found, used = best
                yield found, nodes[left[used]]
                self.unlocated -= len(used)
                left = np.delete(left, used)

    def _best_point(self, rays: Rays, nodes: np.ndarray) -> tuple[Crossing, np.ndarray] | None:
        points = rays.meetings(MOST_RAYS)
        sees = rays.agree(points) & (rays.distances_m(points) <= self._reach_m)
        point, ray = np.nonzero(sees)
        if len(point):
            sees[point, ray] = walls_between(self._site, rays.starts[ray], points[point]) == 0
        support = np.array([len(set(nodes[row])) for row in sees], int)
        possible = support >= 2
        rivals = (sees[possible].sum(axis=0) > 1) @ sees.T  # Whether one of a point's rays also makes another point.
        support[(support == 2) & rivals] = 0
        if not len(points) or support.max() < 2:
            return None
        misfits = rays.misfits(points)
        best = int(np.lexsort((-(misfits * sees).sum(axis=1), support))[-1])
        chosen = np.flatnonzero(sees[best])
        used = np.array([chosen[own[np.argmin(misfits[best, chosen[own]])]] for _, own in groups(nodes[chosen])])
        found = cross(rays[used], points[best])
        return (found, used[found.used]) if found and found.error_m <= self._reach_m else None

    def describe(self, time_s: float, label: str, found: Crossing, nodes: np.ndarray) -> Location:
        lon, lat = self._site.georef.to_lonlat(found.x, found.y) if self._site.georef else (None, None)
        names = tuple(self._prediction.ids[node] for node in nodes.tolist())
        x, y, error_m = round(found.x, 2), round(found.y, 2), math.ceil(found.error_m * 100) / 100
        return Location(round(time_s, 2), label, x, y, lon, lat, error_m, names, len(names) >= 3)


def _latest(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Nodes and bearings from each node's latest report, so that a thing is not taken for two."""
    nodes = rows["node"].astype(int)
    latest_s = np.full(nodes.max() + 1, -np.inf)
    np.maximum.at(latest_s, nodes, rows["end"])
    keep = rows["end"] == latest_s[nodes]
    return nodes[keep], rows["bearing"][keep]


def _neighbourhoods(rays: Rays, reach_m: float) -> list[np.ndarray]:
    """Groups of rays whose nodes are near enough, one to the next, to be seeing the same thing."""
    near = rays.distances_m(rays.starts) <= 2 * reach_m
    return [members for _, members in groups(connected_components(near, directed=False)[1])]
