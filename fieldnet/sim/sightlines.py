"""How far each camera sees in each direction. The renderer and the model of the detector both ask this."""

from __future__ import annotations

import functools
import math

import numpy as np
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from planner.support.shapes import Floats, ring_segments

RAYS = 7200  # 6 cm apart at 70 m.
FAR_M = 1e6


def ray_of(bearing: Floats) -> NDArray[np.intp]:
    """The nearest ray to a bearing in radians."""
    return np.rint(bearing * (RAYS / math.tau)).astype(np.intp) % RAYS


def depths_m(solid: BaseGeometry, places: Floats, reach_m: float) -> NDArray[np.float32]:
    """How far each level ray from each place goes before it meets a wall, indexed [place, ray].

    Walls beyond `reach_m` may be left out.

    >>> import shapely
    >>> depths_m(shapely.box(-1, 5, 1, 6), np.zeros((1, 2)), 10)[0, [0, RAYS // 2]].tolist()
    [5.0, 1000000.0]
    """
    return _depths_m(solid, places.astype(float).tobytes(), reach_m)


@functools.lru_cache(maxsize=4)
def _depths_m(solid: BaseGeometry, places: bytes, reach_m: float) -> NDArray[np.float32]:
    walls = ring_segments(solid)
    rows = [_around(walls - np.tile(xy, 2), reach_m) for xy in np.frombuffer(places).reshape(-1, 2)]
    return np.array(rows, np.float32).reshape(-1, RAYS)


def _around(walls: Floats, reach_m: float) -> Floats:
    """From the origin. Each wall is met only by the rays between its ends."""
    start, end = walls[:, :2], walls[:, 2:]
    near = (np.minimum(start, end).max(axis=1) < reach_m) & (np.maximum(start, end).min(axis=1) > -reach_m)
    start, end = start[near], end[near]
    one, other = (np.arctan2(*point.T) * (RAYS / math.tau) for point in (start, end))
    turn = (other - one + RAYS / 2) % RAYS - RAYS / 2
    first = np.ceil(one + np.minimum(turn, 0)).astype(np.intp)
    counts = np.floor(one + np.maximum(turn, 0)).astype(np.intp) - first + 1
    wall = np.repeat(np.arange(len(start)), counts)
    ray = np.arange(len(wall)) + (first - np.cumsum(counts) + counts)[wall]
    along, bearing = (end - start)[wall], ray * (math.tau / RAYS)
    across = np.abs(np.sin(bearing) * along[:, 1] - np.cos(bearing) * along[:, 0])
    distance_m = np.abs(start[wall, 0] * along[:, 1] - start[wall, 1] * along[:, 0]) / np.maximum(across, 1e-12)
    depth_m = np.full(RAYS, FAR_M)
    np.minimum.at(depth_m, ray % RAYS, np.where(across > 1e-9, distance_m, FAR_M))
    return depth_m
