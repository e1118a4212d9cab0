"""From the change detector's spots to what a window of sightings says of them, within the radio's budget."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from agent.drivers import Detection, Detector
from agent.lens import Lens
from agent.messages import Change, Spot

SHORTEST_GAP_S = 0.7  # More frames than this would add traffic, and little else.
SPOTS_A_SECOND = 50  # At up to 20 bytes each, half of a node's 2 kB/s.
MOST_SPOTS = 160
HIGHEST_DEG = 30.0  # Above this there are only clouds, birds and treetops.


class ChangeLog:
    def __init__(self, detector: Detector) -> None:
        self._detector = detector
        self._last_s: float | None = None
        self._frames: list[tuple[float, Change]] = []

    def note(self, frame: np.ndarray, lens: Lens, time_s: float) -> None:
        last_s = self._last_s
        if last_s is not None and time_s - last_s < SHORTEST_GAP_S:
            return
        self._last_s = None  # If the detector fails, nobody knows which frame it compares the next one with.
        found = self._detector.detect(frame)
        self._last_s = time_s
        if last_s is not None:
            self._frames.append((time_s, change_of(found, lens, time_s - last_s)))

    def take(self, time_s: float) -> tuple[Change, ...]:
        """All that was noted since the last call, for a message with that time."""
        frames, self._frames = self._frames, []
        return tuple(change._replace(ago_s=round(time_s - taken_s, 2)) for taken_s, change in frames)


def change_of(found: Sequence[Detection], lens: Lens, gap_s: float) -> Change:
    if not found:
        return Change(0.0, round(gap_s, 2))
    middles = np.array([each.corners for each in found]).mean(axis=1)
    bearings, elevations = lens.direction(middles[:, 0], middles[:, 1])
    low, room = np.flatnonzero(elevations <= HIGHEST_DEG), min(int(SPOTS_A_SECOND * gap_s), MOST_SPOTS)
    spots = tuple(
        Spot(round(float(bearings[each]), 1), round(float(elevations[each]), 1), round(found[each].score))
        for each in low[:room]
    )
    return Change(0.0, round(gap_s, 2), spots, len(low) > room)
