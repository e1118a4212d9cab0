"""Sets of time, as lists of starts and ends."""

from __future__ import annotations

from collections.abc import Iterable

Span = tuple[float, float]


def merged(spans: Iterable[Span], within_s: float = 0.0) -> list[Span]:
    """In order, with those joined that overlap or lie within that much of each other.

    >>> merged([(5, 9), (0, 2), (1, 3)])
    [(0, 3), (5, 9)]
    """
    found: list[Span] = []
    for start, end in sorted(spans):
        if found and start <= found[-1][1] + within_s:
            found[-1] = found[-1][0], max(found[-1][1], end)
        else:
            found.append((start, end))
    return found


def clipped(spans: Iterable[Span], to: Span) -> list[Span]:
    return [(max(start, to[0]), min(end, to[1])) for start, end in spans if start < to[1] and end > to[0]]


def without(span: Span, others: Iterable[Span]) -> list[Span]:
    """
    >>> without((0, 10), [(2, 3), (8, 12)])
    [(0, 2), (3, 8)]
    """
    taken = merged(clipped(others, span))
    if not taken:
        return [span]
    starts, ends = [span[0], *(end for _, end in taken)], [*(start for start, _ in taken), span[1]]
    return [(start, end) for start, end in zip(starts, ends, strict=True) if start < end]


def length_s(spans: Iterable[Span]) -> float:
    """Overlaps count once."""
    return sum(end - start for start, end in merged(spans))
