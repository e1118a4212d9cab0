"""GeoJSON: a feature collection, a feature or a bare geometry."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import shapely
from shapely.geometry import shape

from planner.errors import InputError
from planner.readers.features import CREDIT, WGS84, Drawing, Feature
from planner.readers.options import ReadOptions
from planner.support.files import read_json
from planner.support.words import count


def read(path: Path, reading: ReadOptions) -> Drawing:
    data = read_json(path)
    entries = _entries(data)
    features = [feature for number, entry in enumerate(entries, 1) if (feature := _feature(entry, number))]
    empty = len(entries) - len(features)
    notes: tuple[str, ...] = (f"Skipped {count(empty, 'feature')} without a usable shape.",) if empty else ()
    if isinstance(credit := data.get("attribution"), str):
        notes += (f"{CREDIT}{_whole(credit):.200}",)
    declared = data.get("crs")
    if declared is None:
        return Drawing(features, None if reading.units or reading.crs else WGS84, notes=notes)
    try:
        name = str(declared["properties"]["name"])
    except (LookupError, TypeError):
        return Drawing(features, notes=notes)
    return (
        Drawing(features, unit_m=1.0, notes=notes)
        if name.startswith("LOCAL_CS")
        else Drawing(features, name, None, notes)
    )


def _entries(data: Any) -> list[Any]:
    kind = data.get("type") if isinstance(data, dict) else None
    if kind == "FeatureCollection" and isinstance(data.get("features"), list):
        return data["features"]
    if kind == "Feature":
        return [data]
    if kind and ("coordinates" in data or "geometries" in data):
        return [{"geometry": data}]
    ours = str(data.get("format", "")).partition("/")[0] if isinstance(data, dict) else ""
    what = f"a {ours.replace('-', ' ')}, not" if ours.startswith("fieldnet-") else "JSON, but not"
    raise InputError(f"this is {what} GeoJSON", "Name the map of the site")


def _feature(entry: Any, number: int) -> Feature | None:
    try:
        if not entry.get("geometry"):
            return None
        attributes = {key: _whole(value) for key, value in dict(entry.get("properties") or {}).items()}
        geometry = _geometry(entry["geometry"])
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError, shapely.errors.ShapelyError) as error:
        raise InputError(f"feature {number} is not valid GeoJSON", "Correct or remove it") from error
    return None if geometry.is_empty else Feature(geometry, attributes)


def _whole(value: Any) -> Any:
    """JSON can spell half a character, which could not be saved again."""
    return value.encode(errors="replace").decode() if isinstance(value, str) else value


def _geometry(data: dict[str, Any]) -> shapely.Geometry:
    try:
        return shape(data)
    except ValueError:  # Positions of mixed or more than three dimensions.
        return shape({"type": data["type"], "coordinates": _flat(data["coordinates"])})


def _flat(coordinates: list[Any]) -> list[Any]:
    return [_flat(each) for each in coordinates] if isinstance(coordinates[0], list) else coordinates[:2]
