"""A blocked view may be waited out, but a target that has moved, or a camera at its limit, gets no second try."""

import dataclasses

import pytest

from fieldnet.sim.conditions import parse_conditions
from fieldnet.sim.direct import DirectFleet
from fieldnet.sim.surveyor import Surveyor, field_survey
from fieldnet.sim.world import build_world
from tests.validation.scene import RULE, Scene, toward
from validation.checks.stops import StopJudge
from validation.log.events import Checkpoint, Lifted, Placed, Skipped, Survey

STOP = 20.0, 20.0
WALD = RULE.model_copy(update={"test": "wald", "sample_size": 72})


def blocked(bearings_deg=(0, 90, 225), rule=WALD):
    """The last camera saw nothing at the first visit."""
    scene = Scene([toward(each, 15, STOP) for each in bearings_deg], k=len(bearings_deg))
    stops = [Checkpoint(id=f"c{n}", kind="random", x=STOP[0] + n, y=STOP[1], need=scene.k, marker=0) for n in (0, 1)]
    scene.event(Survey(rule=rule, checkpoints=stops))
    return visit(scene, hidden=[scene.k - 1])


def visit(scene, at=STOP, name="c0", after_s=1, **seen):
    scene.now += after_s
    scene.event(Placed(checkpoint=name, marker=0))
    scene.look(at, **seen).event(Lifted(checkpoint=name))
    return scene


def first(scene):
    return scene.analysis().stops[0]


def test_a_view_that_clears_while_the_target_stands_is_no_miss():
    scene = blocked()
    assert first(scene).state == "missed" and first(scene).wait_until_s == pytest.approx(scene.now + 120, abs=3)
    stop = first(visit(scene))
    assert (stop.state, stop.waited, stop.visits, stop.wait_until_s) == ("covered", True, 2, None)


@pytest.mark.parametrize("direction_deg", [0, 45, 90, 135])
@pytest.mark.parametrize(("moved_m", "state"), [(0.18, "covered"), (0.22, "disputed"), (2, "disputed")])
def test_a_target_that_moved_a_hundredth_of_the_radius_keeps_its_miss(direction_deg, moved_m, state):
    assert first(visit(blocked(), toward(direction_deg, moved_m, STOP))).state == state


@pytest.mark.parametrize(
    ("bearings_deg", "offered"), [((0, 225), False), ((0, 174, 270), False), ((0, 171, 270), True), ((0, 6, 90), False)]
)
def test_it_takes_two_cameras_whose_lines_cross(bearings_deg, offered):
    scene = blocked(bearings_deg)
    assert (first(scene).wait_until_s is not None) == offered
    assert first(visit(scene)).state == ("covered" if offered else "disputed")


@pytest.mark.parametrize(("after_s", "state"), [(115, "covered"), (125, "disputed")])
def test_the_next_look_must_follow_at_once(after_s, state):
    assert first(visit(blocked(), after_s=after_s)).state == state


def test_another_stop_in_between_or_a_skip_ends_the_wait():
    scene = visit(blocked(), name="c1")
    assert first(scene).wait_until_s is None and first(visit(scene)).state == "disputed"
    (scene := blocked()).event(Skipped(checkpoint="c0", reason="A van"))
    assert (first(scene).state, first(scene).wait_until_s) == ("missed", None)


@pytest.mark.parametrize(("in_vain", "state"), [(2, "covered"), (3, "disputed")])
def test_there_are_four_looks_at_most(in_vain, state):
    scene = blocked()
    for _ in range(in_vain):
        visit(scene, hidden=[2])
    assert (first(scene).wait_until_s is not None) == (state == "covered")
    assert first(visit(scene)).state == state


@pytest.mark.parametrize(("read", "state"), [(10, "covered"), (9, "disputed")])
def test_the_camera_must_then_read_the_marker_in_half_its_frames(read, state):
    assert first(visit(blocked(), frames=20, read=read)).state == state


def test_a_faint_drum_clears_nothing():
    analysis = visit(blocked()).analysis()
    faint = [dataclasses.replace(each, faint=each.node == 2) for each in analysis.observations.glimpses]
    observations = dataclasses.replace(analysis.observations, glimpses=faint)
    judged = StopJudge(analysis.evidence, observations, analysis.poses, analysis.conditions).judge()
    assert judged[0].stop.state == "disputed"


def test_a_run_of_the_older_rule_is_judged_as_it_began():
    scene = blocked(rule=RULE)
    assert first(scene).wait_until_s is None and first(visit(scene)).state == "disputed"


def test_the_simulated_surveyor_waits_out_passers_by():
    prediction = Scene([toward(each, 10, STOP) for each in (0, 120, 240)], k=3).prediction
    world = build_world(prediction.plan, seed=1, conditions=parse_conditions("passers-by=0.1"))
    survey = field_survey(prediction, 1, 60)
    survey = survey.model_copy(update={"rule": survey.rule.model_copy(update={"test": "wald"})})
    report = Surveyor(DirectFleet(prediction, world), prediction, survey).run(add=False)
    assert sum(stop.waited for stop in report.stops) >= 3
