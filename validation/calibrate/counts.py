"""How likely a spot's count is, when all its trials share that spot's luck.

A spot succeeds with probability `ceiling` × Φ(t). Its own t is normal, with a standard deviation of `clumping`, and
centred so that the mean over all spots is `ceiling` × Φ(`margin`). With much clumping a spot is all or nothing, and a
thousand packets there say no more than one. The ceiling is loss that has nothing to do with distance.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, xlog1py, xlogy

from planner.support.shapes import Floats
from validation.calibrate.spots import Spot

MAX_TRIALS = 40  # Losses come in bursts, so more trials than this count as this many.
CEILINGS = np.concatenate([[1.0], 1 - np.geomspace(0.003, 0.7, 21)])
CLUMPINGS = np.geomspace(0.15, 12, 12)
_MARGINS = np.linspace(-5, 5, 201)
_EDGES = np.linspace(-4, 4, 81)
_TINY = 1e-13  # Keeps logarithms finite, and arithmetic clear of slow subnormal numbers.

Indices = NDArray[np.intp]


def ceiling_index(unit: Floats) -> Indices:
    """The prior: no such loss in three links of ten, and otherwise the less the likelier."""
    return np.ceil((np.maximum(unit - 0.3, 0) / 0.7) ** 2 * (len(CEILINGS) - 1)).astype(np.intp)


def clumping_index(clumping: Floats) -> Indices:
    steps = np.log(clumping / CLUMPINGS[0]) / np.log(CLUMPINGS[1] / CLUMPINGS[0])
    return np.clip(np.rint(steps), 0, len(CLUMPINGS) - 1).astype(np.intp)


def log_uniform(unit: Floats, low: float, high: float) -> Floats:
    return low * (high / low) ** unit


@cache
def _luck() -> NDArray[np.float32]:
    """The probability of each cell of t, for each clumping and margin."""
    clumping = CLUMPINGS[:, None, None]
    below = ndtr((_EDGES - _MARGINS[:, None] * np.hypot(1, clumping)) / clumping)
    return (np.diff(below, prepend=0, append=1).reshape(-1, len(_EDGES) + 1) + _TINY).astype(np.float32)


class Counts:
    """The log-likelihood of some spots' counts, tabulated once so that fitting only looks it up."""

    def __init__(self, spots: Sequence[Spot]) -> None:
        trials = np.minimum([spot.trials for spot in spots], MAX_TRIALS)
        hits = np.round(2 * trials * [spot.share for spot in spots]) / 2
        kinds, kind = np.unique(np.column_stack([hits, trials - hits]), axis=0, return_inverse=True)
        chance = CEILINGS[:, None] * ndtr(np.concatenate([[-9], (_EDGES[1:] + _EDGES[:-1]) / 2, [9]]))
        given_luck = np.exp(xlogy(kinds[:, :1, None], chance) + xlog1py(kinds[:, 1:, None], -chance))
        given_luck /= given_luck.max(axis=(1, 2), keepdims=True)
        table = (given_luck.reshape(-1, len(_EDGES) + 1) + _TINY).astype(np.float32) @ _luck().T
        self._table = np.log(table, out=table).ravel()
        self._start = kind.ravel() * len(CEILINGS) * len(_luck())

    def log_likelihood(self, margin: Floats, clumping: Indices, ceiling: Indices) -> Floats:
        """For each row of `margin`, which has a column for each spot."""
        cell = np.clip((margin - _MARGINS[0]) / (_MARGINS[1] - _MARGINS[0]) + 0.5, 0, len(_MARGINS) - 1)
        index = self._start + (ceiling * len(CLUMPINGS) + clumping) * len(_MARGINS) + cell.astype(np.intp)
        return self._table[index].sum(axis=1, dtype=float)
