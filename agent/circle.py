"""Finds the image circle of a fisheye or a mirror in a frame."""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numpy as np

from agent.images import grey, shrink

WORK_PX = 320
DIRECTIONS = 120
CANDIDATES = 6
STEEP = 0.012  # The change of log brightness across a pixel that makes an edge.
TRUE_PX = 0.9  # How far a rim strays from its circle. A skyline strays further.
MIN_SHARE = 0.5  # Of the directions in which the frame holds the circle, those in which the edge must be on it,
MIN_DIRECTIONS = 24  # and the fewest of them.
MAX_DETAIL = 0.012  # The median steepness along the circle, just outside it.
BLACK = 25.0  # A grey level.


class _Ring(NamedTuple):
    x: float
    y: float
    radius: float


def find_circle(frame: np.ndarray) -> tuple[float, float, float] | None:
    """The x, y and radius of the picture's rim, or None where none shows.

    What lies outside the rim may be black, grey with stray light, or a housing, and the frame may cut it. So the rim is
    a large, roughly central edge that is truly round and has no picture beyond it.
    """
    if min(frame.shape[:2]) * min(1, WORK_PX / max(frame.shape[:2])) < 32:
        return None
    small, scale = shrink(grey(frame), WORK_PX)
    light = cv2.GaussianBlur(np.log(small.astype(np.float32) + 20), (0, 0), 1.2)
    slope = np.dstack([cv2.Sobel(light, cv2.CV_32F, *order, scale=1 / 8) for order in ((1, 0), (0, 1))])
    rims = [rim for ring in _candidates(slope) if (rim := _fitted(slope, ring)) and _is_last(slope, rim)]
    if not rims:
        return None
    best = rims[0]
    for rim in rims[1:]:  # Flat ground makes a round horizon, but then black comes further out.
        if rim.radius > best.radius + 4 and _beyond(small, rim) < BLACK < _beyond(small, best):
            best = rim
    return (best.x + 0.5) / scale - 0.5, (best.y + 0.5) / scale - 0.5, best.radius / scale


def _points(ring: _Ring, offsets: np.ndarray, shape: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """By direction and by offset from the ring: x, y, and whether the frame holds the point."""
    radii = (ring.radius + offsets).astype(np.float32)
    xs, ys = np.float32(ring.x) + _COS * radii, np.float32(ring.y) + _SIN * radii
    return xs, ys, (xs >= 1) & (xs <= shape[1] - 2) & (ys >= 1) & (ys <= shape[0] - 2)


_ANGLES = np.linspace(0, 2 * np.pi, DIRECTIONS, endpoint=False, dtype=np.float32)[:, None]
_COS, _SIN = np.cos(_ANGLES), np.sin(_ANGLES)


def _slopes(slope: np.ndarray, xs: np.ndarray, ys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How steep an edge is if it runs along the circle (else 0), and the steepness along the circle."""
    dx, dy = cv2.split(cv2.remap(slope, xs, ys, cv2.INTER_LINEAR))
    outward, along = np.abs(dx * _COS + dy * _SIN), np.abs(dy * _COS - dx * _SIN)
    return outward * (outward > 3 * along), along


def _candidates(slope: np.ndarray) -> list[_Ring]:
    """The rings along which the most edges run. A few strong ones must not outvote a faint rim, so roots count."""
    height, width = slope.shape[:2]
    short = min(width, height)
    radii = np.arange(0.3 * short, 0.48 * np.hypot(width, height), 1.5)
    offsets = np.arange(-0.12 * short, 0.12 * short, 2.5)
    centres = [((width - 1) / 2 + dx, (height - 1) / 2 + dy) for dx in offsets for dy in offsets]
    around = (_points(_Ring(x, y, 0), radii, slope.shape)[:2] for x, y in centres)
    votes = np.array([np.sqrt(_slopes(slope, *each)[0]).sum(axis=0) for each in around])
    best, rings = votes.max(axis=0), []
    for _ in range(CANDIDATES):
        at = int(best.argmax())
        rings.append(_Ring(*centres[votes[:, at].argmax()], radii[at]))
        best[max(0, at - 3) : at + 4] = 0
    return rings


def _fitted(slope: np.ndarray, ring: _Ring) -> _Ring | None:
    """The circle through the edge near the ring, if that edge is round."""
    for kept_px in (3.0, 2.0, 1.5, TRUE_PX, TRUE_PX):
        offsets = np.linspace(-3, 3, 25)
        xs, ys, held = _points(ring, offsets, slope.shape)
        steepness = _slopes(slope, xs, ys)[0]
        at = np.arange(DIRECTIONS), steepness.argmax(axis=1)
        on = held[at] & (steepness[at] > STEEP) & (np.abs(offsets[at[1]]) < kept_px)
        if on.sum() < MIN_DIRECTIONS:
            return None
        points = np.column_stack([xs[at], ys[at]])[on].astype(float)
        terms = np.column_stack([2 * points, np.ones(len(points))])
        x, y, rest = np.linalg.lstsq(terms, (points**2).sum(axis=1), rcond=None)[0].tolist()
        ring = _Ring(x, y, (rest + x * x + y * y) ** 0.5)
    return ring if on.sum() >= MIN_SHARE * held.all(axis=1).sum() else None


def _is_last(slope: np.ndarray, ring: _Ring) -> bool:
    xs, ys, held = _points(ring, np.arange(4, 14), slope.shape)
    return bool(held.any() and np.median(_slopes(slope, xs, ys)[1][held]) <= MAX_DETAIL)


def _beyond(small: np.ndarray, ring: _Ring) -> float:
    """The grey level just outside the ring."""
    xs, ys, held = _points(ring, np.arange(2, 5), small.shape)
    return float(np.median(cv2.remap(small, xs, ys, cv2.INTER_LINEAR)[held]))
