import pytest

from fieldnet.survey.guide import REDO_COST, Guide
from fieldnet.survey.session import Surveyor
from tests.fieldnet.survey.yard import CAMERAS, carry, running, states
from validation.validate import judge_run


def walk(fleet, surveyor, answers):
    """Answers as a surveyor who carries the marker to each stop, but for "forget". Returns all that was said."""
    said, answers = [], iter(answers)

    def ask(prompt):
        answer = next(answers, None)
        if answer is None:
            raise EOFError
        fleet.world.hide()
        if answer == "" and surveyor.next_step():
            carry(fleet, surveyor.next_step())
        return answer.replace("forget", "")

    Guide(surveyor, said.append, patience_s=8, pause=fleet.advance).walk(ask)
    return "\n".join(said)


def test_a_guided_walk_shows_who_sees_the_marker_and_ends_in_a_pass(tmp_path):
    with running(tmp_path, acceptance=0.5, weak=1) as (fleet, surveyor):
        said = walk(fleet, surveyor, [""] * 20)
        fleet.advance(20)
    assert said.count(f"covered. Needs 3, seen by 3: {', '.join(CAMERAS)}") == 6
    assert said.count("No camera has seen marker 0 yet") == 1
    assert "No stop is left. 6 stops: 6 covered. At least" in said
    assert judge_run(tmp_path).verdict == "pass"


def test_a_stop_is_skipped_only_with_a_reason_and_the_walk_resumes_where_it_ended(tmp_path):
    with running(tmp_path, size=4, weak=0) as (fleet, surveyor):
        said = walk(fleet, surveyor, ["", "skip", "dance", "go nowhere", "skip Gate locked", "quit", ""])
        assert "only be skipped with a reason" in said and "no checkpoint 'nowhere'" in said
        assert states(surveyor) == ["covered", "skipped", "pending", "pending"]
        resumed = Surveyor(tmp_path, clock=lambda: fleet.now)
        assert "Stop 3 of 4" in walk(fleet, resumed, [""])
        assert states(resumed) == ["covered", "skipped", "covered", "pending"]
        walk(fleet, resumed, ["skip Mud", "redo", ""])
        assert states(resumed)[3] == "covered"
    assert [stop.reason for stop in judge_run(tmp_path).stops if stop.state == "skipped"] == ["Gate locked"]


def test_a_redo_mends_a_required_place_but_only_disputes_a_random_one(tmp_path):
    with running(tmp_path, size=1, weak=0, required=[("gate", 40, 20)]) as (fleet, surveyor):
        assert (
            walk(fleet, surveyor, ["go gate", "forget", "redo", "", "go c001", "forget", "redo", ""]).count(REDO_COST)
            == 1
        )
        assert {stop.checkpoint.id: stop.state for stop in surveyor.live.stops()} == {
            "gate": "covered",
            "c001": "disputed",
        }


def test_a_dead_camera_is_named_before_and_after_the_visit(tmp_path):
    with running(tmp_path, [f"dead:{CAMERAS[0]}"], size=1, weak=0) as (fleet, surveyor):
        said = walk(fleet, surveyor, [""])
    assert f"not reporting: {CAMERAS[0]}." in said
    assert "missed. Needs 3, seen by 2" in said
    assert f"Not seen by {CAMERAS[0]}." in said


def test_added_stops_follow_the_first_round_and_make_up_for_a_skip(tmp_path):
    with running(tmp_path, acceptance=0.4, weak=0) as (fleet, surveyor):
        first_round = [step.checkpoint.id for step in surveyor.route]
        walk(fleet, surveyor, ["skip dog", *[""] * (len(first_round) - 1), "add", *[""] * 30])
        assert [step.checkpoint.id for step in surveyor.route][: len(first_round)] == first_round
        assert len(surveyor.route) > len(first_round)
        assert surveyor.live.coverage().lower_bound >= 0.4


def test_an_interrupt_ends_the_visit_and_leaves_the_stop_to_do(tmp_path):
    def interrupt(seconds):
        raise KeyboardInterrupt

    with running(tmp_path, size=2, weak=0) as (_, surveyor):
        with pytest.raises(KeyboardInterrupt):
            Guide(surveyor, print, pause=interrupt).walk(lambda prompt: "")
        assert surveyor.live.open_visits() == {}
        assert [step.number for step in surveyor.to_do()] == [2, 1]


def test_markers_laid_out_at_once_are_each_judged_by_their_own_id(tmp_path):
    with running(tmp_path, size=3, weak=0) as (fleet, surveyor):
        only = surveyor.route[1].checkpoint
        fleet.world.show(only.marker, only.x, only.y)
        surveyor.lay_out(["c001", "c002", "c003"])
        Guide(surveyor, print, patience_s=8, pause=fleet.advance).observe(["c001", "c002", "c003"])
        assert states(surveyor) == ["missed", "covered", "missed"]
