"""What the plan promises, worked out from the map. Nothing here is measured."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from planner.check import Check, check_layout
from planner.check.sight import as_shape, sightings
from planner.links import planned_links, positions
from planner.plan import Plan
from planner.site import sample_points
from planner.support.shapes import Floats

PLACING_ERROR_SHARE = 0.05  # Of the sensing radius: how far off its mark a marker or a node may innocently stand.
MAX_DRAWS = 2_000_000


class Prediction:
    """Nodes are numbered in the plan's order."""

    def __init__(self, plan: Plan) -> None:
        asked = plan.requirements
        self.plan = plan
        self.ids = [node.id for node in plan.nodes]
        self.number = {name: number for number, name in enumerate(self.ids)}
        self.xy = positions(plan.nodes)
        self.sense_m = asked.primary.sense_m
        self.placing_error_m = PLACING_ERROR_SHARE * self.sense_m
        # Markers measure the first sensor type, and only if it works by sight.
        self.is_camera = np.array([asked.type_of(node) == asked.primary for node in plan.nodes])
        self.is_camera &= asked.primary.line_of_sight

    @cached_property
    def check(self) -> Check:
        return check_layout(self.plan.site, self.plan.requirements, self.plan.nodes)

    @cached_property
    def links(self) -> list[tuple[int, int]]:
        return planned_links(self.plan.site, self.plan.requirements, self.plan.nodes)

    @cached_property
    def views(self) -> list[BaseGeometry]:
        return [
            as_shape(rings if camera else []) for rings, camera in zip(self.check.rings, self.is_camera, strict=True)
        ]

    def viewers(self, points: Floats) -> NDArray[np.bool_]:
        """Whether each camera should see each point, indexed [point, node]."""
        seen = np.zeros((len(points), len(self.ids)), bool)
        node, point = sightings(self.views, np.reshape(points, (-1, 2)))
        seen[point, node] = True
        return seen

    def distances_m(self, points: Floats) -> Floats:
        """Indexed [point, node]."""
        return np.hypot(points[:, :1] - self.xy[:, 0], points[:, 1:] - self.xy[:, 1])

    def promised_points(self, count: int, seed: list[int]) -> Floats:
        """Independent, uniform points of the ground that the plan covers; fewer only if there is next to none.

        With one seed, a longer sample starts with the shorter one.
        """
        given_up = self.check.uncovered
        shapely.prepare(given_up)
        draws = 2 * count
        while True:
            points = sample_points(self.plan.site.ground, draws, np.random.default_rng(seed))
            points = points[~shapely.intersects_xy(given_up, points[:, 0], points[:, 1])]
            if len(points) >= count or draws > MAX_DRAWS:
                return points[:count]
            draws *= 4
