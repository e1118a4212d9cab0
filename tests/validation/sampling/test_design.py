import numpy as np
import pytest
import shapely
from scipy.stats import kstest

from planner.check import viewers
from planner.errors import InputError
from planner.site import Site
from tests.validation.field import chain_plan, grid_plan, layout
from validation.sampling.design import design_survey, extend_survey


def points(checkpoints, kind):
    return np.array([(each.x, each.y) for each in checkpoints if each.kind == kind])


def cameras(plan, places):
    return viewers(plan.site, plan.requirements, plan.nodes, places)


def test_one_seed_gives_one_survey():
    assert design_survey(grid_plan(), seed=4) == design_survey(grid_plan(), seed=4) != design_survey(grid_plan())


def test_the_sample_is_uniform():
    sample = points(design_survey(grid_plan(), size=2000).checkpoints, "random")
    assert min(kstest(axis, "uniform", (0, 60)).pvalue for axis in sample.T) > 0.01


def test_given_up_ground_gets_no_checkpoint_and_lengthens_the_walk():
    plan = layout([(10, 10)], sense_m=13.2, size=(20, 20))
    survey = design_survey(plan)
    assert survey.rule.promised_share == pytest.approx(0.99, abs=0.002)
    assert 90 <= survey.rule.sample_size <= 100
    assert cameras(plan, points(design_survey(plan, size=2000).checkpoints, "random")).all()


def test_more_checkpoints_continue_the_same_sequence():
    first = design_survey(grid_plan())
    added = extend_survey(grid_plan(), first, 28).checkpoints
    longer = design_survey(grid_plan(), size=100).checkpoints
    assert np.array_equal(points(first.checkpoints + added, "random"), points(longer, "random"))
    assert len({each.id for each in first.checkpoints + added}) == len(
        {each.marker for each in first.checkpoints + added}
    )
    assert added[0].id == "c073"


def test_weak_places_have_no_camera_to_spare_and_lie_apart():
    weak = points(design_survey(chain_plan(), weak=4).checkpoints, "weak")
    assert cameras(chain_plan(), weak).sum(axis=1).tolist() == [1] * 4
    assert np.diff(np.sort(weak[:, 0])).min() > 5


def test_by_default_every_camera_is_tested_by_some_checkpoint():
    plan = layout([(x, y) for x in range(5, 100, 10) for y in range(5, 80, 10)], sense_m=7.2, size=(100, 80))
    survey = design_survey(plan)
    assert not cameras(plan, points(survey.checkpoints, "random")).any(axis=0).all()
    assert cameras(plan, np.array([(each.x, each.y) for each in survey.checkpoints])).any(axis=0).all()


def test_a_required_place_that_the_plan_does_not_cover_says_so():
    plan = layout([(10, 10)], sense_m=13.2, size=(20, 20))
    assert "only 0 of 1" in design_survey(plan, required=[("corner", 0.1, 0.1)]).checkpoints[-1].note


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"acceptance": 95}, "acceptance"),
        ({"acceptance": float("nan")}, "acceptance"),
        ({"confidence": 1}, "confidence"),
        ({"size": 0}, "sample_size"),
        ({"size": 10**9}, "sample_size"),
        ({"misses": -1}, "misses"),
        ({"weak": -1}, "weak"),
        ({"required": [("shed", 2, 2)]}, "not on the site's open ground"),
        ({"required": [("c001", 9, 9)]}, "already a checkpoint"),
        ({"required": [("", 9, 9)]}, "id"),
    ],
)
def test_bad_requests_are_refused(options, cause):
    plan = layout([(10, 10)], site=Site("yard", shapely.box(0, 0, 20, 20), shapely.box(0, 0, 4, 4)))
    with pytest.raises(InputError, match=cause):
        design_survey(plan, **options)
