"""Pictures of a site, of a plan, and of the ground that makes a request impossible."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from planner.links import planned_links, positions
from planner.plan import Plan
from planner.readers.assemble import simple_parts
from planner.readers.features import credits_of
from planner.request import Node
from planner.site import Site
from planner.support.canvas import Canvas, Style
from planner.support.words import count

OUTSIDE = "#e4e7eb"
GROUND = Style("open ground", "#ffffff", edge="#3e4c59")
OBSTACLE = Style("obstacle", "#8d99a6", edge="#616e7c")
WATER = Style("water", "#a6d8f5")
LEFT_OUT = Style("left out", "#e6dcc3")
OWN_K = Style("own k", "#b7e4c7", opacity=0.7, edge="#2d8659")
NO_GO = Style("no node may stand here", "#f9d56e", opacity=0.55, edge="#b8860b")
MOUNT = Style("mounting place", "#9c4dcc", opacity=0.4, edge="#9c4dcc")
LINK = Style("radio link", "#7fa9d6", "line")
SOME_LINKS = replace(LINK, label="the shortest radio links")
SHORT = Style("seen by too few sensors", "#e12d39", opacity=0.75, edge="#e12d39")
AT_FAULT = replace(SHORT, label="the ground at fault")
SENSOR_COLOURS = ("#0b4f9e", "#00875a", "#8e24aa", "#00838f", "#6d4c41", "#c2185b", "#827717", "#37474f")
RELAY = Style("relay", "#e67700", "triangle")
STANDING = Style("already standing", "#1f2933", "ring")
BASE = Style("base station", "#1f2933", "square")
MOST_LABELS = 60
LINKS_A_NODE = 3


def draw_site(site: Site, path: str | Path, standing: Sequence[Node] = (), base: str | None = None) -> None:
    canvas = _site_canvas(site, standing)
    canvas.marks(positions([node for node in standing if node.id != base]), STANDING, 7)
    canvas.marks(positions([node for node in standing if node.id == base]), BASE, 7)
    canvas.labels(positions(standing[:MOST_LABELS]), [node.id for node in standing[:MOST_LABELS]])
    _save(canvas, site, path, site.name, describe_site(site))


def describe_site(site: Site) -> str:
    west, south, east, north = site.region.bounds
    digits = 0 if east - west >= 100 else 1
    obstacles = count(int(shapely.intersects(shapely.get_parts(site.obstacles), site.region).sum()), "obstacle")
    text = f"{east - west:,.{digits}f} × {north - south:,.{digits}f} m, {obstacles}, "
    text += f"{site.ground.area:,.0f} m² of ground to be seen."
    if at := site.georef:
        text += f" Centred on {abs(at.lat):.5f}° {'NS'[at.lat < 0]}, {abs(at.lon):.5f}° {'EW'[at.lon < 0]}."
    return text


def draw_problem(site: Site, where: BaseGeometry | None, message: str, path: str | Path) -> None:
    canvas = _site_canvas(site)
    if where is not None:
        canvas.area(where, AT_FAULT)
        parts = simple_parts(np.array([where]))
        canvas.lines(parts[shapely.get_dimensions(parts) == 1], replace(AT_FAULT, mark="line"), 3)
        # A ring round each of the largest pieces that would be too small to notice.
        parts = parts[np.argsort(-shapely.area(parts))[:200]]
        small = parts[shapely.area(parts) * canvas.px_per_m**2 < 200]
        ring = Style("a small piece of it", AT_FAULT.colour, "ring")
        canvas.marks(shapely.get_coordinates(shapely.point_on_surface(small)), ring, 14)
    _save(canvas, site, path, f"{site.name}: no plan", message)


def draw_plan(plan: Plan, path: str | Path, uncovered: BaseGeometry | None = None) -> None:
    """`uncovered` is the ground that the plan gives up; without it the checker is run, as the plan may be edited."""
    covered_share = plan.summary.covered_share
    if uncovered is None:
        from planner.check import check_layout

        check = check_layout(plan.site, plan.requirements, plan.nodes)
        uncovered, covered_share = check.uncovered, check.covered_share
    canvas = _site_canvas(plan.site, plan.nodes)
    pairs, is_all = links_to_draw(plan)
    canvas.lines(shapely.linestrings(positions(plan.nodes)[pairs]), LINK if is_all else SOME_LINKS)
    canvas.area(uncovered, SHORT)
    _draw_nodes(canvas, plan)
    counts = [count(sum(node.role == role for node in plan.nodes), role) for role in ("sensor", "relay")]
    title = f"{plan.site.name}: {', '.join(counts)}"
    _save(canvas, plan.site, path, title, describe_plan(plan, covered_share))


def links_to_draw(plan: Plan) -> tuple[np.ndarray, bool]:
    """Index pairs, and whether they are all the links. Where all would hide the map, each node keeps its shortest,
    and so do the groups of nodes that these would leave apart."""
    pairs = np.array(planned_links(plan.site, plan.requirements, plan.nodes), int).reshape(-1, 2)
    if len(pairs) <= LINKS_A_NODE * len(plan.nodes):
        return pairs, True
    points = positions(plan.nodes)
    pairs = pairs[np.argsort(np.linalg.norm(points[pairs[:, 0]] - points[pairs[:, 1]], axis=1), kind="stable")]
    group, drawn, kept = np.arange(len(points)), [0] * len(points), []
    for a, b in pairs.tolist():
        joins = group[a] != group[b]
        if joins:
            group[group == group[b]] = group[a]
        if joins or min(drawn[a], drawn[b]) < LINKS_A_NODE:
            kept.append((a, b))
            drawn[a], drawn[b] = drawn[a] + 1, drawn[b] + 1
    return np.array(kept), False


def describe_plan(plan: Plan, covered_share: float) -> str:
    kinds = "; ".join(
        f"{kind.name}: k {kind.k}, sensing {round(kind.sense_m, 2):g} m, radio {round(kind.radio_m, 2):g} m"
        + (f", {kind.fov_deg:g}° view" if kind.fov_deg < 360 else "")
        for kind in plan.requirements.sensors
    )
    return f"Predicted from the map: {percent_down(covered_share)} of the ground is covered ({kinds})."


def percent_down(share: float) -> str:
    """Rounded down, so that a gap never shows as 100 %.

    >>> percent_down(0.99999), percent_down(0.99)
    ('99.99 %', '99 %')
    """
    return f"{np.floor(share * 1e4 + 1e-9) / 100:g} %"


def _save(canvas: Canvas, site: Site, path: str | Path, title: str, caption: str) -> None:
    canvas.save(Path(path), title, " ".join([caption, *credits_of(site)]), north_is_up=site.georef is not None)


def _site_canvas(site: Site, nodes: Sequence[Node] = ()) -> Canvas:
    canvas = Canvas(tuple(shapely.total_bounds([site.region, *shapely.points(positions(nodes))])), OUTSIDE)
    canvas.area(site.region, GROUND)
    left_out = [zone.geometry for zone in site.zones if zone.kind == "cover" and not zone.k]
    if left_out:
        canvas.area(site.open_ground.difference(site.ground), LEFT_OUT)
    for k in sorted({zone.k for zone in site.zones if zone.kind == "cover" and zone.k}):
        ground = shapely.union_all([part for need, part in site.demand(0) if need == k])
        canvas.area(ground, replace(OWN_K, label=f"zone with k = {k}", opacity=min(0.35 + 0.15 * k, 0.95)))
    canvas.area(site.zone("water"), WATER)
    no_go = [zone.geometry for zone in site.zones if zone.kind == "no_go" and zone.geometry not in left_out]
    canvas.area(shapely.union_all(no_go), NO_GO)
    canvas.area(site.obstacles, OBSTACLE)
    canvas.lines(shapely.get_parts(site.region.boundary), Style("edge of the region", "#3e4c59", "line"))
    mounts = simple_parts(np.array([site.zone("mount")]))
    canvas.area(site.zone("mount"), MOUNT)
    canvas.lines(mounts[shapely.get_dimensions(mounts) == 1], replace(MOUNT, mark="line"), 3)
    canvas.marks(shapely.get_coordinates(mounts[shapely.get_dimensions(mounts) == 0]), replace(MOUNT, mark="ring"), 7)
    return canvas


def _draw_nodes(canvas: Canvas, plan: Plan) -> None:
    request = plan.requirements
    radius_px = float(np.clip(130 / np.sqrt(len(plan.nodes)), 2.5, 6))
    for kind, colour in zip(request.sensors, SENSOR_COLOURS, strict=False):
        nodes = [node for node in plan.nodes if request.type_of(node) is kind]
        if kind.fov_deg < 360:
            wedges = [_wedge(node, kind.fov_deg, 5 * radius_px / canvas.px_per_m) for node in nodes]
            canvas.lines(np.array(wedges, dtype=object), Style("field of view", colour, "line"))
        canvas.marks(positions(nodes), Style(kind.name if request.sensors[1:] else "sensor", colour, "dot"), radius_px)
    canvas.marks(positions([node for node in plan.nodes if node.role == "relay"]), RELAY, radius_px)
    canvas.marks(positions([node for node in request.standing if node.id != request.base]), STANDING, radius_px + 4)
    canvas.marks(positions([node for node in request.standing if node.id == request.base]), BASE, radius_px + 2)
    if len(plan.nodes) <= MOST_LABELS:
        canvas.labels(positions(plan.nodes), [node.id for node in plan.nodes])


def _wedge(node: Node, fov_deg: float, length_m: float) -> shapely.LineString:
    bearings = np.radians((node.heading_deg or 0) + np.linspace(-fov_deg / 2, fov_deg / 2, 13))
    arc = np.column_stack([node.x + length_m * np.sin(bearings), node.y + length_m * np.cos(bearings)])
    return shapely.LineString([(node.x, node.y), *arc, (node.x, node.y)])
