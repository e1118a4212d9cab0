"""Reads a marker that stands so near that the lens's rim cuts off its border, which OpenCV needs whole.

It stands upright and is square, so its two whole corners say where every cell lies.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator

import cv2
import numpy as np

from agent.drivers import Detection
from agent.lens import Lens
from agent.unwarp import Strip, View

MIN_SIZE_RAD = 0.2
MAX_WIDTH_RAD = 1.4
RIM_RAD = 0.1  # A dark shape that ends this near the rim may be cut by it.
SAMPLES = np.array([0.25, 0.5, 0.75])  # Of each cell, each way.
MIN_CORRELATION = 0.85


def read_cut_markers(view: View, strip: Strip, patterns: np.ndarray) -> list[Detection]:
    """`patterns` says, by id, row and column, which cells are white."""
    if view.lens.looks == "level":
        return []
    # Few users know which of the two their lens is, and here it matters.
    kinds = () if view.lens.calibration else ("equidistant", "equisolid")
    lenses = [dataclasses.replace(strip.lens, projection=kind) for kind in kinds] or [strip.lens]
    found = (_read(view.grey, lens, pair, patterns) for pair in _whole_corners(view, strip) for lens in lenses)
    return [each for each in found if each]


def _whole_corners(view: View, strip: Strip) -> Iterator[np.ndarray]:
    """In the frame, the left and right corner of each large dark shape, at its end away from the rim."""
    shown = cv2.erode(view.shows(strip).astype(np.uint8), np.ones((5, 5), np.uint8))
    dark = cv2.adaptiveThreshold(view.cut(strip), 1, cv2.ADAPTIVE_THRESH_MEAN_C, cv2.THRESH_BINARY_INV, 31, 7)
    _, labels, shapes, _ = cv2.connectedComponentsWithStats(dark * shown, connectivity=4)
    down, reach_px = 1 if view.lens.looks == "up" else -1, round(RIM_RAD * strip.px_per_rad)
    sizes = shapes[:, 2:4] / strip.px_per_rad
    for label in np.flatnonzero((sizes.min(axis=1) >= MIN_SIZE_RAD) & (sizes[:, 0] <= MAX_WIDTH_RAD)):
        left, top, width, height = shapes[label, :4]
        beyond = top + height + reach_px if down > 0 else top - reach_px
        if label and not (0 <= beyond < len(shown) and shown[beyond, left : left + width].all()):
            y, x = np.nonzero(labels[top : top + height, left : left + width] == label)
            ends = [np.argmin(down * y + 2 * x), np.argmin(down * y - 2 * x)]
            yield strip.to_frame(np.column_stack([left + x[ends] + (-0.5, 0.5), top + y[ends] - down / 2]))


def _read(image: np.ndarray, lens: Lens, pair: np.ndarray, patterns: np.ndarray) -> Detection | None:
    rays, side = lens.rays(*pair.T), patterns.shape[1]
    sign = 1 if lens.looks == "up" else -1
    if (sign * rays[:, 2]).min() < 0.05:
        return None
    left, right = rays / np.abs(rays[:, 2:])  # The corners are equally high.
    across = right - left
    down = np.array([0, 0, -np.linalg.norm(across)])
    origin = left if sign > 0 else left - down
    steps = (np.arange(-1, side + 1)[:, None] + SAMPLES).ravel() / side  # The white margin is sampled too.
    x, y = lens.pixels(origin + steps[None, :, None] * across + steps[:, None, None] * down)
    inside = np.hypot(x - lens.x_px, y - lens.y_px) < lens.radius_px - 3
    inside &= (x >= 0) & (x < image.shape[1] - 1) & (y >= 0) & (y < image.shape[0] - 1)
    x, y = (np.where(inside, each, 0).astype(np.float32) for each in (x, y))
    seen = cv2.remap(image, x, y, cv2.INTER_LINEAR)
    by_cell = (side + 2, len(SAMPLES)) * 2
    counts = inside.reshape(by_cell).sum(axis=(1, 3))
    if not counts[2:-2, 2:-2].all() or np.ptp(seen[inside]) < 20:
        return None
    means = (seen * inside).reshape(by_cell).sum(axis=(1, 3)) / np.maximum(counts, 1)
    white = means > np.percentile(seen[inside], (10, 90)).mean()
    for turns in range(4):
        turned = np.rot90(patterns, turns, axes=(1, 2))
        for marker in np.flatnonzero((turned[:, 1:-1, 1:-1] == white[2:-2, 2:-2]).all(axis=(1, 2))):
            drawn = np.kron(np.pad(turned[marker], 1, constant_values=True), np.ones((len(SAMPLES),) * 2))
            likeness = float(np.corrcoef(drawn[inside], seen[inside])[0, 1])
            if likeness >= MIN_CORRELATION:
                square = origin + np.array([0 * down, across, across + down, down])
                return Detection(int(marker), np.column_stack(lens.pixels(square, beyond_rim=True)), likeness)
    return None
