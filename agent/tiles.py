"""The upright strips that a model is shown: rings of them, finer for far people and coarser for near ones."""

from __future__ import annotations

import dataclasses
import math
from typing import NamedTuple

import cv2
import numpy as np

from agent.images import shrink
from agent.lens import Lens
from agent.unwarp import Strip, View

MIN_SHOWN = 0.15  # Of a strip. One that lies further outside the picture is left out.
CLOSE_UP = 0.6  # The share of a close-up's height that the thing fills.
THUMB = 4  # Changes are sought in a strip that is this many times smaller.
WHOLE_THUMB_PX = 104
CHANGED = 0.12  # In log brightness.
MIN_CHANGED_PX = 4
MAX_RESTLESS_SHARE = 0.25
RESTLESS = 1.5  # A pixel that has changed in this many recent looks that found nothing is a leaf or a flag.


class _Ring(NamedTuple):
    strips: int
    width_deg: float  # Of each strip. Neighbours overlap by more than the width of the people whom the ring is for.
    rise: float = 0.0  # Of the strips' middle above the horizon, in radii of the cylinder.
    pitch_deg: float = 0.0
    squash: float = 1.0  # Models mind squat people less than small ones, so a fine strip need not be as low.


# By where the lens looks. Each strip is twice as wide as it is high.
RINGS = {
    "up": (_Ring(12, 37, -0.02, squash=0.8), _Ring(4, 115, 0.23), _Ring(2, 230, 0.73)),
    "down": (_Ring(8, 56, pitch_deg=-12), _Ring(6, 110, pitch_deg=-36), _Ring(4, 140, pitch_deg=-68)),
    "level": (_Ring(12, 37, -0.02, squash=0.8), _Ring(6, 115), _Ring(2, 230), _Ring(6, 115, pitch_deg=-40)),
}


def tiles(lens: Lens, width_px: int, height_px: int) -> list[Strip]:
    """Each fills half of a model's input of that size."""
    lens, strips = dataclasses.replace(lens, heading_deg=0), []
    x_px, y_px = np.meshgrid(np.linspace(0, width_px, 12), np.linspace(0, height_px // 2, 6))
    for count, width_deg, rise, pitch_deg, squash in RINGS[lens.looks]:
        size = width_px, height_px // 2, width_px / math.radians(width_deg)
        ring = (Strip(lens, 360 * index / count, rise, *size, pitch_deg, squash) for index in range(count))
        strips += [each for each in ring if np.isfinite(lens.pixels(each.rays(x_px, y_px))[0]).mean() >= MIN_SHOWN]
    return strips


def close_up(strip: Strip, corners: np.ndarray, width_px: int, height_px: int) -> Strip:
    """A strip of that size round a box in another."""
    east, north, up = strip.rays(*corners.mean(axis=0))
    bearing_deg, pitch_deg = np.degrees([math.atan2(east, north), math.atan2(up, math.hypot(east, north))]).tolist()
    wide, tall = np.maximum(np.ptp(corners, axis=0), 1) / (1, strip.squash) / strip.px_per_rad
    scale = min(CLOSE_UP * height_px / tall, width_px / wide)
    return Strip(strip.lens, bearing_deg, 0, width_px, height_px, float(scale), pitch_deg)


class Memory:
    """A strip's thumbnail from when the model last looked at it."""

    def __init__(self) -> None:
        self._then: np.ndarray | None = None
        self._restless: np.ndarray | float = 0.0
        self._empty = True

    def differs(self, now: np.ndarray) -> bool:
        if self._then is None:
            return True
        changed = _changes(self._then, now)
        if self._empty and changed.mean() <= MAX_RESTLESS_SHARE:
            changed &= self._restless < RESTLESS
        return bool(np.count_nonzero(changed) >= MIN_CHANGED_PX)

    def keep(self, now: np.ndarray, empty: bool) -> None:
        if self._then is not None and empty and self._empty:
            changed = _changes(self._then, now).astype(np.float32)
            if changed.mean() <= MAX_RESTLESS_SHARE:
                self._restless = 0.8 * self._restless + cv2.dilate(changed, np.ones((3, 3), np.uint8))
        self._then, self._empty = now, empty


def thumbnail(view: View, strip: Strip | None) -> np.ndarray:
    """Of a strip, or with none of the whole frame."""
    if strip is None:
        return shrink(view.grey, WHOLE_THUMB_PX)[0]
    width_px, height_px = max(1, strip.width_px // THUMB), max(1, strip.height_px // THUMB)
    return view.cut(
        dataclasses.replace(strip, width_px=width_px, height_px=height_px, px_per_rad=strip.px_per_rad / THUMB)
    )


def _changes(then: np.ndarray, now: np.ndarray) -> np.ndarray:
    """A change of the light as a whole is none."""
    step, lit = np.log((now + np.float32(20)) / (then + np.float32(20))), (then > 0) | (now > 0)
    return lit & (np.abs(step - np.median(step[lit])) > CHANGED) if lit.any() else lit
