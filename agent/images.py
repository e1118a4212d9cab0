"""Small operations on frames."""

from __future__ import annotations

import cv2
import numpy as np


def grey(frame: np.ndarray) -> np.ndarray:
    return cv2.cvtColor(frame, cv2.COLOR_BGR2GRAY) if frame.ndim == 3 else frame


def shrink(frame: np.ndarray, longest_px: int) -> tuple[np.ndarray, float]:
    """The frame at no more than that size, and the scale applied."""
    scale = min(1.0, longest_px / max(frame.shape[:2]))
    return cv2.resize(frame, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA), scale


def box_corners(left: float, top: float, width: float, height: float) -> np.ndarray:
    return np.array([(left, top), (left + width, top), (left + width, top + height), (left, top + height)], dtype=float)
