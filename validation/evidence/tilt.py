"""How far a camera leans, from the heights at which it saw the target all around it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from planner.support.shapes import Floats
from validation.evidence.bearings import turn_deg
from validation.evidence.scale import find_scale
from validation.evidence.sightings import Observations, groups
from validation.evidence.tables import Evidence

SECTOR_DEG = 20.0  # Sightings in one direction share the lie of the ground, so they are one witness.
LEVEL_DEG = 1.0  # The least standard deviation of an elevation. Uneven ground shows as more.
SAME_SPOT_DEG = 1.0  # The changes within this of the drum's bearing are the drum's.
# What is expected of one camera before any sighting: of its lean on each axis, of its lens's error at the horizon,
# and of the target's height above it in metres. The last two are beyond what the whole fleet shows.
PRIOR_SIGMAS = np.array([30.0, 30.0, 1.0, 0.5])


@dataclass(frozen=True)
class Tilt:
    """Against the ground that the target was carried over, which may itself slope."""

    angle_deg: float = 0.0
    toward_deg: float = 0.0  # As the camera reports bearings.
    error_deg: float = math.inf  # Three standard deviations.
    directions: int = 0  # In which it was measured. Any two fit some tilt.

    def exceeds(self, angle_deg: float) -> bool:
        """Whether it is sure to."""
        return self.directions >= 3 and self.angle_deg - self.error_deg > angle_deg

    @property
    def warp(self) -> tuple[float, ...]:
        """What undoes it in the bearings of things on the horizon, as `Aim.warp`; nothing unless it is sure."""
        bend = math.degrees(math.tan(math.radians(self.angle_deg) / 2) ** 2) * self.exceeds(0)
        toward = math.radians(2 * self.toward_deg)
        return 0.0, 0.0, -bend * math.cos(toward), bend * math.sin(toward)


def find_tilts(evidence: Evidence, observations: Observations) -> dict[int, Tilt]:
    """For each camera that reported elevations. The horizon seems to rise on the side that a camera leans to."""
    rows = np.vstack([_of_markers(evidence, observations), *_of_drums(evidence, observations)])
    sectors = [own for _, own in groups(360 * rows[:, 0] + rows[:, 1] // SECTOR_DEG)]
    if not sectors:
        return {}
    node, bearing, height, distance_m = rows[[own[np.argsort(rows[own, 2])[len(own) // 2]] for own in sectors]].T
    angle = np.radians(bearing)
    slopes = np.column_stack([np.sin(angle), np.cos(angle), np.ones(len(angle)), np.degrees(1 / distance_m.clip(1))])
    weights = np.ones(len(height))
    for _ in range(10):  # What all cameras share, by least absolute errors so that a tilted one does not move it.
        shared = slopes[:, 2:] * weights[:, None]
        prior = np.diag([0.1, 1.0])
        left = height - slopes[:, 2:] @ np.linalg.solve(shared.T @ slopes[:, 2:] + prior, shared.T @ height)
        weights = 1 / np.abs(left).clip(LEVEL_DEG)
    # A camera is held to the scatter of the others.
    spreads = {own: 1.48 * np.median(np.abs(left[node != own])) if np.ptp(node) else 0 for own, _ in groups(node)}
    return {own: _tilt(slopes[part], left[part], max(LEVEL_DEG, spreads[own])) for own, part in groups(node)}


def _tilt(slopes: Floats, heights: Floats, sigma_deg: float) -> Tilt:
    slopes, heights = slopes / sigma_deg, heights / sigma_deg
    covariance = np.linalg.inv(slopes.T @ slopes + np.diag(PRIOR_SIGMAS**-2))
    found = covariance @ slopes.T @ heights
    scatter = max(1.0, float(((heights - slopes @ found) ** 2).sum()) / max(len(heights) - 2, 1))
    toward = math.atan2(found[0], found[1])
    way = np.array([math.sin(toward), math.cos(toward)])
    error_deg = 3 * math.sqrt(scatter * way @ covariance[:2, :2] @ way)
    return Tilt(math.hypot(*found[:2]), math.degrees(toward) % 360, error_deg, len(heights))


def _of_markers(evidence: Evidence, observations: Observations) -> Floats:
    """Rows of a node, a bearing, an elevation and a distance."""
    marks = evidence.marks.rows
    marks = marks[np.isfinite(marks["elevation"]) & (marks["size"] > 0)]
    side_m = find_scale(observations, evidence.prediction.xy).side_m if len(marks) else 0.0
    rows = np.column_stack([marks["node"], marks["bearing"], marks["elevation"], side_m / np.radians(marks["size"])])
    return rows if side_m else rows[:0]


def _of_drums(evidence: Evidence, observations: Observations) -> Iterator[Floats]:
    changes, spots = evidence.changes.rows, evidence.spots.rows
    changes = changes[changes["spots"] > 0]
    by_node = {node: changes[rows] for node, rows in groups(changes["node"])}
    for glimpse in observations.glimpses:
        visit, own = observations.visits[glimpse.visit], by_node.get(glimpse.node)
        if glimpse.enough and visit.cues and own is not None:
            own = own[(own["time"] >= visit.start_s) & (own["time"] <= visit.end_s)]
            seen = spots[
                [int(first) + n for first, count in own[["first", "spots"]].tolist() for n in range(int(count))]
            ]
            heights = seen["elevation"][np.abs(turn_deg(seen["bearing"] - glimpse.bearing_deg)) <= SAME_SPOT_DEG]
            if len(heights):
                distance_m = math.dist(evidence.prediction.xy[glimpse.node], (visit.x, visit.y))
                yield np.array([glimpse.node, glimpse.bearing_deg, np.median(heights), distance_m])
