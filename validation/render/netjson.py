"""The measured network as a NetJSON NetworkGraph, for mesh tools such as netdiff and netjsongraph.js."""

from __future__ import annotations

import json
from typing import Any

from validation.render.layers import node_places
from validation.report import Link, Report


def report_netjson(report: Report) -> str:
    """Only links that deliver both ways are listed. The cost is ETX: the transmissions expected for one delivery."""
    georef, places, nodes = report.plan.site.georef, node_places(report), []
    for node in report.nodes:
        x, y = places[node.id]
        properties = node.model_dump(include={"role", "state", "uptime", "hops"})
        properties |= {"x": x, "y": y, "place": "measured" if node.position else "planned"}
        if georef:
            lon, lat = georef.to_lonlat(x, y)
            properties["location"] = {"lat": round(lat, 7), "lng": round(lon, 7)}
        nodes.append({"id": node.id, "label": node.id, "properties": properties})
    graph = {
        "type": "NetworkGraph",
        "protocol": "fieldnet",
        "version": "1",
        "metric": "ETX",
        "label": report.plan.site.name + " (simulated)" * report.simulated,
        "nodes": nodes,
        "links": [_link(link) for link in report.links if link.state in ("good", "marginal")],
    }
    return json.dumps(graph, indent=1, ensure_ascii=False, allow_nan=False) + "\n"


def _link(link: Link) -> dict[str, Any]:
    both_ways = max((link.delivery_ab or 0) * (link.delivery_ba or 0), 0.001)
    properties = link.model_dump(exclude={"a", "b"})
    return {"source": link.a, "target": link.b, "cost": round(1 / both_ways, 3), "properties": properties}
