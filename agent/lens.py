"""Between a frame's pixels and directions in the world.

Pixel (0, 0) is the centre of the top left pixel. Bearings run clockwise from north, elevations up from the horizon.
For a camera that faces up or down, the bearing depends only on the circle's centre, so a lens that departs from its
model errs in elevation and size alone.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from agent.calibration import Calibration, load_calibration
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
    projection: str = "equidistant"
    calibration: Calibration | None = None  # At the frame's size. It takes the place of the projection.
    tilt_deg: tuple[float, float] = (0, 0)  # A level camera's pitch and roll.

    @classmethod
    def of(cls, camera: CameraConfig, width_px: int, height_px: int) -> Lens:
        """With no circle in the config and no calibration, it is centred and touches the frame's nearer edges."""
        pinhole = camera.lens == "pinhole"
        pose = camera.lens, camera.facing or ("level" if pinhole else "up"), camera.heading_deg
        tilt_deg = camera.pitch_deg, camera.roll_deg
        if camera.calibration:
            fitted = load_calibration(camera.calibration, pinhole).for_frame(width_px, height_px)
            x_px, y_px, radius_px = camera.circle_px or (*fitted.centre_px, max(width_px, height_px) / 2)
            half = math.radians(camera.fov_deg / 2) if camera.fov_deg else fitted.angle(radius_px)
            return cls(*pose, 2 * math.degrees(half), x_px, y_px, fitted.radius_px(half), "", fitted, tilt_deg)
        radius_px = (width_px if pinhole else min(width_px, height_px)) / 2
        circle = camera.circle_px or ((width_px - 1) / 2, (height_px - 1) / 2, radius_px)
        return cls(*pose, camera.fov_deg or (62 if pinhole else 210), *circle, camera.projection, None, tilt_deg)

    @property
    def looks(self) -> str:
        """Where the middle of the picture lies: up, down or level. A mirror turns the camera's view back."""
        return {"up": "down", "down": "up"}.get(self.facing, "level") if self.kind == "mirror" else self.facing

    @property
    def focal_px(self) -> float:
        """Pixels to a radian at the centre."""
        if self.calibration:
            return self.calibration.radius_px(0.01) / 0.01
        return self.radius_px / float(self._spread(math.radians(self.fov_deg / 2)))

    @property
    def horizon_px(self) -> tuple[float, float]:
        """Pixels to a radian where far things stand: upwards, and along the horizon."""
        if self.kind == "pinhole":
            return self.focal_px, self.focal_px
        angle = math.radians(min(90, self.fov_deg / 2))
        inner, outer = self._radius_px(angle - 0.01), self._radius_px(angle)
        return float(outer - inner) / 0.01, float(outer) / math.sin(angle)

    def _spread(self, angle: ArrayLike) -> np.ndarray:
        """How far from the centre a ray falls, in focal lengths."""
        if self.kind == "pinhole":
            return np.tan(angle)
        return 2 * np.sin(np.divide(angle, 2)) if self.projection == "equisolid" else np.asarray(angle)

    def _radius_px(self, angle: float) -> float:
        return self.calibration.radius_px(angle) if self.calibration else self.focal_px * float(self._spread(angle))

    def _angle(self, spread: np.ndarray) -> np.ndarray:
        if self.kind == "pinhole":
            return np.arctan(spread)
        return 2 * np.arcsin(np.minimum(spread / 2, 1)) if self.projection == "equisolid" else spread

    def _axes(self) -> np.ndarray:
        """Rows: right, down and forward, in east, north and up. A mirror turns the axis back and nothing else."""
        axes = np.array(_AXES[self.facing], dtype=float)
        if any(self.tilt_deg):
            (up, right), (level, upright) = np.sin(np.radians(self.tilt_deg)), np.cos(np.radians(self.tilt_deg))
            axes = np.array([(upright, right, 0), (-right, upright, 0), (0, 0, 1)]) @ axes
            axes = axes @ np.array([(1, 0, 0), (0, level, up), (0, -up, level)])
        if self.kind == "mirror":
            axes[2] *= -1
        sin, cos = math.sin(math.radians(self.heading_deg)), math.cos(math.radians(self.heading_deg))
        return axes @ np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])

    def rays(self, x_px: ArrayLike, y_px: ArrayLike) -> np.ndarray:
        """Unit vectors (east, north, up) in the last axis."""
        dx, dy = np.broadcast_arrays(np.subtract(x_px, self.x_px), np.subtract(y_px, self.y_px))
        if self.calibration:
            dx, dy, angle = self.calibration.undo(dx, dy)
        else:
            angle = self._angle(np.hypot(dx, dy) / self.focal_px)
        scale = np.sin(angle) / np.maximum(np.hypot(dx, dy), 1e-12)
        return np.stack([dx * scale, dy * scale, np.cos(angle)], axis=-1) @ self._axes()

    def pixels(self, rays: ArrayLike, beyond_rim: bool = False) -> tuple[np.ndarray, np.ndarray]:
        """Where vectors (east, north, up) of any length fall; NaN outside the circle, or behind a pinhole."""
        right, down, forward = np.moveaxis(np.asarray(rays, dtype=float) @ self._axes().T, -1, 0)
        aside = np.maximum(np.hypot(right, down), 1e-12)
        angle = np.arctan2(aside, forward)
        if not beyond_rim:
            angle = np.where(angle <= math.radians(89 if self.kind == "pinhole" else self.fov_deg / 2), angle, np.nan)
        elif self.calibration:
            angle = np.minimum(angle, self.calibration.angles[-1])
        if self.calibration:
            dx, dy = self.calibration.apply(right / aside, down / aside, angle)
            return self.x_px + dx, self.y_px + dy
        scale = self.focal_px * self._spread(angle) / aside
        return self.x_px + right * scale, self.y_px + down * scale

    def direction(self, x_px: ArrayLike, y_px: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """The bearing and the elevation, in degrees."""
        east, north, up = np.moveaxis(self.rays(x_px, y_px), -1, 0)
        return np.degrees(np.arctan2(east, north)) % 360, np.degrees(np.arcsin(np.clip(up, -1, 1)))

    def project(self, bearing_deg: ArrayLike, elevation_deg: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        bearing, elevation = np.broadcast_arrays(np.radians(bearing_deg), np.radians(elevation_deg))
        level = np.cos(elevation)
        return self.pixels(np.stack([np.sin(bearing) * level, np.cos(bearing) * level, np.sin(elevation)], axis=-1))

    def middle(self, corners: np.ndarray) -> tuple[float, float]:
        """The pixel in the direction of a shape's middle."""
        x_px, y_px = self.pixels(self.rays(*corners.T).sum(axis=0), beyond_rim=True)
        return float(x_px), float(y_px)

    def measure(self, corners: np.ndarray) -> tuple[float, float]:
        """The bearing of a quadrilateral's middle, and its apparent size, in degrees.

        The size is the mean of the longer pair of opposite sides, which turning a marker about one axis leaves alone.
        """
        rays = self.rays(corners[:, 0], corners[:, 1])
        east, north, _ = rays.sum(axis=0)
        sides = np.degrees(np.arccos(np.clip((rays * np.roll(rays, 1, axis=0)).sum(axis=1), -1, 1)))
        return math.degrees(math.atan2(east, north)) % 360, float(max(sides[0] + sides[2], sides[1] + sides[3]) / 2)
