"""What a mission.toml may say, and reading it as people type it."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from planner.errors import InputError
from planner.readers.features import role_named
from planner.readers.options import ReadOptions
from planner.request import MAX_K, Coordinate, Name, Options, Radius, Requirements, SensorType
from planner.site import ZoneKind
from planner.support.files import read_toml
from planner.support.schema import Model, format_version, parse, spelling, typed_keys

FORMAT = "fieldnet-mission/1"
Environment = Literal["indoor", "outdoor"]
Pair = tuple[Coordinate, Coordinate]
Id = Annotated[Name, BeforeValidator(lambda value: str(value) if type(value) is int else value)]

# Keys at the top of the file that go straight to the models of planner.request.
SENSOR_KEYS = tuple(key for key in SensorType.model_fields if key != "name")
REQUIREMENT_KEYS = tuple(key for key in Requirements.model_fields if key not in ("sensors", "standing", "base"))
OPTION_KEYS = tuple(Options.model_fields)
SETTING_KEYS = SENSOR_KEYS + REQUIREMENT_KEYS + OPTION_KEYS


class SiteTable(ReadOptions):
    file: Path  # The map.


class Radii(Model):
    """What holds in one environment. `fieldnet calibrate` writes these, and under `source` where each came from."""

    sense_m: Radius | None = None
    radio_m: Radius | None = None
    wall_loss_db: float | None = None
    path_loss_exponent: float | None = None  # How fast the signal falls with distance.
    source: dict[str, Any] = Field(default_factory=dict)  # Where each figure came from.


class NodeTable(Model):
    id: Id | None = None  # Its name.
    role: Literal["sensor", "relay"] | None = None  # A sensor by default, and for the base a relay.
    x: Coordinate | None = None  # Site metres east.
    y: Coordinate | None = None  # Site metres north.
    lon: float | None = Field(None, ge=-180, le=180)  # In place of x.
    lat: float | None = Field(None, ge=-90, le=90)  # In place of y.
    type: Name | None = None  # A sensor's type; the first by default.
    heading_deg: float | None = None  # Where a directional sensor points, clockwise from north.

    @model_validator(mode="after")
    def _has_a_place(self) -> Self:
        given = {key for key in ("x", "y", "lon", "lat") if getattr(self, key) is not None}
        if given not in ({"x", "y"}, {"lon", "lat"}):
            raise ValueError("give either x and y, or lon and lat")
        return self


class ZoneTable(Model):
    kind: Annotated[ZoneKind, BeforeValidator(lambda word: role_named(word) or word)]  # What holds there.
    name: str = ""  # What messages and pictures call it.
    k: int | None = Field(None, ge=0, le=MAX_K)  # A cover zone's own k; 0 leaves the ground out.
    xy: tuple[Pair, ...] = ()  # Its corners, in site metres.
    lonlat: tuple[Pair, ...] = ()  # Its corners, in degrees.
    file: Path | None = None  # A vector file, all of whose shapes belong to it.
    shape: Literal["polygon", "line", "points"] | None = None  # What the corners draw.
    radius_m: Radius | None = None  # Everything this near to the shape.

    @model_validator(mode="after")
    def _has_a_shape(self) -> Self:
        if sum(map(bool, (self.xy, self.lonlat, self.file))) != 1:
            raise ValueError("give one of xy, lonlat and file")
        if self.k is not None and self.kind != "cover":
            raise ValueError("only a cover zone has a k")
        return self


class MissionFile(Model):
    format: str = FORMAT  # The version of this format.
    site: SiteTable  # The map, or a `[site]` table.
    environment: Environment | None = None  # Which radii hold, indoor or outdoor. Needed if both tables are there.
    indoor: Radii | None = None
    outdoor: Radii | None = None
    sensors: tuple[dict[str, Any], ...] = ()
    standing: tuple[NodeTable, ...] = ()
    base: NodeTable | None = None  # The id of the standing node that is the base station, or a `[base]` table.
    zones: tuple[ZoneTable, ...] = ()
    # Filled in by `read_mission_file`.
    base_id: Id | None = None
    settings: dict[str, Any] = Field(default_factory=dict)


_TABLES: dict[str, type[Model]] = {
    "site": SiteTable,
    "indoor": Radii,
    "outdoor": Radii,
    "sensors": SensorType,
    "standing": NodeTable,
    "base": NodeTable,
    "zones": ZoneTable,
}
_READING_KEYS = tuple(key for key in ReadOptions.model_fields if key not in SETTING_KEYS)  # Also taken at the top.
_LISTS = ("sensors", "standing", "zones")
_CHOICES = ("environment", "method", "milp_connectivity", "role", "shape", "units", "unknown", "axis_order")
_SWITCHES = {
    key
    for model in (SensorType, Requirements, Options, ReadOptions)
    for key, field in model.model_fields.items()
    if field.annotation in (bool, bool | None)
}


def read_mission_file(path: Path) -> MissionFile:
    typed = read_toml(path)
    if (key := spelling(typed, "format")) in typed:  # First, or another kind of file is blamed for its keys.
        format_version({"format": str(typed[key]).strip()}, "mission", 1, path)
    data = _tidied(typed_keys(typed, ("format", "environment", *_TABLES, *SETTING_KEYS, *_READING_KEYS)))
    if "site" not in data:
        raise InputError("the mission names no site", 'Add a line such as site = "campus.geojson" at the top')
    for name, model in _TABLES.items():
        if name in _LISTS and isinstance(data.get(name), dict):
            data[name] = [data[name]]
        if isinstance(data.get(name), list):
            data[name] = [_table(entry, name, model) for entry in data[name]]
        elif name in data:
            data[name] = _table(data[name], name, model)
    reading = {key: data.pop(key) for key in _READING_KEYS if key in data}
    data["site"] = reading | (data["site"] if isinstance(data["site"], dict) else {"file": data["site"]})
    if isinstance(data.get("base"), str | int):
        data["base_id"] = data.pop("base")
    data["settings"] = {key: data.pop(key) for key in SETTING_KEYS if key in data}
    return parse(MissionFile, data, path)


def _table(entry: Any, name: str, model: type[Model]) -> Any:
    if not isinstance(entry, dict):
        return entry
    outer = (*SETTING_KEYS, "environment", "site", "base")
    return _tidied(typed_keys(entry, tuple(model.model_fields), name, outer))


def _tidied(table: dict[str, Any]) -> dict[str, Any]:
    """Choices in any case. Refuses what would be misread: true as 1, and the \\n in "maps\\new.osm" as a line end."""
    for key, value in table.items():
        if isinstance(value, bool) and key not in _SWITCHES:
            raise InputError(f"{key} cannot be true or false", "Give it a value, or remove the line")
        if isinstance(value, str) and key in ("site", "file", "boundary") and re.search(r"[\0-\x1f]", value):
            raise InputError(f"{key} = {value!r:.80} has a backslash that TOML reads as a code", "Write / instead")
    return {key: value.lower() if key in _CHOICES and isinstance(value, str) else value for key, value in table.items()}
