import numpy as np
import pytest
from scipy.stats import beta

from tests.validation.study import chance_ever
from validation.log.events import Rule
from validation.sampling.bounds import bounds, checkpoints_to_add, first_round, sample_size


def rule(size=59, promised=1.0, acceptance=0.95, confidence=0.95):
    return Rule(acceptance=acceptance, confidence=confidence, sample_size=size, promised_share=promised, seed=0)


def passes(test, results):
    return bounds(test, results).lower >= test.acceptance


def test_59_clean_checkpoints_pass_and_58_do_not():
    assert passes(rule(59), [True] * 59)
    assert not passes(rule(59), [True] * 58)
    assert not passes(rule(58), [True] * 58)


@pytest.mark.parametrize("where", [0, 58, 92])
def test_a_round_of_93_passes_with_one_miss_and_not_with_two(where):
    results = [number != where for number in range(93)]
    assert passes(rule(93), results)
    assert not passes(rule(93), [*results[:40], False, *results[41:]])
    assert not passes(rule(92), [False] + [True] * 91)


def test_a_round_of_93_does_not_pass_early_on_59_clean():
    assert not passes(rule(93), [True] * 59)


def test_a_miss_in_a_round_of_59_needs_more_than_93():
    results = [False] + [True] * 58
    assert checkpoints_to_add(rule(59), results, 0.95) == 128
    assert not passes(rule(59), results + [True] * 127)
    assert passes(rule(59), results + [True] * 128)


def test_both_chances_together_would_break_the_five_percent():
    assert 0.95**59 + 59 * 0.05 * 0.95**92 > 0.074


def test_given_up_ground_counts_as_missed():
    assert passes(rule(73, promised=0.99), [True] * 73)
    assert not passes(rule(59, promised=0.99), [True] * 59)
    assert bounds(rule(59, promised=0.9), [True] * 59).upper == pytest.approx(0.9)
    assert first_round(rule(59, promised=0.9)) == (-1, 0.0)
    assert sample_size(0.95, 0.95, promised_share=0.95) is None


def test_seven_misses_of_59_fail_and_six_do_not():
    seven, six = ([number % 8 != 7 or number > last for number in range(59)] for last in (55, 47))
    assert (seven.count(False), six.count(False)) == (7, 6)
    assert bounds(rule(), seven).upper < 0.95 < bounds(rule(), six).upper


def test_the_bounds_are_never_tighter_than_plain_clopper_pearson_on_a_first_round():
    for missed in range(1, 30):
        found = bounds(rule(200), [True] * (200 - missed) + [False] * missed)
        assert found.lower <= beta.ppf(0.05, 200 - missed, missed + 1)
        assert found.upper >= beta.ppf(0.95, 201 - missed, missed)


def test_leaving_a_checkpoint_out_never_helps():
    rng = np.random.default_rng(1)
    for _ in range(100):
        results = (rng.random(rng.integers(59, 250)) > 0.03).tolist()
        hidden = [None if rng.random() < (0.01 if result else 0.8) else result for result in results]
        # A hidden miss is charged only to the prefixes that hold it, exactly as for a user who stopped sooner.
        sooner = max(bounds(rule(), results[:size]).lower for size in [59, *np.flatnonzero(np.logical_not(results))])
        assert bounds(rule(), hidden).lower <= max(sooner, bounds(rule(), results).lower) + 1e-12
        assert bounds(rule(), hidden).upper >= bounds(rule(), results).upper


def test_later_misses_take_a_pass_back_but_unvisited_additions_do_not():
    assert passes(rule(), [True] * 59 + [None] * 40)
    assert not passes(rule(), [True] * 59 + [False])


@pytest.mark.parametrize(
    "test",
    [rule(59), rule(93), rule(73, 0.99), rule(124), rule(29, acceptance=0.9), rule(90, confidence=0.99)],
    ids=str,
)
def test_exact_risk_of_ever_passing_or_ever_failing_at_the_level(test):
    """For a user who looks after every checkpoint and stops when it suits."""
    passing, failing = chance_ever(test, test.acceptance, checkpoints=200)
    assert 0.5 * (1 - test.confidence) < passing <= 1 - test.confidence
    assert 0 < failing <= 1 - test.confidence


@pytest.mark.parametrize("truth", [0.7, 0.9, 0.97])
def test_the_bounds_hold_for_any_level_chosen_afterwards(truth):
    assert max(chance_ever(rule(59), truth, level=truth, checkpoints=150)) <= 0.05
