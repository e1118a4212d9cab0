"""Each limit of the judged period, from both sides."""

import pytest

from agent.messages import Health, Status
from tests.validation.field import START_S, Field, chain_plan
from validation.evidence.period import judged_period


def period(field, first_visit_s=None):
    return judged_period(field.analysis().evidence, first_visit_s)


@pytest.mark.parametrize(("stopped", "lingers_s", "taken_down"), [(3, 299, True), (3, 301, False), (2, 299, False)])
def test_taking_down_is_most_nodes_stopping_within_five_minutes_of_the_end(stopped, lingers_s, taken_down):
    field = Field(chain_plan()).beacon(6)
    for number in range(stopped):
        field.say(f"n{number}", Status("stopped"))
    field.say("n4", Health(), field.now + lingers_s)
    assert (period(field).taken_down, period(field).end_s) == (taken_down, field.now + lingers_s * (not taken_down))


@pytest.mark.parametrize(("windows", "slots"), [(5, 1), (6, 2)])
def test_a_slot_holds_sixty_beacons(windows, slots):
    assert period(Field(chain_plan()).beacon(windows)).slot_s == 10 * windows / slots


@pytest.mark.parametrize(("ran_s", "short"), [(26.9, True), (27.1, False)])
def test_the_period_must_last_nine_tenths_of_a_slot(ran_s, short):
    field = Field(chain_plan()).beacon(2)
    field.say("n0", Health(), START_S + ran_s)
    assert bool(period(field).short_by_s) == short


@pytest.mark.parametrize(("together", "short"), [(9, True), (10, False)])
def test_it_must_last_as_long_as_the_survey_that_a_late_node_missed(together, short):
    field = Field(chain_plan())
    field.mute = {"n4"}
    field.beacon(10).mute = set()
    assert bool(period(field.beacon(together), START_S).short_by_s) == short
