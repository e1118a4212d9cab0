from datetime import UTC, datetime

import pytest

from fieldnet.survey.gpx import Fix, read_track
from planner.errors import InputError
from tests.support import shared

NOON = datetime(2026, 5, 1, 12, tzinfo=UTC).timestamp()


def gpx(points, encoding="UTF-8"):
    return (
        f'<?xml version="1.0" encoding="{encoding}"?>\n<gpx xmlns="http://www.topografix.com/GPX/1/1">'
        f"<trk><name>Café</name><trkseg>{points}</trkseg></trk></gpx>"
    )


def point(time="2026-05-01T12:00:00Z", more="", lat="-0.2"):
    return f'<trkpt lat="{lat}" lon="-78.5"><time>{time}</time>{more}</trkpt>'


def test_a_real_receivers_track():
    track = read_track(shared("field-data/gps/around-visnjan-with-car.gpx"))
    assert len(track) == 104
    assert (track[0].lon, track[0].lat) == pytest.approx((13.714, 45.273), abs=0.01)


@pytest.mark.parametrize("encoding", ["UTF-8", "utf-8-sig", "UTF-16", "ISO-8859-1"])
@pytest.mark.parametrize("time", ["2026-05-01T12:00:00.000Z", "2026-05-01T07:00:00-05:00", " 2026-05-01T12:00:00 "])
def test_encodings_and_time_zones_give_one_fix(tmp_path, encoding, time):
    (tmp_path / "t.gpx").write_text(gpx(point(time), encoding), encoding)
    assert read_track(tmp_path / "t.gpx") == (Fix(NOON, -78.5, -0.2, 5.0),)


def test_points_are_sorted_and_those_without_a_fix_or_time_dropped(tmp_path):
    later = point("2026-05-01T12:00:09Z", "<hdop>3</hdop>")
    (tmp_path / "t.gpx").write_text(gpx(later + point() + point() + point("") + point(more="<fix>none</fix>", lat="1")))
    assert [(fix.time_s - NOON, fix.error_m) for fix in read_track(tmp_path / "t.gpx")] == [(0, 5), (9, 15)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (gpx(point())[:-9], "not valid XML"),
        ("<kml/>", "not <gpx>"),
        (gpx(""), "no track"),
        (gpx(point("")), "has a time"),
        (gpx(point() + point("yesterday")), "track point 2: its time 'yesterday' should be like"),
        (gpx(point(lat="north")), "latitude 'north'.* no place on Earth"),
        (gpx(point(more="<hdop>good</hdop>")), "hdop should be a number"),
        (gpx(point(lat="95")), "no place on Earth"),
        (gpx(point(more="<hdop>nan</hdop>")), "hdop"),
        ('<!DOCTYPE gpx [<!ENTITY a "b">]><gpx/>', "entities"),
    ],
)
def test_a_bad_track_is_refused_with_its_cause(tmp_path, text, cause):
    (tmp_path / "t.gpx").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_track(tmp_path / "t.gpx")
