"""Signal against distance, with unheard packets as censored readings, and the delivery that follows from it.

A spot's level is normal about a log-distance line that may bend. The receiver hears a share of the packets that rises
with the level. A silent spot has no level, and counts by the probability of such silence at its distance.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from planner.support.shapes import Floats
from validation.calibrate.counts import CEILINGS, CLUMPINGS, Counts, ceiling_index, clumping_index, log_uniform
from validation.calibrate.curves import TAIL, Curves, bent, wall_prior
from validation.calibrate.posterior import sample
from validation.calibrate.spots import Spot, distances_m, shares

DB_PER_NEPER = 10 / np.log(10)
USUAL_FADING_DB = 2.0


@dataclass(frozen=True)
class PathLoss:
    """Equally likely fits, one a row. The exponent holds at the pivot, the root mean square of the distances heard."""

    pivot_dbm: Floats
    exponent: Floats
    shadowing_db: Floats
    sensitivity_dbm: Floats  # Where half of the packets arrive.
    softness_db: Floats  # How gradually the receiver goes deaf.
    delivery: Curves

    def levels_dbm(self, distance_m: Floats, walls: Floats | int = 0) -> Floats:
        log_ratio = np.log(distance_m) - np.log(self.delivery.pivot_m) + self.delivery.stretch * walls
        return self.pivot_dbm - DB_PER_NEPER * self.exponent * bent(np.minimum(log_ratio, 30), self.delivery.bend)

    def band(self, distance_m: Floats, walls: int = 0) -> Floats:
        return np.quantile(self.levels_dbm(distance_m, walls), [TAIL, 0.5, 1 - TAIL], axis=0)

    @property
    def dbm_at_1m(self) -> Floats:
        """Along the straight line through the pivot."""
        return self.pivot_dbm + DB_PER_NEPER * self.exponent * np.log(self.delivery.pivot_m)


def has_level(spot: Spot) -> bool:
    return spot.hits > 0 and spot.rssi_dbm is not None


def _excess(share: Floats) -> Floats:
    """The mean of a standard normal's top `share`. The packets heard are the strongest, so their mean is too high."""
    return np.exp(-0.5 * ndtri(share) ** 2) / np.sqrt(2 * np.pi) / share


def _fading_prior(heard: Sequence[Spot]) -> tuple[float, float]:
    """The spread of RSSI between packets at one spot, and the doubt about its logarithm."""
    spreads = [spot.rssi_sd_db for spot in heard if spot.rssi_sd_db is not None and spot.share > 0.8]
    return (float(np.median(spreads)), 0.2) if spreads else (USUAL_FADING_DB, 0.7)


class _Likelihood:
    def __init__(self, spots: Sequence[Spot]) -> None:
        heard, others = [spot for spot in spots if has_level(spot)], [spot for spot in spots if not has_level(spot)]
        self.rssi_dbm, self.excess = np.array([spot.rssi_dbm for spot in heard], float), _excess(shares(heard))
        self.fading_db, self.fading_doubt = _fading_prior(heard)
        self.pivot_m = np.sqrt(np.mean(distances_m(heard) ** 2))
        self.heard = distances_m(heard), np.array([spot.walls for spot in heard]), Counts(heard)
        self.others = others and (distances_m(others), np.array([spot.walls for spot in others]), Counts(others))

    def fits(self, unit: Floats) -> PathLoss:
        pivot, exponent, shadowing, sensitivity, softness, bend, ceiling, _, _, *wall = unit.T[:, :, None]
        pivot_dbm = self.rssi_dbm.mean() - 30 + 60 * pivot
        exponent, shadowing_db = -3 + 15 * exponent, log_uniform(shadowing, 0.3, 25)
        sensitivity_dbm = self.rssi_dbm.min() - 25 + (np.ptp(self.rssi_dbm) + 30) * sensitivity
        softness_db = log_uniform(softness, 0.5, 25)
        spread_db = np.hypot(shadowing_db, softness_db)
        delivery = Curves(
            pivot_m=np.full_like(pivot, self.pivot_m),
            margin=(pivot_dbm - sensitivity_dbm) / spread_db,
            slope=DB_PER_NEPER * exponent / spread_db,
            bend=0.1 + 0.25 * ndtri(bend),
            ceiling=CEILINGS[ceiling_index(ceiling)],
            stretch=wall_prior(wall[0]) if wall else np.zeros_like(pivot),
        )
        return PathLoss(pivot_dbm, exponent, shadowing_db, sensitivity_dbm, softness_db, delivery)

    def __call__(self, unit: Floats) -> Floats:
        fit, ceiling = self.fits(unit), ceiling_index(unit[:, 6:7])
        clumping = log_uniform(unit[:, 7:8], CLUMPINGS[0], CLUMPINGS[-1])
        distance_m, walls, counts = self.heard
        level_dbm = self.rssi_dbm - self.excess * self.fading_db * np.exp(self.fading_doubt * ndtri(unit[:, 8:9]))
        residual = (level_dbm - fit.levels_dbm(distance_m, walls)) / fit.shadowing_db
        score = -0.5 * (residual**2).sum(axis=1) - len(distance_m) * np.log(fit.shadowing_db[:, 0])
        margin = (level_dbm - fit.sensitivity_dbm) / fit.softness_db
        score += counts.log_likelihood(margin, clumping_index(clumping), ceiling)
        if self.others:
            # With the level unknown, shadowing is one more piece of luck that a spot's packets share.
            clumping = np.hypot(clumping, fit.shadowing_db / fit.softness_db * np.hypot(1, clumping))
            distance_m, walls, counts = self.others
            score += counts.log_likelihood(fit.delivery.margins(distance_m, walls), clumping_index(clumping), ceiling)
        return score


def fit_path_loss(spots: Sequence[Spot], weight: float = 1.0) -> PathLoss:
    likelihood = _Likelihood(spots)
    return likelihood.fits(sample(likelihood, 10 if any(spot.walls for spot in spots) else 9, weight))
