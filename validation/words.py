"""Numbers and lists as they read in a sentence."""

from __future__ import annotations

import math
from collections.abc import Iterable

from planner.check.rules import some
from planner.support.words import count

__all__ = ["count", "duration", "level", "metres", "percent", "some", "some_pairs"]


def percent(share: float, limit: float = 0.0) -> str:
    """Rounded down, so that a share just under a limit never reads as the limit, and as finely as `limit` is given.

    >>> percent(0.94999), percent(0.95), percent(1.0)
    ('94.9 %', '95 %', '100 %')
    >>> percent(0.95049, limit=0.9506)
    '95.04 %'
    """
    digits = next((digits for digits in range(3, 6) if round(limit, digits) == limit), 6)
    return f"{math.floor(share * 10**digits + 1e-6) / 10 ** (digits - 2):g} %"


def level(share: float) -> str:
    """A limit, in full.

    >>> level(0.95), level(0.9506)
    ('95 %', '95.06 %')
    """
    return percent(share, share)


def metres(length_m: float) -> str:
    return f"{length_m:.1f} m" if length_m < 20 else f"{length_m:,.0f} m"


def duration(seconds: float) -> str:
    """
    >>> duration(42.2), duration(600), duration(9000)
    ('42 s', '10 min', '2.5 h')
    """
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def some_pairs(pairs: Iterable[tuple[str, str]]) -> str:
    return some([f"{a}–{b}" for a, b in pairs]) or "none"
