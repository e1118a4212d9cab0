"""What each sensor sees, as polygons."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from planner.check.envelope import SIDES, outline
from planner.links import positions
from planner.request import Node, Requirements, SensorType
from planner.site import Site
from planner.support.shapes import Floats, polygons_of

SAFE_RADIUS = math.cos(math.pi / SIDES) - 1e-5  # The share of a sensing radius that the checker always grants.
TOUCH_M = 1e-6  # A node this close to an obstacle is in it.


class Sight:
    """The views of sensors of one type. A view holds for every position within the tolerance."""

    def __init__(self, site: Site, kind: SensorType, tolerance_m: float) -> None:
        self._kind = kind
        self._tolerance_m = tolerance_m
        self._radius_m = kind.sense_m - tolerance_m
        self._walls = np.ascontiguousarray(site.walls if kind.line_of_sight else site.walls[:0])
        self._tree = shapely.STRtree(shapely.linestrings(self._walls.reshape(-1, 2, 2)))
        self._obstacles = site.obstacles

    def rings(self, points: Floats, headings_deg: Floats) -> list[list[Floats]]:
        """For each sensor, its view as counter-clockwise rings; none if it may be inside an obstacle."""
        squares = shapely.box(*(points - self._radius_m).T, *(points + self._radius_m).T)
        sensor, wall = self._tree.query(squares)
        starts = np.searchsorted(sensor, np.arange(len(points) + 1))
        wall = np.ascontiguousarray(wall, np.int64)
        walled_in = self._walled_in(points)
        rings: list[list[Floats]] = []
        for i, (x, y) in enumerate(points.tolist()):
            if walled_in[i]:
                rings.append([])
                continue
            ring = outline(x, y, self._radius_m, self._tolerance_m, self._walls, wall[starts[i] : starts[i + 1]])
            rings.append([ring] if self._kind.fov_deg == 360 else self._narrowed(ring, x, y, headings_deg[i]))
        return rings

    def _walled_in(self, points: Floats) -> NDArray[np.bool_]:
        if not len(self._walls):
            return np.zeros(len(points), bool)
        inside = shapely.contains_xy(self._obstacles, points[:, 0], points[:, 1])
        inside[self._tree.query(shapely.points(points), "dwithin", self._tolerance_m + TOUCH_M)[0]] = True
        return inside

    def _narrowed(self, ring: Floats, x: float, y: float, heading_deg: float) -> list[Floats]:
        """Cut a view to the field of view. Moving the apex ahead moves both sides in by the tolerance."""
        half, heading = math.radians(self._kind.fov_deg) / 2, math.radians(heading_deg)
        ahead = self._tolerance_m / math.sin(half)
        apex = np.array([x + ahead * math.sin(heading), y + ahead * math.cos(heading)])
        bearings = heading + np.linspace(-half, half, 9)
        rim = apex + 2 * (self._radius_m + ahead) * np.column_stack([np.sin(bearings), np.cos(bearings)])
        view = shapely.make_valid(shapely.Polygon(ring)).intersection(shapely.Polygon([apex, *rim]))
        return [shapely.get_coordinates(part.exterior) for part in shapely.orient_polygons(polygons_of(view)).geoms]


def node_rings(site: Site, requirements: Requirements, nodes: Sequence[Node]) -> list[list[Floats]]:
    rings: list[list[Floats]] = [[] for _ in nodes]
    for kind in requirements.sensors:
        chosen = [i for i, node in enumerate(nodes) if requirements.type_of(node) == kind]
        headings = np.array([nodes[i].heading_deg or 0.0 for i in chosen])
        found = Sight(site, kind, requirements.tolerance_m).rings(positions([nodes[i] for i in chosen]), headings)
        for i, view in zip(chosen, found, strict=True):
            rings[i] = view
    return rings


def as_shape(rings: list[Floats]) -> BaseGeometry:
    shape = shapely.Polygon(rings[0]) if len(rings) == 1 else shapely.MultiPolygon([(ring, []) for ring in rings])
    return shape if shape.is_valid else polygons_of(shapely.make_valid(shape))


def views(site: Site, requirements: Requirements, nodes: Sequence[Node]) -> list[BaseGeometry]:
    """What each node sees, given its radius, the walls, its field of view and the tolerance; nothing for a relay."""
    return [as_shape(rings) for rings in node_rings(site, requirements, nodes)]


def sightings(shapes: Sequence[BaseGeometry], points: Floats) -> NDArray[np.int64]:
    """Two rows, view and point, of every point that lies in a view."""
    return shapely.STRtree(shapely.points(points)).query(np.array(shapes, object), "intersects")


def viewers(site: Site, requirements: Requirements, nodes: Sequence[Node], points: Floats) -> NDArray[np.bool_]:
    """Whether each node sees each point, indexed [point, node]."""
    points = np.reshape(points, (-1, 2)).astype(float)
    seen = np.zeros((len(points), len(nodes)), bool)
    node, point = sightings(views(site, requirements, nodes), points)
    seen[point, node] = True
    return seen
