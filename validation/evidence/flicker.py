"""How strongly one camera's changes during one visit follow that visit's cues.

Every place that changed gets a weight for every sequence of cues: how well a drum that obeyed it would explain the
place. The odds are the weight of the sequence that was drawn, over the mean weight of all. A camera that cannot see the
drum reports the same whatever was drawn, so its odds average 1 and reach N at most once in N times. That holds for any
clutter and any weights. The constants here only decide how often a true drum gets high odds.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import ndtr

from planner.support.shapes import Floats
from validation.evidence.bearings import turn_deg
from validation.log.cues import CUE_S, CUES, SEQUENCES

LAG_S, LAG_SIGMA_S = 0.9, 0.35  # From a cue to the middle of the sleeve's move.
FIRST_LAG_S = 1.4  # The first cue has to reach the phone.
SLIP = 0.01  # The chance that the surveyor gets one given cue wrong.
SHADES = np.linspace(0, 1, 5)  # From black to white.
GREY, WRONG = 0.15, 0.02  # The chance that a frame shows a shade between the two, or the opposite one.
STEP_SIGMA = 0.13  # Of a change, as a share of the change from black to white.
FAINTEST_LEVELS = 12.0  # A smaller change may well go unreported.
CLUTTER = 0.2  # The chance that a place which changed in one frame, and is no drum, changes in another.
SAME_PLACE_DEG = 0.3
MOST_PLACES = 16

_ALL = (np.arange(2**CUES)[:, None] >> np.arange(CUES)[::-1]) & 1  # Indexed by the sequence, read as a binary number.
_DRAWABLE = np.array([int(cues, 2) for cues in SEQUENCES])
_SLIPS = _DRAWABLE[:, None] ^ (1 << np.arange(CUES))
_STEPS = SHADES - SHADES[:, None]  # Indexed [from, to].


@dataclass(frozen=True)
class Footage:
    """One camera's frames of one visit. Times run from the first cue."""

    times_s: Floats
    error_s: float
    compared: np.ndarray  # Whether each frame's spots are its changes since the frame before it here.
    crowded: np.ndarray
    spots: np.ndarray  # Rows of `Evidence.spots`,
    frames: np.ndarray  # and the frame of each.


class Match(NamedTuple):
    odds: float
    bearing_deg: float = 0.0  # Of the place that followed the cues best,
    changes: int = 0  # and the frames in which it changed. 0 if no place changed.


@dataclass(frozen=True)
class Places:
    """Those that look most like a drum. They are chosen and weighed with no knowledge of the cues."""

    fits: Floats  # Indexed [place, sequence].
    bearings_deg: list[float]
    changes: list[int]

    def match(self, cues: str) -> Match:
        if not self.changes:
            return Match(1.0)
        drawn = self.fits[:, SEQUENCES.index(cues)]
        best = int(np.argmax(drawn))
        return Match(float(drawn.sum() / self.fits.sum(axis=0).mean()), self.bearings_deg[best], self.changes[best])


def find_places(footage: Footage, size_deg: float, plausible: Callable[[Floats], Floats]) -> Places:
    """`size_deg` is how wide the drum should look. `plausible` weighs bearings, and must owe nothing to the cues."""
    if not len(footage.spots):
        return Places(np.zeros((0, len(SEQUENCES))), [], [])
    bearings = footage.spots["bearing"].astype(float)
    pairs = _neighbours(footage.spots, max(SAME_PLACE_DEG, size_deg - SAME_PLACE_DEG))
    traces, weights = _traces(footage, pairs), plausible(bearings)
    steps = _step_odds(traces, np.abs(footage.spots["levels"]).clip(1), footage)
    places = _best_apart(weights * _follow(steps, np.full((1, len(footage.times_s)), 0.5))[:, 0], pairs)
    fits = weights[places, None] * _follow(steps[places], _ALL @ _shown(footage).T + _unknown(footage))
    turns = [np.median(turn_deg(bearings[pairs[1][pairs[0] == place]] - bearings[place])) for place in places]
    return Places(
        fits[:, _DRAWABLE] + SLIP * fits[:, _SLIPS].sum(axis=2),
        ((bearings[places] + turns) % 360).tolist(),
        np.count_nonzero(traces[places], axis=1).tolist(),
    )


def best_case(footage: Footage, cues: str) -> tuple[float, float]:
    """About the odds and the changes that a drum in plain view would have given, in frames taken at these times."""
    white = _ALL[_DRAWABLE] @ _shown(footage).T + _unknown(footage)
    own = white[SEQUENCES.index(cues)]
    fits = (white * own + (1 - white) * (1 - own)).prod(axis=1)
    changes = np.abs(np.diff(own))[footage.compared[1:]].sum()
    return float(fits[SEQUENCES.index(cues)] / fits.mean()), float(changes)


def _obeyed(footage: Footage) -> Floats:
    """The chance that each cue has been carried out by each frame, indexed [frame, cue]."""
    due_s = CUE_S * np.arange(CUES) + np.r_[FIRST_LAG_S, np.full(CUES - 1, LAG_S)]
    return ndtr((footage.times_s[:, None] - due_s) / np.hypot(LAG_SIGMA_S, footage.error_s / 2))


def _shown(footage: Footage) -> Floats:
    return -np.diff(_obeyed(footage), append=0)


def _unknown(footage: Footage) -> Floats:
    """Before the first cue is carried out, the drum is as likely white as black."""
    return (1 - _obeyed(footage)[:, 0]) / 2


def _neighbours(spots: np.ndarray, within_deg: float) -> np.ndarray:
    """Two rows: each spot, and each that lies at the same place, itself included."""
    points = np.column_stack([spots["bearing"].astype(float) % 360, spots["elevation"] + 90.0])
    pairs = cKDTree(points, boxsize=360).query_pairs(within_deg + 1e-3, p=np.inf, output_type="ndarray").T
    return np.hstack([pairs, pairs[::-1], np.tile(np.arange(len(spots)), (2, 1))])


def _traces(footage: Footage, pairs: np.ndarray) -> Floats:
    """The largest change at each spot's place in each frame, indexed [spot, frame]."""
    levels = footage.spots["levels"][pairs[1]]
    order = np.argsort(np.abs(levels), kind="stable")
    traces = np.zeros((len(footage.spots), len(footage.times_s)))
    traces[pairs[0][order], footage.frames[pairs[1]][order]] = levels[order]
    return traces


def _step_odds(traces: Floats, full_levels: Floats, footage: Footage) -> Floats:
    """How much likelier each change is from a drum than from clutter, indexed [spot, frame, shade before, shade].

    Each spot is tried as a whole change from black to white.
    """
    sizes = np.unique(_STEPS)
    seen, full = (traces / full_levels[:, None])[..., None], full_levels[:, None, None]
    bell = np.exp(-(((seen - sizes) / STEP_SIGMA) ** 2) / 2) / (STEP_SIGMA * np.sqrt(2 * np.pi))
    lost = np.where(footage.crowded, 0.25, 0.04)[:, None]
    silent = np.where(np.abs(sizes) * full < FAINTEST_LEVELS, 0.9, lost)
    stray = 0.05 / 2  # Something else passes, with any change from -1 to 1.
    odds = np.where(seen == 0, silent / (1 - CLUTTER), ((0.95 - silent) * bell + stray) / (CLUTTER / 2))
    odds[:, ~footage.compared] = 1
    return odds.astype(np.float32)[..., np.searchsorted(sizes, _STEPS)]


def _follow(steps: Floats, white: Floats) -> Floats:
    """The forward algorithm over the shades. `white` is indexed [sequence, frame], and the result [spot, sequence]."""
    white = WRONG + (1 - 2 * WRONG) * white.T
    shades = np.full((len(white), len(SHADES), white.shape[1]), GREY / (len(SHADES) - 2))
    shades[:, 0], shades[:, -1] = (1 - GREY) * (1 - white), (1 - GREY) * white
    paths = shades[0]
    for frame in range(1, len(shades)):
        paths = (steps[:, frame].transpose(0, 2, 1) @ paths) * shades[frame]
    return paths.sum(axis=1)


def _best_apart(scores: Floats, pairs: np.ndarray) -> np.ndarray:
    """The best spot of each of the best places."""
    left, chosen = scores.copy(), list[int]()
    while len(chosen) < MOST_PLACES and left.max() > 0:
        chosen.append(int(np.argmax(left)))
        left[pairs[1][pairs[0] == chosen[-1]]] = 0
    return np.array(chosen)
