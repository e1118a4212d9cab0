"""Between a frame's pixels and directions in the world.

Pixel (0, 0) is the centre of the top left pixel. Bearings run clockwise from north, elevations up from the horizon.
Fisheyes and mirrors are taken as equidistant. For a camera that faces up or down, the bearing depends only on the
circle's centre, so a lens that departs from that model errs in elevation and size alone.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from agent.config import CameraConfig

# The image's right, the image's down and the optical axis, each as (right of the heading, along it, up).
_AXES = {
    "up": ((-1, 0, 0), (0, -1, 0), (0, 0, 1)),
    "down": ((1, 0, 0), (0, -1, 0), (0, 0, -1)),
    "level": ((1, 0, 0), (0, 0, -1), (0, 1, 0)),
}


@dataclass(frozen=True)
class Lens:
    """
    >>> lens = Lens.of(CameraConfig(), 1640, 1232)
    >>> round(lens.focal_px), [round(float(each)) for each in lens.direction(*lens.project(70, 5))]
    (336, [70, 5])
    """

    kind: str
    facing: str
    heading_deg: float
    fov_deg: float
    x_px: float
    y_px: float
    radius_px: float  # Where the edge of the field of view falls.

    @classmethod
    def of(cls, camera: CameraConfig, width_px: int, height_px: int) -> Lens:
        """With no circle in the config, it is centred and touches the frame's nearer edges."""
        pinhole = camera.lens == "pinhole"
        radius_px = (width_px if pinhole else min(width_px, height_px)) / 2
        circle = camera.circle_px or ((width_px - 1) / 2, (height_px - 1) / 2, radius_px)
        facing = camera.facing or ("level" if pinhole else "up")
        return cls(camera.lens, facing, camera.heading_deg, camera.fov_deg or (62 if pinhole else 210), *circle)

    @property
    def focal_px(self) -> float:
        """Pixels to a radian at the centre."""
        half = math.radians(self.fov_deg / 2)
        return self.radius_px / (math.tan(half) if self.kind == "pinhole" else half)

    def _axes(self) -> np.ndarray:
        """Rows: right, down and forward, in east, north and up. A mirror turns the axis back and nothing else."""
        axes = np.array(_AXES[self.facing], dtype=float)
        if self.kind == "mirror":
            axes[2] *= -1
        sin, cos = math.sin(math.radians(self.heading_deg)), math.cos(math.radians(self.heading_deg))
        return axes @ np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])

    def rays(self, x_px: ArrayLike, y_px: ArrayLike) -> np.ndarray:
        """Unit vectors (east, north, up) in the last axis."""
        dx, dy = np.broadcast_arrays(np.subtract(x_px, self.x_px), np.subtract(y_px, self.y_px))
        distance = np.maximum(np.hypot(dx, dy), 1e-9)
        angle = np.arctan(distance / self.focal_px) if self.kind == "pinhole" else distance / self.focal_px
        scale = np.sin(angle) / distance
        return np.stack([dx * scale, dy * scale, np.cos(angle)], axis=-1) @ self._axes()

    def pixels(self, rays: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """Where vectors (east, north, up) of any length fall; NaN outside the circle, or behind a pinhole."""
        right, down, forward = np.moveaxis(np.asarray(rays, dtype=float) @ self._axes().T, -1, 0)
        aside = np.maximum(np.hypot(right, down), 1e-12)
        angle = np.arctan2(aside, forward)
        pinhole = self.kind == "pinhole"
        scale = self.focal_px * (np.tan(angle) if pinhole else angle) / aside
        scale = np.where(angle <= math.radians(89 if pinhole else self.fov_deg / 2), scale, np.nan)
        return self.x_px + right * scale, self.y_px + down * scale

    def direction(self, x_px: ArrayLike, y_px: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """The bearing and the elevation, in degrees."""
        east, north, up = np.moveaxis(self.rays(x_px, y_px), -1, 0)
        return np.degrees(np.arctan2(east, north)) % 360, np.degrees(np.arcsin(np.clip(up, -1, 1)))

    def project(self, bearing_deg: ArrayLike, elevation_deg: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        bearing, elevation = np.broadcast_arrays(np.radians(bearing_deg), np.radians(elevation_deg))
        level = np.cos(elevation)
        return self.pixels(np.stack([np.sin(bearing) * level, np.cos(bearing) * level, np.sin(elevation)], axis=-1))

    def measure(self, corners: np.ndarray) -> tuple[float, float]:
        """The bearing of a quadrilateral's middle, and its apparent size, in degrees.

        The size is the mean of the longer pair of opposite sides, which turning a marker about one axis leaves alone.
        """
        rays = self.rays(corners[:, 0], corners[:, 1])
        east, north, _ = rays.sum(axis=0)
        sides = np.degrees(np.arccos(np.clip((rays * np.roll(rays, 1, axis=0)).sum(axis=1), -1, 1)))
        return math.degrees(math.atan2(east, north)) % 360, float(max(sides[0] + sides[2], sides[1] + sides[3]) / 2)
