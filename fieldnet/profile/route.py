"""Where to stand next: outwards until something is lost, then around the edge of range."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from validation.calibrate.camera import SECTORS
from validation.calibrate.spots import Spot

DEFAULT_SPOTS = 40
STRIDE = 1.6
NEAREST_M, FARTHEST_M = 0.2, 20_000.0
AROUND_EDGE = (0.6, 1.3)  # Mostly inside it, where the radius will lie.
_GOLDEN = (math.sqrt(5) - 1) / 2


def next_distance_m(spots: Sequence[Spot], share: float, start_m: float) -> float:
    """It follows from the spots so far alone, so a walk resumes anywhere and survives a walker with other ideas."""
    ordered = sorted((spot for spot in spots if not spot.walls), key=lambda spot: spot.distance_m)
    if not ordered:
        return start_m
    # Where a falling curve fitted to the spots crosses a share a little under the one asked for.
    surplus = np.cumsum([0.0, *(spot.share - 0.9 * share for spot in ordered)])
    good = int(surplus.argmax())
    if good == len(ordered):
        distance_m = ordered[-1].distance_m * STRIDE
    elif good == 0:
        distance_m = ordered[0].distance_m / STRIDE
    else:
        edge_m = math.sqrt(ordered[good - 1].distance_m * ordered[good].distance_m)
        low, high = AROUND_EDGE
        laps, turn = divmod(len(spots), SECTORS)  # Each lap spans the whole zone, and so does each bearing over laps.
        distance_m = edge_m * low * (high / low) ** ((laps * _GOLDEN + turn / SECTORS) % 1)
    distance_m = min(max(distance_m, NEAREST_M), FARTHEST_M)
    return round(distance_m, 1 if distance_m < 30 else 0)


def next_bearing_deg(count: int, fov_deg: float = 360) -> float:
    """Clockwise from the front. Every eight spots go once round, each far from the last, so that no two share luck.

    >>> [next_bearing_deg(count) for count in range(4)], next_bearing_deg(3, fov_deg=80)
    ([0.0, 135.0, 270.0, 45.0], 9.0)
    """
    eighths = (3 * count + 4) % 8 - 4
    return float(round(eighths * (45 if fov_deg >= 360 else fov_deg / 9)) % 360)
