"""The ways that a person can take between points of a site, as a sparse graph over the obstacles' corners."""

from __future__ import annotations

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

from planner.site import Site
from planner.support.shapes import Floats, polygons_of

CLEARANCE_M = 0.2  # Nobody walks through a gap narrower than twice this.
NEIGHBOURS = 12
SOURCES_AT_ONCE = 64  # Bounds the memory of the distance table.

Pairs = NDArray[np.intp]


class Roadmap:
    """Its first vertices are the stops, and the others are corners.

    The edges of a triangulation join all that can be joined; sight lines to near vertices straighten the ways.
    """

    def __init__(self, site: Site, stops: Floats) -> None:
        self._count = len(stops)
        self._walls = site.open_ground.boundary
        shapely.prepare(self._walls)
        walkable = polygons_of(site.open_ground.buffer(-CLEARANCE_M, join_style="mitre", mitre_limit=2))
        triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(walkable))
        outlines = shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3]
        corners, index = np.unique(outlines.reshape(-1, 2), axis=0, return_inverse=True)
        corners_of = index.reshape(-1, 3) + len(stops)
        self._points = np.vstack([stops, corners])

        sides = np.vstack([corners_of[:, [0, 1]], corners_of[:, [1, 2]], corners_of[:, [2, 0]]])
        stop, home = shapely.STRtree(triangles).query_nearest(shapely.points(stops), max_distance=3 * CLEARANCE_M)
        off_the_wall = shapely.shortest_line(triangles[home], shapely.points(stops[stop]))
        self._points[stop] = shapely.get_coordinates(off_the_wall)[::2]
        entries = np.column_stack([stop.repeat(3), corners_of[home].ravel()])
        maybe = _distinct(np.vstack([entries, _near_pairs(self._points), _near_pairs(stops)]))
        edges = _distinct(np.vstack([sides, maybe[self._clear(maybe[:, 0], maybe[:, 1])]]))
        lengths = np.hypot(*(self._points[edges[:, 0]] - self._points[edges[:, 1]]).T) + 1e-9  # Zero means no edge.
        self._graph = coo_array((lengths, tuple(edges.T.astype(np.int32))), shape=(len(self._points),) * 2).tocsr()

    def _clear(self, starts: Pairs, ends: Pairs) -> NDArray[np.bool_]:
        lines = shapely.linestrings(np.stack([self._points[starts], self._points[ends]], axis=1))
        return ~shapely.intersects(self._walls, lines)

    def distances_m(self) -> Floats:
        """From every stop to every other; infinite where the map shows no way."""
        batches = np.array_split(np.arange(self._count), -(-self._count // SOURCES_AT_ONCE))
        return np.vstack([dijkstra(self._graph, False, batch)[:, : self._count].copy() for batch in batches])

    def way(self, start: int, end: int, distance_m: float) -> Floats:
        """The line from one stop to another that is `distance_m` away, with every needless corner cut."""
        _, before = dijkstra(self._graph, False, start, return_predecessors=True, limit=distance_m + 1)
        chain = [end]
        while chain[-1] != start:
            chain.append(before[chain[-1]])
        rest, kept = np.array(chain[::-1]), [start]
        while len(rest) > 1:
            in_sight = np.flatnonzero(self._clear(np.full(len(rest) - 1, rest[0]), rest[1:]))
            rest = rest[1 + in_sight.max(initial=0) :]
            kept.append(rest[0])
        return self._points[kept if start != end else [start, end]]


def _near_pairs(points: Floats) -> Pairs:
    count = min(NEIGHBOURS + 1, len(points))
    _, near = KDTree(points).query(points, count)
    return np.column_stack([np.arange(len(points)).repeat(count), np.ravel(near)])


def _distinct(pairs: Pairs) -> Pairs:
    return np.unique(np.sort(pairs[pairs[:, 0] != pairs[:, 1]], axis=1), axis=0)
