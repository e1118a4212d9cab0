"""Places that became lighter or darker between two frames, at the frame's own resolution."""

from __future__ import annotations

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
        before, self._last = self._last, grey(frame).copy()
        now = self._last
        if before is None or before.shape != now.shape:
            return []
        before, noise = _exposed_like(before, now)
        change = cv2.GaussianBlur(cv2.subtract(now, before, dtype=cv2.CV_16S), (3, 3), 0)
        y, x = _peaks(change, max(LEAST_LEVELS, NOISE_SIGMAS * noise))
        levels = change[y, x].astype(float)
        moved = np.abs(levels) > SHAKE_PX * np.minimum(_slope(before, y, x), _slope(now, y, x))
        y, x, levels = y[moved], x[moved], levels[moved]
        around = np.abs(_patches(change, y, x, AROUND_PX)).mean(axis=(1, 2))
        order = np.argsort(-np.abs(levels) / (around + LEAST_LEVELS / 2))
        corners = np.column_stack([x, y])[:, None] + _CORNERS
        return [Detection(NAME, corners[each], float(levels[each])) for each in order]


def _exposed_like(before: np.ndarray, now: np.ndarray) -> tuple[np.ndarray, float]:
    """The earlier frame as the camera would expose it now, and the noise that is left in their smoothed difference."""
    old, new = before[::16, ::16].astype(np.float32), now[::16, ::16].astype(np.float32)
    lit = (old > 16) & (old < 250)
    if not lit.any():
        return before, 0.0
    gain = float(np.median(new[lit] / old[lit]))
    noise = 0.375 * 1.48 * float(np.median(np.abs(new[lit] - gain * old[lit])))  # Smoothing leaves 3/8 of it.
    return before if gain == 1 else cv2.convertScaleAbs(before, alpha=gain), noise


def _peaks(change: np.ndarray, least: float) -> tuple[np.ndarray, np.ndarray]:
    """The rows and columns where the change is largest among its neighbours of the same sign. A flat top gives one."""
    size = cv2.convertScaleAbs(change)
    over = (size >= least).view(np.uint8)
    left, top, width, height = cv2.boundingRect(over)
    if not width:
        return np.zeros(0, int), np.zeros(0, int)
    box = np.s_[top : top + height, left : left + width]
    part, near = change[box], np.ones((APART_PX, APART_PX), np.uint8)
    extreme = ((part == cv2.dilate(part, near)) & (part > 0)) | ((part == cv2.erode(part, near)) & (part < 0))
    y, x = np.divmod(np.flatnonzero(extreme & over[box].view(bool)), width)
    cells = ((y // APART_PX) * width + x // APART_PX) * 2 + (part[y, x] > 0)
    kept = np.unique(cells, return_index=True)[1]
    kept = kept[np.argsort(-np.abs(part[y, x][kept]), kind="stable")[:MOST_PEAKS]]
    return y[kept] + top, x[kept] + left


def _patches(image: np.ndarray, y: np.ndarray, x: np.ndarray, side: int) -> np.ndarray:
    steps = np.arange(side) - side // 2
    rows, columns = (y[:, None] + steps).clip(0, len(image) - 1), (x[:, None] + steps).clip(0, image.shape[1] - 1)
    return image[rows[:, :, None], columns[:, None, :]]


def _slope(image: np.ndarray, y: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Grey levels a pixel."""
    patch = _patches(image, y, x, 3).astype(float)
    return np.hypot((patch[:, 2] - patch[:, 0]).mean(axis=1), (patch[:, :, 2] - patch[:, :, 0]).mean(axis=1)) / 2
