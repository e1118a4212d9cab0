"""When each node's periodic tasks fall due, for the whole fleet at once."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from planner.support.shapes import Floats

T = TypeVar("T")


class Turns(NamedTuple):
    """In order of node, and then of time."""

    node: NDArray[np.intp]
    number: NDArray[np.intp]  # From 0 at each start of the node.
    time_s: Floats


class Power:
    """When each node last came on, and when it then went off."""

    def __init__(self, count: int) -> None:
        self.on_s, self.off_s = np.full(count, np.inf), np.full(count, -np.inf)

    def switch(self, node: int, on: bool, now_s: float) -> None:
        if on:
            self.on_s[node] = now_s
        self.off_s[node] = np.inf if on else now_s

    def turns(self, nodes: NDArray[np.intp], first_s: Floats, every_s: Floats, after_s: float, until_s: float) -> Turns:
        """Of those `nodes` that are on, `first_s` after coming on and then `every_s`. Both are indexed by node."""
        nodes = nodes[self.off_s[nodes] == np.inf]
        origin_s, every_s = self.on_s[nodes] + first_s[nodes], every_s[nodes]
        first, beyond = (
            (np.floor((limit_s - origin_s) / every_s).astype(np.intp) + 1).clip(0) for limit_s in (after_s, until_s)
        )
        which, number = spread(beyond - first)
        number += first[which]
        return Turns(nodes[which], number, origin_s[which] + number * every_s[which])

    def share_on(self, node: NDArray[np.intp], start_s: Floats, end_s: Floats) -> Floats:
        overlap_s = np.minimum(end_s, self.off_s[node]) - np.maximum(start_s, self.on_s[node])
        return (overlap_s / (end_s - start_s)).clip(0, 1)


def spread(counts: NDArray[np.intp]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Each index as often as its count, and a running number within it.

    >>> [part.tolist() for part in spread(np.array([2, 0, 1]))]
    [[0, 0, 2], [0, 1, 0]]
    """
    which = np.repeat(np.arange(len(counts)), counts)
    return which, np.arange(len(which)) - (np.cumsum(counts) - counts)[which]


def grouped(record: Callable[..., T], owner: NDArray[np.intp], count: int, *columns: Any) -> list[tuple[T, ...]]:
    """The records of each of `count` owners, from rows that are in order of owner.

    >>> grouped(complex, np.array([0, 0, 2]), 3, np.array([1, 2, 3]), [4, 5, 6])
    [((1+4j), (2+5j)), (), ((3+6j),)]
    """
    records = tuple(map(record, *(each.tolist() if isinstance(each, np.ndarray) else each for each in columns)))
    ends = np.searchsorted(owner, np.arange(count + 1)).tolist()
    return [records[first:last] for first, last in itertools.pairwise(ends)]
