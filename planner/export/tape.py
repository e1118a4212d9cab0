"""Finding a place indoors with a tape measure."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import shapely

from planner.site import Site
from planner.support.shapes import ring_segments

LONGEST_TAPE_M = 30.0
LEAST_ANGLE_DEG = 40  # Two distances fix a place only if they run across each other.


@dataclass(frozen=True)
class Tape:
    """From a node to the nearest point of a wall, or to its corner, or to the edge of the region."""

    to: str
    length_m: float
    end: tuple[float, float]
    bearing_deg: float  # Clockwise from the top of the map.


class Walls:
    def __init__(self, site: Site) -> None:
        self._segments = np.vstack([site.walls, ring_segments(site.region)])
        self._wall_count = len(site.walls)
        self._tree = shapely.STRtree(shapely.linestrings(self._segments.reshape(-1, 2, 2)))
        self._solid = site.obstacles.buffer(-1e-4, join_style="mitre")
        shapely.prepare(self._solid)

    def tapes(self, x: float, y: float) -> list[Tape]:
        """To the nearest wall, and to the nearest one in a crossing direction; fewer if there is none in reach.
        A line that is only on the map, the region's edge, is used where walls do not suffice."""
        here = np.array([x, y])
        near = self._tree.query(shapely.Point(x, y), "dwithin", LONGEST_TAPE_M)
        start, run = self._segments[near, :2], self._segments[near, 2:] - self._segments[near, :2]
        along = ((here - start) * run).sum(axis=1) / (run**2).sum(axis=1)
        ends = start + along.clip(0, 1)[:, None] * run
        lengths = np.hypot(*(ends - here).T)
        # A node on a wall has no direction to it, so the wall's own normal stands in.
        towards = np.where(lengths[:, None] > 1e-9, ends - here, run[:, ::-1] * (-1, 1))
        bearings = np.degrees(np.arctan2(*towards.T)) % 360
        is_corner, is_edge = np.abs(along - 0.5) > 0.5 + 1e-9, near >= self._wall_count
        tapes: list[Tape] = []
        for index in np.lexsort((is_corner, lengths.round(9), is_edge)):
            turn = math.radians(bearings[index] - tapes[0].bearing_deg) if tapes else math.pi / 2
            crosses = abs(math.sin(turn)) >= math.sin(math.radians(LEAST_ANGLE_DEG))
            if crosses and not self._solid.intersects(shapely.LineString([here, ends[index]])):
                to = "edge" if is_edge[index] else "corner" if is_corner[index] else "wall"
                tapes.append(Tape(to, float(lengths[index]), tuple(ends[index].tolist()), float(bearings[index])))
            if len(tapes) == 2:
                break
        return tapes
