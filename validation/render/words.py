"""Figures as people read them. A value that is None reads "unmeasured"."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import UTC, datetime

from validation import words
from validation.words import duration as duration

UNMEASURED = "unmeasured"


def percent(share: float | None, limit: float = 0.0) -> str:
    return UNMEASURED if share is None else words.percent(share, limit)


def metres(length_m: float | None) -> str:
    """
    >>> metres(0.034), metres(7), metres(3472)
    ('0.03 m', '7.0 m', '3,472 m')
    """
    if length_m is None:
        return UNMEASURED
    return f"{length_m:.2f} m" if length_m < 0.995 else words.metres(length_m)


def moment(time_s: float | None) -> str:
    if time_s is None or not 0 <= time_s < 1e11:
        return "time unknown"
    return datetime.fromtimestamp(time_s, UTC).strftime("%Y-%m-%d %H:%M UTC")


def listed(names: Sequence[str], most: int = 8) -> str:
    """
    >>> listed("abcd", most=2), listed([])
    ('a, b and 2 more', 'none')
    """
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more if names else "none"


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]
