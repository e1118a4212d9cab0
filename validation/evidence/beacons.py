"""Beacons, added up for each pair of nodes and each time slot, and with the probes, which links are up."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from planner.moved import keep_old_names
from planner.support.shapes import Floats
from validation.evidence.outages import Outages, find_outages
from validation.evidence.period import DEFAULT_SPAN_S, Period, beacon_rates
from validation.evidence.probes import Bools, ProbeCounts, around, count_probes
from validation.evidence.spans import Span
from validation.evidence.tables import Evidence

keep_old_names(__name__)

MIN_BEACONS = 10  # Fewer say nothing about a direction.
USABLE_DELIVERY = 0.5  # More than this each way, so that the two directions must have overlapped in time.
GOOD_DELIVERY = 0.9
POOR_DELIVERY = 0.25  # Retries carry traffic through a slot that is better than this.
POOLED_SLOTS = 9


@dataclass(frozen=True)
class Beacons:
    """`pairs` are rows a < b. Counts are indexed [slot, pair, direction], where direction 0 is from a to b.

    Slots in which no node was running are left out.
    """

    pairs: NDArray[np.int64]
    planned: Bools
    received: np.ndarray
    sent: np.ndarray  # While the receiver was listening.
    outage: Bools  # A whole window passed with nothing received.
    rssi_dbm: Floats  # Indexed [pair, direction]; NaN where there is none.
    listened_s: np.ndarray  # Indexed [slot, node], like the next.
    restarting: Bools
    last_heard_s: Floats  # When each node's beacon was last heard by another.
    probes: ProbeCounts | None = None
    starts_s: Floats = field(default_factory=lambda: np.zeros(0))  # Of the slots.
    outages: Outages = field(default_factory=Outages)
    aside: Bools = field(default_factory=lambda: np.zeros(0, bool))  # Slots of pauses, and with the fleet off.

    @cached_property
    def reporting(self) -> Bools:
        return self.listened_s > 0

    @cached_property
    def works(self) -> Bools:
        """A poor slot is let through if probes judge the link, or if it is usable over the slots about that one."""
        vouched = around(self.received - USABLE_DELIVERY * self.sent, POOLED_SLOTS) > 0
        if self.probes:
            vouched |= self.probes.probed[:, :, None]
        least = np.where(vouched, np.float32(POOR_DELIVERY), np.float32(USABLE_DELIVERY))
        return (self.sent >= MIN_BEACONS) & (self.received > least * self.sent) & ~self.outage

    @cached_property
    def fails(self) -> Bools:
        return (self.sent >= MIN_BEACONS) & ~self.works & ~self.restarting[:, self.pairs].any(axis=2, keepdims=True)

    @cached_property
    def up(self) -> Bools:
        """Indexed [slot, pair], like `down`. A link that is neither is unmeasured."""
        heard = self.works[:, :, 0] & self.works[:, :, 1]
        return heard & (self.probes.carries | ~self.probes.probed) if self.probes else heard

    @cached_property
    def down(self) -> Bools:
        return self.fails[:, :, 0] | self.fails[:, :, 1] | self.blocked

    @cached_property
    def blocked(self) -> Bools:
        """Probes go unanswered."""
        if self.probes is None:
            return np.zeros(self.sent.shape[:2], bool)
        return self.probes.blocked & ~self.restarting[:, self.pairs].any(axis=2)


def touched(starts_s: Floats, period: Period, spans: Iterable[Span]) -> Bools:
    """The slots that hold a window which overlaps one of these times."""
    found, slack_s = np.zeros(len(starts_s), bool), period.span_s / 2
    for start_s, end_s in spans:
        first, last = np.searchsorted(starts_s, (start_s - slack_s - period.slot_s, end_s + slack_s))
        found[first:last] = True
    return found


def count_beacons(evidence: Evidence, period: Period | None, outages: Outages | None = None) -> Beacons:
    outages = outages or find_outages(evidence, period)
    listens, heard, count = evidence.listens.rows, evidence.heard.rows, len(evidence.diaries)
    period = period or Period(0, 0, DEFAULT_SPAN_S, DEFAULT_SPAN_S, 0)
    window = np.repeat(np.arange(len(listens), dtype=np.int32), listens["heard"].astype(int))
    sender, node = heard["sender"].astype(np.int32), listens["node"].astype(np.int32)
    last_heard_s = np.full(count, -np.inf)
    np.maximum.at(last_heard_s, sender, listens["end"][window])

    inside, slot, used = _slots(listens, evidence.pulses.rows["time"], period)
    kept = inside[window]
    window, sender, heard = window[kept], sender[kept], heard if kept.all() else heard[kept]

    pairs, planned, path = _pairs(evidence, sender, node[window])
    cell, shape = slot[window] * 2 * len(pairs) + path, (len(used), len(pairs), 2)

    def by_path(values: np.ndarray) -> np.ndarray:
        return np.bincount(cell, values, int(np.prod(shape))).astype(np.float32).reshape(shape)

    def by_node(values: np.ndarray) -> np.ndarray:
        totals = np.bincount((slot * count + node)[inside], values[inside], len(used) * count)
        return totals.astype(np.float32).reshape(len(used), count)

    spans_s, rates = listens["end"] - listens["start"], beacon_rates(evidence)
    whole = spans_s >= period.span_s * 0.9
    starts_s, restarting = period.start_s + used * period.slot_s, np.zeros((len(used), count), bool)
    for each in outages.restarts:
        restarting[:, each.node] |= touched(starts_s, period, [each.span])
    counted = ~restarting[:, pairs].any(axis=2, keepdims=True)  # Silence around a restart says nothing of the link.
    unheard_s = (by_node(spans_s)[:, pairs[:, ::-1]] - by_path(spans_s[window])).clip(0) * counted
    silent_windows = (by_node(whole)[:, pairs[:, ::-1]] - by_path(whole[window])) * counted
    sent = by_path(heard["sent"]) + np.round(unheard_s * rates[pairs]).astype(np.float32)
    window_beacons = period.span_s * rates[pairs]  # A window of very few can be silent by chance.
    outage = (silent_windows * window_beacons >= MIN_BEACONS - 0.5) & (window_beacons >= MIN_BEACONS / 2 - 0.5)
    levels = _mean_levels(heard, path, len(pairs))
    counts = by_path(heard["received"]), sent, outage, levels, by_node(spans_s)
    probes = count_probes(evidence, period, starts_s, pairs, restarting[:, pairs].sum(axis=2) > 0)
    aside = touched(starts_s, period, outages.aside)
    return Beacons(pairs, planned, *counts, restarting, last_heard_s, probes, starts_s, outages, aside)


def _slots(listens: np.ndarray, pulses_s: Floats, period: Period) -> tuple[Bools, np.ndarray, np.ndarray]:
    """Which windows lie in the period, each one's slot among those in use, and those slots' numbers in the period.

    The last slot is always in use, and so is any in which a node was running: old beacons vouch for neither.
    """
    slack_s, last = period.span_s / 10, max(0, round((period.end_s - period.start_s) / period.slot_s) - 1)
    inside = (listens["start"] >= period.start_s - slack_s) & (listens["end"] <= period.end_s + slack_s)
    numbers = ((listens["start"] + listens["end"])[inside] / 2 - period.start_s) // period.slot_s
    numbers = numbers.clip(0, last)
    # A pulse is dated like the window that it closes, so that one at the edge of a slot does not open the next.
    running = (pulses_s - period.span_s / 2 - period.start_s) // period.slot_s
    running = running[(running >= 0) & (running <= last)]
    used = np.unique(np.concatenate([numbers, running, [last]])) if len(numbers) else numbers
    slot = np.zeros(len(listens), np.int64)
    slot[inside] = np.searchsorted(used, numbers)
    return inside, slot, used


def _pairs(evidence: Evidence, sender: np.ndarray, receiver: np.ndarray) -> tuple[NDArray[np.int64], Bools, np.ndarray]:
    """The pairs that are planned or were heard, which of them are planned, and each row's pair and direction."""
    count = len(evidence.diaries)
    keys = np.minimum(sender, receiver).astype(np.int64) * count + np.maximum(sender, receiver)
    planned = np.array([a * count + b for a, b in evidence.prediction.links], np.int64)
    known = np.union1d(keys, planned)
    path = 2 * np.searchsorted(known, keys) + (sender > receiver)
    return np.column_stack(np.divmod(known, count)), np.isin(known, planned), path


def _mean_levels(heard: np.ndarray, path: np.ndarray, pairs: int) -> Floats:
    weights = np.where(np.isnan(heard["rssi"]), 0, heard["received"])
    total, sums = (np.bincount(path, values, 2 * pairs) for values in (weights, weights * np.nan_to_num(heard["rssi"])))
    return (sums / np.where(total > 0, total, np.nan)).reshape(-1, 2)
