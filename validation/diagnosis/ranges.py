"""Whether failures are a matter of distance."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from planner.support.shapes import Floats

SAFETY = 0.9  # Near its edge a range is unreliable, so a radius keeps this far inside the evidence.


@dataclass(frozen=True)
class Edge:
    """The distance that best parts the failures from the successes."""

    first_failure: float
    failures: int  # From there on,
    successes: int  # and likewise.
    proven: float | None  # The farthest success short of it.

    @property
    def gain(self) -> int:
        return self.failures - self.successes

    @property
    def radius(self) -> float | None:
        return None if self.proven is None else SAFETY * self.proven


def find_edge(failed: Floats, succeeded: Floats) -> Edge | None:
    """
    >>> find_edge(np.array([1.0, 7.0, 8.0]), np.array([2.0, 3.0, 5.0]))
    Edge(first_failure=7.0, failures=2, successes=0, proven=5.0)
    """
    if not len(failed):
        return None
    failed, succeeded = np.sort(failed), np.sort(succeeded)
    failures = len(failed) - np.searchsorted(failed, failed)
    successes = len(succeeded) - np.searchsorted(succeeded, failed * (1 - 1e-6))
    best = int(np.argmax(failures - successes))
    nearer = succeeded[: len(succeeded) - successes[best]]
    proven = float(nearer[-1]) if len(nearer) else None
    return Edge(float(failed[best]), int(failures[best]), int(successes[best]), proven)
