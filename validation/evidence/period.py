"""The time over which the network is judged."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from planner.support.shapes import Floats
from validation.evidence.tables import Diary, Evidence

SLOT_BEACONS = 60
TAKE_DOWN_S = 300.0
DEFAULT_SPAN_S = 10.0


@dataclass(frozen=True)
class Period:
    """The time over which the network is judged: after setting up, and before taking down."""

    start_s: float
    end_s: float
    span_s: float  # Of a node's window.
    slot_s: float
    patience_s: float  # A node that has said nothing for this long is gone.
    taken_down: bool = False  # It ends with a clean stop, so what became of the nodes afterwards does not matter.
    late_s: float = 0.0  # How much of the survey went by before the last node came up.
    least_s: float = 0.0  # The shortest period that can pass.

    @property
    def short_by_s(self) -> float:
        return max(0.0, self.least_s - (self.end_s - self.start_s))


def beacon_rates(evidence: Evidence) -> Floats:
    """Beacons a second. A node that sent none is held to the fleet's rate."""
    listens, count = evidence.listens.rows, len(evidence.diaries)
    node = listens["node"].astype(int)
    seconds = np.bincount(node, listens["end"] - listens["start"], count)
    rates = np.bincount(node, listens["sent"], count) / seconds.clip(1e-9)
    return np.where(rates > 0, rates, np.median(rates[rates > 0]) if rates.any() else 0.0)


def judged_period(evidence: Evidence, first_visit_s: float | None, last_seen_s: float = -np.inf) -> Period | None:
    """`last_seen_s` is the start of the last visit at which a camera saw the marker.

    To pass, the period must hold about a slot of beacons, and be as long as the part of the survey that it leaves out.
    """
    diaries, listens = [diary for diary in evidence.diaries if diary.boots], evidence.listens.rows
    if not diaries:
        return None
    span_s = float(np.quantile(listens["end"] - listens["start"], 0.75)) if len(listens) else 0.0
    span_s = span_s or DEFAULT_SPAN_S
    patience_s = 3 * max(span_s, float(np.median([diary.heartbeat_s for diary in diaries])))
    stop_s = _take_down_s(diaries, span_s, last_seen_s)
    end_s = max(diary.last_s for diary in diaries) if stop_s is None else stop_s
    first_up_s, start_s = _coming_up_s(evidence) if len(listens) else (end_s, end_s)
    rate = float(np.median(beacon_rates(evidence)))
    slot_s = max(3 * span_s, SLOT_BEACONS / rate if rate else 0.0)
    late_s = 0.0 if first_visit_s is None else max(0.0, start_s - max(first_visit_s, first_up_s))
    least_s = max(0.9 * slot_s, late_s)
    if first_visit_s is not None and start_s < first_visit_s <= end_s - slot_s:
        start_s = first_visit_s
    slots = max(1, int((end_s - start_s) / slot_s + 0.01))
    slot_s = (end_s - start_s) / slots if end_s > start_s else slot_s
    return Period(float(start_s), end_s, span_s, slot_s, patience_s, stop_s is not None, late_s, least_s)


def _coming_up_s(evidence: Evidence) -> tuple[float, float]:
    """When the first node came up, and the last. One that was running, but whose beacon reports are missing, was up."""
    listens, pulses = evidence.listens.rows, evidence.pulses.rows
    first_s = np.full(len(evidence.diaries), np.inf)
    np.minimum.at(first_s, listens["node"].astype(int), listens["start"])
    np.minimum.at(first_s, pulses["node"].astype(int), pulses["time"])
    first_s[list(evidence.intake.up_before)] = first_s.min()  # A window that opens in an outage does not excuse it.
    return float(first_s.min()), float(first_s[np.isfinite(first_s)].max())


def _take_down_s(diaries: Sequence[Diary], span_s: float, last_seen_s: float) -> float | None:
    """The first clean stop, if the fleet was being taken down at the end of the log, with the survey over."""
    last_s = max(diary.last_s for diary in diaries)
    since_s = max(last_s - TAKE_DOWN_S, last_seen_s)
    stops = [each.stopped_s for each in diaries if each.stopped_s >= max(each.last_s - span_s, since_s)]
    if 2 * len(stops) <= len(diaries):
        stops = [stop_s for stop_s in stops if stop_s >= last_s - span_s / 2]
    return min(stops, default=None)
