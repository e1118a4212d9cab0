"""Whether some failed sight lines are more than the passing misses that any field day has."""

from __future__ import annotations

import math
from dataclasses import dataclass

TOLD = 0.02  # A finding is reported if chance would make one like it in fewer runs than this,
FIRM = 0.001  # and acted on if in fewer than this.
USUAL_LINES = 200  # Before a run shows its own rate, one sight line in so many is expected to fail in passing.


@dataclass(frozen=True)
class Background:
    """The run's sight lines, and the occasions on which some failed with no cause known yet."""

    lines: int
    failures: int

    def chance(self, failures: int, ways: float) -> float:
        """Of so many failures among those, in any of `ways` patterns, at the rate of the others.

        >>> [round(Background(300, all_told).chance(2, 500), 3) for all_told in (2, 10)]
        [0.004, 0.18]
        """
        others, lines = max(self.failures - failures, 0), self.lines + USUAL_LINES
        rates = (math.log((others + 1 + more) / (lines + more)) for more in range(failures))
        return math.exp(min(0.0, math.log(ways) + sum(rates)))
