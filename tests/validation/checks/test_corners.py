import math

import numpy as np
import pytest
import shapely

from planner.site import Site
from tests.validation.field import layout
from tests.validation.scene import RULE, Scene, toward
from validation.log.events import Checkpoint, Lifted, Placed, Survey
from validation.sampling.design import design_survey, extend_survey


@pytest.mark.parametrize(
    ("reach_m", "failures", "state"),
    [(18, 3, "covered"), (18, 4, "disputed"), (12, 7, "covered"), (None, 7, "covered")],
)
def test_a_stop_that_was_made_easier_needs_the_range_to_hold_as_far_as_its_point(reach_m, failures, state):
    scene = Scene().around(0, 7, distances_m=(11,))
    for number in range(7):
        scene.stop(toward(50 * number, 18 + number / 10), hidden={0} if number >= 7 - failures else ())
    stop = Checkpoint(id="c", kind="random", x=0, y=10, need=1, marker=0, reach_m=reach_m)
    scene.event(Survey(rule=RULE, checkpoints=(stop,)))
    scene.event(Placed(checkpoint="c", marker=0))
    scene.look((0, 10)).event(Lifted(checkpoint="c"))
    assert scene.last.state == state


def test_a_survey_records_how_far_the_points_in_corners_were():
    outside = shapely.box(-1, -1, 11, 11)
    plan = layout([(5, 5)], sense_m=10, site=Site("room", outside, outside - shapely.box(0, 0, 10, 10)))
    survey = design_survey(plan, size=100, weak=0)
    for stops in (survey.checkpoints, extend_survey(plan, survey, 100).checkpoints):
        eased = np.array([(each.reach_m, math.dist((5, 5), (each.x, each.y))) for each in stops if each.reach_m])
        assert 0 < len(eased) < 30 and (eased[:, 0] > eased[:, 1]).all() and (eased[:, 0] > 5 - 0.68).all()
    assert not any(each.reach_m for each in design_survey(plan, size=100, target="drum").checkpoints)


def test_the_marker_fits_at_the_weak_places_too():
    outside = shapely.box(-1, -1, 11, 11)
    plan = layout([(5, 5)], sense_m=10, site=Site("room", outside, outside - shapely.box(0, 0, 10, 10)))
    places = [(each.x, each.y) for each in design_survey(plan, size=1, weak=8).checkpoints]
    assert len(places) == 9 and shapely.distance(plan.site.obstacles, shapely.points(places)).min() > 0.68
