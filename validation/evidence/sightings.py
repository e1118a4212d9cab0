"""What each camera saw during each visit, before any judgement."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from planner.support.shapes import Floats
from validation.evidence.bearings import turn_deg
from validation.evidence.drum import drum_looks
from validation.evidence.tables import Evidence
from validation.evidence.visits import Visit

MIN_FRAMES = 3
BURST_S = 60.0  # Those frames must come this close together, so that rare false readings never add up to a sighting.
STEADY_DEG = 10.0
# A marker has moved if its bearing changes by this much and a share of its width: a large share, since the faces of a
# folded one take turns, or a small one if the bearing never comes back.
MOVED_DEG, JUMPED_WIDTHS, SHIFTED_WIDTHS = 1.5, 1.5, 0.3
# Less will do at the moment when another camera first sees it: this much of its mean bearing, or of the log of its
# mean size, if that is also so many standard errors.
NUDGED_DEG, NUDGED_SIZE, NUDGED_SIGMAS = 1.0, 0.08, 3.0


@dataclass(frozen=True)
class Glimpse:
    """One camera's view of one visit's marker, from the frames in which the marker held one bearing."""

    visit: int
    node: int
    frames: int
    enough: bool
    bearing_deg: float
    size_deg: float  # 0 if it was not measured.
    bystander: bool = False  # It may serve to fit the camera, but it is too weak to count.
    faint: bool = False  # The drum barely showed.


@dataclass(frozen=True)
class Observations:
    visits: Sequence[Visit]
    places: Floats  # Of each visit's marker,
    errors_m: Floats  # and how well each is known.
    looked: np.ndarray  # Frames taken, indexed [visit, node].
    glimpses: Sequence[Glimpse]


def could_tell(frames: np.ndarray | int, looked: np.ndarray | int) -> np.ndarray:
    """Whether a camera that read the marker in too few frames took enough for that to be a miss.

    One that reads four frames in five does so badly under twice in 1,000 visits.

    >>> [bool(could_tell(*each)) for each in ((0, 3), (0, 4), (2, 7), (2, 8))]
    [False, True, False, True]
    """
    return np.asarray(looked) >= MIN_FRAMES + 1 + 2 * np.asarray(frames)


def groups(keys: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Each key with the indices that have it, in their order."""
    order = np.argsort(keys, kind="stable")
    for part in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1):
        if len(part):
            yield int(keys[part[0]]), part


def observe(evidence: Evidence) -> Observations:
    """Only windows that lie wholly within a visit count, so a marker is never credited to the wrong checkpoint.

    A visit ends when its marker is seen to move, so that the views of two places never add up.
    """
    visits, marks = evidence.survey.visits(), evidence.marks.rows
    usable = evidence.prediction.is_camera[marks["node"].astype(int)] & (marks["frames"] > 0)
    order = np.flatnonzero(usable & (marks["spread"] <= STEADY_DEG + marks["size"]))
    order = order[np.argsort(marks["end"][order], kind="stable")]
    by_marker = {marker: order[rows] for marker, rows in groups(marks["marker"][order])}
    ends = {marker: marks["end"][rows] for marker, rows in by_marker.items()}
    glimpses, ends_s = [], [visit.end_s for visit in visits]
    for number, visit in enumerate(visits):
        if visit.marker in by_marker:
            first, last = np.searchsorted(ends[visit.marker], [visit.start_s, visit.end_s], "right")
            during = marks[by_marker[visit.marker][first:last]]
            during = during[during["start"] >= visit.start_s]
            if not visit.error_m:  # On a track the marker is carried all the time.
                views = [during[rows] for _, rows in groups(during["node"])]
                ends_s[number] = min([visit.end_s, *map(_still_until, views), *_nudges(views)])
                during = during[during["end"] <= ends_s[number]]
            glimpses += [_glimpse(number, node, during[rows]) for node, rows in groups(during["node"])]
    places = np.array([(visit.x, visit.y) for visit in visits]).reshape(-1, 2)
    errors_m = np.array([max(visit.error_m, evidence.prediction.placing_error_m) for visit in visits])
    looked = _frames_taken(evidence, visits, ends_s)
    return Observations(visits, places, errors_m, looked, _with_drum(evidence, visits, glimpses, looked))


def _with_drum(
    evidence: Evidence, visits: Sequence[Visit], glimpses: list[Glimpse], looked: np.ndarray
) -> list[Glimpse]:
    """A marker counts in a visit with cues too. Elsewhere in such a visit, `looked` becomes the drum's frames.

    Without cues the drum cannot be seen, so such a visit is no miss unless the run shows that a marker is in use.
    """
    if (rule := evidence.survey.rule) and rule.target == "drum" and not any(each.enough for each in glimpses):
        looked[np.array([not visit.cues for visit in visits], bool)] = 0
    found = {(each.visit, each.node): each for each in glimpses if each.enough or not visits[each.visit].cues}
    for visit, node, frames, bearing, enough, bystander, faint in drum_looks(evidence, visits):
        if (visit, node) not in found or (enough and not bystander):
            looked[visit, node] = frames
            if bearing is not None:
                found[visit, node] = Glimpse(visit, node, frames, enough, bearing, 0.0, bystander, faint)
    return [found[key] for key in sorted(found)]


def _still_until(marks: np.ndarray) -> float:
    """The end of one camera's last window before several in a row show the marker somewhere else."""
    off_deg, width_deg = np.abs(turn_deg(marks["bearing"] - marks["bearing"][0])) - MOVED_DEG, marks["size"][0]
    jumped, shifted = off_deg > JUMPED_WIDTHS * width_deg, off_deg > SHIFTED_WIDTHS * width_deg
    if not shifted.any():
        return np.inf
    first = int(np.argmax(shifted))
    if shifted[first:].all() and min(first, len(marks) - first) >= 2:
        return float(marks["end"][first - 1])
    twice = np.flatnonzero(jumped[:-1] & jumped[1:])
    return float(marks["end"][twice[0] - 1]) if len(twice) else np.inf


def _nudges(views: Sequence[np.ndarray]) -> Iterator[float]:
    """When a camera began to see the marker, if another's view of it changed then. A passer-by leaves it as it was."""
    for late, other in itertools.permutations(views, 2):
        before, after = other["end"] <= late["start"][0], other["start"] >= late["start"][0]
        if min(before.sum(), after.sum()) < 2:
            continue
        changes = [(turn_deg(other["bearing"] - other["bearing"][0]), NUDGED_DEG)]
        changes += [(np.log(other["size"]), NUDGED_SIZE)] if other["size"].all() else []
        for values, least in changes:
            # Medians, since the late camera may have lost its first frames of the new place.
            parts = values[before], values[after]
            middles = [np.median(part) for part in parts]
            scatter = 1.25 * np.abs(np.concatenate([a - b for a, b in zip(parts, middles, strict=True)])).mean()
            error = scatter * np.sqrt(1 / before.sum() + 1 / after.sum())
            if abs(middles[1] - middles[0]) > max(least, NUDGED_SIGMAS * error):
                yield float(late["start"][0])


def steady_bearing(marks: np.ndarray) -> tuple[float, np.ndarray]:
    """The mean bearing of the largest group of windows that agree, and those windows."""
    bearings, frames = marks["bearing"], marks["frames"]
    if len(marks) == 1:
        return float(bearings[0]), marks
    tried = bearings[:: max(1, len(marks) // 8)]
    turns = turn_deg(bearings - tried[:, None])
    close = np.abs(turns) <= STEADY_DEG + marks["size"]
    best = int(np.argmax(close @ frames))
    mean = tried[best] + np.average(turns[best, close[best]], weights=frames[close[best]])
    return float(mean % 360), marks[close[best]]


def _glimpse(visit: int, node: int, marks: np.ndarray) -> Glimpse:
    bearing, steady = steady_bearing(marks)
    totals = np.concatenate([[0], np.cumsum(steady["frames"])])
    burst = (totals[1:] - totals[np.searchsorted(steady["end"], steady["end"] - BURST_S)]).max()
    return Glimpse(visit, node, int(totals[-1]), bool(burst >= MIN_FRAMES), bearing, float(steady["size"].mean()))


def _frames_taken(evidence: Evidence, visits: Sequence[Visit], ends: Sequence[float]) -> np.ndarray:
    looked = np.zeros((len(visits), len(evidence.diaries)), np.int32)
    starts = [visit.start_s for visit in visits]
    looks = evidence.looks.rows
    for node, rows in groups(looks["node"]):
        own = looks[rows[np.argsort(looks["end"][rows], kind="stable")]]
        totals = np.concatenate([[0], np.cumsum(own["frames"])])
        first = np.searchsorted(np.maximum.accumulate(own["start"]), starts)
        looked[:, node] = (totals[np.searchsorted(own["end"], ends, "right")] - totals[first]).clip(0, 2**31 - 1)
    return looked
