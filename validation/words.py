"""Numbers and lists as they read in a sentence."""

from __future__ import annotations

import math
from collections.abc import Iterable

from planner.check.rules import some

__all__ = ["count", "metres", "percent", "some", "some_pairs"]


def count(number: int, noun: str) -> str:
    """
    >>> count(1, "hop"), count(2, "hop")
    ('1 hop', '2 hops')
    """
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def percent(share: float) -> str:
    """Rounded down, so that a share just under a limit never reads as the limit.

    >>> percent(0.94999), percent(0.95), percent(1.0)
    ('94.9 %', '95 %', '100 %')
    """
    return f"{math.floor(share * 1000 + 1e-6) / 10:g} %"


def metres(length_m: float) -> str:
    return f"{length_m:.1f} m" if length_m < 20 else f"{length_m:,.0f} m"


def some_pairs(pairs: Iterable[tuple[str, str]]) -> str:
    return some([f"{a}–{b}" for a, b in pairs]) or "none"
