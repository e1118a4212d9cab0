"""Small operations on frames."""

from __future__ import annotations

import cv2
import numpy as np


def grey(frame: np.ndarray) -> np.ndarray:
    return cv2.cvtColor(frame, cv2.COLOR_BGR2GRAY) if frame.ndim == 3 else frame


def shrink(frame: np.ndarray, longest_px: int) -> tuple[np.ndarray, float]:
    """The frame at no more than that size, and the scale applied."""
    scale = min(1.0, longest_px / max(frame.shape[:2]))
    across, down = (max(scale, 1 / each) for each in frame.shape[1::-1])  # No side may vanish.
    return cv2.resize(frame, None, fx=across, fy=down, interpolation=cv2.INTER_AREA), scale


def has_dark_corners(frame: np.ndarray) -> bool:
    """As a fisheye's frame has, where its circle ends short of them."""
    small = grey(frame[::8, ::8])
    rows, columns = (max(1, each // 12) for each in small.shape)
    corners = (small[::down, ::right][:rows, :columns].mean() for down in (1, -1) for right in (1, -1))
    return bool(max(corners) < 0.6 * np.percentile(small, 80))


def box_corners(left: float, top: float, width: float, height: float) -> np.ndarray:
    return np.array([(left, top), (left + width, top), (left + width, top + height), (left, top + height)], dtype=float)
