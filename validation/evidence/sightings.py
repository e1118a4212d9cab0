"""What each camera saw during each visit, before any judgement."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from planner.support.shapes import Floats
from validation.evidence.bearings import turn_deg
from validation.evidence.tables import Evidence
from validation.evidence.visits import Visit

MIN_FRAMES = 3
BURST_S = 60.0  # Those frames must come this close together, so that rare false readings never add up to a sighting.
STEADY_DEG = 10.0


@dataclass(frozen=True)
class Glimpse:
    """One camera's view of one visit's marker, from the frames in which the marker held one bearing."""

    visit: int
    node: int
    frames: int
    enough: bool
    bearing_deg: float
    size_deg: float


@dataclass(frozen=True)
class Observations:
    visits: Sequence[Visit]
    places: Floats  # Of each visit's marker,
    errors_m: Floats  # and how well each is known.
    looked: np.ndarray  # Frames taken, indexed [visit, node].
    glimpses: Sequence[Glimpse]


def groups(keys: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Each key with the indices that have it, in their order."""
    order = np.argsort(keys, kind="stable")
    for part in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
        if len(part):
            yield int(keys[part[0]]), part


def observe(evidence: Evidence) -> Observations:
    """Only windows that lie wholly within a visit count, so a marker is never credited to the wrong checkpoint."""
    visits, marks = evidence.survey.visits(), evidence.marks.rows
    usable = evidence.prediction.is_camera[marks["node"].astype(int)] & (marks["frames"] > 0)
    order = np.flatnonzero(usable & (marks["spread"] <= STEADY_DEG + marks["size"]))
    order = order[np.argsort(marks["end"][order], kind="stable")]
    by_marker = {marker: order[rows] for marker, rows in groups(marks["marker"][order])}
    ends = {marker: marks["end"][rows] for marker, rows in by_marker.items()}
    glimpses = []
    for number, visit in enumerate(visits):
        if visit.marker in by_marker:
            first, last = np.searchsorted(ends[visit.marker], [visit.start_s, visit.end_s], "right")
            during = marks[by_marker[visit.marker][first:last]]
            during = during[during["start"] >= visit.start_s]
            glimpses += [_glimpse(number, node, during[rows]) for node, rows in groups(during["node"])]
    places = np.array([(visit.x, visit.y) for visit in visits]).reshape(-1, 2)
    errors_m = np.array([max(visit.error_m, evidence.prediction.placing_error_m) for visit in visits])
    return Observations(visits, places, errors_m, _frames_taken(evidence, visits), glimpses)


def steady_bearing(marks: np.ndarray) -> tuple[float, np.ndarray]:
    """The mean bearing of the largest group of windows that agree, and those windows."""
    bearings, frames = marks["bearing"], marks["frames"]
    if len(marks) == 1:
        return float(bearings[0]), marks
    tried = bearings[:: max(1, len(marks) // 8)]
    turns = turn_deg(bearings - tried[:, None])
    close = np.abs(turns) <= STEADY_DEG
    best = int(np.argmax(close @ frames))
    mean = tried[best] + np.average(turns[best, close[best]], weights=frames[close[best]])
    return float(mean % 360), marks[close[best]]


def _glimpse(visit: int, node: int, marks: np.ndarray) -> Glimpse:
    bearing, steady = steady_bearing(marks)
    totals = np.concatenate([[0], np.cumsum(steady["frames"])])
    burst = (totals[1:] - totals[np.searchsorted(steady["end"], steady["end"] - BURST_S)]).max()
    return Glimpse(visit, node, int(totals[-1]), bool(burst >= MIN_FRAMES), bearing, float(steady["size"].mean()))


def _frames_taken(evidence: Evidence, visits: Sequence[Visit]) -> np.ndarray:
    looked = np.zeros((len(visits), len(evidence.diaries)), np.int32)
    starts, ends = [visit.start_s for visit in visits], [visit.end_s for visit in visits]
    looks = evidence.looks.rows
    for node, rows in groups(looks["node"]):
        own = looks[rows[np.argsort(looks["end"][rows], kind="stable")]]
        totals = np.concatenate([[0], np.cumsum(own["frames"])])
        first = np.searchsorted(np.maximum.accumulate(own["start"]), starts)
        looked[:, node] = (totals[np.searchsorted(own["end"], ends, "right")] - totals[first]).clip(0, 2**31 - 1)
    return looked
