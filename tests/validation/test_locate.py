import json
import math

import numpy as np
import pytest

from agent.messages import Sightings, Thing
from tests.support import FIXTURES
from tests.validation.field import Field, grid_plan, layout
from validation.evidence.bearings import BEARING_SIGMA_DEG, RADIUS_95, Rays, bearing_deg, cross
from validation.locate import FORMAT, Location, Locations, locate

CORNERS = [(0, 0), (30, 0), (15, 30)]


def show_people(field, people):
    field.now += 2
    for body in field.world.bodies.values():
        things = tuple(Thing("person", 4, float(bearing_deg(np.array(body.xy), place)), 3.0) for place in people)
        field.say(body.id, Sightings(2.0, 4, things=things))


def test_the_stated_error_holds_at_least_95_percent_and_is_not_idle():
    rng, inside, errors = np.random.default_rng(0), [], []
    for _ in range(400):
        starts, target = rng.uniform(0, 50, (rng.integers(2, 6), 2)), rng.uniform(10, 40, 2)
        true_starts = rng.normal(starts, 1 / RADIUS_95)
        bearings = rng.normal(bearing_deg(true_starts, target), BEARING_SIGMA_DEG)
        if found := cross(Rays(starts, bearings, np.ones(len(starts)))):
            errors.append(math.dist((found.x, found.y), target) / found.error_m)
            inside.append(errors[-1] <= 1)
    assert len(inside) > 380 and np.mean(inside) >= 0.95
    assert np.median(errors) > 0.2


def test_a_wild_bearing_is_left_out():
    starts = np.array([*CORNERS, (0, 30)], float)
    bearings = bearing_deg(starts, np.array([12.0, 9.0])) + np.array([0, 0, 0, 50])
    found = cross(Rays(starts, bearings, np.full(4, 0.1)))
    assert (found.x, found.y, found.used.tolist()) == (pytest.approx(12), pytest.approx(9), [True, True, True, False])


@pytest.mark.parametrize("bearings", [[0, 0], [90, 90], [-45, 45]])
def test_bearings_that_never_meet_give_nothing(bearings):
    assert cross(Rays(np.array([(0.0, 0), (10, 0)]), np.array(bearings, float), np.ones(2))) is None


def test_three_nodes_tell_two_people_from_the_ghosts_between_them(tmp_path):
    field = Field(layout(CORNERS, k=3, size=(30, 30)))
    show_people(field, [(10, 8), (21, 14)])
    found = locate(field.write(tmp_path).folder).found
    assert sorted((each.x, each.y, each.confirmed) for each in found) == [(10, 8, True), (21, 14, True)]


def test_two_nodes_locate_one_person_but_do_not_guess_at_two(tmp_path):
    field = Field(layout(CORNERS[:2], k=2, size=(30, 30)))
    show_people(field, [(10, 8)])
    show_people(field, [(10, 8), (21, 14)])
    located = locate(field.write(tmp_path).folder)
    assert [(each.x, each.y, each.confirmed) for each in located.found] == [(10, 8, False)]
    assert located.unlocated == 4


def test_the_command_finds_each_marker_and_the_report_states_the_error(tmp_path, cli):
    field = Field(grid_plan()).walk()
    field.write(tmp_path)
    found = {each["label"]: each for each in cli("locate", tmp_path, "--json").json["found"]}
    for checkpoint in field.survey.checkpoints:
        fix = found[f"marker {checkpoint.marker}"]
        assert math.dist((fix["x"], fix["y"]), (checkpoint.x, checkpoint.y)) < fix["error_m"] < 6
    assert "Positions found: 1." in cli("locate", tmp_path, "--label", "marker 7").out
    assert "Positions found: 0." in cli("locate", tmp_path, "--label", "person").out
    assert cli("locate", tmp_path, "--window", "0").code == 2
    locating = field.report().locating
    assert locating.checkpoints == len(found) and 0.02 < locating.median_error_m < locating.p95_error_m < 0.6


def test_the_stored_sample_has_the_fields_that_are_written():
    stored = json.loads((FIXTURES / "formats" / "locations-1.json").read_text())
    assert stored.pop("format") == FORMAT
    assert Locations(**stored).unlocated == 0
    assert Location(**stored["found"][0]).nodes == ["s001", "s002", "s003"]
