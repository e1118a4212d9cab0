"""What a report says about the deployment, in the planner's terms."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
import shapely

from planner.errors import InputError
from planner.request import Node, Requirements
from planner.site import Site
from planner.support.schema import parse
from validation.diagnosis.ranges import SAFETY
from validation.report import Finding, NodeResult, Report

TRUSTED_ERROR = 0.05  # A node may stay where it was found if that is known to this share of the sensing radius.
OBSTACLE_MARGIN = 0.03  # Of the sensing radius. Sparse sight lines show less of an obstacle than there is.

Trouble = Literal["dead", "silent", "blind", "misplaced", "swapped", "turned", "tilted"]
# Findings that no move or addition mends.
BY_HAND = ("mirrored", "busy", "cell", "unicast", "restarts")


@dataclass(frozen=True)
class Defect:
    """Nodes that differ from the plan: as they would be once mended, and as they are if left alone."""

    trouble: Trouble
    mended: tuple[Node, ...]
    left: tuple[Node, ...] | None  # None if they cannot be left alone.


def firm(report: Report) -> list[Finding]:
    return [finding for finding in report.findings if finding.firm]


def left_to_the_user(report: Report) -> list[str]:
    return [
        f"{'Also' if finding.firm else 'Not firm enough to act on'}: {finding.title}. {finding.action}"
        for finding in report.findings
        if not finding.firm or finding.kind in BY_HAND
    ]


def defects(report: Report) -> list[Defect]:
    """At most one for each node. Mending it restores the node as planned, whatever else is wrong with it."""
    planned = {node.id: node for node in report.plan.nodes}
    results = {node.id: node for node in report.nodes}
    troubles: dict[str, list[Trouble]] = {name: [] for name in planned}
    for result in report.nodes:
        if result.state != "live":
            troubles[result.id].append(result.state)
    for finding in firm(report):
        if finding.kind in ("blind", "misplaced", "swapped", "turned", "tilted"):
            for name in finding.nodes:
                if finding.kind not in troubles[name]:
                    troubles[name].append(finding.kind)

    found = []
    for finding in firm(report):
        if finding.kind == "swapped" and all(troubles[name] == ["swapped"] for name in finding.nodes):
            one, other = (planned[name] for name in finding.nodes)
            found.append(Defect("swapped", (one, other), (_in_place_of(one, other), _in_place_of(other, one))))
            del troubles[one.id], troubles[other.id]
    for name, kinds in troubles.items():
        if kinds:
            left = _left_alone(report, planned[name], results[name], kinds)
            found.append(Defect("misplaced" if kinds[0] == "swapped" else kinds[0], (planned[name],), left))
    return found


def as_relay(node: Node) -> Node:
    return node.model_copy(update={"role": "relay", "type": None, "heading_deg": None})


def _in_place_of(node: Node, other: Node) -> Node:
    heading_deg = None if node.heading_deg is None else other.heading_deg or 0.0
    return node.model_copy(update={"x": other.x, "y": other.y, "heading_deg": heading_deg})


def _left_alone(report: Report, node: Node, result: NodeResult, kinds: list[Trouble]) -> tuple[Node, ...] | None:
    asked, place = report.plan.requirements, result.position
    if kinds == ["dead"] and node.id != asked.base:
        return ()
    if kinds == ["blind"] and asked.radio_of(node) == asked.relay_radio_m:
        return (as_relay(node),)
    if kinds == ["misplaced"] and result.misplaced and place:
        sure = place.error_m <= max(asked.tolerance_m, TRUSTED_ERROR * asked.primary.sense_m)
        if sure and shapely.contains_xy(report.plan.site.open_ground, place.x, place.y):
            return (node.model_copy(update={"x": place.x, "y": place.y}),)
    return None


def measured_site(report: Report, corrected: Site | None) -> tuple[Site, list[str]]:
    """The plan's site with the obstacles of a corrected map or, with none, those that the diagnosis suspects."""
    site = report.plan.site
    if corrected:
        return dataclasses.replace(site, obstacles=_obstacles_on(site, corrected), notes=corrected.notes), []
    margin_m = OBSTACLE_MARGIN * report.plan.requirements.primary.sense_m
    suspected = (finding.area for finding in firm(report) if finding.kind == "obstacle" and finding.area)
    areas = [area.buffer(margin_m, quad_segs=2) for area in suspected]
    notes = [
        f"An obstacle of {area.area:.3g} m² is assumed near ({area.centroid.x:.1f}, {area.centroid.y:.1f}), and that "
        "ground is left out. Its outline is a guess: draw it on the map, and repair with --site."
        for area in areas
    ]
    if areas:  # The site keeps these notes, so that later plans and reports show them too.
        obstacles = shapely.union_all([site.obstacles, *areas])
        site = dataclasses.replace(site, obstacles=obstacles, notes=(*site.notes, *notes))
    return site, notes


def _obstacles_on(site: Site, corrected: Site) -> shapely.Geometry:
    """A map's projection is centred on what it holds, so an edited one may have another origin."""
    ours, theirs = site.georef, corrected.georef
    shapes = np.array([corrected.region, corrected.obstacles])
    if ours and theirs and ours != theirs:
        shapes = shapely.transform(shapes, lambda x, y: ours.to_xy(*theirs.to_lonlat(x, y)), interleaved=False)
    region, obstacles = shapely.make_valid(shapes)
    if bool(ours) != bool(theirs) or region.symmetric_difference(site.region).area > 0.2 * site.region.area:
        raise InputError("the corrected map is not of the plan's site", "Give the same map, read at the same scale")
    return obstacles


def measured_requirements(
    report: Report, sense_m: float | None, radio_m: float | None
) -> tuple[Requirements, list[str]]:
    """The plan's requirements with the radii given or else measured, and no nodes standing yet.

    A repair restores the share that the plan promised, so a budget gives way to that share.
    """
    plan, first = report.plan, report.plan.requirements.primary
    sense_m = sense_m or _radius_m(report, "sense", "camera") or first.sense_m
    radio_m = radio_m or _radius_m(report, "radio", "radio") or _proven_radio_m(report) or first.radio_m
    sensors = [
        kind.model_dump() | {"radio_m": kind.radio_m / first.radio_m * radio_m} for kind in plan.requirements.sensors
    ]
    sensors[0]["sense_m"] = sense_m
    coverage = min(plan.requirements.coverage, plan.summary.covered_share * (1 - 1e-6))
    changes = {"sensors": sensors, "coverage": coverage, "budget": None}
    notes = [
        f"The {what} radius is now {new:.3g} m; the plan had {old:.3g} m."
        for what, new, old in (("sensing", sense_m, first.sense_m), ("radio", radio_m, first.radio_m))
        if new != old
    ]
    return parse(Requirements, plan.requirements.model_dump() | changes), notes


def _radius_m(report: Report, kind: str, profile: str) -> float | None:
    finding = next((finding for finding in firm(report) if finding.kind == kind), None)
    if finding and finding.radius_m is None:
        raise InputError(
            f"{finding.title.lower()}, and this run does not show how short",
            f"Measure it with `fieldnet profile {profile}`, and repair with --{kind}",
        )
    return finding.radius_m if finding else None


def _proven_radio_m(report: Report) -> float | None:
    """A cut may be a short range after all, if no link of about its length works. Then trust only what does."""
    cut = {name for finding in firm(report) if finding.kind == "cut" for name in finding.nodes}
    dead = [
        link.distance_m for link in report.links if link.planned and link.state == "down" and {link.a, link.b} <= cut
    ]
    working_m = max((link.distance_m for link in report.links if link.state in ("good", "marginal")), default=0)
    return SAFETY * working_m if dead and 0 < working_m < SAFETY * min(dead) else None


def measured_links(report: Report, still: set[str]) -> tuple[list[tuple[str, str]], list[tuple[str, str]]]:
    """The proven and the broken links among nodes that nobody will touch. A marginal link is not relied on,
    unless the channel is busy, since a shorter one would do no better. Nor is a link blamed for a radio's fault."""

    radios = {name for finding in firm(report) if finding.kind in ("cell", "restarts") for name in finding.nodes}
    links = [link for link in report.links if not link.beacons_only and not {link.a, link.b} & radios]

    def pairs(*states: str) -> Iterator[tuple[str, str]]:
        return ((link.a, link.b) for link in links if link.state in states and {link.a, link.b} <= still)

    measured = {frozenset((link.a, link.b)) for link in report.links if link.state != "unmeasured"}
    earlier = [
        pair for pair in report.plan.requirements.broken_links if set(pair) <= still and frozenset(pair) not in measured
    ]
    lossy = list(pairs("marginal"))
    proven, broken = list(pairs("good")), [*pairs("one_way", "down"), *earlier]
    return ([*proven, *lossy], broken) if report.network.busy else (proven, [*lossy, *broken])
