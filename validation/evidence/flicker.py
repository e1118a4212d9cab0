"""How strongly one camera's changes during one visit follow that visit's cues.

Each place that changed gets a fit for every sequence of cues: how well a drum that obeyed it would explain the place.
Its odds are the fit of the sequence that was drawn over the mean fit, and the camera's are a weighted mean of those. A
camera that cannot see the drum reports the same whatever was drawn, so its odds average 1, and reach N at most once in
N times. That holds for any clutter. The constants here only decide how often a true drum gets high odds.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import ndtr

from planner.support.shapes import Floats
from validation.evidence.bands import band_odds, solidity
from validation.evidence.bearings import turn_deg
from validation.log.cues import CUE_S, CUES, SEQUENCES

LAG_S, LAG_SIGMA_S = 0.9, 0.3  # From a cue to the middle of the sleeve's move.
FIRST_LAG_S = 1.4  # The first cue has to reach the phone.
MOVE_S = 0.5  # For which the drum is neither white nor black.
SLIP = 0.01  # The chance that the surveyor gets one given cue wrong.
SHADES = np.linspace(0, 1, 7)  # From black to white.
GREYS = 0.1, 0.12, 0.56, 0.12, 0.1  # How the shades between the two share their chance.
GREY, WRONG = 0.2, 0.005  # The chance that a spoilt frame shows a shade between the two, or the opposite one.
STEP_SIGMA, NOISE_LEVELS = 0.07, 2.0  # Of a change: as a share of that from black to white, and in grey levels.
FAINTEST_DRUM_LEVELS = 16.0
FAINTEST_STEP_LEVELS = 10.0  # A smaller change may well go unreported.
LOST, LOST_IN_CROWD = 0.02, 0.2  # The chance that a larger one does.
LEAST_CLUTTER = 0.02  # The chance that a place with no drum changes in a frame, however still its surroundings.
STRAY = 0.5  # How much rarer other changes are at a drum, which hides what is behind it.
PASSING, PASSING_POWER = (
    0.3,
    0.3,
)  # The share of frames in which traffic hides a place; how much that counts against it.
TEMPER, SUREST = 0.4, 1e7  # A power and a cap keep someone who paces on one spot from taking all the weight.
PLACE_DEG, PLACE_WIDTHS = (0.25, 20.0), 0.9  # How far the spots of one drum may lie apart.
AROUND_DEG = 1.5
RESOLVED_DEG, MOST_RESOLVED = 1.5, 0.8
SHAPED_DEG, BY_SHAPE = 0.7, 0.9  # From this size on, so much of the weight goes by the drum's shape.
STEADY_POWER = 0.75  # How much it counts for a place that it rests between changes, as a drum does and legs do not.
SHAPE_TEMPER, GUESSES = 0.15, 3  # Weaker than TEMPER, as each spot of a frame adds to that fit.
MOST_PLACES, FAINTEST_PLACE = 8, 0.005  # The second is a share of the best place's weight.

_ALL = (np.arange(2**CUES)[:, None] >> np.arange(CUES)[::-1]) & 1  # Indexed by the sequence, read as a binary number.
_DRAWABLE = np.array([int(cues, 2) for cues in SEQUENCES])
_SLIPS = _DRAWABLE[:, None] ^ (1 << np.arange(CUES))
# Traffic: a place keeps its darkest, middle or lightest shade, but for frames in which something passes.
_PASSING = PASSING / len(SHADES) + (1 - PASSING) * np.eye(len(SHADES))[:, :: len(SHADES) // 2]
_SIZES = np.r_[-SHADES[:0:-1], SHADES]
_STEPS = len(SHADES) - 1 + np.subtract.outer(*[np.arange(len(SHADES))] * 2)  # Into the sizes, indexed [to, from].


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
    likeness: float = 0.0  # How much better a drum that obeyed the cues explains some place than traffic does.
    bearing_deg: float = 0.0  # Of the place that gave most of the odds,
    changes: int = 0  # the frames in which it changed,
    levels: float = 0.0  # and its largest change.


@dataclass(frozen=True)
class Places:
    """Those that look most like a drum. They are chosen and weighed with no knowledge of the cues."""

    odds: Floats  # Indexed [place, sequence]. The sums over the places average 1.
    likeness: Floats
    bearings_deg: list[float]
    changes: list[int]
    levels: list[float]

    def match(self, cues: str) -> Match:
        if not self.changes:
            return Match(1.0)
        odds, likeness = (each[:, SEQUENCES.index(cues)] for each in (self.odds, self.likeness))
        best = int(np.argmax(odds))
        place = self.bearings_deg[best], self.changes[best], self.levels[best]
        return Match(float(odds.sum()), float(likeness.max()), *place)


def find_places(footage: Footage, size_deg: float, plausible: Callable[[Floats], Floats]) -> Places:
    """`size_deg` is how wide the drum should look. `plausible` weighs bearings, and must owe nothing to the cues."""
    if not len(footage.spots):
        return Places(np.zeros(0), np.zeros(0), [], [], [])
    bearings, shades = footage.spots["bearing"].astype(float), _shades(footage)
    pairs, around = _neighbours(footage.spots, float(np.clip(PLACE_WIDTHS * size_deg, *PLACE_DEG)))
    traces, weights = _traces(footage, pairs), plausible(bearings)
    clutter = np.minimum(LEAST_CLUTTER + around / len(footage.times_s), 0.5)
    levels, resolved = np.abs(footage.spots["levels"]), MOST_RESOLVED * min(size_deg / RESOLVED_DEG, 1) ** 2
    steps = _step_odds(traces, levels, clutter, resolved, footage)
    anyhow = _follow(steps[..., _STEPS], np.dstack([shades.mean(axis=2), np.tile(_PASSING, (len(shades), 1, 1))]))
    traffic = 1 + anyhow[:, 1:].mean(axis=1)
    worth = weights * np.minimum(anyhow[:, 0] / traffic**PASSING_POWER, SUREST) ** TEMPER
    places = _best_apart(worth, anyhow[:, 0], pairs)
    # The spot that fits best may be a change to or from grey, so larger whole changes are tried too.
    tried = np.r_[levels[places], np.abs(traces[places]).max(axis=1), 2 * levels[places]]
    steps = _step_odds(np.tile(traces[places], (3, 1)), tried, np.tile(clutter[places], 3), resolved, footage)
    fits = _drawable(_follow(steps[..., _STEPS], shades).reshape(3, len(places), -1).mean(axis=0))
    odds = _odds(fits, worth[places])
    if size_deg >= SHAPED_DEG:
        shaped, merits = map(np.array, zip(*(_shaped(footage, shades, spot, size_deg) for spot in places), strict=True))
        shares = merits * np.sqrt(worth * weights)[places]
        odds += BY_SHAPE * (_odds(shaped, shares) - odds)
    turns = np.bincount(pairs[0], turn_deg(bearings[pairs[1]] - bearings[pairs[0]])) / np.bincount(pairs[0])
    return Places(
        odds,
        fits * (weights / traffic)[places, None],
        ((bearings + turns)[places] % 360).tolist(),
        np.count_nonzero(traces[places], axis=1).tolist(),
        np.abs(traces[places]).max(axis=1).tolist(),
    )


def best_case(footage: Footage, cues: str) -> tuple[float, float]:
    """About the odds and the changes that a drum in plain view would have given, in frames taken at these times."""
    white = _white(footage)[:, _DRAWABLE]
    own = white[:, [SEQUENCES.index(cues)]]
    fits = (white * own + (1 - white) * (1 - own)).prod(axis=0)
    changes = np.abs(np.diff(own[:, 0]))[footage.compared[1:]].sum()
    return float(fits[SEQUENCES.index(cues)] / fits.mean()), float(changes)


def _obeyed(footage: Footage, later_s: float = 0.0) -> Floats:
    """The chance that each cue has been carried out by each frame, indexed [frame, cue]."""
    due_s = CUE_S * np.arange(CUES) + np.r_[FIRST_LAG_S, np.full(CUES - 1, LAG_S)]
    return ndtr((footage.times_s[:, None] + later_s - due_s) / np.hypot(LAG_SIGMA_S, footage.error_s / 2))


def _white(footage: Footage) -> Floats:
    """The chance that the drum is more white than black, indexed [frame, sequence]. At first it may be either."""
    obeyed = _obeyed(footage)
    return -np.diff(obeyed, append=0) @ _ALL.T + (1 - obeyed[:, :1]) / 2


def _shades(footage: Footage) -> Floats:
    """The chance of each shade, indexed [frame, shade, sequence]."""
    moving = (_obeyed(footage, MOVE_S / 2) - _obeyed(footage, -MOVE_S / 2)) @ np.abs(np.diff(_ALL, prepend=0.5)).T
    grey, white = GREY + (1 - GREY) * moving, WRONG + (1 - 2 * WRONG) * _white(footage)
    return np.stack([(1 - grey) * (1 - white), *(grey * share for share in GREYS), (1 - grey) * white], axis=1)


def _neighbours(spots: np.ndarray, within_deg: float) -> tuple[np.ndarray, Floats]:
    """Two rows: each spot, and each at the same place, itself included. And the spots to such a place, round each."""
    points = np.column_stack([spots["bearing"].astype(float) % 360, spots["elevation"] + 90.0])
    tree, wide_deg = cKDTree(points, boxsize=360), within_deg + AROUND_DEG
    pairs = tree.query_pairs(within_deg, p=np.inf, output_type="ndarray").T
    pairs = np.hstack([pairs, pairs[::-1], np.tile(np.arange(len(spots)), (2, 1))])
    around = tree.query_ball_point(points, wide_deg, p=np.inf, return_length=True) - np.bincount(pairs[0])
    return pairs, around * within_deg**2 / (wide_deg**2 - within_deg**2)


def _traces(footage: Footage, pairs: np.ndarray) -> Floats:
    """The largest change at each spot's place in each frame, indexed [spot, frame]."""
    levels = footage.spots["levels"][pairs[1]]
    order = np.argsort(np.abs(levels), kind="stable")
    traces = np.zeros((len(footage.spots), len(footage.times_s)))
    traces[pairs[0][order], footage.frames[pairs[1]][order]] = levels[order]
    return traces


def _step_odds(traces: Floats, full_levels: Floats, clutter: Floats, resolved: float, footage: Footage) -> Floats:
    """How much likelier each change is from a drum than from clutter, indexed [spot, frame, size of step].

    Each spot is tried as a whole change from black to white. A near drum is `resolved` with that chance: a part of
    the sleeve's way then changes a part of the drum, by up to the whole amount.
    """
    full_levels = full_levels.clip(FAINTEST_DRUM_LEVELS)
    seen, full, clutter = (traces / full_levels[:, None])[..., None], full_levels[:, None, None], clutter[:, None, None]
    sigma = np.hypot(STEP_SIGMA, NOISE_LEVELS / full)
    bell = np.exp(-(((seen - _SIZES) / sigma) ** 2) / 2) / (sigma * np.sqrt(2 * np.pi))
    larger = (seen * _SIZES > _SIZES**2) & (np.abs(seen) < 1.1)
    whole = bell[..., np.where(_SIZES < 0, 0, -1)]
    part = (whole + larger / (1.1 - np.abs(_SIZES))) / 2
    bell = np.where(np.abs(_SIZES) < 1, (1 - resolved) * bell + resolved * part, bell)
    lost = np.where(footage.crowded, LOST_IN_CROWD, LOST)[:, None]
    silent = np.where(np.abs(_SIZES) * full < FAINTEST_STEP_LEVELS, 1.0, lost)
    odds = np.where(seen == 0, silent, (1 - silent) * bell / (clutter / 2) + STRAY)
    odds[:, ~footage.compared] = 1
    return odds


def _shaped(footage: Footage, shades: Floats, spot: int, size_deg: float) -> tuple[Floats, float]:
    """The fit of each sequence by where the spots lie, for the best guesses of the outline. And the place's weight."""
    moves = band_odds(footage.spots, footage.frames, len(shades), spot, size_deg, SHADES)
    lost = np.where(footage.crowded, LOST_IN_CROWD, LOST)[:, None, None]
    steps = np.where(_SIZES[_STEPS] == 0, 1.0, lost + moves)
    steps[:, ~footage.compared] = 1
    best = np.argsort(_follow(steps, shades.mean(axis=2, keepdims=True))[:, 0])[-GUESSES:]
    free = _follow(steps[best], np.full((len(shades), len(SHADES), 1), 1 / len(SHADES))).mean()
    fits = _drawable(_follow(steps[best], shades).mean(axis=0, keepdims=True))[0]
    merit = min(fits.mean(), SUREST) ** SHAPE_TEMPER * (fits.mean() / free) ** STEADY_POWER
    return fits, merit * solidity(footage.spots, spot, size_deg)


def _drawable(fits: Floats) -> Floats:
    return fits[:, _DRAWABLE] + SLIP * fits[:, _SLIPS].sum(axis=2)


def _odds(fits: Floats, shares: Floats) -> Floats:
    """Whatever the fits and the shares, the sums over the places average 1."""
    return fits * (shares / shares.sum() / fits.mean(axis=1))[:, None]


def _follow(steps: Floats, shades: Floats) -> Floats:
    """The forward algorithm over the shades, indexed [spot, sequence]."""
    paths = shades[0]
    for frame in range(1, len(shades)):
        paths = (steps[:, frame] @ paths) * shades[frame]
    return paths.sum(axis=1)


def _best_apart(worth: Floats, fits: Floats, pairs: np.ndarray) -> np.ndarray:
    """The best spot of each of the best places."""
    order, chosen = np.lexsort((fits, worth))[::-1], list[int]()
    free = worth >= FAINTEST_PLACE * worth.max()
    while len(chosen) < MOST_PLACES and free.any():
        chosen.append(int(order[np.argmax(free[order])]))
        free[pairs[1][pairs[0] == chosen[-1]]] = False
    return np.array(chosen)
