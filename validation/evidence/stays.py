"""When a track stayed at a place."""

from __future__ import annotations

import numpy as np

SHORTEST_STAY_S = 10.0
SLOWEST_WALK_M_S = 0.8  # Someone who only walks through a checkpoint's circle has not visited it.
LONGEST_TRACK_GAP_S = 300.0  # Phones record few fixes while they stand still.
SHORTEST_HALT_S = 5.0  # Between two fixes, beyond the time that it takes to walk from one to the other.
LONGEST_HALTING_LEG = 5.0  # In errors of the track. On a longer leg the halt may have been anywhere.


def stays(place: tuple[float, float], fixes: np.ndarray, error_m: float) -> list[tuple[float, float, float, float]]:
    """The start, end, x and y of each, from rows of time, x and y. Fixes may stray to twice the error within a stay."""
    fixes = _with_halts(place, fixes, error_m)
    off_m = np.hypot(*(fixes[:, 1:] - place).T)
    near = np.flatnonzero(off_m <= 2 * error_m)
    breaks = (np.diff(near) > 1) | (np.diff(fixes[near, 0]) > LONGEST_TRACK_GAP_S)
    found = []
    for run in np.split(near, np.flatnonzero(breaks) + 1):
        stay = fixes[run[off_m[run] <= error_m]]
        if len(stay) and stay[-1, 0] - stay[0, 0] >= max(SHORTEST_STAY_S, 2 * error_m / SLOWEST_WALK_M_S):
            x, y = np.median(stay[:, 1:], axis=0).tolist()
            found.append((float(stay[0, 0]), float(stay[-1, 0]), x, y))
    return found


def _with_halts(place: tuple[float, float], fixes: np.ndarray, error_m: float) -> np.ndarray:
    """A receiver that logs only after moving some metres shows a stand as one slow leg. Where such a leg passes the
    place, its spare time is taken as spent there. The cameras' bearings still have to agree."""
    steps = np.diff(fixes, axis=0)
    legs_m = np.hypot(*steps[:, 1:].T)
    spare_s = steps[:, 0] - legs_m / SLOWEST_WALK_M_S
    slow = np.flatnonzero(
        (spare_s >= SHORTEST_HALT_S) & (steps[:, 0] <= LONGEST_TRACK_GAP_S) & (legs_m <= LONGEST_HALTING_LEG * error_m)
    )
    starts, moves = fixes[slow, 1:], steps[slow, 1:]
    along = (((place - starts) * moves).sum(axis=1) / legs_m[slow].clip(1e-6) ** 2).clip(0, 1)
    arrivals = np.column_stack(
        [fixes[slow, 0] + along * legs_m[slow] / SLOWEST_WALK_M_S, starts + along[:, None] * moves]
    )
    close = np.hypot(*(arrivals[:, 1:] - place).T) <= error_m
    if not close.any():
        return fixes
    departures = arrivals + np.outer(spare_s[slow], [1, 0, 0])
    return np.unique(np.vstack([fixes, arrivals[close], departures[close]]), axis=0)
