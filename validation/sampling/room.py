"""Room for the marker at a stop. It is no point: a camera must see a whole face of it, and not from too near.

The map alone decides where it stands, before any evidence. A stop that has to move is made no easier by it, if that can
be helped: ground along the walls is the farthest from the cameras, and the first to be lost.
"""

from __future__ import annotations

import numpy as np
import shapely

from planner.support.shapes import Floats
from validation.evidence.prediction import Prediction

# As shares of the sensing radius, for a marker that is printed for that radius.
STAND_OFF = 0.15  # From a lens: about two of its sides.
HALF_WIDTH = 0.045
WALL_ROOM = 0.068  # From its middle to a corner of the tube.
WAYS = 24
_ANGLES = np.linspace(0, 2 * np.pi, WAYS, endpoint=False)


def with_room(prediction: Prediction, points: Floats) -> Floats:
    """Where the marker stands for each drawn point. Only cameras that see the drawn point can make it move."""
    plan, moved = prediction.plan, points.copy()
    half_m, sees = HALF_WIDTH * prediction.sense_m, prediction.viewers(points)
    room_m = STAND_OFF * prediction.sense_m + min(plan.requirements.tolerance_m, prediction.placing_error_m)
    near = (prediction.distances_m(points) < room_m) & prediction.is_camera
    needs = plan.site.need_at(points, plan.requirements.primary.k)
    wall_m, walls = WALL_ROOM * prediction.sense_m, plan.site.obstacles
    shapely.prepare(walls)
    walled = shapely.dwithin(walls, shapely.points(points), wall_m)
    cramped = near.any(axis=1) | walled | (_whole_views(prediction, points, sees, half_m) < needs)
    for row in np.flatnonzero(cramped).tolist():
        if near[row].any():
            ring = np.vstack([_ring(lens, 1.001 * room_m, points[row]) for lens in prediction.xy[near[row]]])
        elif walled[row]:
            ring = np.vstack([_ring(points[row], share * wall_m, points[row]) for share in (0.25, 0.5, 1, 1.5, 2)])
        else:  # The marker still covers the drawn point.
            ring = np.vstack([_ring(points[row], share * half_m, points[row]) for share in (0.5, 1)])
        own = prediction.viewers(ring) & sees[row]
        fits = (own.sum(axis=1) >= needs[row]) & shapely.intersects_xy(plan.site.ground, *ring.T)
        fits &= plan.site.need_at(ring, plan.requirements.primary.k) == needs[row]
        fits &= (prediction.distances_m(ring)[:, prediction.is_camera] >= room_m).all(axis=1)
        whole = fits & (_whole_views(prediction, ring, own, half_m) >= needs[row])
        clear = whole & ~shapely.dwithin(walls, shapely.points(ring), wall_m)
        if len(ring := ring[clear if clear.any() else whole if whole.any() or not near[row].any() else fits]):
            reach_m = _reach_m(prediction, np.vstack([points[row], ring]), needs[row])
            easier_m = (reach_m[0] - reach_m[1:]).clip(0)
            moved[row] = ring[np.lexsort((np.hypot(*(ring - points[row]).T).round(6), easier_m.round(6)))[0]]
    return moved


def eased_from_m(prediction: Prediction, points: Floats, moved: Floats) -> list[float | None]:
    """For each drawn point whose marker stands nearer to the last camera needed, how far the point is from that."""
    needs = prediction.plan.site.need_at(points, prediction.plan.requirements.primary.k)
    drawn_m, moved_m = (_reach_m(prediction, each, needs).round(3).tolist() for each in (points, moved))
    return [far_m if far_m > near_m else None for far_m, near_m in zip(drawn_m, moved_m, strict=True)]


def _reach_m(prediction: Prediction, points: Floats, need: np.ndarray | int) -> Floats:
    """How far each point is from the last of the cameras that it needs."""
    distances_m = np.where(prediction.viewers(points), prediction.distances_m(points), prediction.sense_m)
    return np.sort(distances_m, axis=1)[np.arange(len(points)), np.clip(need, 1, distances_m.shape[1]) - 1]


def _ring(centre: Floats, radius_m: float, toward: Floats) -> Floats:
    """It begins in the direction of `toward`, so that no two drawn points end up as one place, and so as one trial."""
    angles = _ANGLES + np.arctan2(*(toward - centre))
    return centre + radius_m * np.column_stack([np.sin(angles), np.cos(angles)])


def _whole_views(prediction: Prediction, points: Floats, sees: np.ndarray, half_m: float) -> np.ndarray:
    """For each point, how many of the cameras in `sees` have no wall before either edge of a marker there."""
    point, node = np.nonzero(sees)
    away = points[point] - prediction.xy[node]
    aside = half_m * away[:, ::-1] * [1, -1] / np.hypot(*away.T).clip(1e-9)[:, None]
    # The camera's own wall is no obstacle, so the lines start a little way out.
    start, obstacles = prediction.xy[node] + 0.05 * away, prediction.plan.site.obstacles
    shapely.prepare(obstacles)
    edges = [shapely.linestrings(np.stack([start, points[point] + way * aside], axis=1)) for way in (1, -1)]
    return np.bincount(point, ~shapely.intersects(obstacles, edges).any(axis=0), len(points))
