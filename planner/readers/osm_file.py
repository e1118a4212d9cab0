"""The nodes, ways and relations of an OpenStreetMap file that matter for a site, in whatever order they come."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from planner.errors import InputError
from planner.readers.markup import elements

MAX_WAYS = 300_000
WALLS = ("wall", "city_wall", "hedge")
WATER = (("natural", "water"), ("waterway", "riverbank"), ("landuse", "reservoir"))
# The same choice in Overpass QL.
SELECTORS = ('["building"]', f'["barrier"~"^({"|".join(WALLS)})$"]', *(f'["{key}"="{value}"]' for key, value in WATER))
Tags = dict[str, str]


def kind_of(tags: Mapping[str, str]) -> str | None:
    """building, wall, water, or None for what neither blocks nor floods."""
    if tags.get("location") == "underground":
        return None
    if tags.get("building", "no") != "no":
        return "building"
    if tags.get("barrier") in WALLS:
        return "wall"
    return "water" if any(tags.get(key) == value for key, value in WATER) else None


@dataclass(frozen=True)
class Relation:
    tags: Tags
    members: list[tuple[int, str]]  # Each a way's id and its role.


@dataclass
class Extract:
    boxes: list[tuple[float, ...]] = field(default_factory=list)  # West, south, east, north.
    places: dict[object, tuple[float, float]] = field(default_factory=dict)
    ways: dict[int, list[object]] = field(default_factory=dict)  # Keys of `places`.
    tags: dict[int, Tags] = field(default_factory=dict)  # Of the ways that matter by themselves.
    relations: dict[int, Relation] = field(default_factory=dict)

    def add_way(self, number: int, nodes: list[object], tags: Tags) -> None:
        self.ways[number] = nodes
        if kind_of(tags):
            self.tags[number] = tags
        if len(self.ways) > MAX_WAYS:
            raise InputError(
                f"the file is over the limit of {MAX_WAYS:,} ways", "Cut the site out with `osmium extract`"
            )

    def add_relation(self, number: int, members: list[tuple[int, str]], tags: Tags) -> None:
        if tags.get("type") == "multipolygon":
            self.relations[number] = Relation(tags, members)


def read_xml(data: bytes) -> Extract:
    extract = Extract()
    for element in elements(data, "osm"):
        if element.tag == "remark" and "error" in (element.text or ""):
            raise InputError(f"the download is incomplete ({element.text!s:.150})", "Fetch a smaller area")
        try:
            if element.tag == "bounds":
                extract.boxes.append(
                    tuple(float(element.attrib[key]) for key in ("minlon", "minlat", "maxlon", "maxlat"))
                )
            elif element.tag in ("node", "way", "relation"):
                _add(extract, element)
                element.clear()
        except (KeyError, ValueError) as error:
            raise InputError(f"<{element.tag} {element.get('id', '')}> is damaged", "Export it again") from error
    return extract


def _add(extract: Extract, element: Element) -> None:
    # Overpass repeats an element's own box inside it when it gives geometry; that is not the file's.
    if element.find("bounds") is not None:
        extract.boxes.pop()
    if element.get("action") == "delete" or element.get("visible") == "false":
        return
    number = int(element.attrib["id"])
    tags = {tag.attrib["k"]: tag.attrib["v"] for tag in element.findall("tag")}
    if element.tag == "node":
        extract.places[number] = _place(element)
    elif element.tag == "way":
        extract.add_way(number, _nodes(extract, element), tags)
    else:
        members = [member for member in element.findall("member") if member.get("type") == "way"]
        extract.add_relation(number, [(int(each.attrib["ref"]), each.get("role", "")) for each in members], tags)
        for member in members:
            if nodes := _nodes(extract, member):
                extract.ways.setdefault(int(member.attrib["ref"]), nodes)


def _place(element: Element) -> tuple[float, float]:
    return float(element.attrib["lon"]), float(element.attrib["lat"])


def _nodes(extract: Extract, way: Element) -> list[object]:
    """A node that carries its own position is known by it."""
    nodes: list[object] = []
    for node in way.findall("nd"):
        if "lon" in node.attrib:
            extract.places[_place(node)] = _place(node)
        nodes.append(_place(node) if "lon" in node.attrib else int(node.get("ref", 0)))
    return nodes


def read_pbf(path: Path) -> Extract:
    """Three passes, so that the order does not matter and only the nodes in use are kept."""
    import osmium

    extract = Extract()

    def scan(kind: osmium.osm.osm_entity_bits) -> osmium.FileProcessor:
        return osmium.FileProcessor(osmium.io.File(str(path.resolve()), "pbf"), kind)

    try:
        box = scan(osmium.osm.NOTHING).header.box()
        if box.valid():
            extract.boxes.append((box.bottom_left.lon, box.bottom_left.lat, box.top_right.lon, box.top_right.lat))
        relation: Any
        for relation in scan(osmium.osm.RELATION):
            members = [(member.ref, member.role) for member in relation.members if member.type == "w"]
            extract.add_relation(relation.id, members, dict(relation.tags))
        members_in_use = {number for relation in extract.relations.values() for number, _ in relation.members}
        way: Any
        for way in scan(osmium.osm.WAY):
            if way.id in members_in_use or kind_of(way.tags):
                extract.add_way(way.id, [node.ref for node in way.nodes], dict(way.tags))
        nodes_in_use = {node for nodes in extract.ways.values() for node in nodes}
        node: Any
        for node in scan(osmium.osm.NODE):
            if node.id in nodes_in_use and node.location.valid():
                extract.places[node.id] = (node.lon, node.lat)
    except (RuntimeError, ValueError) as error:
        advice = "Check that it is the right file and was not cut short"
        raise InputError("not a readable .osm.pbf file", advice) from error
    return extract
