"""The pauses that the surveyor declared."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

from validation.evidence.period import Period
from validation.evidence.tables import Evidence
from validation.evidence.visits import Visit
from validation.log.events import Paused


class Pause(NamedTuple):
    start_s: float
    end_s: float  # Infinite while it lasts.
    reason: str


def find_pauses(evidence: Evidence, visits: Sequence[Visit]) -> list[Pause]:
    """Each lasts until it is resumed or a visit begins. Pausing again meanwhile changes nothing."""
    pauses: list[Pause] = []
    for time_s, event in evidence.pauses:
        if pauses and time_s < pauses[-1].end_s:
            if not isinstance(event, Paused):
                pauses[-1] = pauses[-1]._replace(end_s=max(time_s, pauses[-1].start_s))
        elif isinstance(event, Paused):
            next_s = min((visit.start_s for visit in visits if visit.start_s >= time_s), default=math.inf)
            pauses.append(Pause(time_s, next_s, event.reason))
    return pauses


def until_pause(period: Period | None, pauses: Sequence[Pause]) -> Period | None:
    """A run that is still paused is judged as it stood then, so that the nodes which are off are not called dead."""
    if period is None or not pauses or pauses[-1].end_s < math.inf or pauses[-1].start_s > period.end_s:
        return period
    end_s = max(pauses[-1].start_s, period.start_s)
    slots = max(1, int((end_s - period.start_s) / period.slot_s))
    slot_s = (end_s - period.start_s) / slots or period.slot_s
    return dataclasses.replace(period, end_s=end_s, slot_s=slot_s, taken_down=True)
