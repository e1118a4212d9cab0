import pytest

from fieldnet.survey import pausing
from fieldnet.survey.guide import Guide
from fieldnet.survey.session import Surveyor
from planner.errors import InputError
from tests.validation.mesh import Mesh
from validation.validate import judge_run


@pytest.fixture
def surveyor(tmp_path):
    mesh = Mesh().run(30).stops(60).switch("n4", on=False).run(60)
    return Surveyor(mesh.write(tmp_path).folder, clock=lambda: mesh.now)


def test_the_commands_pause_and_resume(tmp_path, cli):
    Mesh().run(60).write(tmp_path)
    refused = cli("survey", "resume", tmp_path)
    assert refused.code == 2 and "is not paused" in refused.err
    assert cli("survey", "pause", tmp_path, "--reason", "night", "--json").json["paused"]
    refused = cli("survey", "pause", tmp_path)
    assert refused.code == 2 and "paused already" in refused.err
    assert "Resumed after" in cli("survey", "resume", tmp_path).out
    assert judge_run(tmp_path).criteria[1].outcome == "pass"


def test_the_status_says_whether_the_survey_is_paused(surveyor, cli):
    status = "survey", "status", surveyor.log.folder
    assert not cli(*status, "--json").json["paused"]
    assert "2 breaks of up to 10 min, and 3 longer" in pausing.pause(surveyor)
    assert "The survey is paused" in cli(*status).out


def test_a_pause_says_which_nodes_it_comes_too_late_for(surveyor):
    assert "Not reporting: n4. The pause does not cover" in pausing.pause(surveyor)
    assert "Not reporting yet: n4." in pausing.resume(surveyor)


def test_there_is_no_pause_while_a_marker_stands(surveyor):
    surveyor.place("c")
    with pytest.raises(InputError, match="a marker stands at c"):
        pausing.pause(surveyor)


def test_the_guided_walk_can_pause_and_a_visit_ends_that(surveyor):
    answers = iter(["pause new batteries", "quit"])
    Guide(surveyor, print).walk(lambda _: next(answers))
    assert pausing.open_pause(surveyor).reason == "new batteries"
    surveyor.place("c")
    assert pausing.open_pause(surveyor) is None
