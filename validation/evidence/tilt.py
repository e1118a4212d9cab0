"""How far a camera leans, from the heights at which it saw the marker all around it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from validation.evidence.sightings import groups

SECTOR_DEG = 20.0  # Sightings in one direction share the lie of the ground, so they are one witness.
SECTOR_SIGMA_DEG = 2.0
# What is expected, before any sighting, of the lean on each axis, of the lens's error at the horizon, and of the
# marker's height above the lens in marker sides.
PRIOR_SIGMAS = np.array([30.0, 30.0, 3.0, 2.0])


@dataclass(frozen=True)
class Tilt:
    """Against the ground that the marker was carried over, which may itself slope."""

    angle_deg: float = 0.0
    toward_deg: float = 0.0  # As the camera reports bearings.
    error_deg: float = math.inf  # Three standard deviations.

    @property
    def warp(self) -> tuple[float, ...]:
        """What undoes it in the bearings of things on the horizon, as `Aim.warp`; nothing unless it is sure."""
        bend = math.degrees(math.tan(math.radians(self.angle_deg) / 2) ** 2) * (self.angle_deg > self.error_deg)
        toward = math.radians(2 * self.toward_deg)
        return 0.0, 0.0, -bend * math.cos(toward), bend * math.sin(toward)


def find_tilt(marks: np.ndarray) -> Tilt:
    """From one camera's windows. The horizon seems to rise on the side that a camera leans to."""
    marks = marks[np.isfinite(marks["elevation"])]
    sectors = [marks[rows] for _, rows in groups(marks["bearing"] // SECTOR_DEG)]
    if len(sectors) < 3:
        return Tilt()
    middles = np.array([each[np.argsort(each["elevation"])[len(each) // 2]] for each in sectors])
    angle = np.radians(middles["bearing"])
    slopes = np.column_stack([np.sin(angle), np.cos(angle), np.ones(len(angle)), middles["size"]]) / SECTOR_SIGMA_DEG
    heights = middles["elevation"] / SECTOR_SIGMA_DEG
    covariance = np.linalg.inv(slopes.T @ slopes + np.diag(PRIOR_SIGMAS**-2))
    found = covariance @ slopes.T @ heights
    scatter = max(1.0, float(((heights - slopes @ found) ** 2).sum()) / (len(heights) - 2))
    toward = math.atan2(found[0], found[1])
    way = np.array([math.sin(toward), math.cos(toward)])
    error_deg = 3 * math.sqrt(scatter * way @ covariance[:2, :2] @ way)
    return Tilt(math.hypot(*found[:2]), math.degrees(toward) % 360, error_deg)
