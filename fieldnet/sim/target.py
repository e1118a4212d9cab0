"""What the surveyor carries."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from fieldnet.sim.drum import Drum
from planner.support.shapes import Floats
from validation.log.cues import VISIT_S


@dataclass
class Target:
    """A marker folded into a square tube, or the drum."""

    side_m: float = 0.0  # Of the marker's black square, or of the drum.
    drum: bool = False
    marker: int = 0
    _starts_s: list[float] = field(default_factory=list)
    _visits: list[Drum] = field(default_factory=list)

    def work(self, cues: str, start_s: float, rng: np.random.Generator) -> None:
        """The surveyor follows these cues from then on."""
        self._starts_s.append(start_s)
        self._visits.append(Drum(cues, start_s, rng))

    def worked(self, times_s: Floats, slack_s: float) -> NDArray[np.bool_]:
        """Whether each time is during a visit's cues, or up to `slack_s` after them."""
        starts_s = np.array([-np.inf, *self._starts_s])
        return times_s - starts_s[np.searchsorted(starts_s, times_s) - 1] <= VISIT_S + slack_s

    def whiteness(self, times_s: Floats) -> Floats:
        """Between visits the sleeve stays as the last cue left it."""
        visit, white = np.searchsorted(self._starts_s, times_s) - 1, np.ones(len(times_s))
        for number in np.unique(visit[visit >= 0]).tolist():
            white[visit == number] = self._visits[number].whiteness(times_s[visit == number])
        return white
