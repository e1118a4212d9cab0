"""Nothing that the surveyor can see tells a covered stop from a missed one while its visit goes on."""

import math
import re

import pytest

from agent.messages import Marker, Sightings
from fieldnet.survey.guide import Guide
from fieldnet.watch.board import Board, Press
from tests.fieldnet.survey.yard import CAMERAS, carry, running
from validation.log.runlog import Reading


def screens(folder, cli, shown, stay):
    with running(folder, size=2, weak=0) as (fleet, surveyor):
        step, board = surveyor.route[0], Board(surveyor, 8)
        carry(fleet, step)
        fleet.advance(2)
        if not shown:
            fleet.world.hide()
        stay(board, surveyor, step.checkpoint.id)
        fleet.advance(6)
        board.tick()
        parts = board.parts()
        status = cli("survey", "status", folder, "--json").json
    assert status["standing"] == {step.checkpoint.id: 0}
    return status, [re.sub(r"<b>\d+</b> s to go", "", parts[name]["html"]) for name in ("card", "summary", "layers")]


@pytest.mark.parametrize(
    "stay",
    [
        lambda board, surveyor, name: board.press(Press(action="place", checkpoint=name)),
        lambda board, surveyor, name: surveyor.place(name),
    ],
    ids=["timed", "until lifted"],
)
def test_the_page_and_the_status_are_the_same_whatever_is_seen(tmp_path, cli, stay):
    assert screens(tmp_path / "seen", cli, True, stay) == screens(tmp_path / "unseen", cli, False, stay)


@pytest.mark.parametrize("shown", [True, False])
def test_the_guide_says_nothing_and_waits_the_whole_time(tmp_path, shown):
    said = []
    with running(tmp_path, size=1, weak=0) as (fleet, surveyor):
        if shown:
            carry(fleet, surveyor.route[0])
        began_s = fleet.now
        surveyor.place("c001", 8)
        Guide(surveyor, lambda line: said.append((round(fleet.now - began_s), line)), 8, fleet.advance).observe(
            ["c001"]
        )
    (_, before), (after_s, result) = said
    assert (after_s, "seen by" in before, "covered" in result) == (8, False, shown)


def test_a_visit_too_short_to_decide_shows_no_sightings(tmp_path):
    with running(tmp_path, size=1, weak=0) as (fleet, surveyor):
        at = surveyor.route[0].checkpoint
        surveyor.place("c001")
        glimpse = Sightings(0.5, 3, (Marker(0, 3, math.degrees(math.atan2(at.x - 2, at.y - 2)) % 360, 2.0),))
        surveyor.log.append([Reading(CAMERAS[0], fleet.now + 0.8, 0.0, "a.1", 1, 0.0, glimpse)])
        fleet.advance(1)
        surveyor.lift(["c001"])
        assert surveyor.live.report().stops[0].sightings
        assert (surveyor.live.stop("c001").state, surveyor.live.stop("c001").sightings) == ("unmeasured", ())
