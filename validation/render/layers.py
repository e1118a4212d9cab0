"""The layers of a map, from the plan and from what was measured."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import get_args

import shapely
from networkx.utils import UnionFind

from planner.plan import Plan
from planner.site import ZoneKind
from validation.render.drawing import Frame, Layer, Map, Pin, Place, node_key, stop_key
from validation.render.words import listed, metres, percent
from validation.report import Link, NodeResult, Report, Stop
from validation.words import count

Places = Mapping[str, Place]


def report_map(report: Report, name: str = "map") -> Map:
    frame, places, planned = Frame(report.plan.site), node_places(report), planned_places(report.plan)
    in_range = [(planned[link.a], planned[link.b]) for link in report.links if link.planned]
    suspects = shapely.union_all([finding.area for finding in report.findings if finding.area is not None])
    layers = [
        _coverage_layer(frame, report),
        zones_layer(frame),
        Layer(
            "planned-links",
            "Planned links",
            "predicted",
            [frame.lines("planned-link", in_range, counted=True)],
            shown=False,
        ),
        links_layer(frame, report.links, places),
        Layer("diagnosis", "Diagnosis", "inferred", [frame.area("suspect", suspects)]),
        plan_layer(frame, report.plan),
        _as_built_layer(frame, report, places),
        stops_layer(frame, report.stops, places),
    ]
    return Map(frame, layers, report.simulated, name)


def planned_places(plan: Plan) -> dict[str, Place]:
    return {node.id: (node.x, node.y) for node in plan.nodes}


def node_places(report: Report) -> dict[str, Place]:
    """Where each node was measured to stand, or else where it was planned."""
    return planned_places(report.plan) | {n.id: (n.position.x, n.position.y) for n in report.nodes if n.position}


def cut_off(report: Report) -> set[str]:
    """The nodes outside the base station's partition, or outside the largest. Unmeasured links cut nobody off."""
    network = report.network
    main = next((part for part in network.partitions if network.base in part), (*network.partitions, ())[0])
    measured = {end for link in report.links if link.state != "unmeasured" for end in (link.a, link.b)}
    return measured.intersection(node for part in network.partitions for node in part).difference(main)


def zones_layer(frame: Frame) -> Layer:
    thin_m = max(frame.size) / 600  # Mounting places can be points and lines.
    zones = {kind: frame.site.zone(kind) for kind in get_args(ZoneKind)}
    zones["mount"] = zones["mount"].buffer(thin_m, quad_segs=3)
    return Layer("zones", "Zones", "", [frame.area(kind, geometry) for kind, geometry in zones.items()])


def plan_layer(frame: Frame, plan: Plan) -> Layer:
    pins, headings = [], []
    for node in plan.nodes:
        text = f"{node.id}: planned place of a {node.role}, at {node.x:.1f}, {node.y:.1f} m"
        pins.append(Pin(f"planned-{node.role}", frame.at(node.x, node.y), node_key(node.id), node.id, text))
        if (kind := plan.requirements.type_of(node)) and kind.fov_deg < 360 and node.heading_deg is not None:
            edges = [math.radians(node.heading_deg + turn * kind.fov_deg / 2) for turn in (-1, 1)]
            left, right = [
                (node.x + kind.sense_m / 6 * math.sin(a), node.y + kind.sense_m / 6 * math.cos(a)) for a in edges
            ]
            headings.append([left, (node.x, node.y), right])
    return Layer("plan", "Plan", "predicted", [frame.lines("heading", headings)], pins)


def _coverage_layer(frame: Frame, report: Report) -> Layer:
    given_up = shapely.make_valid(report.coverage.predicted_uncovered)
    lost = shapely.make_valid(report.as_built.predicted_uncovered).difference(given_up)
    areas = {"in-view": frame.site.ground, "given-up": given_up, "uncovered": lost}  # The gaps are painted over.
    return Layer("coverage", "Coverage", "predicted", [frame.area(style, area) for style, area in areas.items()])


def links_that_matter(links: Sequence[Link]) -> list[Link]:
    """Without the poor links at the edge of range that neither the plan nor the network depends on."""
    group = UnionFind()
    for link in links:
        if link.state == "good":
            group.union(link.a, link.b)
    return [
        link
        for link in links
        if link.planned
        or link.beacons_only
        or link.state == "good"
        or (link.state == "marginal" and group[link.a] != group[link.b])
    ]


def links_layer(frame: Frame, links: Sequence[Link], places: Places) -> Layer:
    strokes, drawn = [], links_that_matter(links)
    for state in ("good", "unmeasured", "marginal", "one_way", "down"):
        chosen = [link for link in drawn if link.state == state]
        style = "unmeasured-link" if state == "unmeasured" else state
        strokes.append(frame.lines(style, [(places[link.a], places[link.b]) for link in chosen], counted=True))
    return Layer("links", "Measured links", "measured", strokes)


def _as_built_layer(frame: Frame, report: Report, places: Places) -> Layer:
    apart, plan = cut_off(report), report.plan
    kinds = {node.id: plan.requirements.type_of(node) for node in plan.nodes}
    neighbours: dict[str, list[str]] = {node.id: [] for node in report.nodes}
    for link in report.links:
        if link.state in ("good", "marginal"):
            neighbours[link.a].append(link.b)
            neighbours[link.b].append(link.a)
    pins = []
    for node in report.nodes:
        place, kind = places[node.id], kinds[node.id]
        details = (
            frame.circles("reach", [(*place, kind.sense_m)] if kind else []),
            frame.lines("seen", [(place, places[other]) for other in neighbours[node.id]]),
        )
        text = _node_text(node, neighbours[node.id], node.id in apart)
        urgent = node.state != "live" or node.misplaced
        if node.id in apart and node.state != "dead":
            pins.append(Pin("cut-off", frame.at(*place), node_key(node.id)))
        if node.id == report.network.base:
            pins.append(Pin("base", frame.at(*place), node_key(node.id)))
        pins.append(Pin(_node_style(node), frame.at(*place), node_key(node.id), node.id, text, urgent, details))
    measured = [node.position for node in report.nodes if node.position]
    shifts = [((node.planned_x, node.planned_y), places[node.id]) for node in report.nodes if node.misplaced]
    strokes = [frame.circles("error", [(p.x, p.y, p.error_m) for p in measured]), frame.lines("shift", shifts)]
    return Layer("as-built", "As built", "measured", strokes, pins)


def _node_style(node: NodeResult) -> str:
    if node.state != "live":
        return node.state
    if node.misplaced:
        return "misplaced"
    return node.role if node.position else f"unplaced-{node.role}"


def _node_text(node: NodeResult, neighbours: Sequence[str], apart: bool) -> str:
    parts = [f"{node.id}: {node.role}, {node.state}{', cut off' * apart}", f"Uptime {percent(node.uptime)}"]
    if node.position:
        parts.append(
            f"{metres(node.offset_m)} from the plan (± {metres(node.position.error_m)}, {node.position.source})"
        )
    else:
        parts.append("Place unmeasured, drawn as planned")
    if node.checkpoints_predicted:
        parts.append(
            f"Saw {node.checkpoints_seen} of the {count(node.checkpoints_predicted, 'checkpoint')} that it should"
        )
    return ". ".join([*parts, f"Linked to {listed(neighbours)}", *node.remarks]) + "."


def failed_viewers(stop: Stop) -> list[str]:
    """The nodes that should have seen a visited checkpoint and did not."""
    visited = stop.state in ("covered", "missed", "disputed")
    return [node for node in stop.predicted_viewers if visited and node not in stop.seen_by]


def stops_layer(frame: Frame, stops: Sequence[Stop], places: Places) -> Layer:
    pins, unseen = [], []
    for stop in stops:
        point = stop.checkpoint
        failed = [((point.x, point.y), places[node]) for node in failed_viewers(stop)]
        seen = [((point.x, point.y), places[node]) for node in stop.seen_by]
        unseen += failed if stop.state == "missed" else []
        details = (frame.lines("seen", seen), frame.lines("unseen", failed))
        urgent = stop.state in ("missed", "disputed")
        pins.append(
            Pin(stop.state, frame.at(point.x, point.y), stop_key(point.id), point.id, _stop_text(stop), urgent, details)
        )
    return Layer("checkpoints", "Checkpoints", "measured", [frame.lines("unseen", unseen, counted=True)], pins)


def _stop_text(stop: Stop) -> str:
    point = stop.checkpoint
    parts = [f"{point.id}: {point.kind} checkpoint, {stop.state}", f"Needs {point.need}"]
    if stop.state not in ("pending", "skipped"):
        parts.append(f"Seen by {listed(stop.seen_by)}")
    if failed := failed_viewers(stop):
        parts.append(f"Predicted but not seen by {listed(failed)}")
    return ". ".join(part.rstrip(".") for part in [*parts, stop.reason, point.note] if part) + "."
