"""Sets of sequence numbers, kept as ranges so that a million in a row cost two integers."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections.abc import Iterator


class Ranges:
    """
    >>> numbers = Ranges()
    >>> numbers.add(1, 3), numbers.add(7, 7), numbers.add(2, 4), numbers.add(7, 7), list(numbers)
    (3, 1, 1, 0, [(1, 4), (7, 7)])
    """

    __slots__ = ("_firsts", "_lasts")

    def __init__(self) -> None:
        self._firsts: list[int] = []
        self._lasts: list[int] = []

    def __iter__(self) -> Iterator[tuple[int, int]]:
        return zip(self._firsts, self._lasts, strict=True)

    def __contains__(self, number: int) -> bool:
        index = bisect_left(self._lasts, number)
        return index < len(self._lasts) and self._firsts[index] <= number

    def add(self, first: int, last: int) -> int:
        """Add an inclusive range, and say how many of its numbers are new."""
        firsts, lasts = self._firsts, self._lasts
        if lasts and lasts[-1] == first - 1:
            lasts[-1] = last
            return last - first + 1
        start, end = bisect_left(lasts, first - 1), bisect_right(firsts, last + 1)
        held = sum(lasts[start:end]) - sum(firsts[start:end]) + end - start
        if start < end:
            first, last = min(first, firsts[start]), max(last, lasts[end - 1])
        firsts[start:end], lasts[start:end] = [first], [last]
        return last - first + 1 - held
