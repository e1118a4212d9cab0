"""Points in corners, which a marker can test only from nearer to the cameras. A short range loses those first."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from planner.support.shapes import Floats
from validation.checks.stops import Judged
from validation.evidence.prediction import Prediction
from validation.evidence.sightings import Observations, could_tell

ALIKE_LINES = 7  # The sight lines of most like length, whose majority says whether the range holds so far.
OUT_OF_REACH = "The marker had to stand nearer to a camera than its point, and most sight lines of that length failed."


def with_corners(judged: Sequence[Judged], prediction: Prediction, observations: Observations) -> list[Judged]:
    """Such a stop is disputed if the run's other sight lines show that its point is out of range."""
    found = list(judged)
    eased = [row for row, each in enumerate(judged) if each.stop.checkpoint.reach_m and each.stop.state == "covered"]
    if eased:
        lengths_m, failed = _lines(judged, prediction, observations)
        for row in eased:
            stop = judged[row].stop
            alike = np.argsort(np.abs(lengths_m - (stop.checkpoint.reach_m or 0)), kind="stable")[:ALIKE_LINES]
            if 2 * failed[alike].sum() > ALIKE_LINES:
                stop = stop.model_copy(update={"state": "disputed", "reason": OUT_OF_REACH})
                found[row] = replace(judged[row], stop=stop)
    return found


def _lines(judged: Sequence[Judged], prediction: Prediction, observations: Observations) -> tuple[Floats, np.ndarray]:
    """The length of each planned sight line that was put to the test, and whether it failed."""
    attempts = [each.attempt for each in judged if each.attempt]
    visits = [attempt.visit for attempt in attempts]
    places, looked = observations.places[visits], observations.looked[visits]
    frames, seen = np.zeros_like(looked), np.zeros(looked.shape, bool)
    for row, attempt in enumerate(attempts):
        for glimpse in attempt.glimpses:
            frames[row, glimpse.node], seen[row, glimpse.node] = glimpse.frames, glimpse.enough
    tested = prediction.viewers(places) & (seen | could_tell(frames, looked))
    return prediction.distances_m(places)[tested], ~seen[tested]
