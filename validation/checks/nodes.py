"""Which nodes are running and which cameras work, by their own reports and their neighbours'."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from validation.evidence.beacons import Beacons
from validation.evidence.period import Period
from validation.evidence.sightings import MIN_FRAMES, Glimpse, Observations, groups
from validation.evidence.tables import Diary, Evidence
from validation.report import Criterion, NodeState
from validation.words import count, some

MOSTLY_BLANK = 0.9
# A live camera at the end of the run. `dark` is with most others, so it may be dusk; `night` is with all of them.
View = Literal["clear", "no frames", "dark", "night"]


@dataclass(frozen=True)
class Condition:
    """`evidence` is why the node is not live."""

    state: NodeState
    evidence: tuple[str, ...] = ()
    frames: int = 0
    saw_a_marker: bool = False
    view: View = "clear"


def conditions(
    evidence: Evidence, beacons: Beacons, period: Period | None, glimpses: Sequence[Glimpse] = ()
) -> list[Condition]:
    """A camera has seen a marker if it did so anywhere on the walk, or saw the drum in one of `glimpses`."""
    if period is None:
        return [Condition("silent", ("It has sent nothing.",)) for _ in evidence.diaries]
    looks, marks, nodes = evidence.looks.rows, evidence.marks.rows, len(evidence.diaries)
    marker_frames = np.bincount(marks["node"].astype(int), marks["frames"], nodes)
    marker_frames[[glimpse.node for glimpse in glimpses if glimpse.enough]] = MIN_FRAMES
    own = dict(groups(looks["node"]))
    recent = looks["end"] >= period.end_s - period.patience_s
    daylight = looks["blank"][recent].sum() < 0.5 * looks["frames"][recent].sum()
    watching = {node: rows[recent[rows]] for node, rows in own.items() if recent[rows].any()}
    dark = {node for node, rows in watching.items() if _blank(looks[rows])}
    darkness: View = "night" if len(dark) == len(watching) > 1 else "dark"
    found = []
    for node, diary in enumerate(evidence.diaries):
        rows, saw_a_marker = own.get(node, np.zeros(0, int)), bool(marker_frames[node] >= MIN_FRAMES)
        if _gone(diary, period):
            state, why = _absence(evidence, beacons, period, node)
        elif evidence.prediction.is_camera[node]:
            why = _blindness(diary, looks[rows], recent[rows] & daylight, saw_a_marker)
            state = "blind" if why else "live"
        else:
            state, why = "live", ()
        view: View = "no frames" if _stalled(looks[rows], period) else darkness if node in dark else "clear"
        found.append(Condition(state, why, int(looks["frames"][rows].sum()), saw_a_marker, view))
    return found


def _blank(looks: np.ndarray) -> bool:
    return bool(looks["blank"].sum() >= MOSTLY_BLANK * looks["frames"].sum() > 0)


def _stalled(looks: np.ndarray, period: Period) -> bool:
    """Whether a camera's frames ended well before the run did, for the pace at which it had reported them."""
    ends_s = np.sort(looks["end"][looks["frames"] > 0])
    if not len(ends_s):
        return True
    pace_s = float(np.median(np.diff(ends_s))) if len(ends_s) > 1 else 0.0
    return bool(ends_s[-1] < period.end_s - max(period.patience_s, 3 * pace_s))


def _gone(diary: Diary, period: Period) -> bool:
    """A clean stop or a last will tells sooner than silence does. A will counts even as the log's last line."""
    if diary.lost_s >= diary.last_s and not period.taken_down:
        return True
    left_s = max(diary.lost_s, diary.stopped_s)
    has_left = diary.last_s <= left_s < period.end_s - period.span_s / 2
    return has_left or diary.last_s < period.end_s - period.patience_s


def _absence(evidence: Evidence, beacons: Beacons, period: Period, node: int) -> tuple[NodeState, tuple[str, ...]]:
    diary = evidence.diaries[node]
    if not diary.boots:
        quiet = "It has sent nothing."
    elif diary.lost_s >= diary.last_s >= period.end_s - period.patience_s:
        quiet = "The broker lost it at the end of the run."
    else:
        how = "stopped" if diary.stopped_s >= diary.last_s - period.span_s else "fell silent"
        quiet = f"It {how} {period.end_s - diary.last_s:,.0f} s before the end of the run."
    if beacons.last_heard_s[node] >= period.end_s - 1.5 * period.span_s:
        return "silent", (quiet, "Its neighbours heard its beacons to the last.")
    own = beacons.planned & (beacons.pairs == node).any(axis=1) & beacons.down[-1:].any(axis=0)
    witnesses = [evidence.prediction.ids[other] for other in beacons.pairs[own].ravel().tolist() if other != node]
    if not witnesses:
        return "silent", (quiet, "No planned neighbour has reported on it.")
    return "dead", (quiet, f"No node hears its beacons. These should: {some(witnesses)}.")


def _blindness(diary: Diary, looks: np.ndarray, recent: np.ndarray, saw_a_marker: bool) -> tuple[str, ...]:
    """A camera that has seen a marker is judged by its last frames only, since a run may be mostly night."""
    if diary.health:
        time_s, health = diary.health
        for driver in health.drivers:
            if driver.name == "camera" and not driver.ok and not (looks["start"] > time_s).any():
                return (f"Its camera reports: {driver.detail[:200] or 'failed'}",)
    stretches = [(looks, ""), (looks[recent], " last")]
    for some_looks, when in stretches[1:] if saw_a_marker else stretches:
        frames, blank = int(some_looks["frames"].sum()), int(some_looks["blank"].sum())
        if frames >= MIN_FRAMES and _blank(some_looks):
            return (f"{blank:,} of its{when} {count(frames, 'frame')} show nothing: a covered lens, or darkness.",)
    return ()


def shared_ids(evidence: Evidence, observations: Observations) -> list[Criterion]:
    """Two agents under one id pool their sightings and links, and one Pi under two ids counts double. What was over
    before the survey does no harm."""
    since_s = observations.visits[0].start_s if observations.visits else -np.inf
    diaries = zip(evidence.prediction.ids, evidence.diaries, strict=True)
    details = [f"One Pi reported as {' and '.join(pair)}." for pair in _twins(evidence, since_s)[:5]]
    if names := [name for name, diary in diaries if diary.doubled_until_s > since_s]:
        details.append(
            f"Two agents reported at the same time as {some(names)}, as from a cloned card, so their evidence cannot "
            "be told apart."
        )
    if not details:
        return []
    return [Criterion(name="node ids", outcome="unmeasured", basis="unmeasured", detail=" ".join(details))]


def _twins(evidence: Evidence, since_s: float) -> list[tuple[str, str]]:
    """Pairs of nodes that one Pi played at once, or in turn with no other Pi taking over the first."""
    played = defaultdict(list)
    for (name, boot), (_, about) in evidence.recorder.starts.items():
        diary = evidence.diaries[evidence.prediction.number[name]]
        if about.machine and boot in diary.boots:
            first_s, last_s = diary.boots[boot]
            played[about.machine].append((max(first_s, since_s), np.inf if last_s == diary.last_s else last_s, name))
    pairs = {
        (min(one[2], other[2]), max(one[2], other[2]))
        for spans in played.values()
        for one, other in itertools.combinations(spans, 2)
        if one[2] != other[2] and max(one[0], other[0]) < min(one[1], other[1])
    }
    return sorted(pairs)


def remarks(diary: Diary) -> tuple[str, ...]:
    """What a node's own reports say is wrong with it."""
    drivers = diary.health[1].drivers if diary.health else ()
    found = [f"{driver.name}: {driver.detail[:200] or 'failed'}" for driver in drivers if not driver.ok]
    if diary.under_voltage:
        found.append("under-voltage")
    if diary.replayed:
        found.append("frames replayed from files")
    return tuple(found)
