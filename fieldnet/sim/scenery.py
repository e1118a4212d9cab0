"""What stands still in a full-size frame: the sky, paved ground, and the walls with their windows."""

from __future__ import annotations

import functools
from collections.abc import Callable

import cv2
import numpy as np

from agent.lens import Lens
from fieldnet.sim.sightlines import ray_of
from fieldnet.sim.views import LENS_M, Views
from planner.support.shapes import Floats

Box = tuple[slice, slice]  # Rows and columns.

WALL_M = 6.0
SKY, GROUND, HAZE, WALL, WINDOW = 200, 115, 135, 150, 95  # Grey levels.
FINEST_SAMPLES = 40_000  # A patch is traced with as many rays to a pixel, up to 4 × 4, as keep it under this.


@functools.lru_cache(maxsize=2)
def _rays(lens: Lens, shape: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
    """The pixels within the image circle, and their directions."""
    y, x = np.indices(shape)
    lit = np.hypot(x - lens.x_px, y - lens.y_px) <= lens.radius_px
    return lit, lens.rays(x[lit], y[lit]).astype(np.float32)


def scenery(views: Views, node: int, lens: Lens, shape: tuple[int, int]) -> np.ndarray:
    """A covered lens gives a black frame, and a directional camera wears a hood."""
    body, frame = list(views.world.bodies.values())[node], np.zeros(shape, np.uint8)
    if body.blind:
        return frame
    lit, rays = _rays(lens, shape)
    east, north, up = body.mount.T.astype(np.float32) @ rays.T
    level, bearing = np.hypot(east, north).clip(1e-6), np.arctan2(east, north)
    wall_m = views.depth_m[node, ray_of(bearing)]
    height_m = LENS_M + wall_m * up / level
    distance_m = np.where(height_m < 0, LENS_M * level / -up.clip(None, -1e-6), wall_m).clip(None, 1e4)
    x, y = distance_m * east / level, distance_m * north / level
    window = (np.abs(height_m % 3 - 1.7) < 0.6) & ((x + y) % 4 < 1.5)
    near = np.where(height_m < 0, GROUND + 8 * ((np.floor(x) + np.floor(y)) % 2), np.where(window, WINDOW, WALL))
    greys = np.where(height_m > WALL_M, SKY + 25 * up, HAZE + (near - HAZE) * np.exp(-distance_m / (2 * body.sense_m)))
    hooded = np.abs((np.degrees(bearing) - body.heading_deg + 180) % 360 - 180) > body.fov_deg / 2
    frame[lit] = np.where(hooded, 30, greys)
    return frame


def box_around(outline_px: Floats, margin_px: int, shape: tuple[int, ...]) -> Box | None:
    """None if it lies outside the frame."""
    (left, top), (right, bottom) = outline_px.min(axis=0) - margin_px, outline_px.max(axis=0) + margin_px + 1
    rows, columns = (
        slice(max(int(top), 0), min(int(bottom), shape[0])),
        slice(max(int(left), 0), min(int(right), shape[1])),
    )
    return (rows, columns) if rows.start < rows.stop and columns.start < columns.stop else None


def paint(canvas: np.ndarray, box: Box, lens: Lens, trace: Callable[[Floats], Floats]) -> None:
    """`trace` gives the grey that each ray meets, or NaN where it meets nothing."""
    patch = canvas[box]
    fine = int(np.clip(np.sqrt(FINEST_SAMPLES / patch.size), 1, 4))
    y, x = ((np.arange(part.start * fine, part.stop * fine) + 0.5) / fine - 0.5 for part in box)
    shown = trace(lens.rays(x, y[:, None]).reshape(-1, 3)).reshape(len(y), len(x))
    shown[np.hypot(x - lens.x_px, y[:, None] - lens.y_px) > lens.radius_px] = np.nan
    image = np.where(np.isnan(shown), patch.repeat(fine, axis=0).repeat(fine, axis=1), shown)
    patch[:] = cv2.resize(image, patch.shape[::-1], interpolation=cv2.INTER_AREA).round()
