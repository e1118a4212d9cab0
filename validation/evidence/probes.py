"""Unicast probes, added up for each pair of nodes and each time slot."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from planner.support.shapes import Floats
from validation.evidence.period import Period
from validation.evidence.sightings import groups
from validation.evidence.tables import Evidence

MIN_PROBES = 10  # Fewer cannot show that a link is down.
USABLE_ANSWERS = 0.25  # The round trips of a link that delivers half its packets each way.
Bools = NDArray[np.bool_]


@dataclass(frozen=True)
class ProbeCounts:
    """Indexed [slot, pair]. A probe from either end tests both directions, so they are added together."""

    answered: np.ndarray
    sent: np.ndarray
    probed: Bools  # The link is judged by its probes: some were sent, or both ends send them.
    lapsed: Bools  # The answers stopped for a time, however many came before and after.
    rtt_ms: Floats  # Indexed [pair].
    probing: Bools  # Indexed [node].

    @cached_property
    def _near(self) -> tuple[np.ndarray, np.ndarray]:
        return _pooled(self.answered, self.sent, MIN_PROBES)

    @cached_property
    def carries(self) -> Bools:
        """A link that is good enough over a longer time may have a poor slot, but not one without an answer."""
        (answered, sent), (wide_answered, wide_sent) = self._near, _pooled(self.answered, self.sent, 10 * MIN_PROBES)
        carries = (answered > USABLE_ANSWERS * sent) | ((answered > 0) & (wide_answered > USABLE_ANSWERS * wide_sent))
        return carries & ~self.lapsed

    @cached_property
    def blocked(self) -> Bools:
        return self.probed & ~self.carries & (self._near[1] >= MIN_PROBES)


def around(values: np.ndarray, slots: int) -> np.ndarray:
    """Sums over that many slots about each one. At the ends of the run the stretch is moved, and not cut.

    >>> around(np.array([1, 2, 4, 8]), 3).tolist()
    [7.0, 7.0, 14.0, 14.0]
    """
    slots = min(slots, len(values))
    totals = np.concatenate([np.zeros((1, *values.shape[1:])), values.cumsum(axis=0, dtype=float)])
    first = (np.arange(len(values)) - slots // 2).clip(0, len(values) - slots)
    return np.asarray(totals[first + slots] - totals[first])


def _pooled(answered: np.ndarray, sent: np.ndarray, least: int) -> tuple[np.ndarray, np.ndarray]:
    """With many neighbours each link gets few probes, so a slot borrows from those about it until it has enough."""
    pooled_answered, pooled_sent, slots = answered.copy(), sent.copy(), 1
    while slots < len(sent) and len(pairs := np.flatnonzero((pooled_sent < least).any(axis=0) & sent.any(axis=0))):
        slots, thin = 2 * slots + 1, pooled_sent[:, pairs] < least
        for pooled, values in ((pooled_answered, answered), (pooled_sent, sent)):
            pooled[:, pairs] = np.where(thin, around(values[:, pairs], slots), pooled[:, pairs])
    return pooled_answered, pooled_sent


def _lapses(slot: np.ndarray, pair: np.ndarray, answered: Bools, tried: np.ndarray, shape: tuple[int, ...]) -> Bools:
    """The slots that hold part of a long run of lost probes. Rows are in order of pair, and then of time.

    A run that no answer ends holds for the last slot too.
    """
    run, lost = np.cumsum(answered | (np.diff(pair, prepend=-1) != 0)), tried * ~answered
    long, lapsed = np.bincount(run, lost)[run] >= 2 * MIN_PROBES, np.zeros(shape, bool)
    within = long & (lost > 0)
    lapsed[slot[within], pair[within]] = True
    lapsed[-1, pair[long & (np.diff(pair, append=-1) != 0)]] = True
    return lapsed


def count_probes(
    evidence: Evidence, period: Period, starts_s: Floats, pairs: np.ndarray, off: Bools
) -> ProbeCounts | None:
    """None if there are none. `off` is indexed [slot, pair]: an end was restarting, so a lost probe means nothing."""
    rows, windows, count = evidence.probes.rows, evidence.probings.rows, len(evidence.diaries)
    if not len(windows) or not off.size:
        return None

    def in_period(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        table = table[(table["time"] >= starts_s[0]) & (table["time"] <= period.end_s)]
        return table, np.searchsorted(starts_s, table["time"], side="right") - 1

    known = pairs[:, 0] * count + pairs[:, 1]

    def keys(table: np.ndarray) -> np.ndarray:
        return np.minimum(table["node"], table["target"]) * count + np.maximum(table["node"], table["target"])

    (rows, slot), (windows, window_slot) = in_period(rows[np.isin(keys(rows), known)]), in_period(windows)
    pair = np.searchsorted(known, keys(rows))
    tried = np.where(off[slot, pair], rows["answered"], np.maximum(rows["sent"], rows["answered"]))
    answered, sent = (
        np.bincount(slot * len(pairs) + pair, values, off.size).astype(np.float32).reshape(off.shape)
        for values in (rows["answered"], tried)
    )
    probing = np.zeros((len(starts_s), count), bool)
    probing[window_slot, windows["node"].astype(int)] = True
    order, rtt_ms = np.lexsort((rows["answered"], rows["time"], pair)), np.full(len(pairs), np.nan)
    lapsed = _lapses(slot[order], pair[order], rows["answered"][order] > 0, tried[order], off.shape)
    timed = np.isfinite(rows["rtt"])
    trips_ms = rows["rtt"][timed]
    for each, own in groups(pair[timed]):
        rtt_ms[each] = np.median(trips_ms[own])
    return ProbeCounts(
        answered, sent, (sent > 0) | probing[:, pairs].all(axis=2), lapsed, rtt_ms, probing.sum(axis=0) > 0
    )
