"""Which nodes are running and which cameras work, by their own reports and their neighbours'."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from validation.evidence import Diary, Evidence
from validation.observations import MIN_FRAMES, groups
from validation.radio import Beacons, Period
from validation.report import NodeState
from validation.words import count, some

MOSTLY_BLANK = 0.9


@dataclass(frozen=True)
class Condition:
    """`evidence` is why the node is not live."""

    state: NodeState
    evidence: tuple[str, ...] = ()
    frames: int = 0
    saw_a_marker: bool = False


def conditions(evidence: Evidence, beacons: Beacons, period: Period | None) -> list[Condition]:
    if period is None:
        return [Condition("silent", ("It has sent nothing.",)) for _ in evidence.diaries]
    looks, marks, nodes = evidence.looks.rows, evidence.marks.rows, len(evidence.diaries)
    marker_frames = np.bincount(marks["node"].astype(int), marks["frames"], nodes)
    own = dict(groups(looks["node"]))
    # Darkness at the end of a run blinds all cameras alike, and is no fault of one.
    recent = looks["end"] >= period.end_s - period.patience_s
    daylight = looks["blank"][recent].sum() < 0.5 * looks["frames"][recent].sum()
    found = []
    for node, diary in enumerate(evidence.diaries):
        rows = own.get(node, np.zeros(0, int))
        if _gone(diary, period):
            state, why = _absence(evidence, beacons, period, node)
        elif evidence.prediction.is_camera[node]:
            why = _blindness(diary, looks[rows], recent[rows] & daylight, period)
            state = "blind" if why else "live"
        else:
            state, why = "live", ()
        found.append(Condition(state, why, int(looks["frames"][rows].sum()), marker_frames[node] >= MIN_FRAMES))
    return found


def _gone(diary: Diary, period: Period) -> bool:
    """A clean stop or a last will tells sooner than silence does."""
    left_s = max(diary.lost_s, diary.stopped_s)
    has_left = diary.last_s <= left_s < period.end_s - period.span_s / 2
    return has_left or diary.last_s < period.end_s - period.patience_s


def _absence(evidence: Evidence, beacons: Beacons, period: Period, node: int) -> tuple[NodeState, tuple[str, ...]]:
    diary = evidence.diaries[node]
    if not diary.boots:
        quiet = "It has sent nothing."
    else:
        how = "stopped" if diary.stopped_s >= diary.last_s - period.span_s else "fell silent"
        quiet = f"It {how} {period.end_s - diary.last_s:,.0f} s before the end of the run."
    if beacons.last_heard_s[node] >= period.end_s - 1.5 * period.span_s:
        return "silent", (quiet, "Its neighbours still hear its beacons.")
    own = beacons.planned & (beacons.pairs == node).any(axis=1) & beacons.down[-1:].any(axis=0)
    witnesses = [evidence.prediction.ids[other] for other in beacons.pairs[own].ravel().tolist() if other != node]
    if not witnesses:
        return "silent", (quiet, "No planned neighbour has reported on it.")
    return "dead", (quiet, f"No node hears its beacons. These should: {some(witnesses)}.")


def _blindness(diary: Diary, looks: np.ndarray, recent: np.ndarray, period: Period) -> tuple[str, ...]:
    if diary.health:
        time_s, health = diary.health
        for driver in health.drivers:
            if driver.name == "camera" and not driver.ok and not (looks["start"] > time_s).any():
                return (f"Its camera reports: {driver.detail[:200] or 'failed'}",)
    for some_looks, when in ((looks, ""), (looks[recent], " last")):
        frames, blank = int(some_looks["frames"].sum()), int(some_looks["blank"].sum())
        if frames >= MIN_FRAMES and blank >= MOSTLY_BLANK * frames:
            return (f"{blank:,} of its{when} {count(frames, 'frame')} show nothing: a covered lens, or darkness.",)
    return ()


def remarks(diary: Diary) -> tuple[str, ...]:
    """What a node's own reports say is wrong with it."""
    drivers = diary.health[1].drivers if diary.health else ()
    found = [f"{driver.name}: {driver.detail[:200] or 'failed'}" for driver in drivers if not driver.ok]
    if diary.under_voltage:
        found.append("under-voltage")
    if diary.replayed:
        found.append("frames replayed from files")
    return tuple(found)
