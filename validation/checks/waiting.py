"""Waiting for a blocked view to clear.

A redo cannot undo a miss, since the target may have been nudged out of a shadow. But if it has not been touched, and a
camera that saw nothing then sees it plainly, something has moved out of the way. Other cameras pin its place.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np

from validation.checks.visits import Attempt
from validation.evidence.bearings import bearing_deg, turn_deg
from validation.evidence.prediction import Prediction
from validation.evidence.sightings import MIN_FRAMES, Glimpse, Observations

MOST_LOOKS = 4  # At one standing target.
LONGEST_GAP_S = 120.0  # Between two of them.
STILL_RADII = 0.01  # The most that the target may seem to have moved, as a share of the sensing radius.
RESOLVED_DEG = 0.05  # No change of a bearing is taken to be smaller.
PLAIN_SHARE = 0.5  # Of its frames, in which a camera must then read a marker.


class Waiting:
    def __init__(self, prediction: Prediction, observations: Observations) -> None:
        self._xy, self._still_m = prediction.xy, STILL_RADII * prediction.sense_m
        self._observations = observations

    def cleared(self, attempts: Sequence[Attempt]) -> list[Attempt]:
        """The visits to one stop, less those whose blocked views were waited out."""
        kept: list[Attempt] = []
        for stay in self._stays(attempts):
            end = next((number for number, each in enumerate(stay[:MOST_LOOKS]) if each.state == "covered"), 0)
            waited_out = all(self._clears(stay[end], earlier) for earlier in stay[:end])
            kept += stay[end:] if waited_out else stay
        return kept

    def offered_until_s(self, attempts: Sequence[Attempt], need: int, viewers: np.ndarray) -> float | None:
        """By when another look must begin, if one could clear the last visit of the run."""
        if not attempts or attempts[-1].visit != len(self._observations.visits) - 1:
            return None
        stay = self._stays(attempts)[-1]
        decided = any(each.state == "covered" or (each.state == "missed" and each not in stay) for each in attempts)
        if decided or len(stay) >= MOST_LOOKS:
            return None
        first, seen = stay[0], _sightings(stay[0])
        blank = viewers & (self._observations.looked[first.visit] >= MIN_FRAMES)
        blank[list(seen)] = False
        could_help = blank.any() and need <= len(seen) + blank.sum()
        if not could_help or self._shift_m(first, first) > self._still_m:
            return None
        end_s = self._observations.visits[stay[-1].visit].end_s
        return end_s + LONGEST_GAP_S if math.isfinite(end_s) else None

    def _stays(self, attempts: Sequence[Attempt]) -> list[list[Attempt]]:
        """Runs of visits that follow each other at once."""
        visits, stays = self._observations.visits, list[list[Attempt]]()
        for before, attempt in zip([None, *attempts], attempts, strict=False):
            follows = before and attempt.visit == before.visit + 1 and not visits[attempt.visit].error_m
            if before and follows and visits[attempt.visit].start_s - visits[before.visit].end_s <= LONGEST_GAP_S:
                stays[-1].append(attempt)
            else:
                stays.append([attempt])
        return stays

    def _clears(self, later: Attempt, earlier: Attempt) -> bool:
        """A camera at the edge of its range sees the target now and then, and must not get several tries."""
        before, looked = _sightings(earlier), self._observations.looked[later.visit]
        gained = [each for node, each in _sightings(later).items() if not (node in before and before[node].enough)]
        plain = all(each.frames >= PLAIN_SHARE * looked[each.node] and not each.faint for each in gained if each.enough)
        return plain and self._shift_m(earlier, later) <= self._still_m

    def _shift_m(self, earlier: Attempt, later: Attempt) -> float:
        """The most that the target has moved, by the best pair of cameras that saw it both times."""
        before, after, place = _sightings(earlier), _sightings(later), self._observations.places[earlier.visit]
        lines = []
        for node in before.keys() & after.keys():
            if not (after[node].enough or later is earlier):  # It may be clutter, which stays put whatever we do.
                continue
            turn = max(
                abs(float(turn_deg(np.subtract(after[node].bearing_deg, before[node].bearing_deg)))), RESOLVED_DEG
            )
            aside_m = math.radians(turn) * math.dist(self._xy[node], place)
            if aside_m > self._still_m and before[node].enough:
                return aside_m
            lines.append((aside_m, math.radians(bearing_deg(self._xy[node], place))))
        return min(itertools.starmap(_crossed_m, itertools.combinations(lines, 2)), default=math.inf)


def _crossed_m(one: tuple[float, float], other: tuple[float, float]) -> float:
    """The longest move that takes a point so far aside from each of two lines, given with their directions."""
    (a, b), angle = (one[0], other[0]), one[1] - other[1]
    return math.sqrt(a * a + b * b + 2 * a * b * abs(math.cos(angle))) / max(abs(math.sin(angle)), 1e-9)


def _sightings(attempt: Attempt) -> dict[int, Glimpse]:
    return {each.node: each for each in attempt.glimpses if not each.bystander}
