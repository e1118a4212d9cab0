"""The verdict on seeded deployments, for surveyors honest and not."""

import numpy as np
import pytest
import shapely

from planner.site import sample_points
from tests.validation.study import JUST_UNDER, USERS, deployment, whole_verdict

PLANS = 2


@pytest.mark.parametrize("seed", range(2 * PLANS))
def test_the_poor_deployments_are_truly_just_under_the_level(seed):
    field = deployment(seed, sound=False, plans=PLANS)
    points = sample_points(field.plan.site.ground, 30_000, np.random.default_rng(1))
    viewers = np.zeros(len(points), int)
    for body in field.world.bodies.values():
        near = np.flatnonzero(np.hypot(*(points - body.xy).T) <= body.sense_m)
        lines = shapely.linestrings(np.stack(np.broadcast_arrays(points[near], np.array(body.xy)), axis=1))
        viewers[near] += ~shapely.intersects(field.world.solid, lines)
    covered = (viewers >= field.plan.requirements.primary.k) & ~shapely.intersects_xy(field.hidden, *points.T)
    assert covered.mean() == pytest.approx(JUST_UNDER, abs=0.004)


@pytest.mark.parametrize("user", USERS)
def test_poor_deployments_seldom_pass(user):
    """More than 3 of 20 has a chance of 1.6 % at the promised rate; a rule that a user can game lets most through."""
    assert sum(USERS[user](deployment(seed, sound=False, plans=PLANS)) == "pass" for seed in range(20)) <= 3


def test_sound_deployments_pass():
    assert {whole_verdict(deployment(seed, sound=True, plans=PLANS)) for seed in range(10)} == {"pass"}
