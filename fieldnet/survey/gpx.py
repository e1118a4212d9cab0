"""Reads the track that a phone or a hand-held receiver recorded."""

from __future__ import annotations

import math
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from xml.etree.ElementTree import Element

from planner.errors import InputError
from planner.readers.markup import tree
from planner.support.files import about, read_bytes

MAX_BYTES = 50_000_000
ERROR_PER_HDOP_M = 5.0  # A phone under open sky; also the error of a point that states none.


@dataclass(frozen=True, order=True)
class Fix:
    time_s: float  # Unix time.
    lon: float
    lat: float
    error_m: float


def read_track(path: str | Path) -> tuple[Fix, ...]:
    """The timed points of all tracks of a GPX 1.0 or 1.1 file, by time. Points that say they had no fix are dropped."""
    path = Path(path)
    with about(path):
        points = tree(read_bytes(path, MAX_BYTES), "gpx").findall(".//trkpt")
    if not points:
        raise InputError("it holds no track", "Export the recorded track, not waypoints or a route", path=path)
    fixes = set()
    for number, point in enumerate(points, 1):
        try:
            fixes.add(_fix(point))
        except (ValueError, OverflowError) as error:
            raise InputError(f"track point {number}: {error}", "Export the track again", path=path) from error
    timed = sorted(fix for fix in fixes if fix)
    if not timed:
        raise InputError("no track point has a time and a fix", "Export the track with its time stamps", path=path)
    return tuple(timed)


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def _fix(point: Element) -> Fix | None:
    when = point.findtext("time", "").strip()
    lon_text, lat_text = point.get("lon", ""), point.get("lat", "")
    lon, lat = _number(lon_text), _number(lat_text)
    if not (abs(lon) <= 180 and abs(lat) <= 90):
        raise ValueError(f"latitude '{lat_text:.30}', longitude '{lon_text:.30}' is no place on Earth")
    if not when or point.findtext("fix", "").strip() == "none" or lon == lat == 0:
        return None
    try:
        moment = datetime.fromisoformat(when.upper())
    except ValueError:
        raise ValueError(f"its time '{when:.40}' should be like 2026-05-01T12:00:00Z") from None
    hdop = _number(point.findtext("hdop", "").strip() or "1")
    if not 0 <= hdop < math.inf:
        raise ValueError("its hdop should be a number of 0 or more")
    utc = moment if moment.tzinfo else moment.replace(tzinfo=UTC)  # GPX times are UTC by definition.
    return Fix(utc.timestamp(), lon, lat, ERROR_PER_HDOP_M * max(hdop, 1))
