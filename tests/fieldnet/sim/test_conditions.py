import functools
import json

import numpy as np
import pytest
import shapely
from shapely import box

from fieldnet.sim import run
from fieldnet.sim.conditions import TROUBLES, parse_conditions
from fieldnet.sim.direct import DirectFleet
from fieldnet.sim.run import simulate
from fieldnet.sim.sightlines import depths_m, ray_of
from fieldnet.sim.surveyor import WALKING_M_S, Surveyor, field_survey
from fieldnet.sim.trail import CARRIED
from fieldnet.sim.world import build_world, load_world
from fieldnet.survey.session import PATIENCE_S
from planner.errors import InputError
from planner.site import Georef
from tests.fieldnet.sim.scenes import field, sensor, street
from validation.evidence.prediction import Prediction
from validation.evidence.tables import read_evidence
from validation.validate import judge_run

PILLAR = box(5, 3, 7, 5)


@functools.cache
def hall():
    """Four cameras of 9 m round a pillar, so the target is a marker."""
    nodes = [sensor(name, x, y) for name, x, y in (("a", 2, 1), ("b", 10, 1), ("c", 10, 7), ("d", 2, 7))]
    return Prediction(field(nodes, [PILLAR], size=(12, 8), camera={"sense_m": 9, "radio_m": 15}))


def walked(conditions, prediction=None, size=12, keep=None, seed=0):
    """A surveyor who has walked the first round."""
    prediction = prediction or hall()
    world = build_world(prediction.plan, seed=seed, conditions=parse_conditions(conditions))
    surveyor = Surveyor(DirectFleet(prediction, world, keep), prediction, field_survey(prediction, seed, size))
    surveyor.fleet.record(surveyor.survey)
    surveyor.walk(surveyor.survey.checkpoints)
    surveyor.outages.finish()
    return surveyor


@functools.cache
def traces(conditions):
    """What each trouble would leave in the world or in the evidence."""
    surveyor = walked(conditions, size=30)
    evidence, world = surveyor.fleet.evidence(), surveyor.world
    turns, marks, heard = (
        [abs(each.turn_deg) for each in world.bodies.values()],
        evidence.marks.rows,
        evidence.heard.rows,
    )
    visits = evidence.survey.visits()
    stood = np.column_stack(world.trail.place(np.array([visit.start_s for visit in visits])))
    restarts = [after - before for diary in evidence.diaries for before, after in diary.restarts]
    return {
        "lens": np.median(marks["elevation"]) < -3,
        "headings": all(5 <= turn <= 20 for turn in turns),
        "no-headings": max(turns) > 20,
        "tilt": np.ptp([each.tilt_deg for each in world.bodies.values()]) > 0,
        "slow": evidence.looks.rows["frames"].max() <= 2,
        "placing": not np.allclose(stood, [(visit.x, visit.y) for visit in visits]) and not world.conditions.width,
        "loss": heard["received"].sum() < 0.95 * heard["sent"].sum(),
        "reboot": any(45 <= each <= 92 for each in restarts),
        "battery": len(evidence.pauses) == 2 and len(restarts) == 1,
        "night": len(restarts) == 4 and min(restarts) > 13 * 3600,
    }


@pytest.mark.parametrize("trouble", TROUBLES)
def test_each_trouble_can_be_set_alone(trouble):
    found = {name for name, is_there in traces(trouble).items() if is_there}
    assert found == {trouble} - {"width", "unread", "passers-by"}


@pytest.mark.parametrize(("trouble", "least", "most"), [("unread", 0.77, 0.83), ("passers-by=0.3", 0.6, 0.8)])
def test_troubles_of_sight_lose_their_share_of_the_readings(trouble, least, most):
    read, all_read = (walked(each, size=40).fleet.evidence().marks.rows["frames"].sum() for each in (trouble, "loss"))
    assert least < read / all_read < most


def test_field_is_every_trouble_but_the_night_and_ideal_is_none():
    conditions = parse_conditions(" Field ")
    assert [name for name in TROUBLES if not getattr(conditions, name.replace("-", "_"))] == ["night"]
    assert parse_conditions("ideal").ideal and parse_conditions("tilt,tilt=off").ideal and not conditions.ideal


@pytest.mark.parametrize(
    "text", ["", "feild", "slow=0", "slow=nan", "slow=", "loss=0.5-2", "width=1", "field=1", "tilt=1-2-3"]
)
def test_bad_conditions_are_refused_before_anything_is_written(tmp_path, text):
    with pytest.raises(InputError, match="condition"):
        simulate(street(), tmp_path / "run", conditions=text)
    assert not (tmp_path / "run").exists()


def test_the_surveyor_walks_round_walls_in_view_and_stands_as_long_as_told():
    surveyor = walked("loss")
    evidence, trail = surveyor.fleet.evidence(), surveyor.world.trail
    visits, marks = evidence.survey.visits(), evidence.marks.rows
    assert [visit.end_s - visit.start_s for visit in visits] == pytest.approx([PATIENCE_S] * len(visits))
    at = trail.at(np.arange(visits[0].start_s, visits[-1].end_s, 0.5))
    assert not shapely.contains_xy(PILLAR, at.x, at.y).any()
    assert np.hypot(np.diff(at.x), np.diff(at.y))[at.state[1:] == CARRIED].max() <= 0.5 * WALKING_M_S + 0.3
    assert (trail.at(marks["start"]).state == CARRIED).sum() > len(visits)


def test_the_surveyor_adds_the_stops_that_the_report_asks_for():
    world = build_world(hall().plan, conditions=parse_conditions("loss"))
    surveyor = Surveyor(DirectFleet(hall(), world), hall(), field_survey(hall(), 0, size=10))
    assert surveyor.run().verdict == "pass"
    assert surveyor.visits > 59


def test_sight_lines_agree_with_the_exact_geometry():
    rng = np.random.default_rng(0)
    solid = shapely.union_all(shapely.buffer(shapely.points(rng.uniform(-30, 30, (25, 2))), 2, quad_segs=1))
    points = rng.uniform(-30, 30, (3000, 2))
    depth_m = depths_m(solid, np.zeros((1, 2)), 45)[0, ray_of(np.arctan2(*points.T))]
    hidden = shapely.intersects(solid, shapely.linestrings(np.stack([points * 0, points], axis=1)))
    assert 0.2 < hidden.mean() < 0.9
    assert np.mean(hidden != (np.hypot(*points.T) > depth_m)) < 0.003


@pytest.mark.parametrize("long_range", [False, True])
def test_readings_added_at_once_leave_the_evidence_that_their_log_gives(tmp_path, long_range):
    prediction = Prediction(street(georef=Georef(8, 50))) if long_range else hall()
    at_once = walked("field", prediction, 4, tmp_path).fleet.evidence()
    one_by_one = read_evidence(tmp_path)
    tables = [name for name, value in vars(at_once).items() if hasattr(value, "rows")]
    assert len(at_once.spots if long_range else at_once.marks) > 100
    for name in tables:
        one, other = (getattr(each, name).rows for each in (at_once, one_by_one))
        for column in set(one.dtype.names) - {"first"}:
            np.testing.assert_allclose(
                np.sort(one[column]), np.sort(other[column]), 0, 2e-3, err_msg=f"{name} {column}"
            )
    for one, other in zip(at_once.diaries, one_by_one.diaries, strict=True):
        np.testing.assert_allclose(list(one.boots.values()), list(other.boots.values()), 0, 2e-3)
        assert (one.health[1], one.heartbeat_s) == (other.health[1], pytest.approx(other.heartbeat_s, abs=0.01))


def test_a_large_fleet_skips_mqtt_and_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(run, "MOST_OVER_MQTT", 3)
    assert not simulate(hall().plan, tmp_path, conditions="reboot", checkpoints=3).mqtt
    report = judge_run(tmp_path)
    assert "no agents or MQTT" in report.simulation.text
    assert (report.coverage.covered, report.network.uptime) == (3, 1)


def test_a_field_run_says_that_its_sightings_were_modelled_and_its_world_persists(cli, tmp_path):
    hall().plan.save(tmp_path / "plan.json")
    flags = "--conditions", "field", "--checkpoints", 6, "--fault", "mirrored:a", "--json"
    done = cli("sim", tmp_path / "plan.json", "-o", tmp_path / "run", *flags)
    assert (done.code, done.json["sightings"], done.json["conditions"]) == (0, "modelled", "field")
    world = load_world(tmp_path / "run")
    (tmp_path / "run" / "world.json").unlink()
    assert "a model of the detector" in cli("validate", tmp_path / "run").out
    assert "a model of the detector" in (tmp_path / "run" / "report.html").read_text()
    report = json.loads((tmp_path / "run" / "report.json").read_text())
    assert report["simulation"] == {"conditions": "field", "sightings": "modelled", "mqtt": True}
    assert (report["coverage"]["covered"], report["counts"]["reboots"]) == (6, 2)
    assert world.bodies["a"].mirrored and all(body.turn_deg for body in world.bodies.values())


def test_render_sends_frames_through_the_real_detector(tmp_path):
    plan = field([sensor("a", 0, 0)], size=(30, 30), camera={"sense_m": 50})
    done = simulate(plan, tmp_path, checkpoints=2, conditions="lens,slow=0.5", render=True)
    report = judge_run(tmp_path)
    assert (done.sightings, report.simulation.sightings, done.marker_side_m) == ("rendered", "rendered", 0.5)
    assert sum(stop.state == "covered" for stop in report.stops) >= 5
