"""Draws from a posterior by sequential Monte Carlo. Seeded, so that one profile always gives one radius."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from planner.support.shapes import Floats

DRAWS = 1200
MAX_STAGES = 60


def sample(log_likelihood: Callable[[Floats], Floats], dimensions: int, weight: float = 1.0) -> Floats:
    """Rows of the unit cube, which is the prior, drawn in proportion to the likelihood raised to `weight`.

    The likelihood is brought in by stages. Unlike a fit with standard errors, this also works where the data only
    fence a parameter in, as when every near spot is perfect and every far one is silent.
    """
    rng = np.random.default_rng(0)
    points = rng.random((DRAWS, dimensions))
    scores = log_likelihood(points)
    power = 0.0
    for stage in range(MAX_STAGES, 0, -1):
        step = _step(scores, weight - power) if stage > 1 else weight - power
        power += step
        mass = np.cumsum(np.exp(step * (scores - scores.max())))
        kept = np.searchsorted(mass, (np.arange(DRAWS) + 0.5) / DRAWS * mass[-1])
        points, scores = points[kept], scores[kept]
        last = power >= weight * (1 - 1e-9)
        for _ in range(dimensions * (3 if last else 1)):
            _move(points, scores, power, log_likelihood, rng)
        if last:
            break
    return points


def _step(scores: Floats, room: float) -> float:
    """The largest rise in power that leaves about half of the draws effective."""
    while True:
        weights = np.exp(room * (scores - scores.max()))
        if weights.sum() ** 2 >= 0.45 * DRAWS * (weights**2).sum():
            return room
        room *= 0.8


def _move(
    points: Floats, scores: Floats, power: float, log_likelihood: Callable[[Floats], Floats], rng: np.random.Generator
) -> None:
    """One Metropolis step in place, along differences between draws, so that it needs no tuning."""
    along = points[rng.permutation(DRAWS)] - points[rng.permutation(DRAWS)]
    changed = rng.random(points.shape) < rng.choice([0.35, 1.0], (DRAWS, 1))
    proposed = points + along * changed * rng.uniform(0.1, 0.9, (DRAWS, 1))
    inside = np.flatnonzero(((proposed > 0) & (proposed < 1)).all(axis=1) & changed.any(axis=1))
    tried = log_likelihood(proposed[inside])
    better = -rng.exponential(size=len(inside)) < power * (tried - scores[inside])
    points[inside[better]], scores[inside[better]] = proposed[inside[better]], tried[better]
