"""In which time slots the nodes formed one network."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from validation.evidence.beacons import Beacons, touched
from validation.evidence.period import Period
from validation.evidence.probes import Bools
from validation.evidence.spans import Span, clipped, length_s

REQUIRED_UPTIME = 0.95
SPARE_SLOTS = 2  # A survey, however short, may have this many in which the network was not whole.
ALWAYS = ((-math.inf, math.inf),)


class Slots:
    """Each slot is connected, split, or unmeasured: links without evidence would have to decide it.

    An unmeasured slot is not judged if the nodes that were off in it are excused.
    """

    def __init__(self, beacons: Beacons, period: Period | None) -> None:
        self._outages, self._slot_s = beacons.outages, period.slot_s if period else 1.0
        self._middles_s = beacons.starts_s + self._slot_s / 2
        self.paused, self._late_s = self._outages.paused, period.late_s if period else 0.0
        self.connected = _connected(beacons, beacons.up)
        self.split = ~_connected(beacons, ~beacons.down)
        held = [each.span for each in self._outages.held]
        self._held = touched(beacons.starts_s, period, held) if period else np.zeros(0, bool)
        self._aside = beacons.aside
        self._known = self.connected | self.split | ~beacons.restarting.any(axis=1)
        self._judged = self._known | self._held

    @property
    def final(self) -> int | None:
        """The last slot that no restart leaves in doubt."""
        return int(np.flatnonzero(self._known)[-1]) if self._known.any() else None

    @property
    def count(self) -> int:
        return self.tally(self.connected)[1]

    @property
    def uptime(self) -> float | None:
        connected, judged = self.tally(self.connected)
        return connected / judged if self._known.any() else None

    @property
    def mostly_known(self) -> bool:
        """Restarts hide neither most of the working day, nor its end."""
        return bool(2 * self._known.sum() >= (self._known | ~self._aside).sum() and self._known[-2:].any())

    @property
    def early_stops(self) -> list[str]:
        """The stops that were made before the last node came up, if they are more than the survey can spare."""
        stops = self._outages.early
        early = [name for name, is_early in stops.items() if is_early]
        spared = self._late_s <= SPARE_SLOTS * self._slot_s or len(early) <= (1 - REQUIRED_UPTIME) * len(stops) + 1e-9
        return [] if spared else early

    def tally(self, slots: Bools, time: Sequence[Span] = ALWAYS) -> tuple[int, int]:
        """How many of the judged slots of that time are among these, and how many there are."""
        judged = self._judged & np.any([(self._middles_s >= a) & (self._middles_s <= b) for a, b in time], axis=0)
        return int((slots & judged).sum()), int(judged.sum()) + self._dark(time)

    def _dark(self, time: Sequence[Span]) -> int:
        """The slots in which no node ran, and which no table holds."""
        return int(sum(length_s(clipped(self._outages.dark, span)) for span in time) / self._slot_s)

    def too_many(self, slots: Bools, *, and_dark: bool = False) -> tuple[int, int, str] | None:
        """Their tally, if it is more than the run or the survey can spare. Collecting for longer mends no survey."""
        surveys = ([self._outages.survey], self._outages.walks) if self._outages.survey else ()
        for time, spare, where in [(ALWAYS, 0, ""), *((each, SPARE_SLOTS, " of the survey") for each in surveys)]:
            bad, judged = self.tally(slots, time)
            bad += and_dark * self._dark(time)
            if bad > max(spare, (1 - REQUIRED_UPTIME) * judged + 1e-9):
                return bad, judged, where
        return None

    @property
    def off_too_long(self) -> bool:
        """The uptime falls short, and mostly because nodes were off without an excuse."""
        broken, off, dark = ~self.connected, ~self.connected & self._held, self._dark(ALWAYS)
        mostly = 2 * (self.tally(off)[0] + dark) > self.tally(broken)[0] + dark
        return bool(self.too_many(off, and_dark=True) or (mostly and self.too_many(broken, and_dark=True)))


def _connected(beacons: Beacons, usable: Bools) -> Bools:
    """Whether the usable links of each slot join all nodes. The slots are searched as one graph."""
    slots, nodes = beacons.reporting.shape
    slot, pair = np.nonzero(usable)
    a, b = (beacons.pairs[pair] + nodes * slot[:, None]).T
    graph = coo_array((np.ones(len(a), bool), (a, b)), shape=(slots * nodes, slots * nodes))
    labels = connected_components(graph, directed=False)[1].reshape(slots, nodes)
    return np.asarray((labels == labels[:, :1]).all(axis=1))
