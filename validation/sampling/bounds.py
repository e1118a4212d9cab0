"""Confidence bounds on the covered share that stay valid however long the user keeps adding checkpoints.

The risk of a false pass, 1 - confidence, is split before any evidence. The rule's own test, Wald's or a first round of
fixed size, gets the risk that it really uses. What is left is spread over other chances, one for each number of
misses. Every such chance is a Clopper-Pearson bound on a prefix of one random sequence, so their risks add up to no
more than the whole. docs/methods/statistics.md has the argument and the figures.
"""

from __future__ import annotations

import bisect
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import bdtr, betaincinv

from validation.log.events import MAX_CHECKPOINTS, Rule
from validation.sampling.sequential import Wald, as_read, read_share, wald

FIRST_ROUND_SHARE_OF_FAIL_RISK = 0.8


@dataclass(frozen=True)
class Bounds:
    """Shares of all the ground."""

    lower: float
    upper: float


def sample_size(acceptance: float, confidence: float, misses: int = 0, promised_share: float = 1.0) -> int | None:
    """The smallest first round that passes with so many misses; None if none within the limit does.

    >>> sample_size(0.95, 0.95), sample_size(0.95, 0.95, misses=1), sample_size(0.95, 0.95, promised_share=0.99)
    (59, 93, 73)
    """
    if promised_share <= acceptance:
        return None
    sizes = np.arange(misses + 1, MAX_CHECKPOINTS + 1)
    enough = sizes[bdtr(misses, sizes, 1 - acceptance / promised_share) < 1 - confidence]
    return int(enough[0]) if len(enough) else None


def first_round(rule: Rule) -> tuple[int, float]:
    """The misses that the first round allows (-1 if it cannot pass), and the risk that it is given."""
    if rule.promised_share <= rule.acceptance:
        return -1, 0.0
    risk, rule = 1 - rule.confidence, as_read(rule)
    used = bdtr(np.arange(rule.sample_size), rule.sample_size, 1 - rule.acceptance / rule.promised_share)
    allowed = int(np.count_nonzero(used < risk)) - 1
    # A hundredth of the spare risk keeps a clean first round clear of a tie in floating point.
    return (allowed, float(used[allowed] + (risk - used[allowed]) / 100)) if allowed >= 0 else (-1, 0.0)


def _lower(sizes: np.ndarray, misses: np.ndarray, risk: np.ndarray | float) -> np.ndarray:
    """Clopper-Pearson lower bounds on the share of successes."""
    return np.where(misses < sizes, betaincinv(np.maximum(sizes - misses, 1), misses + 1, risk), 0.0)


def _weight(rank: np.ndarray) -> np.ndarray:
    """Shares that add up to 1 over the ranks 0, 1, 2, ..."""
    return 1 / ((rank + 1.0) * (rank + 2.0))


def later_lower_bounds(rule: Rule, sizes: np.ndarray, misses: np.ndarray) -> np.ndarray:
    """The bound that each pair of a prefix's size and its misses earns from the risk left by the first round."""
    allowed, spent = first_round(rule)
    charged = np.maximum(misses, allowed + 1)
    return rule.promised_share * _lower(sizes, charged, (1 - rule.confidence - spent) * _weight(charged - allowed - 1))


def _sequential_lower(rule: Rule, test: Wald, against: np.ndarray) -> float:
    """Wald's test alone decides the acceptance level. A level above it has the whole risk again, since a deployment
    that reaches the acceptance level loses nothing by passing. A level below it has what the test leaves there."""
    ends = np.flatnonzero(np.diff(against, append=against[-1] + 1))  # The longest prefix with each number of misses.
    sizes, misses, risk = ends + 1, against[ends], 1 - rule.confidence
    if test.passes(against):
        return max(rule.acceptance, rule.promised_share * float(_lower(sizes, misses, risk * _weight(misses)).max()))
    possible, refuted, whole = test.limit_rate, 1.0, test.risk() or 1.0
    for _ in range(30):
        rate = (possible + refuted) / 2
        left = risk * (1 - test.risk(rate) / whole)
        if (bdtr(np.minimum(misses, sizes), sizes, rate) < left * _weight(misses)).any():
            refuted = rate
        else:
            possible = rate
    return min(rule.promised_share * (1 - refuted), rule.acceptance * (1 - 1e-9))


def bounds(rule: Rule, covered: Sequence[bool | None]) -> Bounds:
    """Bounds from the random checkpoints in the order drawn, which is not the order walked.

    None is a checkpoint with no result. It counts as missed in the lower bound and as covered in the upper, so
    leaving one out can never help. The lower bound also charges each prefix with the misses found beyond it.
    """
    if rule.chance:
        read = bounds(as_read(rule), covered)
        lower = rule.acceptance + (read.lower - as_read(rule).acceptance) / (1 - rule.chance)
        return Bounds(max(lower, 0.0), read.upper)
    results = [*covered, *[None] * (rule.sample_size - len(covered))]
    sizes, first = np.arange(1, len(results) + 1), rule.sample_size - 1
    missed = np.cumsum([result is False for result in results])
    against = np.cumsum([result is None for result in results]) + missed[-1]
    if test := wald(rule):
        lower = _sequential_lower(rule, test, against)
    else:
        first_lower = rule.promised_share * _lower(sizes[first], against[first], first_round(rule)[1])
        lower = max(float(first_lower), float(later_lower_bounds(rule, sizes, against).max()))

    first_risk = (1 - rule.confidence) * FIRST_ROUND_SHARE_OF_FAIL_RISK
    later_risks = (1 - rule.confidence - first_risk) * _weight(np.maximum(missed - 1, 0))
    first_missed_share = _lower(sizes[first], (sizes - missed)[first], first_risk)
    missed_share = max(float(first_missed_share), float(_lower(sizes, sizes - missed, later_risks).max()))
    return Bounds(lower, rule.promised_share * (1 - missed_share))


def checkpoints_to_add(rule: Rule, covered: Sequence[bool | None], acceptance: float) -> int | None:
    """How many new checkpoints, all covered, would bring the lower bound to `acceptance`.

    None if too many, or if Wald's test has ended because more were missed than its last chance allows.
    """
    rule, acceptance = as_read(rule), read_share(rule, acceptance)
    undrawn = max(0, rule.sample_size - len(covered))
    if bounds(rule, [*covered, *[True] * undrawn]).lower >= acceptance:
        return undrawn
    if test := wald(rule):
        return _sequential_to_add(rule, test, covered, acceptance)
    sizes = np.arange(len(covered) + undrawn + 1, MAX_CHECKPOINTS + 1)
    against = np.full(len(sizes), sum(result is not True for result in covered))
    enough = sizes[later_lower_bounds(rule, sizes, against) >= acceptance]
    return int(enough[0]) - len(covered) if len(enough) else None


def _sequential_to_add(rule: Rule, test: Wald, covered: Sequence[bool | None], acceptance: float) -> int | None:
    charged = sum(result is not True for result in covered)
    if acceptance == rule.acceptance:
        return test.sizes[charged] - len(covered) if charged < len(test.sizes) else None
    more = range(MAX_CHECKPOINTS - len(covered) + 1)
    found = bisect.bisect_left(more, True, key=lambda n: bounds(rule, [*covered, *[True] * n]).lower >= acceptance)
    return found if found in more else None
