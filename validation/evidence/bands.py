"""How well the spots of one place fit a drum that is near enough to show its shape.

Any move of the sleeve changes a part of such a drum by the whole amount, so the grey levels cannot tell half a move
from a whole one. The spots can: they fill the band that the sleeve has swept, and lie nowhere else.
"""

from __future__ import annotations

import numpy as np
from scipy.special import erf, expit

from planner.support.shapes import Floats
from validation.evidence.bearings import turn_deg

# The guesses: the drum's size against the planned one, and its middle, in sizes above that of its spots.
SCALES, RISES = np.array([0.7, 1.0, 1.4]), np.linspace(-0.3, 0.3, 5)
EDGE_DEG, EDGE_SIZES = 0.05, 0.03  # How soft the edges of a band are.
BLUR_DEG = 0.8  # A band about this high, or less, changes by less than the whole amount.
LEVEL_SIGMA, NOISE_LEVELS = 0.08, 2.0  # As a share of the whole change, and in grey levels.
# For a drum and against clutter, of a frame's first spot that fits and of each other. Clutter comes in clumps.
FIRST_ODDS, SPOT_ODDS = 100.0, 20.0
TELLING_SPOTS, MOST_SPOTS = (
    6,
    12,
)  # Of a frame: more weigh no more than the first number, and are thinned to the second.
AROUND_SIZES, STREWN_POWER = 4.0, 3  # How far off like spots count against a place, and how much.
SMEARED = 0.1  # The chance that a part of a change is one of the whole drum, by a part of the amount.


def band_odds(spots: np.ndarray, frames: np.ndarray, count: int, seed: int, size_deg: float, shades: Floats) -> Floats:
    """The odds that a move made the spots of each of `count` frames, indexed [guess, frame, to shade, from shade].

    `seed` is the spot that is taken to be the drum's.
    """
    across, up, near = _offsets(spots, seed, size_deg)
    levels, own, found = spots["levels"], abs(spots["levels"][seed]), []
    for full in sorted({own, np.abs(levels[near < 0.9]).max()}):
        alike = (near < 1) * (_bell(np.abs(levels), full, full) + _bell(np.abs(levels), own, full) / 4)
        kept = _thinned(np.flatnonzero((near < 1.5) & (np.abs(levels) <= 1.3 * full)), frames)
        x, y = (each[kept] - np.average(each, weights=alike) for each in (across, up))
        found.append(_odds(x, y, levels[kept], frames[kept] == np.arange(count)[:, None], full, size_deg, shades))
    return np.concatenate(found)


def solidity(spots: np.ndarray, seed: int, size_deg: float) -> float:
    """A weight for the place. A drum fills its outline with spots, and a passer-by strews them beyond it too."""
    near, own = _offsets(spots, seed, size_deg)[2], abs(spots["levels"][seed])
    alike = _bell(np.abs(spots["levels"]), own, own)
    inside, around = alike[near < 1].sum(), alike[near < AROUND_SIZES].sum()
    return float(inside * (inside / around) ** STREWN_POWER)


def _offsets(spots: np.ndarray, seed: int, size_deg: float) -> tuple[Floats, Floats, Floats]:
    """From the seed: across and up in degrees, and the larger of the two in sizes of the drum."""
    across, up = turn_deg(spots["bearing"] - spots["bearing"][seed]), spots["elevation"] - spots["elevation"][seed]
    return across, up, np.maximum(np.abs(across), np.abs(up)) / (size_deg + 4 * EDGE_DEG)


def _odds(
    x: Floats, y: Floats, levels: Floats, framed: np.ndarray, full: float, size_deg: float, shades: Floats
) -> Floats:
    """The axes are [scale, rise, spot or frame, band]. The sleeve comes up from below, so white spreads down."""
    low, high = np.triu_indices(len(shades), 1)
    size, swept = size_deg * SCALES[:, None, None, None], shades[high] - shades[low]
    edge, strength = EDGE_DEG + EDGE_SIZES * size, np.abs(levels)[:, None]
    below = expit((size * (0.5 + RISES[:, None, None] - shades) - y[:, None]) / edge)  # The sleeve's rim at each shade.
    beside = expit((size / 2 + edge - np.abs(x)[:, None]) / edge)
    level = full * erf(swept * size / BLUR_DEG) / erf(size / BLUR_DEG)
    banded = beside * (below[..., low] - below[..., high]) * _bell(strength, level, full)
    smeared = beside * (below[..., :1] - below[..., -1:]) * _bell(strength, full * swept, full)
    signed = np.concatenate([framed & (levels > 0), framed & (levels < 0)]).astype(float)
    whole = (signed @ banded[..., [swept.argmax()]]).max(axis=2, keepdims=True).clip(1)  # Spots to a whole change.
    power = np.minimum(TELLING_SPOTS / whole, 1)

    def odds(fits: Floats, expected: Floats) -> Floats:
        each = np.expm1(power * (signed @ np.log1p(SPOT_ODDS * fits)))
        return FIRST_ODDS / SPOT_ODDS * each * np.exp(-power * expected)

    both = (1 - SMEARED) * odds(banded, (whole * swept).clip(1)) + SMEARED * odds(smeared, whole)
    steps = np.zeros((len(SCALES) * len(RISES), len(framed), len(shades), len(shades)))
    steps[..., high, low], steps[..., low, high] = np.split(both.reshape(len(steps), len(signed), -1), 2, axis=1)
    return steps


def _bell(levels: Floats, expected: Floats | float, full: float) -> Floats:
    return np.exp(-(((levels - expected) / np.hypot(LEVEL_SIGMA * full, NOISE_LEVELS)) ** 2) / 2)


def _thinned(rows: np.ndarray, frames: np.ndarray) -> np.ndarray:
    """Every so many, so that the frames keep their proportions."""
    return rows[:: -(-np.bincount(frames[rows]).max() // MOST_SPOTS)]
