"""Fits the configured lens to a camera's frames, and says when they do not look like it."""

from __future__ import annotations

import dataclasses
import math

import cv2
import numpy as np

from agent.circle import find_circle
from agent.config import CameraConfig
from agent.images import grey, has_dark_corners
from agent.lens import Lens
from agent.unwarp import View

BLANK_LEVELS = 3.0  # The standard deviation under which a frame shows nothing.
RETRY_S = 60.0
OUTSIDE = 1.15  # Radii from the circle's centre, beyond which a fisheye shows nothing.
DETAIL_LEVELS = 12.0
_ORDINARY = 'For an ordinary camera set lens = "pinhole"'
NO_CIRCLE = f"it finds no image circle, which a {{kind}} has. {_ORDINARY}; if the rim is out of frame, set circle_px"
BEYOND_CIRCLE = f"the picture goes on beyond the circle that is set. {_ORDINARY}; otherwise correct circle_px"
NOT_PINHOLE = 'the frame has an image circle, and the lens is set to pinhole. Set lens = "fisheye" or "mirror"'


def is_blank(frame: np.ndarray) -> bool:
    return float(frame[::8, ::8].std()) < BLANK_LEVELS


class Optics:
    """The image circle is sought until it is found, since a node may start in the dark."""

    def __init__(self, camera: CameraConfig) -> None:
        self.lens: Lens | None = None
        self.circle_px: tuple[float, float, float] | None = None  # Set, calibrated or found; never assumed.
        self.doubt = ""  # The cause, and what to do.
        self._camera = camera
        self._shape: tuple[int, ...] = ()
        self._check_at = -math.inf

    def view(self, frame: np.ndarray, now_s: float = 0.0) -> View:
        height, width = frame.shape[:2]
        if self.lens is None or (height, width) != self._shape:
            lens = self.lens = Lens.of(self._camera, width, height)
            known = self._camera.circle_px or (lens.calibration and not lens.calibration.cropped)
            self.circle_px = (lens.x_px, lens.y_px, lens.radius_px) if known and lens.kind != "pinhole" else None
            self._shape, self.doubt, self._check_at = (height, width), "", -math.inf
        if now_s >= self._check_at and not is_blank(frame):
            self.doubt = self._check(frame, self.lens)
            self._check_at = now_s + RETRY_S if self.doubt else math.inf
        return View(frame, self.lens)

    def _check(self, frame: np.ndarray, lens: Lens) -> str:
        if lens.kind == "pinhole":
            return NOT_PINHOLE if has_dark_corners(frame) and find_circle(frame) else ""
        if self.circle_px:
            return BEYOND_CIRCLE if lens.kind == "fisheye" and _goes_on(frame, lens) else ""
        self.circle_px = find_circle(frame)
        self.lens = Lens.of(dataclasses.replace(self._camera, circle_px=self.circle_px), *frame.shape[1::-1])
        return "" if self.circle_px else NO_CIRCLE.format(kind=lens.kind)


def _goes_on(frame: np.ndarray, lens: Lens) -> bool:
    """Whether what lies well outside the circle is as light as the picture, and varied."""
    small = cv2.blur(grey(frame[::8, ::8]), (3, 3))
    y, x = 8 * np.indices(small.shape)
    radii = np.hypot(x - lens.x_px, y - lens.y_px) / lens.radius_px
    inside, outside = small[radii < 1], small[radii > OUTSIDE]
    if min(len(inside), len(outside)) < 0.02 * small.size:
        return False
    return bool(np.median(outside) > 0.7 * np.median(inside) and outside.std() > DETAIL_LEVELS)
