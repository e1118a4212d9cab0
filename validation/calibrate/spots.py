"""The unit of evidence: everything measured while two things stood at one distance from each other."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from planner.support.shapes import Floats

MAX_FITTED_SPOTS = 600
FEWEST_KEPT = 50
FLEET_REACH = 2.0  # Spots this many times farther than the last success say nothing new.


@dataclass(frozen=True)
class Spot:
    """`hits` of `trials` packets arrived, or frames showed the target. The RSSI is that of the packets heard."""

    distance_m: float
    trials: int
    hits: int
    rssi_dbm: float | None = None
    rssi_sd_db: float | None = None
    walls: int = 0
    bearing_deg: float | None = None  # Clockwise from the camera's front.

    @property
    def share(self) -> float:
        return self.hits / self.trials


@dataclass(frozen=True)
class Profile:
    """Spots and where they came from. `notes` say what the reader left out or assumed."""

    spots: tuple[Spot, ...]
    source: str = ""
    sha256: str = ""
    simulated: bool = False
    environment: str | None = None
    target_m: float | None = None  # The side of what a camera was looking at.
    independent: int | None = None  # How many spots they count as at most, where they share nodes.
    losses_recorded: bool = True  # False for a log that may list only what was heard.
    notes: tuple[str, ...] = ()


def pool(spots: Sequence[Spot]) -> Spot:
    """Readings of one place as one spot."""
    trials = sum(spot.trials for spot in spots)
    levels = [(spot.rssi_dbm, spot.rssi_sd_db, spot.hits) for spot in spots if spot.rssi_dbm is not None and spot.hits]
    mean = deviation = None
    if heard := sum(hits for _, _, hits in levels):
        mean = math.fsum(level * hits for level, _, hits in levels) / heard
        if heard > 1 and all(spread is not None or hits == 1 for _, spread, hits in levels):
            squares = (hits * ((level - mean) ** 2 + (spread or 0) ** 2) for level, spread, hits in levels)
            deviation = math.sqrt(math.fsum(squares) / heard)
    return replace(
        spots[0],
        distance_m=round(math.fsum(spot.distance_m * spot.trials for spot in spots) / trials, 6),
        trials=trials,
        hits=sum(spot.hits for spot in spots),
        rssi_dbm=mean,
        rssi_sd_db=deviation,
    )


def weaker_direction(readings: Iterable[tuple[str, Spot]]) -> Spot:
    """One place's readings, each with its direction, as the direction that delivered least."""
    directions = defaultdict(list)
    for direction, reading in readings:
        directions[direction].append(reading)
    return min(map(pool, directions.values()), key=lambda spot: (spot.share, spot.rssi_dbm or 0.0))


def to_fit(spots: Iterable[Spot]) -> list[Spot]:
    """The spots that bear on the edge of range, nearest first, evenly thinned if there are very many."""
    ordered = sorted(spots, key=lambda spot: (spot.distance_m, spot.walls, spot.bearing_deg or 0, spot.share))
    if len(ordered) <= MAX_FITTED_SPOTS:
        return ordered
    reach_m = FLEET_REACH * max((spot.distance_m for spot in ordered if spot.share > 0.05), default=math.inf)
    near = [spot for spot in ordered if spot.distance_m <= max(reach_m, ordered[FEWEST_KEPT].distance_m)]
    return [near[index] for index in np.unique(np.linspace(0, len(near) - 1, MAX_FITTED_SPOTS).astype(int))]


def distances_m(spots: Sequence[Spot]) -> Floats:
    return np.array([spot.distance_m for spot in spots])


def shares(spots: Sequence[Spot]) -> Floats:
    return np.array([spot.share for spot in spots])
