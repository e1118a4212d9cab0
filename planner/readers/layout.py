"""The nodes of a layout that a user made or edited: a plan, a table, GPX waypoints, or the points of a map."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from planner.errors import InputError
from planner.readers.assemble import simple_parts
from planner.readers.features import NODE_ROLES
from planner.readers.formats import read_placed
from planner.readers.markup import tree
from planner.readers.mission_file import NodeTable
from planner.readers.options import ReadOptions
from planner.request import MAX_NODES
from planner.support.files import about, read_bytes, read_json
from planner.support.formulas import unguarded
from planner.support.schema import parse
from planner.support.tables import read_table

Row = dict[str, Any]
_TABLES = (".csv", ".tsv", ".txt", ".xlsx")
_COLUMNS = {
    "id": ("id", "name", "node", "node id", "label"),
    "role": (),
    "type": ("sensor type",),
    "x": ("x", "east"),
    "y": ("y", "north"),
    "lon": ("lon", "longitude", "lng", "long"),
    "lat": ("lat", "latitude"),
    "heading_deg": ("heading", "bearing", "azimuth"),
}


@dataclass(frozen=True)
class Entry:
    """One node, by its x and y, by its lon and lat, or both ways if the file gives both."""

    by_xy: NodeTable | None
    by_lonlat: NodeTable | None


def stored_plan(path: Path) -> dict[str, Any] | None:
    """The content of the file if it is one of fieldnet's own."""
    data = read_json(path) if path.suffix.lower() == ".json" else None
    return data if isinstance(data, dict) and "nodes" in data else None


def read_layout(path: Path, reading: ReadOptions, on_earth: bool) -> list[Entry]:
    with about(path):
        if data := stored_plan(path):
            rows = data["nodes"]
        elif path.suffix.lower() in _TABLES:
            rows = _table_rows(path)
        elif path.suffix.lower() == ".gpx":
            rows = _waypoint_rows(path)
        else:
            rows = _point_rows(path, reading, on_earth)
        if not isinstance(rows, list) or not rows or not all(isinstance(row, dict) for row in rows):
            raise InputError("it holds no list of nodes", "Give a point, waypoint or row for each node")
        if len(rows) > MAX_NODES:
            raise InputError(f"it is over the limit of {MAX_NODES:,} nodes", "Check that it is the right file")
        return [_entry(row, number) for number, row in enumerate(rows, 1)]


def _entry(row: Row, number: int) -> Entry:
    row = {key: value for key, value in row.items() if value not in (None, "") and value == value}  # NaN is blank.
    if "role" in row:
        role = str(row["role"]).strip().lower()
        row["role"] = {"base": "relay", "camera": "sensor"}.get(role, role)

    def placed(by: set[str], without: set[str]) -> NodeTable | None:
        return parse(NodeTable, {key: row[key] for key in row if key not in without}) if by & set(row) else None

    try:
        entry = Entry(placed({"x", "y"}, {"lon", "lat"}), placed({"lon", "lat"}, {"x", "y"}))
    except InputError as error:
        raise InputError(f"node {row.get('id', number)!s:.64}: {error.cause}", error.next_step) from error
    if not entry.by_xy and not entry.by_lonlat:
        raise InputError(f"node {row.get('id', number)!s:.64} has no position", "Give x and y, or lon and lat")
    return entry


def _table_rows(path: Path) -> list[Row]:
    table = read_table(path, _COLUMNS)
    table.require(
        *(("lon", "lat") if table.has("lon") else ("x", "y")), advice="Name two columns x and y, or lon and lat"
    )
    columns: dict[str, list[Any]] = {}
    for name in filter(table.has, _COLUMNS):
        if name in ("id", "role", "type"):
            columns[name] = [unguarded(text) for text in table.texts(name)]
        else:
            columns[name] = (table.metres(name) if name in ("x", "y") else table.numbers(name)).tolist()
    return [dict(zip(columns, cells, strict=True)) for cells in zip(*columns.values(), strict=True)]


def _waypoint_rows(path: Path) -> list[Row]:
    rows = []
    for point in tree(read_bytes(path), "gpx").findall("wpt"):
        role, comment = (point.findtext("type") or "").strip().lower(), point.findtext("cmt") or ""
        heading, kind = re.match(r"heading ([-+.e\d]+)", comment), re.search(r"(?:^|; )type (.+)", comment)
        rows.append(
            {
                "id": (point.findtext("name") or "").strip(),
                "role": role if role in NODE_ROLES else None,
                "lon": point.get("lon"),
                "lat": point.get("lat"),
                "heading_deg": heading and heading[1],
                "type": kind and kind[1],
            }
        )
    return rows


def _point_rows(path: Path, reading: ReadOptions, on_earth: bool) -> list[Row]:
    rows = []
    for feature in read_placed(path, reading, on_earth).features:
        if feature.role in (None, *NODE_ROLES):
            for point in simple_parts(np.array([feature.geometry])):
                if point.geom_type == "Point":
                    place = (
                        {"lon": math.remainder(point.x, 360), "lat": point.y}
                        if on_earth
                        else {"x": point.x, "y": point.y}
                    )
                    rows.append(place | feature.node_fields)
    return rows
