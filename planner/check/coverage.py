"""The ground that a set of views leaves short of its k."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from planner.check.sweep import clip_to_column, sweep_column
from planner.request import Requirements, SensorType
from planner.site import Site
from planner.support.shapes import Floats, polygons_of

ROUNDING_M = 1e-7  # Thinner gaps are rounding between a wall and the view that ends on it.
Demand = Sequence[tuple[int, BaseGeometry]]


def square_metres(area_m2: float) -> str:
    """
    >>> square_metres(18634.2), square_metres(0.0001234)
    ('18,634 m²', '0.000123 m²')
    """
    return f"{area_m2:,.0f} m²" if area_m2 >= 100 else f"{area_m2:.3g} m²"


@dataclass(frozen=True)
class Gaps:
    """Disjoint trapezoids with vertical sides, as rows: left, right, floor at each, roof at each."""

    trapezoids: Floats

    def __len__(self) -> int:
        return len(self.trapezoids)

    @cached_property
    def areas_m2(self) -> Floats:
        left, right, floor_left, floor_right, roof_left, roof_right = self.trapezoids.T
        return (right - left) * (roof_left - floor_left + roof_right - floor_right) / 2

    @property
    def area_m2(self) -> float:
        return float(self.areas_m2.sum())

    @property
    def corners(self) -> Floats:
        """Indexed [gap, corner, axis], counter-clockwise."""
        return self.trapezoids[:, [0, 2, 1, 3, 1, 5, 0, 4]].reshape(-1, 4, 2)

    @cached_property
    def shape(self) -> BaseGeometry:
        pieces = shapely.convex_hull(shapely.multipoints(self.corners)) if len(self) else []
        return polygons_of(shapely.union_all(pieces))


def demand_of(site: Site, requirements: Requirements, kind: SensorType) -> Demand:
    return site.demand(kind.k) if kind == requirements.primary else [(kind.k, site.ground)]


class Ground:
    """The ground to be seen, with one layer of demand for each sensor type, ready to be checked many times."""

    def __init__(self, layers: Sequence[Demand], sense_m: float) -> None:
        self._layers = len(layers)
        self._rings: list[Floats] = []
        self._tags: list[tuple[int, int]] = []
        for layer, demand in enumerate(layers):
            for need, area in demand:
                rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(polygons_of(area))))
                self._rings += [shapely.get_coordinates(ring) for ring in rings]
                self._tags += [(-need, layer)] * len(rings)
        self.area_m2 = float(sum(area.area for _, area in layers[0]))
        points = np.concatenate(self._rings)
        low, high = points.min(axis=0), points.max(axis=0)
        side = min(sense_m / 2, math.sqrt(40 * self.area_m2 / len(points)))
        self._xs, self._ys = (
            np.linspace(a, b, min(2000, int((b - a) / side) + 2)) for a, b in zip(low, high, strict=True)
        )

    def gaps(self, views: Sequence[tuple[int, Floats]]) -> Gaps:
        """Where some layer lacks views. Each view is its layer and a counter-clockwise ring."""
        rings = self._rings + [ring for _, ring in views]
        points = np.concatenate(rings)
        starts = np.cumsum([0, *map(len, rings)])
        tags = self._tags + [(1, layer) for layer, _ in views]
        table = np.hstack([np.minimum.reduceat(points, starts[:-1]), np.maximum.reduceat(points, starts[:-1]), tags])
        found = []
        for left, right in itertools.pairwise(self._xs):
            near = np.flatnonzero((table[:, 0] < right) & (table[:, 2] > left))
            cut, offsets = clip_to_column(points, starts, near, left, right)
            found.append(sweep_column(cut, offsets, table[near], left, right, self._ys, self._layers))
        gaps = Gaps(np.concatenate(found))
        extents = np.ptp(gaps.corners, axis=1).max(axis=1)
        return Gaps(gaps.trapezoids[gaps.areas_m2 > ROUNDING_M * extents])
