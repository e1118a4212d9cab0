"""Renders a stock camera's frames at full size, with the target on its trail and the passers-by.

A frame is the camera's scenery with only the small parts that change drawn anew, so it costs about a millisecond.
"""

from __future__ import annotations

import dataclasses
import itertools
import math
from collections.abc import Callable

import cv2
import numpy as np

from agent.config import CameraConfig
from agent.drivers.markers import marker_cells
from agent.lens import Lens
from fieldnet.sim import crowd
from fieldnet.sim.drum import draw_drum
from fieldnet.sim.drum_model import drum_in
from fieldnet.sim.marker_model import FACE_SIDES
from fieldnet.sim.scenery import HAZE, Box, box_around, paint, scenery
from fieldnet.sim.trail import CARRIED
from fieldnet.sim.views import LENS_M, View, Views
from planner.support.shapes import Floats
from validation.log.cues import DRUM_M

OFF_CENTRE_PX = (11.0, -7.0)  # Of a real lens's circle.
NOISE_LEVELS = 2.0
NOISE_OFFSET = 8  # Added with the noise, so that it is never negative.
PAPER, INK = 215.0, 35.0
SHAKE_CELLS = 2.5  # How far a spoilt frame smears the marker.
SECTOR_DEG = 20

_noise = np.zeros(0, np.uint8)


def true_lens(camera: CameraConfig, real: bool) -> Lens:
    """A real one squeezes its rim, and its circle is not where the node would assume."""
    lens = Lens.of(dataclasses.replace(camera, heading_deg=0), camera.width_px, camera.height_px)
    if not real:
        return lens
    x_px, y_px = lens.x_px + OFF_CENTRE_PX[0], lens.y_px + OFF_CENTRE_PX[1]
    return dataclasses.replace(lens, x_px=x_px, y_px=y_px, radius_px=lens.radius_px - 8, projection="equisolid")


class FieldCamera:
    """The camera driver."""

    def __init__(self, views: Views, node_id: str, camera: CameraConfig, clock: Callable[[], float]) -> None:
        world = views.world
        self._views, self._world, self._clock, self._body = views, world, clock, world.bodies[node_id]
        self._node = np.array([list(world.bodies).index(node_id)])
        self._blur_px, self._dictionary = float(views.blur_px[self._node[0]]), camera.dictionary
        self._rim_px = 1 + math.ceil(3 * self._blur_px)
        lens = true_lens(camera, bool(world.conditions.lens))
        self._lens = dataclasses.replace(lens, heading_deg=camera.heading_deg)
        self._sharp = scenery(views, int(self._node[0]), self._lens, (camera.height_px, camera.width_px))
        self._soft = self._blurred(self._sharp)
        self._canvas = self._sharp.copy()
        self._traced: tuple[object, np.ndarray] = None, self._canvas  # A marker that stands still is traced once.
        self._rng, self._frames = world.rng("noise", node_id), itertools.count()

    def read(self) -> np.ndarray:
        now_s, frame = np.array([self._clock()]), np.array([next(self._frames)])
        view = self._view = self._views.view(self._node, now_s)
        drawn = [*self._draw_walkers(now_s[0]), *(self._draw_target(view, now_s, frame) if view.contrast[0] else [])]
        boxes = [box for box in drawn if box]
        image = self._soft.copy()
        for box in boxes:
            inner = (slice(self._rim_px, -self._rim_px),) * 2  # Its rim would blur against nothing.
            image[box][inner] = self._blurred(self._canvas[box])[inner]
        for box in boxes:
            self._canvas[box] = self._sharp[box]
        return self._with_noise(image) if self._world.conditions.lens else image

    def marker_sector(self) -> tuple[float, float] | None:
        """The bearings from the lens's heading between which a marker may be, snapped so that few maps serve."""
        view, target = self._view, self._world.target
        if target.drum or not view.contrast[0]:
            return None
        middle_deg = self._views.reported_deg(self._node, view.bearing)[0][0] - self._lens.heading_deg
        middle_deg = SECTOR_DEG * round(middle_deg % 360 / SECTOR_DEG)
        half_deg = SECTOR_DEG * min(
            math.ceil(math.degrees(2 * target.side_m / view.distance_m[0]) / SECTOR_DEG + 0.5), 5
        )
        return middle_deg - half_deg, middle_deg + half_deg

    def close(self) -> None:
        """There is no device to release."""

    def _blurred(self, image: np.ndarray) -> np.ndarray:
        return cv2.GaussianBlur(image, (0, 0), self._blur_px) if self._blur_px else image.copy()

    def _with_noise(self, image: np.ndarray) -> np.ndarray:
        """All cameras cut their noise from one long strip of it, each frame at another place."""
        global _noise
        if len(_noise) < 2 * image.size:
            levels = np.random.default_rng(0).normal(NOISE_OFFSET, NOISE_LEVELS, 2 * image.size)
            _noise = levels.round().clip(0, 255).astype(np.uint8)
        first = self._rng.integers(image.size)
        return cv2.add(image, _noise[first : first + image.size].reshape(image.shape), image)

    def _draw_walkers(self, now_s: float) -> list[Box | None]:
        views, walkers = self._views, np.flatnonzero(self._views.crowd_near[self._node[0]])
        node, (east, north) = self._node.repeat(len(walkers)), (views.crowd.at(walkers, now_s) - self._body.xy).T
        distance_m, bearing = np.hypot(east, north), np.arctan2(east, north)
        contrast = views.contrast(node, distance_m, bearing) * views.open(node, east, north)
        return [
            self._person(bearing[each], distance_m[each], contrast[each]) for each in np.flatnonzero(contrast > 0.02)
        ]

    def _person(self, bearing: float, distance_m: float, contrast: float) -> Box | None:
        distance_m = max(distance_m, 1.0)
        across = bearing + crowd.WIDTH_M / distance_m * np.array([-0.3, 0.3, 0.5, 0.2, -0.2, -0.5])
        rise = (crowd.HEIGHT_M * np.array([0, 0, 0.8, 1, 1, 0.8]) - LENS_M) / distance_m
        outline = self._pixels(np.column_stack([np.sin(across), np.cos(across), rise.clip(-0.26)]))
        if box := self._box(outline):
            corners = ((outline - (box[1].start, box[0].start)) * 16).round().astype(np.int32)
            patch = self._canvas[box].copy()
            cv2.fillConvexPoly(patch, corners, crowd.GREY, cv2.LINE_8, 4)
            self._canvas[box] = cv2.addWeighted(patch, contrast, self._canvas[box], 1 - contrast, 0)
        return box

    def _draw_target(self, view: View, now_s: Floats, frame: np.ndarray) -> list[Box | None]:
        bearing, distance_m, contrast = float(view.bearing[0]), float(view.distance_m[0]), float(view.contrast[0])
        if view.blocked[0]:  # By someone who shifts from foot to foot.
            sway = self._rng.normal(0, 0.1 / distance_m)
            return [self._person(bearing + sway, distance_m / 2, contrast)] if self._views.clear(view)[0] else []
        if not self._world.target.drum:
            spoilt = self._views.unread(view, frame) | self._views.spoilt_by_walking(view, frame)
            return [self._draw_marker(view, bool(spoilt[0]))]
        share, contrast, whiteness = (float(each[0]) for each in drum_in(self._views, view, now_s, frame))
        box = self._box(self._pixels(_outline(bearing, distance_m, DRUM_M / 2))) if share else None
        if box:
            at_deg, up_deg = (float(each[0]) for each in self._views.reported_deg(self._node, view.bearing))
            draw_drum(self._canvas, self._lens, at_deg, distance_m, whiteness, share, contrast, up_deg)
        carrier = view.target.state[0] == CARRIED and share
        return [box, self._person(bearing + DRUM_M / distance_m, distance_m, contrast) if carrier else None]

    def _draw_marker(self, view: View, spoilt: bool) -> Box | None:
        """Traces each pixel's rays to the four faces of the tube."""
        target, half_m = self._world.target, self._world.target.side_m * FACE_SIDES / 2
        bearing, distance_m, course = float(view.bearing[0]), float(view.distance_m[0]), float(view.target.course[0])
        if distance_m < 1.5 * half_m or not (self._world.conditions.width or self._views.clear(view)[0]):
            return None
        box = self._box(self._pixels(_outline(bearing, distance_m, half_m * math.sqrt(2))))
        if box is None:
            return None
        sheet = np.pad(marker_cells(self._dictionary, target.marker), 1, constant_values=255)
        greys = HAZE + (np.where(sheet, PAPER, INK) - HAZE) * view.contrast[0]
        middle = distance_m * np.array([math.sin(bearing), math.cos(bearing), 0])

        def trace(rays: Floats) -> Floats:
            rays, shown = rays @ self._body.mount, np.full(len(rays), np.nan)
            for turn in course + np.arange(4) * math.pi / 2:
                out, right = np.array([(math.sin(turn), math.cos(turn), 0), (-math.cos(turn), math.sin(turn), 0)])
                if (depth_m := (middle + half_m * out) @ out) < 0:
                    hits = rays * (depth_m / np.minimum(rays @ out, -1e-9))[:, None]
                    cells = (np.column_stack([-hits[:, 2], (hits - middle) @ right]) / half_m + 1) * len(sheet) / 2
                    on = np.flatnonzero(((cells >= 0) & (cells < len(sheet))).all(axis=1))
                    if self._world.conditions.width:
                        on = on[self._views.open(self._node.repeat(len(on)), hits[on, 0], hits[on, 1])]
                    shown[on] = greys[tuple(cells[on].astype(int).T)]
            return shown

        if self._traced[0] != (bearing, distance_m, course):
            paint(self._canvas, box, self._lens, trace)
            self._traced = (bearing, distance_m, course), self._canvas[box].copy()
        self._canvas[box] = self._traced[1]
        if spoilt:
            cell_px = 2 * half_m / len(sheet) / distance_m * max(self._lens.horizon_px)
            self._canvas[box] = cv2.blur(self._canvas[box], (max(3, round(SHAKE_CELLS * cell_px)),) * 2)
        return box

    def _pixels(self, rays: Floats) -> Floats:
        return np.column_stack(self._lens.pixels(rays @ self._body.mount.T, beyond_rim=True))

    def _box(self, outline_px: Floats) -> Box | None:
        return box_around(outline_px, 2 * self._rim_px, self._canvas.shape)


def _outline(bearing: float, distance_m: float, radius_m: float) -> Floats:
    """Rays round an upright cylinder that is as tall as it is wide."""
    across = bearing + math.asin(min(radius_m / distance_m, 1)) * np.tile(np.linspace(-1, 1, 9), 2)
    rise = np.repeat([-1, 1], 9) * radius_m / max(distance_m - radius_m, radius_m / 4)
    return np.column_stack([np.sin(across), np.cos(across), rise])
