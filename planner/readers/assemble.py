"""From placed features to the site: choose the region, project, mend, and sort by role."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import cast

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from planner.errors import InputError
from planner.readers.features import NODE_ROLES, ZONE_ROLES, Feature, SiteMap, apply_filter, listed
from planner.readers.floor import footprint, solid_walls
from planner.readers.frame import Placed, shapes_of, to_metres, with_shapes
from planner.readers.options import ReadOptions
from planner.request import MAX_K, Node
from planner.site import Georef, Site, Zone, ZoneKind
from planner.support.schema import parse
from planner.support.shapes import polygons_of
from planner.support.words import count

MAX_SPAN_M = 50_000
MAX_CORNERS = 1_000_000
WALL_M = 0.1
KEPT_AROUND_M = 100  # Obstacles farther than this from the region's convex hull can cut no sight line or link.


def assemble(name: str, placed: Placed, reading: ReadOptions, region: BaseGeometry | None = None) -> SiteMap:
    """`region`, in the features' coordinates, replaces any that the features have."""
    notes = list(placed.notes)
    by_role = [(feature.role, feature) for feature in placed.features]
    blocks = [feature for role, feature in by_role if role in (None, "obstacle")]
    blocks = _solid(blocks, reading, notes)
    marked = [feature for role, feature in by_role if role in ZONE_ROLES + NODE_ROLES]
    if region is None and (outlines := [feature for role, feature in by_role if role == "region"]):
        region = area_of(outlines, "the region")
    everything = shapes_of(blocks + marked)
    if region is None and not len(everything):
        raise InputError("the map has no polygons or lines", "Draw the obstacles, and a polygon whose role is 'region'")
    extent = shapely.box(*shapely.total_bounds(everything)) if region is None else region
    georef = _georef(extent) if placed.on_earth else None
    is_marked = region is not None
    if region is None:
        region = shapely.box(*shapely.total_bounds(to_metres(everything, georef)))
    else:
        region = polygons_of(shapely.make_valid(to_metres(np.array([region]), georef)[0]))
        region = region.geoms[0] if len(region.geoms) == 1 else region
    check_span(region)
    obstacles = _obstacles(to_metres(shapes_of(blocks), georef), region, reading, notes)
    if placed.floor_plan:
        obstacles = solid_walls(obstacles, notes)
    if not is_marked:
        outline = footprint(obstacles) if placed.floor_plan else None
        region, what = (outline, "the building's outline") if outline else (region, "its bounding box")
        notes.append(f"The map marks no region, so {what} is used (--boundary, --bbox).")
    marked = with_shapes(marked, to_metres(shapes_of(marked), georef))
    zones = tuple(zone_from(feature) for feature in marked if feature.role in ZONE_ROLES)
    site = Site(name, region, obstacles, georef, zones=zones, notes=tuple(notes))
    return _with_standing(site, [feature for feature in marked if feature.role in NODE_ROLES])


def _solid(features: list[Feature], reading: ReadOptions, notes: list[str]) -> list[Feature]:
    """The plain features that pass the filter and can block something."""
    if strange := sorted({str(word) for each in features if (word := each.get("role")) and each.role is None}):
        notes.append(f"Features with these unknown roles count as obstacles: {listed(strange)}.")
    kept = apply_filter(features, reading.filter)
    if reading.filter:
        notes.append(f"The filter kept {len(kept):,} of {count(len(features), 'feature')}.")
    solid = [each for each, size in zip(kept, shapely.get_dimensions(shapes_of(kept)), strict=True) if size > 0]
    if len(solid) < len(kept):
        notes.append(f"Ignored {count(len(kept) - len(solid), 'point')} without a role.")
    return solid


def _georef(extent: BaseGeometry) -> Georef:
    west, south, east, north = extent.bounds
    if max(north - south, (east - west) * np.cos(np.radians(north))) * 111_000 > 1.1 * MAX_SPAN_M:
        cause = f"read as degrees, the map spans {east - west:.3g}° × {north - south:.3g}°"
        advice = "Give --units m if its coordinates are metres, or choose a part with --bbox or --boundary"
        raise InputError(f"{cause}, over the limit of {MAX_SPAN_M // 1000} km", advice)
    centre = extent.centroid if extent.area else shapely.Point(west, south)
    return Georef(centre.x - 360 if centre.x > 180 else centre.x, centre.y)


def check_span(region: BaseGeometry) -> None:
    if region.area < 0.01:
        raise InputError("the region has no area", "Check the units, or draw a region (--boundary, --bbox)")
    west, south, east, north = region.bounds
    if (span_m := max(east - west, north - south)) > MAX_SPAN_M:
        cause = f"the site spans {span_m / 1000:,.0f} km, over the limit of {MAX_SPAN_M // 1000} km"
        raise InputError(cause, "Check the units, or choose a part with --bbox or --boundary")


def simple_parts(shapes: np.ndarray) -> np.ndarray:
    """Every single point, line and polygon, however deeply collections hold it."""
    while (shapely.get_type_id(shapes) > shapely.GeometryType.POLYGON).any():
        shapes = shapely.get_parts(shapes)
    return shapes[~shapely.is_empty(shapes)]


def mended(shapes: np.ndarray) -> np.ndarray:
    """Valid shapes. Where a ring laps over itself, the lap stays solid; a ring without area becomes a line."""
    shapes = shapes.copy()
    broken = ~shapely.is_valid(shapes)
    shapes[broken] = shapely.make_valid(shapes[broken], method="structure", keep_collapsed=True)
    return shapes


def area_of(features: Iterable[Feature], what: str) -> BaseGeometry:
    """The ground inside polygons and closed lines."""
    parts = simple_parts(mended(simple_parts(shapes_of(list(features)))))
    lines = parts[shapely.get_dimensions(parts) == 1]
    enclosed = shapely.get_parts(shapely.polygonize(shapely.get_parts(shapely.union_all(lines))))
    area = polygons_of(shapely.union_all([*parts[shapely.get_dimensions(parts) == 2], *enclosed]))
    if area.is_empty:
        raise InputError(f"{what} encloses no area", "Draw it as a polygon or a closed line")
    return area.geoms[0] if len(area.geoms) == 1 else area


def _obstacles(shapes: np.ndarray, region: BaseGeometry, reading: ReadOptions, notes: list[str]) -> BaseGeometry:
    parts = simple_parts(shapes)
    near = shapely.intersects(region.convex_hull.buffer(KEPT_AROUND_M), shapely.envelope(parts))
    if len(parts) and not near.any():
        notes.append("No obstacle lies near the region: check that the two belong together.")
    parts = parts[near]
    if (corners := shapely.get_num_coordinates(parts).sum()) > MAX_CORNERS:
        cause = f"the obstacles have {corners:,} corners, over the limit of {MAX_CORNERS:,}"
        raise InputError(cause, "Choose a part with --bbox or --boundary")
    if invalid := int((~shapely.is_valid(parts)).sum()):
        notes.append(f"Mended {count(invalid, 'invalid shape')}.")
        parts = simple_parts(mended(parts))
    polygons, lines = (parts[shapely.get_dimensions(parts) == size] for size in (2, 1))
    solid = shapely.union_all(polygons)
    if shapely.area(polygons).sum() > solid.area * (1 + 1e-9) and (overlapping := _count_overlapping(polygons)):
        notes.append(f"Merged {count(overlapping, 'overlapping polygon')}.")
    if len(lines):
        wall_m = reading.wall_m or WALL_M
        notes.append(f"Read {count(len(lines), 'line')} as walls {wall_m:g} m thick (--wall).")
        walls = shapely.buffer(lines, wall_m / 2, cap_style="square", join_style="mitre", mitre_limit=2)
        solid = shapely.union_all([solid, *walls])
    return polygons_of(solid)


def _count_overlapping(polygons: np.ndarray, least_m2: float = 1e-4) -> int:
    first, second = shapely.STRtree(polygons).query(polygons, "intersects")
    first, second = first[first < second], second[first < second]
    shared = shapely.area(shapely.intersection(polygons[first], polygons[second])) > least_m2
    return len(np.union1d(first[shared], second[shared]))


def zone_from(feature: Feature) -> Zone:
    """The zone of a feature in site metres."""
    kind, name = cast(ZoneKind, feature.role), str(feature.get("name") or "")
    what = f"the {kind} zone" + (f" '{name}'" if name else "")
    if kind == "mount":
        return Zone(kind, shapely.union_all(mended(simple_parts(shapes_of([feature])))), name=name)
    k = str(feature.get("k")).strip().removesuffix(".0")
    if kind == "cover" and k not in map(str, range(MAX_K + 1)):
        raise InputError(f"{what} needs a whole number k from 0 to {MAX_K}", "Give it a k; 0 leaves its ground out")
    return Zone(kind, area_of([feature], what), int(k) if kind == "cover" else None, name)


def _with_standing(site: Site, features: list[Feature]) -> SiteMap:
    nodes, base = [], None
    for number, feature in enumerate(features, 1):
        points = simple_parts(shapes_of([feature]))
        if len(points) != 1 or points[0].geom_type != "Point":
            raise InputError(f"a feature whose role is '{feature.role}' is not one point", "Draw it as a point")
        is_base = feature.role == "base"
        if is_base and base is not None:
            raise InputError("the map marks two base stations", "Keep one")
        fields = feature.node_fields | {"x": points[0].x, "y": points[0].y}
        fields["id"] = fields["id"] or ("base" if is_base else f"standing{number}")
        nodes.append(parse(Node, fields))
        base = nodes[-1].id if is_base else base
    return SiteMap(site, tuple(nodes), base)


def noted(site: Site, *notes: str) -> Site:
    return replace(site, notes=(*site.notes, *notes))
