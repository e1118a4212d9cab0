from datetime import UTC, datetime

import pytest

from fieldnet.survey.session import Surveyor
from fieldnet.survey.tracks import add_track
from planner.errors import InputError
from tests.fieldnet.survey.test_gpx import gpx
from tests.fieldnet.survey.yard import carry, running, states, yard_plan
from tests.validation.render.sample import GEOREF
from validation.log.runlog import RunLog

SLOW_S = 3600  # The phone's clock, against the collector's.


def write_track(path, fixes):
    points = []
    for time_s, x, y in fixes:
        lon, lat = GEOREF.to_lonlat(x, y)
        time = datetime.fromtimestamp(time_s - SLOW_S, UTC).isoformat()
        points.append(f'<trkpt lat="{lat}" lon="{lon}"><time>{time}</time></trkpt>')
    path.write_text(gpx("".join(points)))
    return path


@pytest.fixture
def walked(tmp_path):
    """A run in which the marker stood at the first two of three stops, and the phone's fixes."""
    with running(tmp_path / "run", size=3, weak=0) as (fleet, surveyor):
        fixes = []
        for step in surveyor.route[:2]:
            carry(fleet, step)
            fixes += [(fleet.now + second, step.checkpoint.x + 1, step.checkpoint.y) for second in range(16)]
            fleet.advance(16)
    return surveyor, fixes


def test_a_track_stands_in_for_the_presses(tmp_path, cli, walked):
    surveyor, fixes = walked
    command = ["survey", "track", tmp_path / "run", write_track(tmp_path / "t.gpx", fixes), "--json"]
    assert "--offset" in cli(*command).err
    tried = cli(*command, "--offset", SLOW_S, "--dry-run").json
    assert [stop["state"] for stop in tried["stops"]] == ["covered", "covered", "pending"]
    assert states(surveyor) == ["pending"] * 3
    assert cli(*command, "--offset", SLOW_S).json == cli(*command, "--offset", SLOW_S).json == tried
    assert states(surveyor) == ["covered", "covered", "pending"]
    assert "another track" in cli(*command, "--offset", SLOW_S - 3).err


def test_a_track_that_proves_nothing_is_refused_and_not_logged(tmp_path, walked):
    surveyor, fixes = walked
    before = surveyor.log.path.read_bytes()
    for rows, error_m, cause in [
        (fixes, 30, "too coarse"),
        (fixes, -1, "over 0"),
        (fixes[:5], None, "stays at no checkpoint"),
        ([(time_s, x + 500, y) for time_s, x, y in fixes], None, "never enters the site"),
    ]:
        with pytest.raises(InputError, match=cause):
            add_track(surveyor, write_track(tmp_path / "t.gpx", rows), offset_s=SLOW_S, error_m=error_m)
    assert surveyor.log.path.read_bytes() == before


def test_a_floor_plan_takes_no_track(tmp_path):
    RunLog.create(tmp_path, yard_plan(georef=None))
    surveyor = Surveyor(tmp_path)
    surveyor.start(size=2)
    with pytest.raises(InputError, match="no place on Earth"):
        add_track(surveyor, tmp_path / "t.gpx")
