"""How large the run's marker is, and so how far away it was when it looked a given size."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from planner.support.shapes import Floats
from validation.evidence.sightings import Observations

LARGEST_SIZE_RATIO = 2.0  # A marker that looks this much larger than the run's others stands nearer than its stop.
CLOSEST_RATIO = 1.25  # However well the run's sizes agree, one may be off by this factor.
FEWEST_SIZES = 8


@dataclass(frozen=True)
class Scale:
    side_m: float = 0.0
    ratio: float = math.e**10  # By which an honest size may differ from that, to judge by the run's own scatter.
    largest_m: float = math.inf

    @property
    def tells_distance(self) -> bool:
        return self.ratio <= LARGEST_SIZE_RATIO

    def fits(self, size_deg: float, distance_m: float, slack_m: float) -> bool | None:
        """Whether a marker of that apparent size is that far away; None if its size cannot tell."""
        if not (size_deg and self.tells_distance):
            return None
        range_m = self.side_m / math.radians(size_deg)
        return range_m / self.ratio - slack_m <= distance_m <= range_m * self.ratio + slack_m


def find_scale(observations: Observations, xy: Floats) -> Scale:
    """From the sightings at stops, for cameras that stand at `xy`. A size of 0 is one that was not measured."""
    sides_m = np.array(
        [
            math.radians(each.size_deg) * max(math.dist(xy[each.node], observations.places[each.visit]), 1e-6)
            for each in observations.glimpses
            if each.size_deg
        ]
    )
    if not len(sides_m):
        return Scale()
    side_m, largest_m = float(np.median(sides_m)), LARGEST_SIZE_RATIO * float(np.quantile(sides_m, 0.75))
    if len(sides_m) < FEWEST_SIZES:
        return Scale(side_m, largest_m=largest_m)
    sigma = 1.48 * float(np.median(np.abs(np.log(sides_m / side_m))))
    return Scale(side_m, max(CLOSEST_RATIO, math.exp(3 * sigma)), largest_m)
