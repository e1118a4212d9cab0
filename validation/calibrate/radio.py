"""The safe radio radius, the path loss and the loss per wall."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from planner.request import Requirements
from validation.calibrate.curves import TAIL, Curves, fit_counts
from validation.calibrate.pathloss import DB_PER_NEPER, PathLoss, fit_path_loss, has_level
from validation.calibrate.radius import check_share, settle, too_few, weight_of
from validation.calibrate.result import Advice, Calibration, PathLossSummary, WallLoss
from validation.calibrate.spots import Profile, Spot, shares, to_fit

EXPONENTS = (1.2, 7.0)  # From a corridor that guides the wave to a building full of walls.
MAX_DBM_AT_1M = 25.0
MIN_WALL_SPOTS = 3
USUAL_EXPONENT: float = Requirements.model_fields["path_loss_exponent"].default


def calibrate_radio(profile: Profile, delivery: float = 0.9) -> Calibration:
    """A lower confidence bound on the distance at which `delivery` of the packets arrive, on average over spots."""
    check_share(delivery, "--delivery")
    result = Calibration("radio", profile, delivery)
    if advice := too_few(profile.spots):
        return replace(result, advice=(advice,))
    spots, result = _usable_walls(to_fit(profile.spots), result)
    weight = weight_of(profile, spots)
    if not too_few([spot for spot in spots if has_level(spot)]):
        result = _with_path_loss(result, spots, fit_path_loss(spots, weight))
    if not profile.losses_recorded:
        farthest_m = spots[-1].distance_m
        message = (
            f"No edge was reached: every row, out to {farthest_m:.4g} m, is a packet that was heard, so losses may be "
            "missing from the table. Record them, as a blank RSSI or as sent and received, and measure farther out, "
            "until half is lost."
        )
        return _advised(result, Advice("no_losses", message))

    curves = fit_counts(spots, weight)
    signal = result.signal if _sound(result) and shares(spots).min() < delivery else None
    if signal and _agrees(signal.delivery, curves, delivery):
        curves, result = signal.delivery, replace(result, basis="signal")
    result = settle(result, spots, curves)
    return _with_wall_loss(result, spots, curves) if any(spot.walls for spot in spots) else result


def _agrees(by_signal: Curves, by_counts: Curves, delivery: float) -> bool:
    """The signal makes the bound tighter, but only the counts say what was delivered."""
    least_m = max(by_counts.range_m(delivery, TAIL / 10), 0.7 * by_counts.range_m(delivery))
    return least_m <= by_signal.range_m(delivery) <= by_counts.range_m(delivery, 0.5)


def _advised(result: Calibration, advice: Advice) -> Calibration:
    return replace(result, advice=(*result.advice, advice))


def _sound(result: Calibration) -> bool:
    return result.path_loss is not None and all(advice.code != "unphysical" for advice in result.advice)


def _usable_walls(spots: list[Spot], result: Calibration) -> tuple[list[Spot], Calibration]:
    """Walls can be told from distance only with enough spots on both sides. Else their loss stays in the radius."""
    walled = sum(spot.walls > 0 for spot in spots)
    if not walled or min(walled, len(spots) - walled) >= MIN_WALL_SPOTS:
        return spots, result
    message = (
        f"The loss per wall is unknown: {walled} of {len(spots)} spots have a wall in the way, and the radius includes "
        f"their loss. Measure at least {MIN_WALL_SPOTS} spots with a wall and {MIN_WALL_SPOTS} with none."
    )
    return [replace(spot, walls=0) for spot in spots], _advised(result, Advice("walls", message))


def _with_path_loss(result: Calibration, spots: Sequence[Spot], signal: PathLoss) -> Calibration:
    low, exponent, high = (round(float(each), 2) for each in np.quantile(signal.exponent, [TAIL, 0.5, 1 - TAIL]))
    at_1m_dbm, shadowing_db, sensitivity_dbm = (
        round(float(np.median(each)), 1) for each in (signal.dbm_at_1m, signal.shadowing_db, signal.sensitivity_dbm)
    )
    lost_any = shares(spots).min() < 1
    summary = PathLossSummary(exponent, low, high, at_1m_dbm, shadowing_db, sensitivity_dbm if lost_any else None)
    result = replace(result, signal=signal, path_loss=summary)
    if low <= 0:
        cause = "the signal does not clearly fall with distance. Measure over a wider span of distances"
    elif not EXPONENTS[0] <= exponent <= EXPONENTS[1]:
        cause = (
            f"its exponent is {exponent:g}, where 1.6 to 6 is usual. Check that the RSSI is in dBm and is this link's "
            "own, and measure in the open, with both antennas at working height"
        )
    elif at_1m_dbm > MAX_DBM_AT_1M:
        cause = f"it gives {at_1m_dbm:g} dBm at 1 m, which is more than is sent. Check the unit of the distances"
    else:
        return result
    return _advised(result, Advice("unphysical", f"The path-loss fit is unphysical, and is not used: {cause}."))


def _with_wall_loss(result: Calibration, spots: Sequence[Spot], curves: Curves) -> Calibration:
    exponent = result.path_loss.exponent if result.path_loss and _sound(result) else USUAL_EXPONENT
    estimate_db, bound_db = np.maximum(np.quantile(curves.stretch, [0.5, 1 - TAIL]), 0) * DB_PER_NEPER * exponent
    result = replace(result, walls=WallLoss(math.ceil(10 * bound_db) / 10, exponent, round(float(estimate_db), 1)))
    if not any(spot.walls and spot.share >= result.share for spot in spots):
        message = "No spot behind a wall delivered, so the loss per wall is a rough figure. Measure closer to a wall."
        return _advised(result, Advice("walls", message))
    return result
