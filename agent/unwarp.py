"""Upright strips of a fisheye's or a mirror's frame. The detectors share one `View` of each frame."""

from __future__ import annotations

import dataclasses
import functools
import math
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.typing import ArrayLike

from agent.images import grey
from agent.lens import Lens

OUTSIDE = -100.0  # Where a map points for what the lens does not see.
ROWS_AT_ONCE = 16
MAX_MAP_PIXELS = 1_500_000  # A map takes 8 bytes a pixel. That of a larger strip is kept for one column
SPARSE = 8  # in so many.
MAX_PX_PER_RAD = 1400.0  # That of a 12-megapixel fisheye. A mistyped circle must not fill the memory.
# The elevations of the strip round the horizon, by where the lens looks.
HORIZON_DEG = {"up": (-20, 18), "down": (-30, 12), "level": (-18, 18)}


@dataclass(frozen=True)
class Strip:
    """Part of a cylinder round the lens, laid flat. What stands upright in the world is upright in it, and unmirrored.

    Its bearings count from the lens's heading.

    >>> from agent.config import CameraConfig
    >>> strip = Strip.between(Lens.of(CameraConfig(), 1640, 1232), (80, 100), (-5, 5), px_per_rad=500)
    >>> strip.width_px, strip.height_px, strip.to_frame([(87, 43)]).round().tolist()
    (175, 87, [[292.0, 616.0]])
    """

    lens: Lens
    bearing_deg: float  # Of its middle.
    rise: float  # Of its middle, in radii of the cylinder.
    width_px: int
    height_px: int
    px_per_rad: float
    pitch_deg: float = 0.0  # The cylinder leans back by this much, or forward to look at the floor.
    squash: float = 1.0  # Its height is scaled by this much more than its width.

    @classmethod
    def between(
        cls, lens: Lens, bearings_deg: tuple[float, float], elevations_deg: tuple[float, float], px_per_rad: float
    ) -> Strip:
        """Cut a little beyond where the lens's rim ends the picture."""
        (left, right), (low, high) = bearings_deg, elevations_deg
        beyond_deg = lens.fov_deg / 2 - 90 + 1
        low = min(max(low, -beyond_deg), high - 2) if lens.looks == "up" else low
        high = max(min(high, beyond_deg), low + 2) if lens.looks == "down" else high
        bottom, top = math.tan(math.radians(low)), math.tan(math.radians(high))
        width, height = (max(1, round(each * px_per_rad)) for each in (math.radians(right - left), top - bottom))
        lens = dataclasses.replace(lens, heading_deg=0)
        return cls(lens, (left + right) / 2, (top + bottom) / 2, width, height, px_per_rad)

    def rays(self, x_px: ArrayLike, y_px: ArrayLike) -> np.ndarray:
        """Vectors (right of the heading, along it, up) in the last axis."""
        turn = np.subtract(x_px, (self.width_px - 1) / 2) / self.px_per_rad
        rise = self.rise - np.subtract(y_px, (self.height_px - 1) / 2) / (self.squash * self.px_per_rad)
        return np.stack(np.broadcast_arrays(np.sin(turn), np.cos(turn), rise), axis=-1) @ self._axes()

    def _axes(self) -> np.ndarray:
        (sin, cos), (up, level) = ((math.sin(a), math.cos(a)) for a in np.radians([self.bearing_deg, self.pitch_deg]))
        return np.array([(cos, -sin, 0), (sin * level, cos * level, up), (-sin * up, -cos * up, level)])

    def to_frame(self, points: ArrayLike) -> np.ndarray:
        """Rows of x, y in the strip, as rows of x, y in the frame. A point may lie beyond the rim."""
        return np.column_stack(self.lens.pixels(self.rays(*np.transpose(points)), beyond_rim=True))

    def bounds(self) -> tuple[int, int, int, int]:
        """The left, top, right and bottom of the part of the frame that it is cut from."""
        x_px, y_px = np.meshgrid(np.linspace(0, self.width_px, 17), (0, self.height_px))
        points = np.maximum(self.to_frame(np.column_stack([x_px.ravel(), y_px.ravel()])), 0).astype(int)
        return (*points.min(axis=0).tolist(), *(points.max(axis=0) + 1).tolist())

    def maps(self, shrunk: int = 1) -> tuple[np.ndarray, np.ndarray]:
        """For `cv2.remap`: where each pixel lies in the frame, once that is `shrunk` times smaller."""
        maps = np.empty((2, self.height_px, self.width_px), np.float32)
        for top in range(0, self.height_px, ROWS_AT_ONCE):
            rows = np.arange(top, min(top + ROWS_AT_ONCE, self.height_px))
            places = np.array(self.lens.pixels(self.rays(np.arange(self.width_px), rows[:, None])))
            maps[:, rows] = np.nan_to_num((places + 0.5) / shrunk - 0.5, nan=OUTSIDE)
        return maps[0], maps[1]


@functools.lru_cache(maxsize=80)  # A node uses up to 42 for good, and 16 in passing.
def _maps(strip: Strip, shrunk: int) -> tuple[np.ndarray, np.ndarray]:
    return strip.maps(shrunk)


@functools.lru_cache(maxsize=2)
def _sparse_maps(strip: Strip, shrunk: int) -> list[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """For each few rows: x and y, to be stretched `SPARSE` times, and a bit for each pixel that the lens sees."""
    columns = (np.arange(-1, strip.width_px // SPARSE + 2) + 0.5) * SPARSE - 0.5
    bands = []
    for top in range(0, strip.height_px, ROWS_AT_ONCE):
        rows = np.arange(top, min(top + ROWS_AT_ONCE, strip.height_px))[:, None]
        places = np.array(strip.lens.pixels(strip.rays(columns, rows), beyond_rim=True))
        x, y = ((places + 0.5) / shrunk - 0.5).astype(np.float32)
        seen = np.isfinite(strip.lens.pixels(strip.rays(np.arange(strip.width_px), rows))[0])
        bands.append((x, y, np.packbits(seen, axis=1)))
    return bands


def _remapped(image: np.ndarray, strip: Strip, shrunk: int, method: int) -> np.ndarray:
    if strip.width_px * strip.height_px <= MAX_MAP_PIXELS:
        return cv2.remap(image, *_maps(strip, shrunk), method)
    bands = []
    for *sparse, seen in _sparse_maps(strip, shrunk):
        x, y = (cv2.resize(each, None, fx=SPARSE, fy=1)[:, SPARSE : SPARSE + strip.width_px] for each in sparse)
        band = cv2.remap(image, x, y, method)
        bands.append(cv2.copyTo(band, np.unpackbits(seen, axis=1, count=strip.width_px)))
    return np.vstack(bands)


def all_round(lens: Lens, overlap_deg: float) -> tuple[float, float]:
    """The bearings that the lens sees. A full circle shows `overlap_deg` twice, so that its ends cut nothing in two."""
    reach_deg = lens.fov_deg / 2 if lens.looks == "level" else 180 + overlap_deg / 2
    return -reach_deg, reach_deg


def horizon(lens: Lens, bearings_deg: tuple[float, float] | None = None) -> Strip:
    """Where far things stand, at the finest resolution that the frame has there: all round, or between two bearings."""
    px_per_rad = min(max(lens.horizon_px), MAX_PX_PER_RAD)
    return Strip.between(lens, bearings_deg or all_round(lens, 15), HORIZON_DEG[lens.looks], px_per_rad)


class View:
    """A frame and its lens. Each picture that is made of it is made once, when it is first asked for."""

    def __init__(self, frame: np.ndarray, lens: Lens) -> None:
        self.frame, self.lens = frame, lens
        self._shrunk: dict[tuple[int, bool], np.ndarray] = {}
        self._strips: dict[tuple[Strip, bool], np.ndarray] = {}

    @functools.cached_property
    def grey(self) -> np.ndarray:
        return grey(self.frame)

    @functools.cached_property
    def window(self) -> tuple[slice, slice]:
        """The rows and columns that hold a fisheye's or a mirror's circle."""
        reach_px = 1e6 if self.lens.kind == "pinhole" else 1.02 * self.lens.radius_px
        rows, columns = (
            slice(int(np.clip(middle - reach_px, 0, size - 1)), int(np.clip(middle + reach_px + 1, 1, size)))
            for middle, size in zip((self.lens.y_px, self.lens.x_px), self.frame.shape, strict=False)
        )
        return rows, columns

    def shrunk(self, times: int, colour: bool = False) -> np.ndarray:
        """The frame, smaller by a power of two."""
        if times == 1:
            return self.frame if colour else self.grey
        if (times, colour) not in self._shrunk:
            larger = self.shrunk(times // 2, colour)
            if min(larger.shape[:2]) > 1:
                larger = cv2.resize(larger, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
            self._shrunk[times, colour] = larger
        return self._shrunk[times, colour]

    def cut(self, strip: Strip, colour: bool = False) -> np.ndarray:
        """The strip's picture, which is black where the lens sees nothing. Do not write to it."""
        if (strip, colour) not in self._strips:
            times = 2 ** max(0, int(math.log2(max(self.lens.horizon_px) / strip.px_per_rad) + 0.01))
            method = cv2.INTER_CUBIC if colour else cv2.INTER_LINEAR  # Colour is for a model, which blur costs dearly.
            self._strips[strip, colour] = _remapped(self.shrunk(times, colour), strip, times, method)
        return self._strips[strip, colour]

    def shows(self, strip: Strip) -> np.ndarray:
        """Which of the strip's pixels the frame holds."""
        return _shown(strip, self.frame.shape[1], self.frame.shape[0])


@functools.lru_cache(maxsize=48)
def _shown(strip: Strip, width_px: int, height_px: int) -> np.ndarray:
    x_px, y_px = strip.maps()
    return (x_px >= 0) & (x_px <= width_px - 1) & (y_px >= 0) & (y_px <= height_px - 1)
