"""The drum in a simulated world: how a surveyor works it, its picture, and a model of what the detector makes of it."""

from __future__ import annotations

import math

import cv2
import numpy as np
from numpy.typing import ArrayLike
from scipy.special import erf

from agent.lens import Lens
from planner.support.shapes import Floats
from validation.log.cues import CUE_S, CUES, DRUM_M

WHITE, BLACK = 190.0, 40.0  # Grey levels in daylight.
REACTION_S = (0.3, 0.9)  # From a cue to the start of the sleeve's move,
MOVE_S = (0.4, 0.9)  # and from there to its end.
DELIVERY_S = (0.1, 0.9)  # The first cue has to reach the phone too.
SLIP = 0.002  # The share of cues that the surveyor gets wrong.
FINE = 4  # Samples to a pixel, each way.
ACROSS_PX, UP_PX = 549.0, 275.0  # To a radian at the horizon of an equisolid 210° lens, at 1640 × 1232.
NOISE_LEVELS = 1.5
JITTER_DEG = 0.06


class Drum:
    """One visit's work with the sleeve. The first cue is called at `start_s`."""

    def __init__(self, cues: str, start_s: float, rng: np.random.Generator) -> None:
        shown = np.r_[rng.integers(2), np.array(list(cues), int) ^ (rng.random(CUES) < SLIP)]
        begun_s = start_s + CUE_S * np.arange(CUES) + rng.uniform(*REACTION_S, CUES)
        begun_s[0] += rng.uniform(*DELIVERY_S)
        self._times_s = np.column_stack([begun_s, begun_s + rng.uniform(*MOVE_S, CUES)]).ravel()
        self._shown = np.column_stack([shown[:-1], shown[1:]]).ravel()

    def whiteness(self, times_s: ArrayLike) -> Floats:
        """The share of the drum that the sleeve leaves bare."""
        return np.interp(np.asarray(times_s, float), self._times_s, self._shown)


def draw_drum(
    frame: np.ndarray,
    lens: Lens,
    bearing_deg: float,
    distance_m: float,
    whiteness: float,
    share: float = 1.0,
    contrast: float = 1.0,
    elevation_deg: float = 0.0,
) -> None:
    """Draw it sharp into a grey frame. `share` of its width is in view, and `contrast` is what shade or haze leave."""
    half_deg = math.degrees(math.atan2(DRUM_M / 2, distance_m))
    across = bearing_deg + half_deg * np.linspace(-1, 2 * share - 1, 9)
    rim_deg = elevation_deg + half_deg * (1 - 2 * whiteness)  # Of the sleeve, which comes up from below.

    def outline(low_deg: float, high_deg: float) -> Floats:
        return np.column_stack(lens.project(np.r_[across, across[::-1]], np.repeat([low_deg, high_deg], len(across))))

    lowest_deg = max(elevation_deg - half_deg, 90.01 - lens.fov_deg / 2 if lens.facing == "up" else -90)
    whole = outline(lowest_deg, elevation_deg + half_deg)
    if not share or not np.isfinite(whole).all():
        return
    corner = np.maximum(whole.min(axis=0) - 1, 0).astype(int)
    right, bottom = (whole.max(axis=0) + 3).astype(int)
    patch = frame[corner[1] : bottom, corner[0] : right]
    if not patch.size:
        return
    covered = _covered(whole - corner, patch.shape)
    bare = _covered(outline(max(rim_deg, lowest_deg), elevation_deg + half_deg) - corner, patch.shape)
    middle, step = (WHITE + BLACK) / 2, contrast * (WHITE - BLACK)
    patch[:] = (patch * (1 - covered) + (middle - step / 2) * covered + step * bare).round().clip(0, 255)


def _covered(outline_px: Floats, shape: tuple[int, ...]) -> Floats:
    """The share of each pixel that lies inside. OpenCV fills the edge too, so the total is set by the true area."""
    fine = np.zeros((shape[0] * FINE, shape[1] * FINE), np.uint8)
    cv2.fillPoly(fine, [np.round(((outline_px + 0.5) * FINE - 0.5) * 16).astype(np.int32)], 255, shift=4)
    shares = cv2.resize(fine, shape[::-1], interpolation=cv2.INTER_AREA) / 255
    return shares * cv2.contourArea(outline_px.astype(np.float32)) / max(shares.sum(), 1e-9)


def peak_levels(
    distance_m: ArrayLike, blur_px: ArrayLike = 1.0, share: ArrayLike = 1.0, swept: ArrayLike = 1.0
) -> Floats:
    """What the detector reads at the drum's middle when `swept` of its height goes from black to white in daylight."""
    spread_px = np.sqrt(8 * (np.square(blur_px) + 0.75))  # The detector's smoothing and the pixel's width add to it.
    side = DRUM_M / np.asarray(distance_m, float)
    return (WHITE - BLACK) * erf(side * share * ACROSS_PX / spread_px) * erf(side * swept * UP_PX / spread_px)
