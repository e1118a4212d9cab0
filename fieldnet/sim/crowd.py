"""Passers-by, who keep walking to and fro all over the site."""

from __future__ import annotations

import math

import numpy as np
import shapely

from fieldnet.sim.world import World
from planner.site import sample_points
from planner.support.shapes import Floats

GROUND_EACH_M2 = 4_000
MOST = 100
BEAT_M = 60.0  # The longest way that one of them goes before turning round.
PACE_M_S = (1.0, 1.6)
WIDTH_M, HEIGHT_M = 0.5, 1.75
GREY = 60


class Crowd:
    """There is nobody unless the conditions have passers-by."""

    def __init__(self, world: World) -> None:
        rng, ground = world.rng("crowd"), world.nature.site.ground
        count = min(math.ceil(ground.area / GROUND_EACH_M2), MOST) if world.conditions.passers_by else 0
        self._starts = sample_points(ground, count, rng) if count else np.zeros((0, 2))
        course = rng.uniform(0, math.tau, count)
        self._along = np.column_stack([np.sin(course), np.cos(course)])
        beats = shapely.linestrings(np.stack([self._starts, self._starts + BEAT_M * self._along], axis=1))
        to_wall_m = shapely.distance(shapely.points(self._starts), shapely.intersection(beats, ground.boundary))
        self._length_m = np.nan_to_num(to_wall_m, nan=BEAT_M).clip(0.1)
        self._pace_m_s = rng.uniform(*PACE_M_S, count)
        self._world = world

    def near(self, places: Floats, reach_m: Floats) -> np.ndarray:
        """Whether each may ever come within reach of each place, indexed [place, walker]."""
        offsets = places[:, None] - (self._starts + self._along * self._length_m[:, None] / 2)
        return np.hypot(offsets[..., 0], offsets[..., 1]) < reach_m[:, None] + self._length_m / 2

    def at(self, walker: np.ndarray, times_s: Floats | float) -> Floats:
        """Rows of x and y."""
        length_m, walked_m = self._length_m[walker], (times_s - self._world.trail.start_s) * self._pace_m_s[walker]
        gone_m = np.abs((walked_m + length_m) % (2 * length_m) - length_m)
        return self._starts[walker] + gone_m[:, None] * self._along[walker]
