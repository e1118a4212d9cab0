"""From fitted curves to a radius that the spots support, or to the reason why there is none."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from planner.errors import InputError
from validation.calibrate.curves import Curves
from validation.calibrate.result import Advice, Calibration, percent, round_down
from validation.calibrate.spots import Profile, Spot, distances_m, shares

MIN_SPOTS = 6
MIN_DISTANCES = 4
MIN_RADIUS_M = 0.1  # The least that a plan takes.
WIDE = 0.7  # A radius under this share of the best estimate is worth more spots.


def check_share(share: float, flag: str) -> None:
    if not 0.1 <= share <= 0.995:
        raise InputError(f"{flag} is {share:g}", "Give a share from 0.1 to 0.995, such as 0.9")


def too_few(spots: Sequence[Spot]) -> Advice | None:
    distances = len({spot.distance_m for spot in spots})
    if len(spots) >= MIN_SPOTS and distances >= MIN_DISTANCES:
        return None
    return Advice(
        "too_few_spots",
        f"Too few spots: {len(spots)}, at {distances} distance{'s' * (distances != 1)}. Measure at least {MIN_SPOTS} "
        f"spots at {MIN_DISTANCES} distances, and 30 for a tight radius, from close by to past the first losses. "
        "More samples at the same spots do not help.",
    )


def weight_of(profile: Profile, spots: Sequence[Spot]) -> float:
    """How much of an independent spot each of `spots` is."""
    return min(1.0, (profile.independent or len(spots)) / max(1, sum(spot.hits > 0 for spot in spots)))


def settle(start: Calibration, spots: Sequence[Spot], curves: Curves, walls: int = 0) -> Calibration:
    """Add the radius, which never lies outside the distances measured, and the advice that goes with it."""
    share, asked = start.share, percent(start.share)
    nearest_m, farthest_m = distances_m(spots).min(), distances_m(spots).max()
    last_good_m = max((spot.distance_m for spot in spots if spot.share >= share), default=0.0)
    radius_m, estimate_m = min(curves.range_m(share, walls=walls), last_good_m), curves.range_m(share, 0.5, walls)
    result = replace(start, curves=curves)

    if radius_m < max(nearest_m, MIN_RADIUS_M):
        return replace(result, advice=(_why_none(spots, share), *start.advice))
    advice = []
    edge = estimate_m < farthest_m and shares(spots).min() < share
    if not edge:
        message = (
            f"No edge was reached: the share is not clearly under {asked} at the farthest spot, {farthest_m:.4g} m, so "
            f"the range may be much longer. Measure at {1.5 * farthest_m:.3g} m and on, until half is lost."
        )
        advice.append(Advice("no_edge", message))
    elif radius_m < WIDE * estimate_m:
        message = f"The bound is wide. More spots from {radius_m:.3g} to {1.2 * estimate_m:.3g} m should raise it."
        advice.append(Advice("wide", message))
    if holes := [
        spot for spot in spots if spot.distance_m < radius_m and spot.walls <= walls and spot.share < share / 2
    ]:
        message = (
            f"{len(holes)} of the spots inside the radius did badly, the nearest at {holes[0].distance_m:.3g} m. "
            "Look there for a blocked path or a reflection, and measure that distance again elsewhere."
        )
        advice.append(Advice("hole", message))
    return replace(
        result,
        radius_m=round_down(radius_m),
        estimate_m=round_down(estimate_m) if edge else None,
        advice=(*advice, *start.advice),
    )


def _why_none(spots: Sequence[Spot], share: float) -> Advice:
    nearest_m, mean = distances_m(spots).min(), float(shares(spots).mean())
    if mean == 0:
        message = f"Nothing got through, even at {nearest_m:.3g} m. Check the equipment, then measure closer."
        return Advice("too_far", message)
    if shares(spots).min() < share and not _falls_with_distance(spots):
        return Advice(
            "flat",
            f"The loss does not depend on distance: {percent(round(1 - mean, 2))} is lost, near and far alike. Look "
            "for another cause, such as interference, a faulty node or rows for which nothing was sent, and measure "
            "again from close by to farther out.",
        )
    return Advice(
        "too_far",
        f"Even at the nearest spot, {nearest_m:.3g} m, the evidence falls short of {percent(share)}. Measure more "
        f"spots from {nearest_m / 2:.3g} to {2 * nearest_m:.3g} m, or ask for a lower share.",
    )


def _falls_with_distance(spots: Sequence[Spot]) -> bool:
    """A one-sided test of the correlation between share and the rank of distance."""
    share = shares(spots)
    if np.ptp(share) == 0:
        return False
    correlation = np.corrcoef(distances_m(spots).argsort().argsort(), share)[0, 1]
    return bool(ndtr(correlation * np.sqrt(len(spots) - 1)) < 0.05)
