"""DXF drawings: the lines, curves and fills of chosen layers in model space, blocks included."""

from __future__ import annotations

import functools
import logging
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path

import ezdxf
import numpy as np
import shapely
from ezdxf import recover
from ezdxf.document import Drawing as Document
from ezdxf.entities import DXFGraphic, Insert
from ezdxf.entities.polygon import DXFPolygon
from ezdxf.path import Path as Outline
from ezdxf.path import from_hatch, make_path

from planner.errors import InputError
from planner.readers.assemble import mended
from planner.readers.features import Drawing, Feature, choose_layers, from_layers, listed
from planner.readers.frame import shapes_of
from planner.readers.options import METRES_PER, ReadOptions
from planner.support.files import at_line
from planner.support.words import count

MAX_ENTITIES = 300_000
MAX_NESTING = 20
LIKELY_SPAN_M = (3, 5_000)
_UNITS = {1: "in", 2: "ft", 4: "mm", 5: "cm", 6: "m", 21: "ft"}  # By $INSUNITS.
_LINES = ("LINE", "LWPOLYLINE", "POLYLINE", "ARC", "CIRCLE", "ELLIPSE", "SPLINE")
_FILLS = ("HATCH", "MPOLYGON", "SOLID", "TRACE")
_UNREAD = ("3DFACE", "3DSOLID", "MESH", "REGION", "BODY", "ACAD_PROXY_ENTITY", "AEC_WALL")


def read(path: Path, reading: ReadOptions) -> Drawing:
    notes: list[str] = []
    try:
        document = _open(path)
        layers = _by_layer(document)
        chosen = choose_layers(list(layers), reading.layer) if reading.layer else _wall_layers(list(layers), notes)
        shapes = {name: [Feature(shape) for each in layers[name] if (shape := _shape(each))] for name in chosen}
    except (ezdxf.DXFError, ValueError, ArithmeticError, LookupError, TypeError, StopIteration) as error:
        raise InputError(f"not a readable DXF file{at_line(error)}", "Save it again as DXF") from error
    if skipped := sum(len(layers[name]) - len(shapes[name]) for name in chosen):
        notes.append(f"Skipped {count(skipped, 'object')} with no flat outline, such as 3-D solids.")
    features = from_layers(shapes, ["*"], notes)
    if not features:
        raise InputError(f"there are no lines or fills on {listed(chosen)}", "Choose another --layer")
    unit_m = None if reading.units or reading.crs else _declared_unit_m(document, features, notes)
    return Drawing(features, unit_m=unit_m, notes=tuple(notes), floor_plan=not reading.crs)


def _open(path: Path) -> Document:
    logging.getLogger("ezdxf").addHandler(logging.NullHandler())
    with path.open("rb") as stream:
        start = stream.read(22)
        stream.seek(max(0, path.stat().st_size - 200))
        end = stream.read()
    if start.startswith(b"AC10"):
        raise InputError("this is a DWG file", "Save it as DXF")
    if b"EOF" not in end:  # The recovering reader would return what there is of it.
        raise InputError("this is not a whole DXF file", "Check that it is the right file and was not cut short")
    return ezdxf.readfile(path) if start.startswith(b"AutoCAD Binary DXF") else recover.readfile(path)[0]


def _by_layer(document: Document) -> dict[str, list[DXFGraphic]]:
    layers = defaultdict(list)
    for number, (layer, entity) in enumerate(_flattened(document.modelspace(), "0", 0)):
        if number >= MAX_ENTITIES:
            raise InputError(f"the drawing is over the limit of {MAX_ENTITIES:,} entities", "Save only its walls")
        if entity.dxftype() in (*_LINES, *_FILLS, *_UNREAD, "MLINE"):
            layers[layer].append(entity)
    return layers


def _flattened(entities: Iterable[DXFGraphic], outer_layer: str, depth: int) -> Iterator[tuple[str, DXFGraphic]]:
    """Inside a block, layer 0 stands for the layer that the block is placed on."""
    if depth > MAX_NESTING:
        raise InputError("its blocks contain each other", "Explode the blocks and save it again")
    for entity in entities:
        layer = entity.dxf.layer if entity.dxf.is_supported("layer") else "0"
        layer = outer_layer if layer == "0" else layer
        yield layer, entity
        if isinstance(entity, Insert):
            for copy in entity.multi_insert() if entity.mcount > 1 else [entity]:
                yield layer, copy
                yield from _flattened(copy.virtual_entities(), layer, depth + 1)


def _wall_layers(names: list[str], notes: list[str]) -> list[str]:
    """The only layer, or the architect's wall layers by the AIA's naming, or the only one named after walls."""
    if not names:
        raise InputError("the drawing has no lines or fills in model space", "Check that it is the right file")
    walls = [name for name in names if "wall" in name.lower()]
    chosen = [name for name in walls if re.search(r"(?i)(^|[$|])A-WALL", name)] or walls[: len(walls) == 1]
    if len(names) == 1:
        return names
    if not chosen:
        advice = f"Give --layer for each that holds walls: {listed(walls + [n for n in names if n not in walls], 30)}"
        raise InputError(f"the drawing has {len(names)} layers", advice)
    notes.append(f"Took {listed(chosen)} for the walls, by name, out of {count(len(names), 'layer')} (--layer).")
    return chosen


def _shape(entity: DXFGraphic) -> shapely.Geometry | None:
    kind = entity.dxftype()
    if kind == "MLINE":
        return shapely.GeometryCollection([shape for part in entity.virtual_entities() if (shape := _shape(part))])  # type: ignore[attr-defined]
    if kind in _UNREAD or getattr(entity, "is_polygon_mesh", False) or getattr(entity, "is_poly_face_mesh", False):
        return None
    paths = from_hatch(entity) if isinstance(entity, DXFPolygon) else [make_path(entity)]
    lines = [_points(part) for path in paths for part in path.sub_paths() if len(part)]
    if kind in _FILLS:
        loops = mended(np.array([shapely.Polygon(line) for line in lines if len(line) > 3]))
        return functools.reduce(shapely.symmetric_difference, loops) if len(loops) else None
    if not lines:
        return None
    line = shapely.LineString(lines[0])
    if kind == "LWPOLYLINE" and (width := max(entity.dxf.const_width, *np.ravel(entity.get_points("se")))):  # type: ignore[attr-defined]
        return line.buffer(width / 2, cap_style="flat", join_style="mitre")
    return line


def _points(outline: Outline) -> np.ndarray:
    """Curves become chords that stray by a thousandth of the outline's size, as the units are not known yet."""
    size = np.ptp(np.array(outline.control_vertices()), axis=0).max()
    points = np.array(list(outline.flattening(max(size / 1000, 1e-9), segments=2)))
    return points if points[:, 2].any() else points[:, :2]


def _declared_unit_m(document: Document, features: list[Feature], notes: list[str]) -> float:
    """Drawings often declare a template's units and not their own, so the size must bear them out."""
    west, south, east, north = shapely.total_bounds(shapes_of(features))
    span = max(east - west, north - south)
    declared = _UNITS.get(document.header.get("$INSUNITS", 0))
    low_m, high_m = LIKELY_SPAN_M
    if declared and low_m <= span * METRES_PER[declared] <= high_m:
        notes.append(f"The drawing says that its unit is {declared} (--units).")
        return METRES_PER[declared]
    cause = "the drawing does not state usable units"
    if declared:
        cause = f"the drawing says {declared}, which would make it {span * METRES_PER[declared]:,.3g} m across"
    sizes = [f"{unit} ({span * size:,.0f} m across)" for unit, size in METRES_PER.items() if low_m <= span * size]
    raise InputError(cause, f"Give --units, one of: {', '.join(sizes or METRES_PER)}")
