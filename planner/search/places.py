"""Candidate places for nodes, taken from the geometry."""

from __future__ import annotations

import math

import numpy as np
import shapely

from planner.check.sight import Sight
from planner.search.jit import Bools
from planner.search.task import GEOS, HEADING, Task
from planner.site import MOUNT_REACH_M
from planner.support.shapes import Floats, polygons_of

WALL_GAP_M = 0.05
DECIMALS = 6


def _cross(u: Floats, v: Floats) -> Floats:
    return u[:, 0] * v[:, 1] - u[:, 1] * v[:, 0]


def _distinct(points: Floats) -> Floats:
    pairs = np.unique(points.round(DECIMALS).view(np.complex128))
    return np.column_stack([pairs.real, pairs.imag])


class Places:
    """Where a node may stand. Places are rows of x, y and heading."""

    def __init__(self, task: Task) -> None:
        self._task = task
        self._gap_m = min(WALL_GAP_M, task.radius_m / 300)
        free = task.site.open_ground
        if not (closed := task.site.zone("no_go")).is_empty:
            free = free.difference(closed)
        # GEOS may simplify an outline by 1 % of the distance before it buffers.
        self._free = polygons_of(free.buffer(-1.02 * task.requirements.tolerance_m - self._gap_m, join_style="mitre"))
        self._mounts = task.site.zone("mount")
        self.area = self._free if self._mounts.is_empty else polygons_of(self._free.intersection(self._mounts))
        shapely.prepare(self.area)

    def spacing_m(self, wanted_m: float, most: float) -> float:
        """The wanted spacing for sensors that see all round, widened so that there are about `most` places at most."""
        wanted_m *= self.headings() ** 0.35
        ways = self.headings() / most
        return max(wanted_m, math.sqrt(1.16 * self.area.area * ways), self.area.length * ways)

    def spread(self, spacing_m: float, rng: np.random.Generator) -> Floats:
        """A lattice, every corner, a row along every wall, and the narrowest crossings between separate grounds."""
        points = [self._crossings(), self._on_mounts(spacing_m)]
        if not self.area.is_empty:
            left, bottom, right, top = self.area.bounds
            rise_m = spacing_m * math.sqrt(3) / 2
            x, y = np.meshgrid(np.arange(left, right, spacing_m), np.arange(bottom + rise_m / 2, top, rise_m))
            x[::2] += spacing_m / 2
            points.append(self._inside(np.column_stack([x.ravel(), y.ravel()])))
            points.append(shapely.get_coordinates(shapely.segmentize(self.area, spacing_m)))
        return self._aimed(_distinct(np.vstack(points)), rng)

    def sight_lines(self, most: int, rng: np.random.Generator) -> Floats:
        """Where the continuations of two walls cross. A sensor there sees along both, and into the nooks they form."""
        walls = self._task.site.walls
        if not len(walls) or not self._task.kind.line_of_sight or self._task.requirements.tolerance_m:
            return np.empty((0, HEADING + 1))
        walls = walls[rng.permutation(len(walls))[: most // 2]]
        along = walls[:, 2:] - walls[:, :2]
        along /= np.hypot(*along.T)[:, None]
        starts, ways = np.vstack([walls[:, 2:], walls[:, :2]]), np.vstack([along, -along])
        outward = self._allows(starts + 3 * self._gap_m * ways)
        starts, ways = starts[outward], ways[outward]
        rays = shapely.linestrings(np.stack([starts, starts + ways * self._task.radius_m * 0.55], axis=1))
        a, b = shapely.STRtree(rays).query(rays, "intersects")

        steep = _cross(ways[a], ways[b]) > 0.2
        a, b = a[steep], b[steep]
        points = starts[a] + ways[a] * (_cross(starts[b] - starts[a], ways[b]) / _cross(ways[a], ways[b]))[:, None]
        points = self._inside(_distinct(points))
        return self._aimed(points[rng.permutation(len(points))[:most]], rng)

    def around(self, centres: Floats, reach_m: float, each: int, rng: np.random.Generator) -> Floats:
        """Random places near others, at every scale up to `reach_m`."""
        repeated = np.repeat(centres[:, : HEADING + 1], each, axis=0)
        scale = rng.random((len(repeated), 1)) ** 1.5
        points = repeated[:, :HEADING] + reach_m * scale * rng.uniform(-1, 1, (len(repeated), 2))
        keep = self._allows(points)
        turns = scale[:, 0] * rng.uniform(-1, 1, len(repeated)) * self._task.kind.fov_deg / 2
        headings = np.round(repeated[:, HEADING] + turns, 1) % 360 * (self._task.kind.fov_deg < 360)
        return np.column_stack([points.round(DECIMALS), headings])[keep]

    def towards(self, targets: Floats, each: int, rng: np.random.Generator) -> Floats:
        """Places that face points which no candidate serves. They are drawn from what each point itself sees, so that
        a crack between two buildings gets places in line with it."""
        task, found = self._task, [np.empty((0, HEADING + 1))]
        with GEOS:
            sight = Sight(task.site, task.kind.model_copy(update={"fov_deg": 360, "sense_m": task.radius_m}), 0.0)
            views = sight.rings(targets, np.zeros(len(targets)))
        for target, view in zip(targets, views, strict=True):
            for ring in view:
                starts, ends = ring - target, np.roll(ring, -1, axis=0) - target
                areas = np.abs(_cross(starts, ends))
                edge, along = rng.choice(len(ring), each, p=areas / areas.sum()), rng.random((each, 1))
                offsets = rng.random((each, 1)) * (starts[edge] + along * (ends - starts)[edge])
                headings = np.degrees(np.arctan2(*-offsets.T)).round(1) % 360 * (task.kind.fov_deg < 360)
                found.append(np.column_stack([(target + offsets).round(DECIMALS), headings]))
        places = np.vstack(found)
        return places[self._allows(places)]

    def _allows(self, points: Floats) -> Bools:
        with GEOS:
            return shapely.contains_xy(self.area, points[:, 0], points[:, 1])

    def _inside(self, points: Floats) -> Floats:
        return points[self._allows(points)]

    def _crossings(self) -> Floats:
        parts = shapely.get_parts(self.area)
        reach_m = min(self._task.link_m, 2 * self._task.radius_m)
        a, b = shapely.STRtree(parts).query(shapely.buffer(shapely.envelope(parts), reach_m, quad_segs=1))
        lines = shapely.shortest_line(parts[a[a < b]], parts[b[a < b]])
        return shapely.get_coordinates(lines[shapely.length(lines) <= self._task.link_m])

    def _on_mounts(self, spacing_m: float) -> Floats:
        if self._mounts.is_empty or self._free.is_empty:
            return np.empty((0, 2))
        points = shapely.points(shapely.get_coordinates(shapely.segmentize(self._mounts, spacing_m)))
        shapely.prepare(self._free)
        brackets = shapely.shortest_line(self._free, points)
        return shapely.get_coordinates(brackets[shapely.length(brackets) < 0.99 * MOUNT_REACH_M])[::2]

    def headings(self) -> int:
        """How many ways a sensor may face from one place."""
        fov_deg = self._task.kind.fov_deg
        return 1 if fov_deg == 360 else math.ceil(720 / min(fov_deg, 120)) * (1 if self._mounts.is_empty else 3)

    def _aimed(self, points: Floats, rng: np.random.Generator) -> Floats:
        ways = self.headings()
        if ways == 1:
            return np.column_stack([points, np.zeros(len(points))])
        headings = (rng.random((len(points), 1)) + np.arange(ways)) * 360 / ways
        return np.column_stack([np.repeat(points, ways, axis=0), headings.ravel().round(1) % 360])
