import numpy as np
import pytest
import shapely

from validation.evidence.stays import stays
from validation.evidence.visits import SurveyLog
from validation.log.events import Checkpoint, Rule, Survey, Track


def found(rows, error_m=5.0):
    """Rows of seconds and metres north of the stop."""
    return [stay[:2] for stay in stays((0, 0), np.array([(t, 0, y) for t, y in rows], float), error_m)]


def test_a_stand_that_is_logged_as_one_point_is_a_stay_less_the_walk_to_the_next():
    assert found([(18, -22), (26, -11), (34, 0), (94, 8), (102, 19)]) == [(34, 84)]


def test_a_stand_between_two_points_is_a_stay():
    assert found([(0, -20), (10, -8), (70, 8), (80, 20)]) == [(20, 60)]


@pytest.mark.parametrize("every_m", [1, 5, 10, 20])
@pytest.mark.parametrize("stand_s", [0, 30])
def test_a_logger_by_distance_gives_each_stand_and_no_passing(every_m, stand_s):
    for phase in np.linspace(0.01, 0.99, 7):
        north_m = (np.arange(-30, 30) + phase) * every_m
        assert len(found(zip(north_m / 1.3 + stand_s * (north_m > 0), north_m, strict=True))) == bool(stand_s)


@pytest.mark.parametrize(
    ("stay", "no_stay"),
    [
        ([(0, 0), (299, 0)], [(0, 0), (301, 0)]),
        ([(0, 0), (13, 0)], [(0, 0), (12, 0)]),
        ([(0, 0), (90, 24)], [(0, 0), (90, 26)]),
        ([(0, 4.9), (90, 9)], [(0, 5.1), (90, 9)]),
        ([(0, 0), (8, 0), (9, 9.9), (10, 0), (18, 0)], [(0, 0), (8, 0), (9, 10.1), (10, 0), (18, 0)]),
        ([(0, 0), (10, 0), (25.1, 8)], [(0, 0), (10, 0), (24.9, 8)]),
    ],
    ids=["gap", "slow walk", "long leg", "off the stop", "stray fix", "short halt"],
)
def test_each_limit(stay, no_stay):
    assert found(stay) and not found(no_stay)


def test_a_stay_takes_ten_seconds_however_good_the_receiver():
    assert found([(0, 0), (10, 0)], 1) and not found([(0, 0), (9.9, 0)], 1)


@pytest.mark.parametrize(("off_m", "visits"), [(14.9, 1), (15.1, 0)])
def test_however_rough_the_track_a_stay_lies_within_15_percent_of_the_radius(off_m, visits):
    survey = SurveyLog(100, shapely.Polygon())
    rule = Rule(acceptance=0.9, confidence=0.9, sample_size=1, promised_share=1, seed=0)
    survey.add(Survey(rule=rule, checkpoints=[Checkpoint(id="c", kind="random", x=0, y=0, need=1, marker=0)]), 0)
    survey.add(Track(marker=0, fixes=[(second, off_m, 0) for second in range(60)], error_m=50), 0)
    assert len(survey.visits()) == visits
