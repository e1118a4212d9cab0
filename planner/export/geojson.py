"""GeoJSON whose roles are those that the site reader knows, so that an export is also a site and a layout."""

from __future__ import annotations

import json
from collections.abc import Iterable
from typing import Any

import numpy as np
import shapely
from shapely.geometry import mapping

from planner.links import planned_links
from planner.plan import Plan
from planner.readers.features import CREDIT, Feature, credits_of
from planner.readers.frame import shapes_of, to_degrees
from planner.request import Node
from planner.support.shapes import polygons_of

LOCAL_CRS = {"type": "name", "properties": {"name": 'LOCAL_CS["Site metres",UNIT["metre",1]]'}}


def geojson_text(features: Iterable[Feature], **members: Any) -> str:
    """A feature collection with one feature a line."""
    lines = [
        json.dumps(
            {
                "type": "Feature",
                "properties": {key: value for key, value in feature.attributes.items() if value not in (None, "")},
                "geometry": mapping(shapely.orient_polygons(feature.geometry)),
            },
            ensure_ascii=False,
        )
        for feature in features
    ]
    head = json.dumps({"type": "FeatureCollection"} | {key: value for key, value in members.items() if value})
    return head[:-1] + ', "features": [\n' + ",\n".join(lines) + "\n]}\n"


def node_attributes(plan: Plan, node: Node) -> dict[str, Any]:
    kind = plan.requirements.type_of(node)
    attributes = {
        "name": node.id,
        "role": node.role,
        "sensor_type": kind and kind.name,
        "heading_deg": node.heading_deg,
    }
    return {key: value for key, value in attributes.items() if value is not None}


def plan_features(plan: Plan, links: Iterable[tuple[int, int]]) -> list[Feature]:
    """The site, these links and the nodes, in degrees if the site is placed on the earth."""
    site, nodes = plan.site, plan.nodes
    features = [Feature(site.region, {"role": "region", "name": site.name})]
    features += [Feature(part, {"role": "obstacle"}) for part in polygons_of(site.obstacles).geoms]
    features += [Feature(zone.geometry, {"role": zone.kind, "name": zone.name, "k": zone.k}) for zone in site.zones]
    for a, b in ((nodes[i], nodes[j]) for i, j in links):
        line = shapely.LineString([(a.x, a.y), (b.x, b.y)])
        features.append(Feature(line, {"role": "link", "from": a.id, "to": b.id, "length_m": round(line.length, 2)}))
    features += [Feature(shapely.Point(node.x, node.y), node_attributes(plan, node)) for node in nodes]
    shapes = to_degrees(shapes_of(features), site.georef)
    if site.georef:
        shapes = shapely.transform(shapes, lambda lonlat: np.round(lonlat, 11))
    return [Feature(shape, each.attributes) for shape, each in zip(shapes, features, strict=True)]


def plan_geojson(plan: Plan) -> str:
    credit = " ".join(note.removeprefix(CREDIT) for note in credits_of(plan.site))
    features = plan_features(plan, planned_links(plan.site, plan.requirements, plan.nodes))
    return geojson_text(features, attribution=credit, crs=None if plan.site.georef else LOCAL_CRS)
