"""The report's map as GeoJSON, for GIS programs."""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely
from shapely import LineString, Point
from shapely.geometry import mapping
from shapely.geometry.base import BaseGeometry

from planner.site import Georef, polygons_of
from validation.render.layers import node_places
from validation.report import Report

Feature = tuple[str, str, BaseGeometry, dict[str, Any]]  # Layer, basis, geometry in site metres, other properties.


def report_geojson(report: Report) -> str:
    """In WGS84. A site with no place on Earth stays in its own metres, and `units` says so."""
    georef = report.plan.site.georef
    features = [
        {
            "type": "Feature",
            "geometry": mapping(_placed(geometry, georef)),
            "properties": {"layer": layer, "basis": basis, "simulated": report.simulated, **properties},
        }
        for layer, basis, geometry, properties in (*_areas(report), *_network(report), *_checkpoints(report))
        if not geometry.is_empty
    ]
    collection = {
        "type": "FeatureCollection",
        "name": report.plan.site.name,
        "verdict": report.verdict,
        "simulated": report.simulated,
        "units": "WGS84 degrees" if georef else "site metres, not georeferenced",
        "features": features,
    }
    return json.dumps(collection, ensure_ascii=False, allow_nan=False) + "\n"


def _placed(geometry: BaseGeometry, georef: Georef | None) -> BaseGeometry:
    if georef:
        geometry = shapely.transform(geometry, lambda xy: np.column_stack(georef.to_lonlat(*xy.T)).round(9))
    return shapely.orient_polygons(geometry)


def _areas(report: Report) -> Iterator[Feature]:
    yield "region", "map", report.plan.site.region, {}
    yield "obstacles", "map", polygons_of(report.plan.site.obstacles), {}
    yield "uncovered as planned", "predicted", report.coverage.predicted_uncovered, {}
    yield "uncovered as built", "predicted", report.as_built.predicted_uncovered, {}
    for finding in report.findings:
        if finding.area is not None:
            yield "suspected obstacle", "inferred", finding.area, {"name": finding.title}


def _network(report: Report) -> Iterator[Feature]:
    places = node_places(report)
    for link in report.links:
        basis = "unmeasured" if link.state == "unmeasured" else "measured"
        yield "link", basis, LineString([places[link.a], places[link.b]]), link.model_dump()
    for node in report.nodes:
        facts = {"name": node.id, **node.model_dump(include={"role", "state", "uptime", "hops", "misplaced"})}
        yield "planned node", "predicted", Point(node.planned_x, node.planned_y), facts
        if fix := node.position:
            error = {"offset_m": node.offset_m, "error_m": fix.error_m, "source": fix.source}
            yield "node as built", "measured", Point(fix.x, fix.y), facts | error


def _checkpoints(report: Report) -> Iterator[Feature]:
    for stop in report.stops:
        point = stop.checkpoint
        facts = {"name": point.id, "kind": point.kind, "need": point.need}
        facts |= stop.model_dump(include={"state", "reason", "seen_by", "predicted_viewers", "locate_error_m"})
        basis = "measured" if stop.state in ("covered", "missed") else "unmeasured"
        yield "checkpoint", basis, Point(point.x, point.y), facts
