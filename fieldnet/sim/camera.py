"""Renders what a node's upward fisheye sees: sky, ground, the walls around it, and the carried marker.

docs/guides/simulator.md gives the reasons for how occlusion, near range and haze are treated.
"""

from __future__ import annotations

import dataclasses
import math
from functools import cache

import cv2
import numpy as np
import shapely

from agent.config import CameraConfig
from agent.drivers.markers import marker_cells
from agent.lens import Lens
from fieldnet.sim.world import Body, Marker, World
from planner.support.shapes import Floats

FRAME_PX = 512
CIRCLE_PX = ((FRAME_PX - 1) / 2, (FRAME_PX - 1) / 2, 240.0)
SIDE_AT_RADIUS_PX = 18.0  # A marker's side in the frame, at the radius that it is sized for.
LARGEST_PX = 28.0  # A nearer marker is drawn no larger.
HAZE_POWER = 6  # Contrast is exp(-(distance / true range) ** HAZE_POWER).
SWAY_DEG = 0.2  # Of a marker's direction, from frame to frame.
MARGIN_CELLS = 2  # Of white paper around the marker.
SUPERSAMPLING = 3
SKYLINE_RAYS = 720
WALL_M, LENS_M = 6.0, 1.5  # Heights above the ground.
SKY, GROUND, HAZE, PAPER, INK = 175, 140, 150, 245, 15  # Grey levels.


def simulated_optics(camera: CameraConfig) -> CameraConfig:
    """A node's camera settings, with the lens that the simulator renders."""
    return dataclasses.replace(
        camera,
        source="simulated",
        width_px=FRAME_PX,
        height_px=FRAME_PX,
        lens="fisheye",
        facing="up",
        fov_deg=None,
        circle_px=CIRCLE_PX,
    )


def _lens(heading_deg: float = 0.0) -> Lens:
    return Lens.of(simulated_optics(CameraConfig(heading_deg=heading_deg)), FRAME_PX, FRAME_PX)


def marker_side_m(sense_m: float) -> float:
    """The side of the marker that this lens resolves at `sense_m`.

    >>> round(marker_side_m(7), 2)
    0.96
    """
    return sense_m * SIDE_AT_RADIUS_PX / _lens().focal_px


@cache
def _pixel_directions() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each pixel's skyline ray, counted from the heading, the tangent of its elevation, and whether it is lit."""
    y, x = np.mgrid[:FRAME_PX, :FRAME_PX]
    bearing, elevation = _lens().direction(x, y)
    lit = np.hypot(x - CIRCLE_PX[0], y - CIRCLE_PX[1]) <= CIRCLE_PX[2]
    ray = np.round(bearing / 360 * SKYLINE_RAYS).astype(np.intp) % SKYLINE_RAYS
    return ray, np.tan(np.radians(elevation)).astype(np.float32), lit


class SimCamera:
    """The camera driver. While nothing in view changes, it returns the very same read-only array."""

    def __init__(self, world: World, node_id: str, dictionary: str, sized_for_m: float) -> None:
        self._world, self._id, self._dictionary = world, node_id, dictionary
        self._side_m = marker_side_m(max(sized_for_m, world.bodies[node_id].sense_m))
        self._sway = world.rng("sway", node_id)
        self._body: Body | None = None
        self._marker: Marker | None = None
        self._scenery = np.zeros((FRAME_PX, FRAME_PX), np.uint8)
        self._contrast = 0.0

    def read(self) -> np.ndarray:
        body, marker = self._world.bodies[self._id], self._world.marker
        if body is not self._body:
            self._scenery = _scenery(self._world, body)
            self._scenery.flags.writeable = False
        if body is not self._body or marker is not self._marker:
            self._body, self._marker = body, marker
            self._contrast = _contrast(self._world, body, marker) if marker else 0.0
        if marker is None or self._contrast * (PAPER - INK) < 1:
            return self._scenery
        frame = self._scenery.copy()
        self._draw(frame, body, marker)
        return frame

    def close(self) -> None:
        """There is no device to release."""

    def _draw(self, frame: np.ndarray, body: Body, marker: Marker) -> None:
        """The marker stands upright at the lens's height and faces it, as a folded one does from every side.

        The lens stretches and turns it as it would a small one at that place, and does not bend it.
        """
        lens = _lens(body.heading_deg)
        sway_deg, elevation_deg = self._sway.normal(0, SWAY_DEG, 2).tolist()
        side = min(self._side_m / max(math.dist(body.xy, (marker.x, marker.y)), 1e-3), LARGEST_PX / lens.focal_px)
        sheet = np.pad(marker_cells(self._dictionary, marker.id), MARGIN_CELLS, constant_values=255)
        sheet = (HAZE + (np.where(sheet, PAPER, INK) - HAZE) * self._contrast).round().astype(np.uint8)

        cell_deg = math.degrees(side) / (len(sheet) - 2 * MARGIN_CELLS)
        bearing = np.radians(_bearing_deg(body, marker) + sway_deg + cell_deg * np.array([0, 1, 0]))
        rise = np.tan(np.radians(elevation_deg - cell_deg * np.array([0, 0, 1])))
        pixels = np.column_stack(lens.pixels(np.column_stack([np.sin(bearing), np.cos(bearing), rise]) @ body.mount.T))
        if np.isnan(pixels).any():  # A tilt has put it out of the picture.
            return
        middle, right, below = pixels
        _paste(frame, sheet, middle, np.column_stack([right - middle, below - middle]))


def _paste(frame: np.ndarray, sheet: np.ndarray, middle_px: Floats, cell_px: Floats) -> None:
    """Draw the sheet with smooth edges. The columns of `cell_px` are one cell to the right, and one cell down."""
    reach_px = np.abs(cell_px).sum(axis=1) * len(sheet) / 2 + 1
    corner = np.maximum(middle_px - reach_px, 0).astype(int)
    right, bottom = (middle_px + reach_px + 1).astype(int)
    patch = frame[corner[1] : bottom, corner[0] : right]
    fine = cv2.resize(patch, None, fx=SUPERSAMPLING, fy=SUPERSAMPLING, interpolation=cv2.INTER_NEAREST)
    first_cell = middle_px - corner - cell_px.sum(axis=1) * (len(sheet) - 1) / 2
    to_fine = np.column_stack([cell_px * SUPERSAMPLING, (first_cell + 0.5) * SUPERSAMPLING - 0.5])
    cv2.warpAffine(sheet, to_fine, fine.shape[::-1], fine, cv2.INTER_NEAREST, cv2.BORDER_TRANSPARENT)
    patch[:] = cv2.resize(fine, patch.shape[::-1], interpolation=cv2.INTER_AREA)


def _bearing_deg(body: Body, marker: Marker) -> float:
    return math.degrees(math.atan2(marker.x - body.x, marker.y - body.y))


def _contrast(world: World, body: Body, marker: Marker) -> float:
    """How much of the marker's contrast reaches the lens: none if the point where it stands is hidden."""
    distance_m = math.dist(body.xy, (marker.x, marker.y))
    if body.blind or distance_m >= 2 * body.sense_m:
        return 0.0
    if abs((_bearing_deg(body, marker) - body.heading_deg + 180) % 360 - 180) > body.fov_deg / 2:
        return 0.0
    if body.line_of_sight and not world.in_sight(body.xy, (marker.x, marker.y)):
        return 0.0
    return math.exp(-((distance_m / body.sense_m) ** HAZE_POWER))


def _scenery(world: World, body: Body) -> np.ndarray:
    """The frame without a marker. A covered lens gives a black one, and a directional camera wears a hood."""
    if body.blind:
        return np.zeros((FRAME_PX, FRAME_PX), np.uint8)
    ray, slope, lit = _pixel_directions()
    off_deg = np.arange(SKYLINE_RAYS) * 360 / SKYLINE_RAYS
    distance_m = _wall_distances(world, body, np.radians(off_deg + body.heading_deg)).astype(np.float32)
    shade = (HAZE - 50 * np.exp(-distance_m / body.sense_m)).astype(np.uint8)
    height_m = slope * distance_m[ray] + LENS_M
    frame = np.where(height_m < 0, np.uint8(GROUND), np.where(height_m > WALL_M, np.uint8(SKY), shade[ray]))
    open_rays = np.minimum(off_deg, 360 - off_deg) <= body.fov_deg / 2
    return frame * (lit & open_rays[ray])


def _wall_distances(world: World, body: Body, bearings: Floats) -> Floats:
    """How far each level ray goes before it meets a wall. Walls well beyond the camera's range are lost in haze."""
    far_m = 3 * body.sense_m
    walls = world.nature.site.walls - np.tile(body.xy, 2)
    walls = walls[shapely.dwithin(shapely.linestrings(walls.reshape(-1, 2, 2)), shapely.Point(0, 0), far_m)]
    start, along = walls[:, :2], walls[:, 2:] - walls[:, :2]
    east, north = np.sin(bearings)[:, None], np.cos(bearings)[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        across = east * along[:, 1] - north * along[:, 0]
        distance = (start[:, 0] * along[:, 1] - start[:, 1] * along[:, 0]) / across
        share = (start[:, 0] * north - start[:, 1] * east) / across
    return np.where((distance > 0) & (share >= 0) & (share <= 1), distance, np.inf).min(axis=1, initial=1e6)
