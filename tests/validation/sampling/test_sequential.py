import numpy as np
import pytest

from tests.validation.field import grid_plan
from tests.validation.study import chance_ever
from validation.log.events import Rule
from validation.sampling.bounds import bounds, checkpoints_to_add
from validation.sampling.design import design_survey
from validation.sampling.sequential import wald


def rule(promised=0.99, acceptance=0.95, confidence=0.95):
    made = Rule(
        acceptance=acceptance, confidence=confidence, sample_size=1, promised_share=promised, seed=0, test="wald"
    )
    return made.model_copy(update={"sample_size": wald(made).sizes[0]})


def results(size, misses):
    return [False] * misses + [True] * (size - misses)


@pytest.mark.parametrize(("misses", "size"), list(enumerate([95, 140, 186, 232, 278, 323, 369])))
def test_each_number_of_misses_passes_at_its_size_and_not_one_sooner(misses, size):
    assert bounds(rule(), results(size - 1, misses)).lower < 0.95 <= bounds(rule(), results(size, misses)).lower
    assert checkpoints_to_add(rule(), results(95, misses), 0.95) == size - 95


def test_the_seventh_miss_ends_the_test():
    assert checkpoints_to_add(rule(), results(278, 7), 0.95) is None
    assert bounds(rule(), results(2000, 7)).lower < 0.95


def test_the_stated_risk_is_that_of_the_bounds_themselves():
    assert wald(rule()).risk() == pytest.approx(0.0496, abs=5e-5)
    passing, failing = chance_ever(rule(), 0.95, checkpoints=400)
    assert passing == pytest.approx(wald(rule()).risk()) and 0 < failing <= 0.05


def test_a_deployment_that_misses_one_in_a_hundred_nearly_always_passes():
    assert wald(rule()).risk(0.01) == pytest.approx(0.95, abs=0.005)


@pytest.mark.parametrize("test", [rule(1.0), rule(acceptance=0.9), rule(0.6, 0.5), rule(1.0, 0.8, 0.99)], ids=str)
def test_other_levels_keep_their_risk_and_use_most_of_it(test):
    passing, _ = chance_ever(test, test.acceptance, checkpoints=wald(test).sizes[-1] + 5)
    assert passing == pytest.approx(wald(test).risk())
    assert 0.8 * (1 - test.confidence) < passing <= 1 - test.confidence


@pytest.mark.parametrize("truth", [0.7, 0.93, 0.949, 0.951, 0.97])
def test_the_bounds_hold_for_any_level_chosen_afterwards(truth):
    assert max(chance_ever(rule(), truth, level=truth, checkpoints=240)) <= 0.05


@pytest.mark.parametrize("level", [0.93, 0.96])
def test_the_number_to_add_is_right_for_another_level(level):
    more = checkpoints_to_add(rule(), results(95, 2), level)
    assert bounds(rule(), results(94 + more, 2)).lower < level <= bounds(rule(), results(95 + more, 2)).lower


def test_a_stop_without_a_result_costs_what_a_miss_does():
    for place in np.random.default_rng(0).integers(95, size=5):
        walked = [None if number == place else True for number in range(140)]
        assert bounds(rule(), walked[:-1]).lower < 0.95 <= bounds(rule(), walked).lower


def test_new_surveys_are_sequential_and_stored_or_sized_ones_are_not():
    assert design_survey(grid_plan()).rule.test == "wald"
    sized = [design_survey(grid_plan(), **asked).rule for asked in ({"misses": 0}, {"misses": 1}, {"size": 60})]
    assert [(each.test, each.sample_size) for each in sized] == [("rounds", 59), ("rounds", 93), ("rounds", 60)]
    stored = Rule(acceptance=0.95, confidence=0.95, sample_size=59, promised_share=1, seed=0)
    assert checkpoints_to_add(stored, results(59, 1), 0.95) == 128
