"""How long each part of the search runs: a number of rounds, which repeats exactly, or a share of the time."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from planner.support.control import Control


class OutOfTime(Exception):
    """Unwinds the search to where the best valid layout is kept."""


@dataclass(frozen=True)
class Clock:
    """A part of the search ends after `length` rounds or at `end`, whichever comes first. `control` ends all of it."""

    control: Control
    length: float = math.inf
    end: float = math.inf
    start: float = field(default_factory=lambda: time.monotonic())

    def check(self) -> None:
        if self.control.remaining_s <= 0:
            raise OutOfTime

    def part(self, first: float, last: float) -> Clock:
        """The stretch between two shares of this one."""
        seconds = self.end - self.start
        start, end = (self.start + share * seconds if share else self.start for share in (first, last))
        return replace(
            self, length=self.length * (last - first), start=start if math.isfinite(end) else self.start, end=end
        )

    def rounds(self, overtime: float = 0.0) -> Iterator[float]:
        """For each round, how far along it is, from 0 to under 1 + `overtime`. There is always a first."""
        started, number, done = time.monotonic(), 0, 0.0
        while done < 1 + overtime:
            self.check()
            yield done
            number += 1
            done = max(number / self.length, (time.monotonic() - started) / max(self.end - started, 1e-3))


def between(first: float, last: float, done: float) -> float:
    """A geometric schedule.

    >>> between(1.0, 100.0, 0.5)
    10.0
    """
    return first * (last / first) ** done
