"""One sensor type's share of a request, in the terms that the search needs."""

from __future__ import annotations

import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from planner.check import SAFE_RADIUS, Gaps, Ground
from planner.check.coverage import Demand
from planner.check.sight import Sight
from planner.errors import InputError
from planner.links import planned_links
from planner.request import Node, Requirements, SensorType
from planner.search.jit import Ints
from planner.search.matrix import Grid
from planner.search.rays import Optics, Walls
from planner.site import Site
from planner.support.shapes import Floats, polygons_of

MAX_TILES = 150_000
MAX_SPAN = 5
DEFAULT_SEPARATION = 0.1  # Of the sensing radius.
GEOS = threading.Lock()  # Prepared geometries build their indexes as they go, so threads must take turns.

# A layout is an array with a row for each node.
X, Y, HEADING, RELAY = range(4)


@dataclass(frozen=True)
class Task:
    site: Site
    requirements: Requirements
    kind: SensorType
    demand: Demand
    pinned: Sequence[Node]  # Standing nodes, and sensors of the types planned before.
    spare_m2: float  # The ground that may stay short.
    budget: int | None = None  # New nodes.

    @cached_property
    def area(self) -> BaseGeometry:
        parts = [area for _, area in self.demand]
        return parts[0] if len(parts) == 1 else polygons_of(shapely.union_all(parts))

    def need_at(self, points: Floats) -> Ints:
        need = np.zeros(points.shape[:-1], np.int64)
        with GEOS:
            for count, area in self.demand:
                shapely.prepare(area)
                need[shapely.contains_xy(area, points[..., 0], points[..., 1])] = count
        return need

    @property
    def corners(self) -> int:
        return int(shapely.get_num_coordinates(self.area)) if self.kind.line_of_sight else 1

    @cached_property
    def grid(self) -> Grid:
        """Tiles of half the sensing radius, or smaller where walls are dense or the site is small."""
        bounds = np.array([self.site.region.bounds, *[(node.x, node.y) * 2 for node in self.pinned]])
        low, high = bounds[:, :2].min(axis=0), bounds[:, 2:].max(axis=0)
        radius_m = self.kind.sense_m - self.requirements.tolerance_m
        across_m = math.dist(low, high) * 1.01
        detail_m = math.sqrt(self.area.area * min(40 / self.corners, 1 / 8))
        span = min(MAX_SPAN, max(2, round(min(radius_m, across_m) / detail_m)))
        tile_m = min(radius_m, across_m) / span
        nx, ny = (int(side / tile_m) + 2 * span + 3 for side in high - low)
        if nx * ny > MAX_TILES:
            raise InputError(
                f"a site of {high[0] - low[0]:,.0f} × {high[1] - low[1]:,.0f} m is too large for a sensing radius of "
                f"{radius_m:g} m (the limit is about {math.sqrt(MAX_TILES) * tile_m:,.0f} m square)",
                "Check the units of the site and the radius, or plan the site in parts",
            )
        x0, y0 = low - (span + 1) * tile_m
        return Grid(float(x0), float(y0), float(tile_m), nx, ny, span, 0)

    @property
    def radius_m(self) -> float:
        """The sensing radius, as far as it matters on this site."""
        return self.grid.tile_m * self.grid.span

    @property
    def optics(self) -> Optics:
        return Optics(self.radius_m * SAFE_RADIUS, self.requirements.tolerance_m, math.radians(self.kind.fov_deg) / 2)

    @property
    def separation_m(self) -> float:
        asked = self.requirements.min_separation_m
        return DEFAULT_SEPARATION * self.radius_m if asked is None else asked

    def points_for(self, nodes: float) -> float:
        """The lattice points in a tile at which one point stands for one node's part of the spare ground."""
        return nodes * self.grid.tile_m**2 / self.spare_m2 if self.spare_m2 else math.inf

    @property
    def link_m(self) -> float:
        """The longest link between two relays."""
        return self.requirements.relay_radio_m - 2 * self.requirements.tolerance_m

    @cached_property
    def sight_walls(self) -> Walls:
        return self._walls_within(self.radius_m if self.kind.line_of_sight else None)

    @cached_property
    def radio_walls(self) -> Walls:
        return self._walls_within(self.link_m if self.requirements.wall_loss_db else None)

    def _walls_within(self, distance_m: float | None) -> Walls:
        grid = self.grid
        segments = np.ascontiguousarray(self.site.walls[: 0 if distance_m is None else None])
        tiles = np.arange(grid.nx * grid.ny)
        low = np.column_stack([grid.x0 + tiles % grid.nx * grid.tile_m, grid.y0 + tiles // grid.nx * grid.tile_m])
        reach = (distance_m or 0) + self.requirements.tolerance_m
        squares = shapely.box(*(low - reach).T, *(low + grid.tile_m + reach).T)
        tile, wall = shapely.STRtree(shapely.linestrings(segments.reshape(-1, 2, 2))).query(squares)
        middles = (segments[wall, :2] + segments[wall, 2:]) / 2
        nearest_first = np.lexsort((np.hypot(*(middles - low[tile] - grid.tile_m / 2).T), tile))
        return Walls(segments, np.searchsorted(tile, np.arange(len(tiles) + 1)), wall[nearest_first])

    @cached_property
    def pinned_layout(self) -> Floats:
        """To this search, a sensor of another type, or one that may be inside an obstacle, is only a relay."""
        layout = np.array([(node.x, node.y, node.heading_deg or 0, 0) for node in self.pinned], float).reshape(-1, 4)
        views = self._sight.rings(layout[:, :HEADING], layout[:, HEADING])
        layout[:, RELAY] = [
            self.requirements.type_of(node) != self.kind or not view
            for node, view in zip(self.pinned, views, strict=True)
        ]
        return layout

    @cached_property
    def pinned_links(self) -> list[tuple[int, int]]:
        return planned_links(self.site, self.requirements, self.pinned)

    @cached_property
    def _sight(self) -> Sight:
        return Sight(self.site, self.kind, self.requirements.tolerance_m)

    @cached_property
    def _ground(self) -> Ground:
        return Ground([self.demand], self.kind.sense_m)

    def gaps(self, layout: Floats) -> Gaps:
        """What the checker finds short with the pinned nodes and these."""
        everyone = np.vstack([self.pinned_layout, layout])
        sensors = everyone[everyone[:, RELAY] == 0]
        with GEOS:
            views = self._sight.rings(sensors[:, :HEADING], sensors[:, HEADING])
        return self._ground.gaps([(0, ring) for view in views for ring in view])

    def nodes(self, layout: Floats) -> list[Node]:
        named = self.kind.name if len(self.requirements.sensors) > 1 else None
        directional = self.kind.fov_deg < 360
        return [
            Node(id="new", role="relay", x=x, y=y)
            if relay
            else Node(id="new", role="sensor", x=x, y=y, type=named, heading_deg=heading if directional else None)
            for x, y, heading, relay in layout.tolist()
        ]
