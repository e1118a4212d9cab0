"""KML and KMZ. Folders are layers. A placemark's role is its `role` field, or else its name or its folder's."""

from __future__ import annotations

import re
from collections import defaultdict
from pathlib import Path
from xml.etree.ElementTree import Element

import shapely

from planner.errors import InputError
from planner.readers.archive import open_archive
from planner.readers.features import WGS84, Drawing, Feature, from_layers, role_named
from planner.readers.markup import tree
from planner.readers.options import ReadOptions
from planner.support.files import read_bytes
from planner.support.words import count


def read(path: Path, reading: ReadOptions) -> Drawing:
    data = read_bytes(path)
    root = tree(_unzipped(data) if data.startswith(b"PK") else data, "kml")
    layers: dict[str, list[Feature]] = defaultdict(list)
    waiting = [(root, path.stem)]
    while waiting:
        parent, layer = waiting.pop(0)
        for child in parent:
            if child.tag in ("Folder", "Document"):
                waiting.append((child, (child.findtext("name") or "").strip() or layer))
            elif child.tag == "Placemark" and (feature := _feature(child)):
                layers[layer].append(feature)
    notes = []
    if links := len(root.findall(".//NetworkLink")):
        notes.append(f"Did not follow {count(links, 'network link')}.")
        if not layers:
            raise InputError("the file holds only links to other maps", "Export the map with its data")
    return Drawing(from_layers(layers, reading.layer, notes), WGS84, notes=tuple(notes))


def _unzipped(data: bytes) -> bytes:
    with open_archive(data) as archive:
        names = [name for name in archive.namelist() if name.lower().endswith(".kml")]
        if not names:
            raise InputError("the archive holds no .kml file", "Export it again")
        return archive.read(min(names, key=lambda name: (name != "doc.kml", name.count("/"))))


def _feature(placemark: Element) -> Feature | None:
    name = (placemark.findtext("name") or "").strip()
    attributes = {"name": name}
    attributes |= {each.get("name", ""): (each.findtext("value") or "").strip() for each in placemark.iter("Data")}
    attributes |= {each.get("name", ""): (each.text or "").strip() for each in placemark.iter("SimpleData")}
    if role_named(name) and not Feature(shapely.Point(), attributes).get("role"):
        attributes["role"] = name
    try:
        shapes = [shape for element in placemark.iter() if (shape := _shape(element, placemark))]
    except (ValueError, shapely.errors.ShapelyError) as error:
        advice = "Write each position as longitude,latitude with decimal points"
        raise InputError(f"the placemark '{name:.40}' has unusable coordinates", advice) from error
    if not shapes:
        return None
    return Feature(shapes[0] if len(shapes) == 1 else shapely.GeometryCollection(shapes), attributes)


def _shape(element: Element, placemark: Element) -> shapely.Geometry | None:
    if element.tag == "Polygon":
        holes = [_positions(ring) for ring in element.findall("innerBoundaryIs/LinearRing")]
        return shapely.Polygon(_positions(element.find("outerBoundaryIs/LinearRing")), holes)
    if element.tag == "LineString" or (element.tag == "LinearRing" and placemark.find(".//Polygon") is None):
        return shapely.LineString(_positions(element))
    if element.tag == "Point":
        return shapely.MultiPoint(_positions(element))
    return None


def _positions(element: Element | None) -> list[tuple[float, ...]]:
    """A height is kept only if it is not 0, which Google Earth writes for shapes on the ground."""
    text = "" if element is None else element.findtext("coordinates") or ""
    rows = [[float(number) for number in word.split(",")] for word in re.sub(r"\s*,\s*", ",", text).split()]
    if not rows or any(len(row) not in (2, 3) for row in rows):
        raise ValueError(text)
    size = 3 if any(any(row[2:]) for row in rows) else 2
    return [(*row, 0.0)[:size] for row in rows]
