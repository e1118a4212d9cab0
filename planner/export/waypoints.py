"""KML for Google Earth and phone maps, and GPX waypoints for GPS receivers."""

from __future__ import annotations

import re
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np
import shapely

from planner.errors import InputError
from planner.export.geojson import plan_features
from planner.export.picture import links_to_draw
from planner.plan import Plan
from planner.readers.assemble import simple_parts
from planner.readers.features import Feature, credits_of
from planner.site import Georef

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
# By role: the folder, and the colour as KML writes it (opacity, blue, green, red).
_LOOKS = {
    "sensor": ("Sensors", "ffff9933"),
    "relay": ("Relays", "ff0088ff"),
    "link": ("Radio links", "aaffddaa"),
    "region": ("Region", "00ffffff"),
    "obstacle": ("Obstacles", "88999999"),
    "no_go": ("Zones", "6600ccff"),
    "water": ("Zones", "66ffcc66"),
    "mount": ("Zones", "66cc4d9c"),
    "cover": ("Zones", "4466cc66"),
}


def _georef(plan: Plan) -> Georef:
    if plan.site.georef is None:
        raise InputError("this site is not placed on the earth", "Export .html, .csv or .geojson, which use its metres")
    return plan.site.georef


def _add(parent: Element, tags: str, text: object = None) -> Element:
    """Add nested elements, as in `a/b`, and return the innermost."""
    for tag in tags.split("/"):
        parent = SubElement(parent, tag)
    parent.text = None if text is None else str(text)
    return parent


def xml_text(root: Element) -> str:
    """An indented document, without the characters that XML cannot hold."""
    ElementTree.indent(root, " ")
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + _NOT_XML.sub("?", ElementTree.tostring(root, "unicode")) + "\n"


def plan_gpx(plan: Plan) -> str:
    """A waypoint's `type` is its role, and its `cmt` holds the sensor type and heading."""
    georef = _georef(plan)
    root = Element("gpx", xmlns="http://www.topografix.com/GPX/1/1", version="1.1", creator="fieldnet")
    _add(root, "metadata/name", plan.site.name)
    for node in plan.nodes:
        lon, lat = georef.to_lonlat(node.x, node.y)
        waypoint = SubElement(root, "wpt", lat=f"{lat:.11f}", lon=f"{lon:.11f}")
        _add(waypoint, "name", node.id)
        kind = plan.requirements.type_of(node)
        facts = [f"heading {node.heading_deg!r}"] if node.heading_deg is not None else []
        facts += [f"type {kind.name}"] if kind and plan.requirements.sensors[1:] else []
        if facts:
            _add(waypoint, "cmt", "; ".join(facts))
        _add(waypoint, "sym", "Flag, Blue" if kind else "Flag, Red")
        _add(waypoint, "type", node.role)
    return xml_text(root)


def plan_kml(plan: Plan) -> str:
    _georef(plan)
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = _add(root, "Document")
    _add(document, "name", plan.site.name)
    if credit := " ".join(credits_of(plan.site)):
        _add(document, "description", credit.replace("<", "&lt;"))  # Viewers take a description for HTML.
    for role, (_, colour) in _LOOKS.items():
        style = SubElement(document, "Style", id=role)
        _add(style, "IconStyle/color", colour)
        _add(style, "LineStyle/color", "ff" + colour[2:])
        _add(style, "PolyStyle/color", colour)
    features = plan_features(plan, links_to_draw(plan)[0].tolist())
    for name in dict.fromkeys(name for name, _ in _LOOKS.values()):
        if members := [each for each in features if _LOOKS[each.attributes["role"]][0] == name]:
            folder = _add(document, "Folder")
            _add(folder, "name", name)
            for feature in members:
                _placemark(folder, feature)
    return xml_text(root)


def _placemark(folder: Element, feature: Feature) -> None:
    placemark = _add(folder, "Placemark")
    if name := feature.get("name"):
        _add(placemark, "name", name)
    _add(placemark, "styleUrl", f"#{feature.role}")
    fields = _add(placemark, "ExtendedData")
    for key in feature.attributes:
        if key != "name" and feature.get(key) is not None:
            _add(SubElement(fields, "Data", name=key), "value", feature.get(key))
    parts = simple_parts(np.array([feature.geometry]))
    holder = placemark if len(parts) == 1 else _add(placemark, "MultiGeometry")
    for part in shapely.orient_polygons(parts):
        shape = _add(holder, part.geom_type)
        if part.geom_type != "Polygon":
            _add(shape, "coordinates", _coordinates(part))
            continue
        _add(shape, "outerBoundaryIs/LinearRing/coordinates", _coordinates(part.exterior))
        for hole in part.interiors:
            _add(shape, "innerBoundaryIs/LinearRing/coordinates", _coordinates(hole))


def _coordinates(shape: shapely.Geometry) -> str:
    return " ".join(f"{lon:.11f},{lat:.11f}" for lon, lat in shapely.get_coordinates(shape))
