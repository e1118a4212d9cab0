"""The share that succeeds against distance, as all the curves that the counts allow."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from planner.support.shapes import Floats
from validation.calibrate.counts import CEILINGS, CLUMPINGS, Counts, ceiling_index, clumping_index, log_uniform
from validation.calibrate.posterior import sample
from validation.calibrate.spots import Spot, distances_m

CONFIDENCE = 0.95
TAIL = 0.025  # Bounds cut off less than 1 - CONFIDENCE; the rest allows for a world unlike the model.


def bent(log_ratio: Floats, bend: Floats) -> Floats:
    """Box and Cox's transform: the logarithm of a distance ratio at bend 0, and the ratio less one at bend 1."""
    bend = np.where(np.abs(bend) < 1e-3, 1e-3, bend)
    return (np.exp(bend * log_ratio) - 1) / bend


def wall_prior(unit: Floats) -> Floats:
    return -0.3 + 3.3 * unit


@dataclass(frozen=True)
class Curves:
    """Equally likely curves, one a row: share = ceiling × Φ(margin − slope × bent(ln(distance / pivot))).

    Each wall makes a path e to the `stretch` times as long.
    """

    pivot_m: Floats
    margin: Floats
    slope: Floats
    bend: Floats
    ceiling: Floats
    stretch: Floats

    def margins(self, distance_m: Floats, walls: ArrayLike = 0) -> Floats:
        log_ratio = np.log(distance_m) - np.log(self.pivot_m) + self.stretch * np.asarray(walls)
        return self.margin - self.slope * bent(np.minimum(log_ratio, 30), self.bend)

    def band(self, distance_m: Floats, walls: int = 0) -> Floats:
        """The lower bound, best estimate and upper bound of the share at each distance."""
        return np.quantile(self.ceiling * ndtr(self.margins(distance_m, walls)), [TAIL, 0.5, 1 - TAIL], axis=0)

    def range_m(self, share: float, quantile: float = TAIL, walls: int = 0) -> float:
        """A quantile of the distance at which the curves fall to `share`; 0 for those that never reach it."""
        drop = (self.margin - ndtri(np.minimum(share / self.ceiling, 1 - 1e-12))) / self.slope
        bend = np.where(np.abs(self.bend) < 1e-3, 1e-3, self.bend)
        log_ratio = np.log(np.maximum(1 + bend * drop, 1e-300)) / bend - self.stretch * walls
        ranges = self.pivot_m * np.exp(np.clip(log_ratio, -30, 30))
        return float(np.quantile(np.where(self.ceiling > share, ranges, 0), quantile))


def fit_counts(spots: Sequence[Spot], weight: float = 1.0) -> Curves:
    """From counts alone. Each spot counts as `weight` of an independent one."""
    distance_m, walls, counts = distances_m(spots), np.array([spot.walls for spot in spots]), Counts(spots)

    def curves(unit: Floats) -> Curves:
        pivot, slope, bend, ceiling, _, *wall = unit.T[:, :, None]
        return Curves(
            pivot_m=log_uniform(pivot, distance_m.min() / 2, distance_m.max() * 4),
            margin=np.zeros_like(pivot),
            slope=4 * np.exp(0.85 * ndtri(slope)),  # An exponent of 3 with 3 dB of spread is about 4.
            bend=0.25 + 0.35 * ndtri(bend),
            ceiling=CEILINGS[ceiling_index(ceiling)],
            stretch=wall_prior(wall[0]) if wall else np.zeros_like(pivot),
        )

    def log_likelihood(unit: Floats) -> Floats:
        clumping = clumping_index(log_uniform(unit[:, 4:5], CLUMPINGS[0], CLUMPINGS[-1]))
        return counts.log_likelihood(curves(unit).margins(distance_m, walls), clumping, ceiling_index(unit[:, 3:4]))

    return curves(sample(log_likelihood, 6 if walls.any() else 5, weight))
