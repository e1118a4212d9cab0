"""Moving objects, by their difference from a learnt background, at the frame's own resolution.

A walker at 70 m is 8 by 3 pixels, so nothing is shrunk. What else changes is allowed for: the light by a smooth gain,
noise by each pixel's own habit, sway by shifting the background, and leaves by how often their neighbourhood stirs.
"""

from __future__ import annotations

import math

import cv2
import numpy as np

from agent.config import CameraConfig
from agent.drivers import Detection
from agent.drivers.sway import is_sway
from agent.images import box_corners
from agent.lens import Lens
from agent.unwarp import View

LEARN_FRAMES = 5
RATE = 0.04  # How fast the background follows the frames,
OBJECT_RATE = 0.02  # and how fast it takes in an object that has stopped.
MIN_LEVELS = 5.0  # A change must exceed this,
HABITS = 4.0  # plus so many of the pixel's mean deviations,
SHIFT_PX = 0.25  # plus what a shift of the picture by this much would make.
ROWS = 128  # At a time, to save memory.
STEPS = 128  # To a grey level, in the 16 bits in which the background is kept.
CELL_PX = 8  # Light is measured, and changes are joined, in cells of this size.
LIGHT_CELLS = 15
JOIN_CELLS = 3
MIN_AREA_PX = 5
STIRRING = 0.2  # A neighbourhood that has specks in this share of frames is foliage,
SPECK_PX = 150  # and there an object must be larger than this.
MAX_CHANGED_SHARE, MAX_GAIN = 0.25, 1.4  # More is a knock or a lamp, and the background is learnt anew.
MAX_OBJECTS = 16
SKY_DEG = 45.0  # Above this, an upward lens sees only clouds, birds and treetops.


class MotionDetector:
    name = "motion"

    def __init__(self) -> None:
        self._frames = 0
        nothing: np.ndarray = np.zeros((0, 0), np.uint16)
        self._mean = self._habit = self._stirring = nothing
        self._window: tuple[slice, slice] | None = None

    def detect(self, frame: np.ndarray) -> list[Detection]:
        """With no lens given, all of the frame counts."""
        return self.look(View(frame, Lens.of(CameraConfig(lens="pinhole"), *frame.shape[1::-1])))

    def look(self, view: View) -> list[Detection]:
        image = cv2.GaussianBlur(view.grey[view.window], (3, 3), 0)
        if not self._frames or view.window != self._window or image.shape != self._mean.shape:
            self._frames, self._window = 1, view.window
            self._mean, self._habit = _kept(image), np.zeros(image.shape, np.uint16)
            self._stirring = _cells(self._habit)
            return []
        self._frames += 1
        overall, local = self._gains(image)
        changed = np.empty_like(image)
        for top in range(0, len(image), ROWS):
            rows = slice(top, top + ROWS)
            lit = image[rows] * _spread(local, top)[: len(image) - top, : image.shape[1]]
            changed[rows], image[rows] = self._changed(lit, rows, overall), cv2.convertScaleAbs(lit)
        if max(overall, 1 / overall) > MAX_GAIN or cv2.countNonZero(changed) > MAX_CHANGED_SHARE * changed.size:
            self._frames = 0
            return []
        origin = np.array([view.window[1].start, view.window[0].start])
        boxes = [box + origin for box in self._objects(image, changed)]
        if view.lens.looks == "up" and view.lens.kind != "pinhole":
            boxes = [box for box in boxes if view.lens.direction(*box.T)[1].min() < SKY_DEG]
        return [Detection("motion", box) for box in boxes[:MAX_OBJECTS]]

    def _changed(self, image: np.ndarray, rows: slice, gain: float) -> np.ndarray:
        """Which pixels of those rows differ from the background, which learns from the frame meanwhile."""
        mean, habit = self._mean[rows] * np.float32(1 / STEPS / gain), self._habit[rows] * np.float32(1 / STEPS)
        difference = cv2.absdiff(image, mean)
        edges = cv2.morphologyEx(mean, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))
        limit = cv2.addWeighted(habit, HABITS, edges, SHIFT_PX / 2, MIN_LEVELS)
        learning, rate = self._frames <= LEARN_FRAMES, max(RATE, 1 / self._frames)
        changed = np.zeros(image.shape, np.uint8) if learning else cv2.compare(difference, limit, cv2.CMP_GT)
        still = cv2.bitwise_not(changed)
        cv2.accumulateWeighted(image, mean, rate, still)
        cv2.accumulateWeighted(image, mean, OBJECT_RATE, changed)
        usual = difference if learning else cv2.min(difference, limit)
        cv2.accumulateWeighted(usual, habit, max(RATE, 1 / (self._frames - 1)), still)
        cv2.accumulateWeighted(usual, habit, OBJECT_RATE, changed)
        self._mean[rows], self._habit[rows] = _kept(mean), _kept(habit)
        return changed

    def _gains(self, image: np.ndarray) -> tuple[float, np.ndarray]:
        """What brings the frame to the background's light: as a whole, and then by cell.

        A median follows a shadow's edge, and not an object.
        """
        then = _cells(self._mean) / STEPS
        ratios = np.log((then + 2) / (_cells(image) + 2))
        overall = float(np.median(ratios[then >= then.mean() / 2]))
        steps = np.clip(128.5 + 128 * (ratios - overall), 0, 255).astype(np.uint8)
        local = np.exp((cv2.medianBlur(steps, LIGHT_CELLS) - np.float32(128)) / 128)
        return math.exp(overall), local

    def _objects(self, image: np.ndarray, changed: np.ndarray) -> list[np.ndarray]:
        """The corners of each, the largest first."""
        areas = np.round(_cells(changed) * (CELL_PX**2 / 255))
        stirred = (areas >= 2).astype(np.uint8)
        joined = cv2.dilate(stirred, np.ones((JOIN_CELLS,) * 2, np.uint8))
        count, labels, shapes, _ = cv2.connectedComponentsWithStats(joined)
        sizes = np.bincount(labels.ravel(), areas.ravel(), count)
        habits = np.bincount(labels.ravel(), (areas * self._stirring).ravel(), count) / np.maximum(sizes, 1)
        cv2.accumulateWeighted(joined, self._stirring, RATE)
        wanted = sizes >= np.where(habits > STIRRING, SPECK_PX, MIN_AREA_PX)
        boxes = []
        for label in sorted(np.flatnonzero(wanted[1:]) + 1, key=lambda label: -sizes[label])[: 4 * MAX_OBJECTS]:
            left, top, width, height = shapes[label, :4] * CELL_PX
            x, y, width, height = cv2.boundingRect(changed[top : top + height, left : left + width])
            if not is_sway(image, self._mean, changed, (left + x, top + y, width, height), STEPS):
                boxes.append((left + x, top + y, width, height))
        return [box_corners(*box) - 0.5 for box in _joined(boxes)]


def _kept(levels: np.ndarray) -> np.ndarray:
    return cv2.addWeighted(levels, STEPS, levels, 0, 0, dtype=cv2.CV_16U)


def _cells(image: np.ndarray) -> np.ndarray:
    """The mean of each cell."""
    bands = []
    for top in range(0, len(image), ROWS):
        rows, columns = (-each % CELL_PX for each in image[top : top + ROWS].shape)
        whole = cv2.copyMakeBorder(image[top : top + ROWS], 0, rows, 0, columns, cv2.BORDER_REPLICATE)
        bands.append(cv2.resize(whole, None, fx=1 / CELL_PX, fy=1 / CELL_PX, interpolation=cv2.INTER_AREA))
    return np.vstack(bands).astype(np.float32)


def _spread(cells: np.ndarray, top: int) -> np.ndarray:
    """A value for each pixel of `ROWS` rows, from those of the cells."""
    first = max(0, top // CELL_PX - 1)
    pixels = cv2.resize(cells[first : (top + ROWS) // CELL_PX + 1], None, fx=CELL_PX, fy=CELL_PX)
    return pixels[top - first * CELL_PX :][:ROWS]


def _joined(boxes: list[tuple[int, int, int, int]]) -> list[tuple[int, int, int, int]]:
    """A near person breaks into parts where their clothes match the background. Parts within reach are one object."""
    kept: list[tuple[int, int, int, int]] = []
    for x, y, width, height in boxes:
        for index, (left, top, wide, high) in enumerate(kept):
            gap = max(x - left - wide, left - x - width, y - top - high, top - y - height)
            if gap < 0.3 * min(max(wide, high), 150):
                right, bottom = max(x + width, left + wide), max(y + height, top + high)
                kept[index] = min(x, left), min(y, top), right - min(x, left), bottom - min(y, top)
                break
        else:
            kept.append((x, y, width, height))
    return kept
