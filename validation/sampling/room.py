"""Room for the marker at a stop: one that all but touches a camera is too large for it to read."""

from __future__ import annotations

import numpy as np
import shapely

from planner.support.shapes import Floats
from validation.evidence.prediction import Prediction

STAND_OFF = 0.15  # Of the sensing radius: about two sides of a marker that is printed for it.
WAYS = 36


def stood_off(prediction: Prediction, points: Floats) -> Floats:
    """Each point that is too near a camera, moved to the nearest one that is not and that the plan covers alike.

    The map alone decides this, before any evidence. A point with no such neighbour stays.
    """
    plan, room_m, moved = prediction.plan, STAND_OFF * prediction.sense_m, points.copy()
    angles = np.linspace(0, 2 * np.pi, WAYS, endpoint=False)
    circle = 1.001 * room_m * np.column_stack([np.sin(angles), np.cos(angles)])
    near = (prediction.distances_m(points) < room_m) & prediction.is_camera
    for row in np.flatnonzero(near.any(axis=1)).tolist():
        ring = np.vstack([points[row], (prediction.xy[near[row], None] + circle).reshape(-1, 2)])
        sees, need = prediction.viewers(ring), plan.site.need_at(ring, plan.requirements.primary.k)
        alike = (need == need[0]) & ((sees & sees[0]).sum(axis=1) >= need)
        alike &= (prediction.distances_m(ring)[:, prediction.is_camera] >= room_m).all(axis=1)
        alike &= shapely.intersects_xy(plan.site.ground, ring[:, 0], ring[:, 1])
        if alike.any():
            moved[row] = ring[alike][np.argmin(np.hypot(*(ring[alike] - ring[0]).T))]
    return moved
