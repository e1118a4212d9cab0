"""Wald's sequential test of the share of checkpoints missed, with its threshold set by the exact risk.

Each covered checkpoint is evidence for a sound deployment and against one at the acceptance level, and each miss is
evidence the other way. Stored runs are judged by these constants: other values need another name in `Rule.test`.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy.special import bdtr

from validation.log.events import MAX_CHECKPOINTS, Rule

SOUND_MISS_RATE = 0.01  # Kept between a fifth and a quarter of the rate that the acceptance level allows.
MOST_MISSES = 6  # One more ends the test. A deployment that misses 1 % has passed by then in about 95 % of surveys.


@dataclass(frozen=True)
class Wald:
    """Rates are shares of the ground that the checkpoints are drawn from."""

    limit_rate: float  # Missed by a deployment that is exactly at the acceptance level.
    sound_rate: float
    sizes: tuple[int, ...]  # The checkpoints that pass with 0, 1, 2, ... misses.
    risks: tuple[float, ...]  # The chance that a deployment at the level first passes at each of them.

    def risk(self, miss_rate: float | None = None) -> float:
        """The exact chance of ever passing, at the acceptance level or at another rate of misses."""
        rate = self.limit_rate if miss_rate is None else miss_rate
        if rate >= 1:
            return 0.0
        gain, loss = _weights(rate, self.limit_rate)
        return sum(
            risk * math.exp((size - misses) * gain - misses * loss)
            for misses, (size, risk) in enumerate(zip(self.sizes, self.risks, strict=True))
        )

    def passes(self, against: np.ndarray) -> bool:
        """`against` holds the misses charged to each prefix of the random sequence."""
        return any(size <= len(against) and against[size - 1] <= misses for misses, size in enumerate(self.sizes))


def as_read(rule: Rule) -> Rule:
    """The rule for the share that reads as covered, which chance sightings may add to. It has no chance of its own."""
    return rule.model_copy(update={"acceptance": read_share(rule, rule.acceptance), "chance": 0.0})


def read_share(rule: Rule, share: float) -> float:
    """The most of the ground that reads as covered when this share truly is."""
    return share + rule.chance * (rule.promised_share - share)


def wald(rule: Rule) -> Wald | None:
    """None if the rule is of another kind, or its plan promises no more than the level.

    >>> wald(Rule(acceptance=0.95, confidence=0.95, sample_size=95, promised_share=0.99, seed=0, test="wald")).sizes[:4]
    (95, 140, 186, 232)
    """
    if rule.test != "wald" or rule.promised_share <= rule.acceptance:
        return None
    return _calibrated(min(1 - as_read(rule).acceptance / rule.promised_share, 1 - 1e-9), 1 - rule.confidence)


def _weights(rate: float, other_rate: float) -> tuple[float, float]:
    """The log odds for `rate` against the other that a covered checkpoint adds, and that a miss takes away."""
    return math.log1p(-rate) - math.log1p(-other_rate), math.log(other_rate / rate)


@functools.lru_cache(maxsize=64)
def _calibrated(limit_rate: float, risk: float) -> Wald:
    """Wald's own threshold, odds of 1 / risk, is safe but leaves some risk unused. This is the lowest safe one."""
    sound_rate = min(max(SOUND_MISS_RATE, limit_rate / 5), limit_rate / 4)
    gain, loss = _weights(sound_rate, limit_rate)

    def test(threshold: float) -> Wald:
        every = (misses + math.ceil((threshold + misses * loss) / gain) for misses in range(MOST_MISSES + 1))
        sizes = tuple(size for size in every if size <= MAX_CHECKPOINTS)
        return Wald(limit_rate, sound_rate, sizes, _first_passes(sizes, limit_rate))

    unsafe, safe = 0.0, -math.log(risk)
    for _ in range(30):
        middle = (unsafe + safe) / 2
        unsafe, safe = (unsafe, middle) if sum(test(middle).risks) < risk else (middle, safe)
    return test(safe)


def _first_passes(sizes: tuple[int, ...], miss_rate: float) -> tuple[float, ...]:
    """Follows the chance of each number of misses from one size to the next, taking out the surveys that pass."""
    walking, chances, counts = np.ones(1), [], np.arange(len(sizes))
    for misses, step in enumerate(np.diff(sizes, prepend=0).astype(int).tolist()):
        further = np.diff(bdtr(np.minimum(counts, step), step, miss_rate), prepend=0)
        walking = np.convolve(walking, further)[: len(sizes)]
        chances.append(float(walking[misses]))
        walking[misses] = 0
    return tuple(chances)
