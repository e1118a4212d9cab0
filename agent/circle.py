"""Finds the image circle of a fisheye or a mirror in a frame."""

from __future__ import annotations

import cv2
import numpy as np

from agent.images import grey, shrink

WORK_PX = 320
DIRECTIONS = 90
MIN_SHARE = 0.4  # Of all directions, those in which the edge must show.
STEEP = 0.012  # The change of log brightness across a pixel that makes an edge.


def find_circle(frame: np.ndarray) -> tuple[float, float, float] | None:
    """The x, y and radius of the picture's rim, or None where there is none.

    What lies outside the rim may be black, grey with stray light, or a housing, and the frame may cut it. So the rim is
    taken to be the large, roughly central circle along which the most edges run.
    """
    small, scale = shrink(grey(frame), WORK_PX)
    light = cv2.GaussianBlur(np.log(small.astype(np.float32) + 20), (0, 0), 1.2)
    slope = np.dstack([cv2.Sobel(light, cv2.CV_32F, *order, scale=1 / 8) for order in ((1, 0), (0, 1))])
    height, width = small.shape
    short = min(width, height)
    if short < 32:
        return None
    radii = np.arange(0.35 * short, 0.5 * max(width, height) * 1.15)
    offsets = np.arange(-0.12 * short, 0.12 * short, 2.0)
    _, x, y, radius = max(
        _best_ring(slope, (width - 1) / 2 + dx, (height - 1) / 2 + dy, radii) for dx in offsets for dy in offsets
    )
    for _ in range(2):
        points = _rim_points(slope, x, y, radius)
        if len(points) < MIN_SHARE * DIRECTIONS:
            return None
        terms = np.column_stack([2 * points, np.ones(len(points))])
        x, y, rest = np.linalg.lstsq(terms, (points**2).sum(axis=1), rcond=None)[0].tolist()
        radius = (rest + x * x + y * y) ** 0.5
    return (x + 0.5) / scale - 0.5, (y + 0.5) / scale - 0.5, radius / scale


def _around(slope: np.ndarray, x: float, y: float, radii: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By direction and radius: how steep the edge is if it runs along the circle (else 0), and the place."""
    angles = np.linspace(0, 2 * np.pi, DIRECTIONS, endpoint=False, dtype=np.float32)[:, None]
    cos, sin = np.cos(angles), np.sin(angles)
    xs, ys = (x + cos * radii).astype(np.float32), (y + sin * radii).astype(np.float32)
    dx, dy = cv2.split(cv2.remap(slope, xs, ys, cv2.INTER_LINEAR))
    outward, along = np.abs(dx * cos + dy * sin), np.abs(dy * cos - dx * sin)
    return outward * (outward > 3 * along), xs, ys


def _best_ring(slope: np.ndarray, x: float, y: float, radii: np.ndarray) -> tuple[float, float, float, float]:
    """A few strong edges must not outvote a faint rim, so steepness counts by its root."""
    votes = np.sqrt(_around(slope, x, y, radii)[0]).sum(axis=0)
    return float(votes.max()), x, y, float(radii[votes.argmax()])


def _rim_points(slope: np.ndarray, x: float, y: float, radius: float) -> np.ndarray:
    steepness, xs, ys = _around(slope, x, y, radius + np.linspace(-2.5, 2.5, 21))
    at = np.arange(DIRECTIONS), steepness.argmax(axis=1)
    is_peak = (steepness[at] > STEEP) & (at[1] > 0) & (at[1] < 20)
    return np.column_stack([xs[at], ys[at]])[is_peak].astype(float)
