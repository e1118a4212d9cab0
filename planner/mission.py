"""A site file or a mission.toml, with the user's flags on top, as everything that planning needs."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
import shapely

from planner.errors import InputError
from planner.readers.assemble import noted, zone_from
from planner.readers.features import Feature, SiteMap
from planner.readers.formats import read_map, read_placed
from planner.readers.frame import shapes_of, to_metres
from planner.readers.mission_file import (
    OPTION_KEYS,
    REQUIREMENT_KEYS,
    SENSOR_KEYS,
    SETTING_KEYS,
    MissionFile,
    NodeTable,
    SiteTable,
    ZoneTable,
    read_mission_file,
)
from planner.readers.options import ReadOptions
from planner.readers.walkable import finish
from planner.request import Node, Options, Requirements
from planner.site import Site, Zone
from planner.support.files import about, check_readable
from planner.support.quantities import numbers
from planner.support.schema import parse, typed_keys

_NEEDED = {"k": "--k", "sense_m": "--sense", "radio_m": "--radio"}
MAX_OUTSIDE_M = 5_000  # A node or zone farther than this from the region is a slip, such as swapped axes.


@dataclass(frozen=True)
class Mission:
    site: Site
    requirements: Requirements
    options: Options
    files: tuple[Path, ...] = ()  # What it was read from.


def load_mission(
    path: str | Path,
    overrides: Mapping[str, Any] | None = None,
    reading: ReadOptions = ReadOptions(),  # noqa: B008 (it is immutable)
) -> Mission:
    """`overrides` has keys of the mission's top level (k, sense_m, radio_m, coverage, method, base...), and wins over
    the file, as `reading` does. A None is no override."""
    path = Path(path)
    given = {key: value for key, value in (overrides or {}).items() if value is not None}
    given = typed_keys(given, (*SETTING_KEYS, "environment", "base", "standing"))
    mission = _with_nodes(_open(path), given)
    cell_m = reading.cell_m or given.get("cell_m") or mission.site.cell_m or mission.settings.get("cell_m")
    settings, notes = _settings(mission, given, path)
    sensors = _sensors(mission, settings, given, path)
    with blaming_flags(given), about(path):
        options = parse(Options, {key: settings[key] for key in OPTION_KEYS if key in settings} | {"cell_m": cell_m})
        found = _read_site(mission, reading.model_copy(update={"cell_m": options.cell_m}), path)
        fields = {key: settings[key] for key in REQUIREMENT_KEYS if key in settings}
        fields.setdefault("coverage", 0.99 if found.site.cell_m is None else 1.0)
        fields |= {"sensors": sensors, "standing": found.standing, "base": found.base}
        requirements = parse(Requirements, fields)
    return Mission(noted(found.site, *notes) if notes else found.site, requirements, options, found.files)


@contextmanager
def blaming_flags(given: Mapping[str, Any]) -> Iterator[None]:
    """A bad value that came from a flag is not the fault of a file."""
    try:
        yield
    except InputError as error:
        cause = error.cause.removeprefix("sensors.1.")
        key, _, rest = cause.partition(" = ")
        if key in given:
            flag = "--" + re.sub("_(m|s|deg|db)$", "", key).replace("_", "-")
            error.cause, error.next_step, error.path = f"{flag} {rest}", "Correct that flag", None
        raise


def load_site(path: str | Path, reading: ReadOptions = ReadOptions()) -> SiteMap:  # noqa: B008
    """The site and standing nodes of a site file or a mission, which need not have k or radii yet."""
    path = Path(path)
    mission = _open(path)
    with about(path):
        cell_m = reading.cell_m or mission.site.cell_m or mission.settings.get("cell_m")
        return _read_site(mission, parse(ReadOptions, dict(reading) | {"cell_m": cell_m}), path)


def _open(path: Path) -> MissionFile:
    """A site file is a mission that says nothing else. A mission's paths start from its own folder."""
    if path.suffix.lower() != ".toml":
        check_readable(path)
        return MissionFile(site=SiteTable(file=path))
    with about(path):
        mission = read_mission_file(path)

    def beside(file: Path | None) -> Path | None:
        return file and path.parent / Path(PureWindowsPath(file).as_posix()).expanduser()

    site = mission.site.model_copy(
        update={"file": beside(mission.site.file), "boundary": beside(mission.site.boundary)}
    )
    zones = tuple(zone.model_copy(update={"file": beside(zone.file)}) for zone in mission.zones)
    return mission.model_copy(update={"site": site, "zones": zones})


def _with_nodes(mission: MissionFile, given: dict[str, Any]) -> MissionFile:
    """Overrides may add standing nodes, and name or place the base."""
    added = tuple(parse(NodeTable, node) for node in given.get("standing", ()))
    changes: dict[str, Any] = {"standing": mission.standing + added}
    if isinstance(base := id_or_place(given.get("base"), [node.id for node in changes["standing"]]), str):
        changes["base_id"] = base
    elif base is not None:
        changes |= {"base": parse(NodeTable, base), "base_id": None}
    return mission.model_copy(update=changes)


def id_or_place(base: Any, ids: Collection[str | None]) -> Any:
    """The base station as the user named it, with "X,Y" as a place unless a node has that id.

    >>> id_or_place("s001", []), id_or_place("3, -4", []), id_or_place("3,4", ["3,4"])
    ('s001', {'x': 3.0, 'y': -4.0}, '3,4')
    """
    if isinstance(base, str) and base not in ids and re.match(r"\s*[+-]?\.?\d[^,]*,", base):
        return dict(zip("xy", numbers(base, "--base", "X,Y"), strict=True))
    return base


def _settings(mission: MissionFile, given: dict[str, Any], path: Path) -> tuple[dict[str, Any], list[str]]:
    """Flags win over the environment's table, which wins over the top of the file."""
    tables = {name: table for name in ("indoor", "outdoor") if (table := getattr(mission, name))}
    environment = given.get("environment") or mission.environment
    if environment is None and len(tables) > 1:
        advice = 'Add environment = "indoor" or "outdoor" at the top'
        raise InputError("the mission has both indoor and outdoor radii", advice, path=path)
    environment = environment or next(iter(tables), None)
    radii = tables[environment].model_dump(exclude_none=True, exclude={"source"}) if environment in tables else {}
    notes = [
        f"{key} is {value:g} from [{environment}], not {mission.settings[key]} from the top of the mission."
        for key, value in radii.items()
        if key not in given and mission.settings.get(key, value) != value
    ]
    sources = tables[environment].source if environment in tables else {}
    notes += [
        f"The {what} figures in [{environment}] come from a simulation, not from the field."
        for what, source in sources.items()
        if isinstance(source, dict) and source.get("simulated")
    ]
    return mission.settings | radii | given, notes


def _sensors(mission: MissionFile, settings: dict[str, Any], given: dict[str, Any], path: Path) -> list[dict[str, Any]]:
    """Top-level keys fill in what a [[sensors]] table leaves out. Flags change the first type."""
    shared = {key: settings[key] for key in SENSOR_KEYS if key in settings}
    sensors = [shared | table for table in mission.sensors or ({},)]
    sensors[0] |= {key: given[key] for key in SENSOR_KEYS if key in given}
    for sensor in sensors:
        if missing := [key for key in _NEEDED if key not in sensor]:
            flags, keys = " ".join(f"{_NEEDED[key]} N" for key in missing), ", ".join(missing)
            whose = f" for the sensor type '{sensor.get('name', 'camera')}'" if mission.sensors else ""
            raise InputError(f"no value for {keys}{whose}", f"Give {flags}, or set {keys} in a mission.toml", path=path)
    return sensors


def _read_site(mission: MissionFile, flags: ReadOptions, path: Path) -> SiteMap:
    reading = ReadOptions(**{key: value for key, value in mission.site if key != "file"}).overridden_by(flags)
    found = read_map(mission.site.file, reading)
    site, base = found.site, found.base
    if mission.zones:
        zones = [zone for table in mission.zones for zone in _zones(table, site, reading)]
        site = replace(site, zones=(*site.zones, *zones))
    standing = list(found.standing)
    for table in mission.standing:
        standing.append(node_from(table, site, f"standing{len(standing) + 1}", "sensor"))
    if mission.base:
        standing = [node for node in standing if node.id != base]
        standing.append(node_from(mission.base, site, "base", "relay"))
        base = standing[-1].id
    found = replace(found, site=site, standing=tuple(standing), base=mission.base_id or base)
    files = (path, *found.files, *(zone.file for zone in mission.zones if zone.file))
    return replace(found, site=finish(found, reading, path), files=files)


def node_from(table: NodeTable, site: Site, default_id: str, default_role: str) -> Node:
    """A node that a person placed by x and y, or by lon and lat."""
    name = table.id or default_id
    x, y = table.x, table.y
    if table.lon is not None and table.lat is not None:
        if site.georef is None:
            raise InputError(f"'{name}' has lon and lat, but the site is not placed on the earth", "Give x and y")
        x, y = site.georef.to_xy(table.lon, table.lat)
    _check_near(site, shapely.Point(x, y), f"'{name}'")
    fields = {"id": name, "role": table.role or default_role, "type": table.type, "heading_deg": table.heading_deg}
    return parse(Node, fields | {"x": x, "y": y})


def _zones(table: ZoneTable, site: Site, reading: ReadOptions) -> list[Zone]:
    what = f"the {table.kind} zone" + (f" '{table.name}'" if table.name else "")
    if table.lonlat and site.georef is None:
        raise InputError(f"{what} has lonlat, but the site is not placed on the earth", "Give xy, in metres")
    if table.file:
        shapes = shapes_of(read_placed(table.file, reading, site.georef is not None).features)
    else:
        shapes = np.array([_typed_shape(table, what)])
    shapes = shapes if table.xy else to_metres(shapes, site.georef)
    _check_near(site, shapely.GeometryCollection(list(shapes)), what)
    if table.radius_m:
        shapes = shapely.buffer(shapes, table.radius_m)
    attributes = {"role": table.kind, "name": table.name, "k": table.k}
    return [zone_from(Feature(shapely.GeometryCollection(list(shapes)), attributes))]


def _typed_shape(table: ZoneTable, what: str) -> shapely.Geometry:
    points = table.xy or table.lonlat
    if table.shape is None and table.kind == "mount" and len(points) > 1:
        raise InputError(f"{what} could be points, a line or an area", 'Add shape = "points", "line" or "polygon"')
    shape = table.shape or ("points" if len(points) == 1 else "polygon")
    least, make = {"points": (1, shapely.MultiPoint), "line": (2, shapely.LineString), "polygon": (3, shapely.Polygon)}[
        shape
    ]
    if len(points) < least:
        raise InputError(f"{what} has too few corners for a {shape}", f"Give at least {least}")
    return make(points)


def _check_near(site: Site, shape: shapely.Geometry, what: str) -> None:
    finite = not shape.is_empty and np.isfinite(shapely.get_coordinates(shape)).all()
    if not finite or site.region.distance(shape) > MAX_OUTSIDE_M:
        advice = "Check its coordinates: longitude comes before latitude, and x and y are the site's metres"
        raise InputError(f"{what} lies far from the site", advice)
