"""Finds the image circle of a fisheye or a mirror in a frame."""

from __future__ import annotations

import cv2
import numpy as np

from agent.images import grey, shrink

WORK_PX = 480
TRIALS = 600
NEAR_PX = 1.5
SECTORS = 72


def find_circle(frame: np.ndarray) -> tuple[float, float, float] | None:
    """The x, y and radius of the edge between the picture and the dark around it, or None where there is none.

    Dark things in the picture bite into that edge, and the frame may cut it, so the circle is the one through three
    edge points that the most directions agree with.
    """
    small, scale = shrink(grey(frame), WORK_PX)
    points = _edge_points(small)
    if len(points) < 50:
        return None
    rng = np.random.default_rng(0)
    height, width = small.shape
    best, best_sectors = None, SECTORS // 3
    for _ in range(TRIALS):
        x, y, radius = _fit(points[rng.choice(len(points), 3, replace=False)])
        central = abs(x - width / 2) < width / 5 and abs(y - height / 2) < height / 5
        if central and 0.25 * min(width, height) < radius < np.hypot(width, height) / 2:
            near = points[np.abs(np.hypot(*(points - (x, y)).T) - radius) < NEAR_PX]
            sectors = len(np.unique(np.arctan2(*(near - (x, y)).T) // (2 * np.pi / SECTORS)))
            if sectors > best_sectors and _is_dark_outside(small, x, y, radius):
                best, best_sectors = near, sectors
    if best is None:
        return None
    x, y, radius = _fit(best)
    return (x + 0.5) / scale - 0.5, (y + 0.5) / scale - 0.5, (radius + 0.5) / scale


def _edge_points(image: np.ndarray) -> np.ndarray:
    """The outlines of the lit areas, away from the frame's own edges."""
    dark, bright = np.percentile(image, (2, 90))
    lit = (image > dark + max(6.0, 0.15 * (bright - dark))).astype(np.uint8)
    lit = cv2.morphologyEx(lit, cv2.MORPH_OPEN, np.ones((3, 3), np.uint8))
    outlines = cv2.findContours(lit, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0]
    points = np.concatenate([np.empty((0, 2)), *(each[:, 0] for each in outlines if len(each) > 40)])
    return points[((points > 1) & (points < np.array(image.shape[::-1]) - 2)).all(axis=1)]


def _is_dark_outside(image: np.ndarray, x: float, y: float, radius: float) -> bool:
    rows, columns = np.ogrid[: image.shape[0] : 2, : image.shape[1] : 2]
    beyond = np.hypot(columns - x, rows - y) - radius
    inside, outside = (image[::2, ::2][(side * beyond > 2) & (side * beyond < 12)] for side in (-1, 1))
    return outside.size > 0 and float(np.median(outside)) < 0.5 * float(np.median(inside))


def _fit(points: np.ndarray) -> tuple[float, float, float]:
    terms = np.column_stack([2 * points, np.ones(len(points))])
    x, y, rest = np.linalg.lstsq(terms, (points**2).sum(axis=1), rcond=None)[0]
    return float(x), float(y), float(np.sqrt(max(rest + x * x + y * y, 0)))
