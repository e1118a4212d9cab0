"""Tells a change that is only the background, moved a little by wind, from one that is an object."""

from __future__ import annotations

import cv2
import numpy as np

REACH_PX = 3
MARGIN_PX = 6  # Round a change, what must have swayed with it.
PART_PX = 32  # Each part of a larger change may sway its own way.
MAX_PARTS = 8  # Those with the most change stand for the rest.
MAX_GAIN = 0.1
UNEXPLAINED = 0.3  # An object leaves more than this share of its change.


def is_sway(
    image: np.ndarray, background: np.ndarray, changed: np.ndarray, box: tuple[int, int, int, int], steps: int
) -> bool:
    """`box` is the left, top, width and height of some of the pixels that are marked in `changed`.

    The background has `steps` to each of the image's grey levels.
    """
    left, top, width, height = box
    parts = [
        (x, y, min(PART_PX, left + width - x), min(PART_PX, top + height - y))
        for x in range(left, left + width, PART_PX)
        for y in range(top, top + height, PART_PX)
    ]
    parts.sort(key=lambda part: -np.count_nonzero(_around(changed, part, 0)))
    rest, change = np.sum([_squares(image, background, part, steps) for part in parts[:MAX_PARTS]], axis=0)
    return bool(rest < UNEXPLAINED * change)


def _squares(
    image: np.ndarray, background: np.ndarray, box: tuple[int, int, int, int], steps: int
) -> tuple[float, float]:
    """The squared change in the box: what is left after the best shift, and all of it."""
    patch, wider = _around(image, box, MARGIN_PX), _around(background, box, MARGIN_PX + REACH_PX + 1) / steps
    x, y = cv2.minMaxLoc(cv2.matchTemplate(wider[1:-1, 1:-1], patch, cv2.TM_SQDIFF))[2]
    near = wider[y : y + patch.shape[0] + 2, x : x + patch.shape[1] + 2]
    terms = np.stack([near, *np.gradient(near)], axis=-1)[1:-1, 1:-1]  # A gain, and parts of a pixel each way.
    rest, limits = patch - terms[..., 0], np.array([MAX_GAIN, 1, 1])
    rest = rest - terms @ np.clip(np.linalg.lstsq(terms.reshape(-1, 3), rest.ravel(), rcond=None)[0], -limits, limits)
    change = _around(image, box, 0) - _around(background, box, 0) / steps
    return float(np.square(rest[MARGIN_PX:-MARGIN_PX, MARGIN_PX:-MARGIN_PX]).sum()), float(np.square(change).sum())


def _around(image: np.ndarray, box: tuple[int, int, int, int], margin_px: int) -> np.ndarray:
    """The box and its margin. Beyond the image, its edge is repeated."""
    left, top, width, height = box
    rows = np.clip(np.arange(top - margin_px, top + height + margin_px), 0, image.shape[0] - 1)
    columns = np.clip(np.arange(left - margin_px, left + width + margin_px), 0, image.shape[1] - 1)
    return image[np.ix_(rows, columns)].astype(np.float32)
