"""The report's map as GeoJSON, for GIS programs."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely
from shapely import LineString, Point
from shapely.geometry.base import BaseGeometry

from planner.export.geojson import LOCAL_CRS, geojson_text
from planner.readers.features import CREDIT, Feature, credits_of
from planner.readers.frame import to_degrees
from planner.support.shapes import polygons_of
from validation.render.layers import node_places
from validation.report import Report

Item = tuple[str, str, BaseGeometry, dict[str, Any]]  # Layer, basis, geometry in site metres, other properties.


def report_geojson(report: Report) -> str:
    """In WGS84. A site with no place on Earth stays in its own metres, and `crs` says so."""
    site = report.plan.site
    items = [item for item in (*_areas(report), *_network(report), *_checkpoints(report)) if not item[2].is_empty]
    shapes = to_degrees(np.array([item[2] for item in items], object), site.georef)
    features = [
        Feature(shape, {"layer": layer, "basis": basis, "simulated": report.simulated, **properties})
        for shape, (layer, basis, _, properties) in zip(
            shapely.transform(shapes, lambda xy: xy.round(9)), items, strict=True
        )
    ]
    return geojson_text(
        features,
        verdict=report.verdict,
        attribution=" ".join(note.removeprefix(CREDIT) for note in credits_of(site)),
        crs=None if site.georef else LOCAL_CRS,
    )


def _areas(report: Report) -> Iterator[Item]:
    yield "region", "map", report.plan.site.region, {}
    yield "obstacles", "map", polygons_of(report.plan.site.obstacles), {}
    yield "uncovered as planned", "predicted", report.coverage.predicted_uncovered, {}
    yield "uncovered as built", "predicted", report.as_built.predicted_uncovered, {}
    for finding in report.findings:
        if finding.area is not None:
            yield "suspected obstacle", "inferred", finding.area, {"name": finding.title}


def _network(report: Report) -> Iterator[Item]:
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


def _checkpoints(report: Report) -> Iterator[Item]:
    for stop in report.stops:
        point = stop.checkpoint
        facts = {"name": point.id, "kind": point.kind, "need": point.need}
        facts |= stop.model_dump(include={"state", "reason", "seen_by", "predicted_viewers", "locate_error_m"})
        basis = "measured" if stop.state in ("covered", "missed") else "unmeasured"
        yield "checkpoint", basis, Point(point.x, point.y), facts
