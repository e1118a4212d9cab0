"""Where the carried target is at any time."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from planner.support.shapes import Floats

HIDDEN, CARRIED, STANDING = range(3)


class Whereabouts(NamedTuple):
    """One entry for each time asked about."""

    x: Floats
    y: Floats
    stretch: NDArray[np.intp]  # The number of the straight walk or the stay.
    state: Floats  # HIDDEN, CARRIED or STANDING.
    course: Floats  # Radians from north: the way that the surveyor walks, or that a face of the target looks.
    since_s: Floats  # How long that walk or stay has lasted.


class Trail:
    """Straight stretches, one after another. The last lasts until another is added. Before the first it is hidden."""

    def __init__(self) -> None:
        self._rows = np.zeros((64, 5))  # Where each stretch starts: time, x, y, state, course.
        self._count = 1
        self.start_s = 0.0  # Of the survey. Passers-by keep time from then.

    @property
    def end(self) -> tuple[float, float]:
        return float(self._rows[self._count - 1, 1]), float(self._rows[self._count - 1, 2])

    def stay(self, time_s: float, x: float, y: float, state: int = STANDING, course: float = 0.0) -> None:
        """From then on it is there."""
        self._add(time_s, *self.end, HIDDEN, 0.0)
        self._add(time_s, x, y, state, course)

    def walk(self, time_s: float, line: Floats, speed_m_s: float, state: int = CARRIED) -> float:
        """From where it is and through these points. Returns the time of arrival."""
        x, y = self.end
        for next_x, next_y in line.tolist():
            self._add(time_s, x, y, state, float(np.arctan2(next_x - x, next_y - y)))
            time_s += float(np.hypot(next_x - x, next_y - y)) / speed_m_s
            x, y = next_x, next_y
        self._add(time_s, x, y, state, 0.0)
        return time_s

    def place(self, times_s: Floats) -> tuple[Floats, Floats]:
        times, x, y = self._rows[: self._count, :3].T
        return np.interp(times_s, times, x), np.interp(times_s, times, y)

    def at(self, times_s: Floats) -> Whereabouts:
        stretch = np.searchsorted(self._rows[: self._count, 0], times_s, "right") - 1
        start_s, _, _, state, course = self._rows[stretch].T
        return Whereabouts(*self.place(times_s), stretch, state, course, times_s - start_s)

    def _add(self, *row: float) -> None:
        if self._count == len(self._rows):
            self._rows = np.vstack([self._rows, self._rows])
        self._rows[self._count] = row
        self._count += 1
