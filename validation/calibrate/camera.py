"""The safe sensing radius: detection against distance and bearing."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from planner.errors import InputError
from validation.calibrate.curves import Curves, fit_counts
from validation.calibrate.radius import check_share, settle, too_few, weight_of
from validation.calibrate.result import Advice, Calibration, Sector, round_down
from validation.calibrate.spots import Profile, Spot, to_fit

SECTORS = 8
SECTOR_DEG = 360 / SECTORS
MIN_SECTOR_SPOTS = 2
# A sector is weak when hardly any fit gives it nearly the range of the others. With no evidence, a tenth of them do.
WEAK_DOUBT, WEAK_STRETCH = 0.004, 0.03
CONFIRMED_AT = 0.6  # Of the radius: a sector with no success that far out is unmeasured.


def calibrate_camera(profile: Profile, detection: float = 0.9, target_m: float | None = None) -> Calibration:
    """A lower confidence bound on the distance at which `detection` of the frames show a target `target_m` across.

    Where one sector of bearings is clearly weaker than the rest, the radius is that sector's.
    """
    check_share(detection, "--detection")
    profile, advice = _scaled(profile, target_m)
    result = Calibration("camera", profile, detection, advice=advice)
    if few := too_few(profile.spots):
        return replace(result, advice=(few,))
    spots = to_fit(replace(spot, walls=0) for spot in profile.spots)
    weight = weight_of(profile, spots)
    overall = settle(result, spots, fit_counts(spots, weight))

    sectors, best = [], overall
    for index, members in sorted(_by_sector(spots).items()):
        if not MIN_SECTOR_SPOTS <= len(members) <= len(spots) - MIN_SECTOR_SPOTS:
            sectors.append(Sector(index * SECTOR_DEG, len(members), None))
            continue
        # A sector that shortens the range acts as a wall does, so the same fit measures it.
        marked = [replace(spot, walls=int(sector_of(spot) == index)) for spot in spots]
        curves = fit_counts(marked, weight)
        weak = bool(np.quantile(curves.stretch, WEAK_DOUBT) > WEAK_STRETCH)
        sectors.append(Sector(index * SECTOR_DEG, len(members), round_down(curves.range_m(detection, walls=1)), weak))
        if weak and sectors[-1].radius_m == min(sector.radius_m or 0 for sector in sectors if sector.weak):
            best = _held_by_sector(result, marked, curves, sectors[-1])
    return replace(best, sectors=tuple(sectors), advice=(*best.advice, *_unmeasured(best, spots)))


def sector_of(spot: Spot) -> int | None:
    return None if spot.bearing_deg is None else int(spot.bearing_deg / SECTOR_DEG + 0.5) % SECTORS


def _by_sector(spots: Sequence[Spot]) -> dict[int, list[Spot]]:
    sectors = defaultdict(list)
    for spot in spots:
        if (index := sector_of(spot)) is not None:
            sectors[index].append(spot)
    return sectors


def _held_by_sector(start: Calibration, marked: Sequence[Spot], curves: Curves, sector: Sector) -> Calibration:
    own = replace(curves, pivot_m=curves.pivot_m / np.exp(curves.stretch), stretch=0 * curves.stretch)
    held = settle(start, [replace(spot, walls=0) for spot in marked if spot.walls], own)
    nearest_m = min(spot.distance_m for spot in marked if spot.walls)
    message = (
        f"The camera sees less far around {sector.bearing_deg:g}° from its front, and the radius must hold there too. "
        "Look for a mount, a cable, dirt or glare, then measure more spots on that side"
    ) + ("." if held.radius_m else f", from {nearest_m / 3:.2g} m outwards.")
    return replace(held, advice=(Advice("weak_sector", message), *(held.advice if held.radius_m else start.advice)))


def _unmeasured(result: Calibration, spots: Sequence[Spot]) -> tuple[Advice, ...]:
    if result.radius_m is None:
        return ()
    far_m = CONFIRMED_AT * result.radius_m
    confirmed = {sector_of(spot) for spot in spots if spot.share >= result.share and spot.distance_m >= far_m}
    missing = [f"{index * SECTOR_DEG:g}°" for index in range(SECTORS) if index not in confirmed]
    if not missing:
        return ()
    where = "on every side, with the bearing" if len(missing) == SECTORS else f"at {', '.join(missing)} from its front"
    message = f"The radius is confirmed only on some bearings. If the camera must see there, measure {where}."
    return (Advice("bearings", message),)


def _scaled(profile: Profile, target_m: float | None) -> tuple[Profile, tuple[Advice, ...]]:
    """The profile as it would be for another size of target, which covers the same pixels at another distance."""
    if target_m is None or target_m == profile.target_m:
        return profile, ()
    if not 0.001 <= target_m <= 100:
        raise InputError(f"--target-size is {target_m:g}", "Give its size in metres, such as 0.2")
    if profile.target_m is None:
        raise InputError("the size of the marker that was measured is unknown", "Give it in metres with --side")
    factor = target_m / profile.target_m
    message = (
        f"Distances are scaled by {factor:.3g}, from the {profile.target_m:g} m marker that was measured. That holds "
        f"only for the same pattern, detector and light. Check it with a {target_m:g} m target at the radius."
    )
    spots = tuple(replace(spot, distance_m=spot.distance_m * factor) for spot in profile.spots)
    return replace(profile, spots=spots, target_m=target_m), (Advice("scaled", message),)
