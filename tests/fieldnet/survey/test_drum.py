import math

import pytest

from agent.config import CameraConfig
from agent.messages import Sightings
from fieldnet.deploy.configs import node_configs
from fieldnet.survey.guide import Guide
from fieldnet.survey.printing import side_for_m
from fieldnet.survey.session import Surveyor
from fieldnet.watch.board import Board, Press
from tests.fieldnet.survey.yard import yard_plan
from tests.validation import drumming
from tests.validation.field import Field, layout
from validation.log.cues import CUE_S, LONGEST_MARKER_RANGE_M, SEQUENCES, VISIT_S


def started(folder, **design):
    """A field on whose clock a surveyor has started a survey."""
    field = Field(yard_plan()).beacon(1)
    field.write(folder)
    surveyor = Surveyor(folder, clock=lambda: field.now)
    surveyor.start(seed=0, size=3, weak=0, **design)
    return field, surveyor


def obey(field, surveyor, name):
    """The cameras report a drum that follows the cues of the visit there."""
    (cues, waited_s), at = surveyor.cues(name), surveyor.step(name).checkpoint
    field.records.clear()
    drumming.call(field, cues, field.now - waited_s, (at.x, at.y))
    surveyor.log.append(field.records)


@pytest.mark.parametrize(("sense_m", "target"), [(10, "marker"), (10.5, "drum")])
def test_the_radius_picks_the_target_and_turns_its_detector_on(tmp_path, cli, sense_m, target):
    plan = layout([(5, 5)], sense_m=sense_m, size=(10, 10))
    plan.save(tmp_path / "plan.json")
    assert cli("survey", "start", tmp_path / "run", "--plan", tmp_path / "plan.json", "--json").json["target"] == target
    assert node_configs(plan, "mqtt://localhost")["n0"].camera.drum == (target == "drum")


def test_a_marker_is_the_default_only_while_its_tube_is_under_a_metre():
    assert 0.9 < side_for_m(LONGEST_MARKER_RANGE_M, CameraConfig()) * 8 / 6 <= 1


def test_the_other_target_can_be_asked_for(tmp_path, cli):
    yard_plan().save(tmp_path / "plan.json")
    start = "survey", "start", "--plan", tmp_path / "plan.json", "--size", 2
    assert "black sleeve" in cli(*start, tmp_path / "drum").out
    assert "sleeve" not in cli(*start, tmp_path / "marker", "--target", "marker").out
    refusal = cli("survey", "markers", tmp_path / "drum").err
    assert "carry the drum instead" in refusal and "If you do want a marker, " in refusal
    assert "or the drum" in (tmp_path / "drum" / "route.html").read_text(encoding="utf-8")
    assert "Only a marker counts" in cli("survey", "place", tmp_path / "drum").err


def test_cameras_that_do_not_look_for_the_drum_are_named_or_get_a_marker(tmp_path):
    field = Field(yard_plan())
    for node in field.plan.nodes:
        field.say(node.id, Sightings(2.0, 4))
    field.write(tmp_path)
    surveyor = Surveyor(tmp_path, clock=lambda: field.now)
    assert surveyor.target == "marker"
    surveyor.start(target="drum", size=1)
    assert "Not looking for the drum" in surveyor.cautions(surveyor.next_step())[0]


def test_the_guide_calls_each_change_on_time_and_then_gives_the_result(tmp_path):
    field, surveyor = started(tmp_path)
    name, start_s, said, rung = surveyor.next_step().checkpoint.id, field.now, [], []

    def pause(seconds):
        if field.now == start_s + VISIT_S:
            obey(field, surveyor, name)
        field.now += seconds

    guide = Guide(surveyor, lambda line: said.append((field.now - start_s, line)), 5, pause)
    guide.ring = lambda: rung.append(math.floor((field.now - start_s) / CUE_S))
    answers = iter(["", "quit"])
    guide.walk(lambda prompt: next(answers))

    (visit,) = surveyor.live.evidence.survey.visits()
    called = {time_s: line.split()[-1] for time_s, line in said if line.endswith(("WHITE", "BLACK"))}
    turns = [(n, cue) for n, cue in enumerate(visit.cues) if visit.cues[n - 1 : n] != cue]
    assert called == {n * CUE_S: "WHITE" if cue == "1" else "BLACK" for n, cue in turns}
    assert rung == [n for n, cue in turns for _ in range(1 if cue == "1" else 2)]
    assert visit.end_s - visit.start_s == VISIT_S
    assert any(line.startswith(f"{name}: covered") for _, line in said)


def test_each_visit_draws_its_own_cues(tmp_path):
    _, surveyor = started(tmp_path)
    drawn = set()
    for _ in range(8):
        surveyor.place("c001", cued=True)
        drawn.add(surveyor.cues("c001")[0])
    assert len(drawn) > 3 and drawn <= set(SEQUENCES)


@pytest.mark.parametrize(("confirmed", "state"), [(True, "covered"), (False, "unmeasured")])
def test_cues_that_the_page_does_not_confirm_make_the_visit_void(tmp_path, confirmed, state):
    field, surveyor = started(tmp_path)
    board, place = Board(surveyor, patience_s=5), Press(action="place", checkpoint="c001")
    assert board.press(place)["cues"] == surveyor.cues("c001")[0]
    assert board.press(place) == {}
    obey(field, surveyor, "c001")
    for seconds, standing in ((24, "c001"), (2, "c001" if confirmed else None), (4, None)):
        field.now += seconds
        board.tick()
        assert surveyor.carried_at() == standing
        if confirmed:
            board.press(Press(action="confirm", checkpoint="c001"))
    assert surveyor.live.stop("c001").state == state
