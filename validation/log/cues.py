"""The drum, a target for long range, and a visit's cues: when it is to show white ("1") and when black ("0").

They are drawn once the drum is in place and never reach a node, so whatever else moves can follow them only by chance.
"""

from __future__ import annotations

import itertools
import secrets
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import numpy as np

    from planner.plan import Plan

DRUM_M = 0.5  # Its width and its height.
LONGEST_MARKER_RANGE_M = 10.0  # Beyond it, the marker's tube is over 1 m wide.
CHANCE = 0.05  # `Rule.chance` of new surveys. Less would save few stops, and make slow cameras ask for many redos.
CUE_S = 3.0
CUES = 10
VISIT_S = CUES * CUE_S
# Each is as likely as any other. All change often, so that a drum stands out even to a camera with few frames.
# Stored runs are judged by this list.
SEQUENCES = tuple(
    cues
    for cues in map("".join, itertools.product("01", repeat=CUES))
    if 4 <= cues.count("1") <= 6 and "0000" not in cues and "1111" not in cues
)


def needs_drum(plan: Plan) -> bool:
    """Whether a marker for the plan's radius is too large to carry."""
    camera = plan.requirements.primary
    return camera.line_of_sight and camera.sense_m > LONGEST_MARKER_RANGE_M


def draw_cues(rng: np.random.Generator | None = None) -> str:
    """From the system's randomness, unless a simulation gives its own.

    >>> draw_cues() in SEQUENCES, len(SEQUENCES)
    (True, 462)
    """
    return secrets.choice(SEQUENCES) if rng is None else SEQUENCES[rng.integers(len(SEQUENCES))]
