"""Places that became lighter or darker between two frames, at the frame's own resolution."""

from __future__ import annotations

import math

import cv2
import numpy as np

from agent.drivers import Detection
from agent.images import grey

NAME = "changes"
LEAST_LEVELS = 8.0  # After smoothing. A drum at 70 m in deep shade changes by about twice this.
NOISE_SIGMAS = 5.5  # Noise alone passes this in about one frame of twenty.
SHAKE_PX = 0.5  # An edge that moved no further than this has not changed.
APART_PX = 7
AROUND_PX = 15
MOST_PEAKS = 4_000
_CORNERS = np.array([(-0.5, -0.5), (0.5, -0.5), (0.5, 0.5), (-0.5, 0.5)])


class ChangeDetector:
    """Each score is the signed change in grey levels. Small, lone spots come first, as a far drum makes one."""

    name = NAME

    def __init__(self) -> None:
        self._last: np.ndarray | None = None

    def detect(self, frame: np.ndarray) -> list[Detection]:
        before, now = self._last, cv2.GaussianBlur(grey(frame), (3, 3), 0)
        self._last = now
        if before is None or before.shape != now.shape:
            return []
        before, noise = _exposed_like(before, now)
        size = cv2.absdiff(now, before)
        y, x = _peaks(size, now, before, max(LEAST_LEVELS, NOISE_SIGMAS * noise))
        moved = size[y, x] > SHAKE_PX * np.minimum(_slope(before, y, x), _slope(now, y, x))
        y, x = y[moved], x[moved]
        levels, around = now[y, x] - before[y, x].astype(float), _patches(size, y, x, AROUND_PX).mean(axis=(1, 2))
        order = np.argsort(-np.abs(levels) / (around + LEAST_LEVELS / 2))
        corners = np.column_stack([x, y])[:, None] + _CORNERS
        return [Detection(NAME, corners[each], float(levels[each])) for each in order]


def _exposed_like(before: np.ndarray, now: np.ndarray) -> tuple[np.ndarray, float]:
    """The earlier frame as the camera would expose it now, and the noise in their difference."""
    old, new = before[::32, ::32].astype(np.float32), now[::32, ::32].astype(np.float32)
    lit = (old > 16) & (old < 250)
    if not lit.any():
        return before, 0.0
    gain = float(np.median(new[lit] / old[lit]))
    noise = 1.4 * float(np.minimum(np.abs(new[lit] - gain * old[lit]), LEAST_LEVELS).mean())
    return before if gain == 1 else cv2.convertScaleAbs(before, alpha=gain), noise


def _peaks(size: np.ndarray, now: np.ndarray, before: np.ndarray, least: float) -> tuple[np.ndarray, np.ndarray]:
    """The rows and columns where the change is largest among its neighbours of the same sign. A flat top gives one."""
    found = np.flatnonzero(size >= math.ceil(least))
    if len(found) > MOST_PEAKS:
        found = found[size.flat[found] == cv2.dilate(size, np.ones((3, 3), np.uint8)).flat[found]]
    y, x = np.divmod(found[np.argsort(~size.flat[found], kind="stable")], size.shape[1])
    lighter = now[y, x] > before[y, x]
    cells = ((y // APART_PX) * size.shape[1] + x // APART_PX) * 2 + lighter
    kept = np.sort(np.unique(cells, return_index=True)[1])[:MOST_PEAKS]
    y, x, sign = y[kept], x[kept], np.where(lighter[kept], 1, -1)[:, None, None]
    near = sign * (_patches(now, y, x, APART_PX).astype(np.int16) - _patches(before, y, x, APART_PX))
    highest = size[y, x] >= near.max(axis=(1, 2), initial=0)
    return y[highest], x[highest]


def _patches(image: np.ndarray, y: np.ndarray, x: np.ndarray, side: int) -> np.ndarray:
    steps = np.arange(side) - side // 2
    rows, columns = (y[:, None] + steps).clip(0, len(image) - 1), (x[:, None] + steps).clip(0, image.shape[1] - 1)
    return image[rows[:, :, None], columns[:, None, :]]


def _slope(image: np.ndarray, y: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Grey levels a pixel."""
    patch = _patches(image, y, x, 3).astype(float)
    return np.hypot((patch[:, 2] - patch[:, 0]).mean(axis=1), (patch[:, :, 2] - patch[:, :, 0]).mean(axis=1)) / 2
