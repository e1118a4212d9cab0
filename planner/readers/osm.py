"""OpenStreetMap: buildings with their courtyards, walls and hedges as obstacles, and water."""

from __future__ import annotations

import itertools
from pathlib import Path

import numpy as np
import shapely

from planner.readers.assemble import mended
from planner.readers.features import CREDIT, WGS84, Drawing, Feature
from planner.readers.options import ReadOptions
from planner.readers.osm_file import Extract, Relation, Tags, kind_of, read_pbf, read_xml
from planner.support.files import read_bytes
from planner.support.shapes import polygons_of
from planner.support.words import count

OSM_CREDIT = "© OpenStreetMap contributors, ODbL 1.0"
Shape = tuple[shapely.Geometry | None, bool]  # What there is of an outline, and whether that is all of it.


def read(path: Path, reading: ReadOptions) -> Drawing:
    return drawing_of(read_pbf(path) if path.suffix.lower() == ".pbf" else read_xml(read_bytes(path)))


def drawing_of(extract: Extract) -> Drawing:
    found: list[tuple[Shape, Tags]] = []
    in_relations = set()
    for _, relation in sorted(extract.relations.items()):
        outer = [number for number, role in relation.members if role != "inner"]
        # Older data tags the outer way and not the relation.
        old_style = extract.tags.get(outer[0], {}) if len(outer) == 1 and set(relation.tags) == {"type"} else {}
        tags = relation.tags | old_style
        if kind_of(tags) in ("building", "water"):
            found.append((_multipolygon(extract, relation), tags))
            in_relations |= {number for number in outer if kind_of(extract.tags.get(number, {})) == kind_of(tags)}
    found += [(_way(extract, way, tags), tags) for way, tags in sorted(extract.tags.items()) if way not in in_relations]
    features = [Feature(shape, _attributes(tags)) for (shape, _), tags in found if shape]
    if extract.boxes:
        features.append(Feature(shapely.union_all([shapely.box(*box) for box in extract.boxes]), {"role": "region"}))
    notes = [CREDIT + OSM_CREDIT]
    if water := sum(each.role == "water" for each in features):
        notes.append(f"Water, in {count(water, 'place')}, is neither covered nor stood on.")
    if cut := sum(1 for (shape, whole), _ in found if shape and not whole):
        notes.append(
            f"The file has only part of {count(cut, 'outline')}; cut buildings were closed by a straight line."
        )
    if lost := sum(1 for (shape, _), _ in found if not shape):
        notes.append(f"Skipped {count(lost, 'outline')} with too few corners in the file.")
    return Drawing(features, WGS84, notes=tuple(notes))


def _attributes(tags: Tags) -> Tags:
    return tags | {"role": "water" if kind_of(tags) == "water" else "obstacle"}


def _runs(extract: Extract, way: int) -> tuple[list[shapely.LineString], bool]:
    """The stretches of a way whose nodes are in the file."""
    nodes = extract.ways.get(way, [])
    runs = [list(run) for known, run in itertools.groupby(nodes, extract.places.__contains__) if known]
    lines = [shapely.LineString([extract.places[node] for node in run]) for run in runs if len(run) > 1]
    return lines, bool(nodes) and sum(map(len, runs)) == len(nodes)


def _way(extract: Extract, way: int, tags: Tags) -> Shape:
    lines, whole = _runs(extract, way)
    if kind_of(tags) == "wall" and tags.get("area") != "yes":
        return shapely.MultiLineString(lines), whole
    points = [extract.places[node] for node in extract.ways[way] if node in extract.places]
    if len(set(points)) < 3:
        return None, False
    polygon = shapely.Polygon(points)
    usable = kind_of(tags) != "water" or mended(np.array([polygon]))[0].area > 0
    return polygon if usable else None, whole and points[0] == points[-1]


def _multipolygon(extract: Extract, relation: Relation) -> Shape:
    rings, whole = [], True
    for is_inner in (False, True):
        runs = [_runs(extract, way) for way, role in relation.members if (role == "inner") == is_inner]
        chains = shapely.get_parts(
            shapely.line_merge(shapely.MultiLineString([line for each, _ in runs for line in each]))
        )
        whole = whole and all(complete for _, complete in runs) and bool(shapely.is_closed(chains).all())
        closed = [chain.coords for chain in chains if chain.is_closed and len(chain.coords) > 3]
        # A courtyard that is cut stays solid, which promises no sight across it.
        if not is_inner:
            closed += _joined([list(chain.coords) for chain in chains if not chain.is_closed])
        rings += [(shapely.Polygon(ring), is_inner) for ring in closed]
    area: shapely.Geometry = shapely.Polygon()
    for ring, is_inner in sorted(rings, key=lambda each: -each[0].area):
        solid = polygons_of(mended(np.array([ring]))[0])
        area = area.difference(solid) if is_inner else area.union(solid)
    return area, whole


def _joined(chains: list[list[tuple[float, float]]]) -> list[list[tuple[float, float]]]:
    """One ring from the loose stretches of an outline, each joined to the nearest end of another."""
    ring = chains.pop() if chains else []
    while chains:
        ends = np.array([(chain[0], chain[-1]) for chain in chains])
        nearest, backwards = divmod(int(np.linalg.norm(ends - ring[-1], axis=2).argmin()), 2)
        ring += chains.pop(nearest)[:: -1 if backwards else 1]
    return [ring] if len(set(ring)) > 2 else []
