"""Writing a radius into mission.toml."""

import tomllib
from dataclasses import replace

import pytest

from agent.config import CameraConfig
from planner.errors import InputError
from planner.mission import load_mission
from validation.calibrate.mission import write_radius
from validation.calibrate.optics import estimate_from_lens
from validation.calibrate.result import Calibration, WallLoss
from validation.calibrate.spots import Profile, Spot

TOP = '# My yard\nsite = "yard.map"  # drawn by hand\nk = 1\nsense = 7\nradio = 15  # from the box\n'
FOUND = Calibration("radio", Profile((Spot(9, 40, 40),), source="walk.csv", sha256="abc"), 0.9, radius_m=8.5)


@pytest.fixture
def mission(tmp_path):
    (tmp_path / "yard.map").write_text("type octile\nheight 2\nwidth 2\nmap\n..\n..\n")
    (path := tmp_path / "mission.toml").write_text(TOP)
    return path


def radio_m(path, **overrides):
    return load_mission(path, overrides).requirements.primary.radio_m


@pytest.mark.parametrize(
    "rest",
    [
        "",
        "\n# The gate\n[base]\nx = 1  # by the door\ny = 1\n",
        "\n[Outdoor]  # wet grass\nradio = 12  # a guess\n\n[base]\nx = 1\ny = 1\n",
        "outdoor = { radio_m = 12 }  # inline\n",
        "outdoor.sense_m = 6  # dotted\n",
        "\n[outdoor]\nsense_m = 6\n\n[base]\nx = 1\ny = 1\n\n[outdoor.source.camera]\nby = 'me'  # apart\n",
    ],
)
def test_the_planner_gets_the_radius_and_the_user_keeps_the_comments(mission, rest):
    mission.write_text(TOP + rest)
    write_radius(mission, replace(FOUND, radius_m=3), "outdoor")
    write_radius(mission, FOUND)
    assert radio_m(mission) == 8.5
    text = mission.read_text()
    assert text.startswith(TOP)
    assert all(line.partition("#")[2] in text for line in rest.splitlines())


def test_provenance_and_the_loss_per_wall_are_written(mission):
    write_radius(mission, replace(FOUND, walls=WallLoss(7.5, 3.1, 6)), "indoor")
    source = tomllib.loads(mission.read_text())["indoor"]["source"]["radio"]
    assert source.items() >= {"source": "walk.csv", "sha256": "abc", "delivery": 0.9, "confidence": 0.95}.items()
    requirements = load_mission(mission).requirements
    assert (requirements.wall_loss_db, requirements.path_loss_exponent) == (7.5, 3.1)


def test_indoor_and_outdoor_are_kept_apart(mission):
    with pytest.raises(InputError, match="--environment"):
        write_radius(mission, FOUND)
    write_radius(mission, replace(FOUND, radius_m=14), "indoor")
    said = write_radius(mission, FOUND, "outdoor")
    assert (radio_m(mission), radio_m(mission, environment="outdoor")) == (14, 8.5)
    assert 'Set environment = "outdoor"' in said[1]


def test_a_windows_file_stays_one(mission):
    mission.write_bytes(before := TOP.replace("\n", "\r\n").encode("utf-8-sig"))
    write_radius(mission, FOUND, "outdoor")
    after = mission.read_bytes()
    assert after.startswith(before) and after.count(b"\n") == after.count(b"\r\n")


def test_a_measurement_is_not_replaced_by_an_estimate_or_a_simulation(mission):
    estimate, measured = estimate_from_lens(CameraConfig()), replace(FOUND, kind="camera")
    write_radius(mission, estimate, "indoor")
    write_radius(mission, measured)
    before = mission.read_text()
    for weaker in (estimate, replace(measured, profile=replace(FOUND.profile, simulated=True))):
        with pytest.raises(InputError, match="from the field"):
            write_radius(mission, weaker)
    assert mission.read_text() == before and "lens" not in before


def test_a_sensor_type_that_overrides_the_radius_is_named(mission):
    mission.write_text(TOP + '[[sensors]]\nname = "mic"\nradio_m = 30\n')
    assert "'mic' has its own radio_m" in write_radius(mission, FOUND, "indoor")[1]


def test_no_radius_leaves_the_mission_alone(cli, mission, tmp_path):
    (table := tmp_path / "walk.csv").write_text("distance_m,sent,received\n5,9,9\n")
    outcome = cli(
        "calibrate", "radio", table, "--mission", mission, "--environment", "indoor", "-o", tmp_path / "a.png"
    )
    assert outcome.code == 3 and mission.read_text() == TOP
