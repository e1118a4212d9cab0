"""The placement sheet: an overview, then a card with a small map for each node. It prints from any browser."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass
from importlib.resources import files

import jinja2
import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from planner.check import check_layout
from planner.export.picture import describe_plan
from planner.export.tape import Tape, Walls
from planner.links import planned_links, positions
from planner.plan import Plan
from planner.readers.features import credits_of
from planner.request import Node
from planner.support.canvas import round_length
from planner.support.shapes import Floats, polygons_of

_DIRECTIONS = ("up", "up right", "right", "down right", "down", "down left", "left", "up left")
MOST_LABELS = 250
GPS_DOUBT_M = 10  # This near to a wall, a tape does better than a receiver.
Point = tuple[float, float]


@dataclass(frozen=True)
class View:
    """A part of the site in SVG units, whose y runs down."""

    west: float
    north: float
    units_per_m: float
    width: float
    height: float

    def at(self, x: float, y: float) -> Point:
        return round((x - self.west) * self.units_per_m, 1), round((self.north - y) * self.units_per_m, 1)

    @property
    def box(self) -> shapely.Polygon:
        """What it shows in site metres, and a little more, so that cut outlines end out of sight."""
        east, south = self.west + self.width / self.units_per_m, self.north - self.height / self.units_per_m
        return shapely.box(self.west, south, east, self.north).buffer(3 / self.units_per_m, join_style="mitre")

    @property
    def bar_m(self) -> float:
        return round_length(self.width / 4 / self.units_per_m)

    def path(self, area: BaseGeometry) -> str:
        shown = shapely.clip_by_rect(polygons_of(area), *self.box.bounds)
        rings = shapely.get_rings(shapely.get_parts(polygons_of(shown)))
        return "".join("M" + " ".join("{:g},{:g}".format(*self.at(*xy)) for xy in ring.coords) + "Z" for ring in rings)


@dataclass(frozen=True)
class Card:
    node: Node
    what: str
    lonlat: Point | None
    view: View
    others: list[Node]
    tapes: list[Tape]
    neighbours: list[tuple[float, str]]  # Distance and id, nearest first.


def plan_sheet(plan: Plan) -> str:
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    template = environment.from_string(files("planner.export").joinpath("sheet.html").read_text(encoding="utf-8"))
    site = plan.site
    return template.render(
        plan=plan,
        summary=describe_plan(plan, check_layout(site, plan.requirements, plan.nodes).covered_share),
        roles=Counter(node.role for node in plan.nodes),
        credits=credits_of(site),
        layers={
            "ground": site.region,
            "water": site.zone("water"),
            "no-go": site.zone("no_go"),
            "solid": site.obstacles,
        },
        overview=_overview(plan),
        labelled=len(plan.nodes) <= MOST_LABELS,
        cards=_cards(plan),
        direction=lambda bearing_deg: _DIRECTIONS[round(bearing_deg / 45) % 8],
    )


def _overview(plan: Plan) -> View:
    west, south, east, north = shapely.total_bounds([plan.site.region, *shapely.points(positions(plan.nodes))])
    scale = min(640 / (east - west), 720 / (north - south))
    return View(west - 30 / scale, north + 20 / scale, scale, (east - west) * scale + 60, (north - south) * scale + 50)


def _cards(plan: Plan) -> list[Card]:
    site, request, points = plan.site, plan.requirements, positions(plan.nodes)
    walls = Walls(site)
    neighbours: list[list[tuple[float, str]]] = [[] for _ in plan.nodes]
    for i, j in planned_links(site, request, plan.nodes):
        neighbours[i].append((math.dist(points[i], points[j]), plan.nodes[j].id))
        neighbours[j].append((math.dist(points[i], points[j]), plan.nodes[i].id))
    cards = []
    for node, linked in zip(plan.nodes, neighbours, strict=True):
        tapes = walls.tapes(node.x, node.y)
        if site.georef:
            tapes = [tape for tape in tapes if tape.to != "edge" and tape.length_m <= GPS_DOUBT_M]
        reach_m = max([0.5 * min(request.primary.sense_m, 100), 2, *(1.25 * tape.length_m for tape in tapes)])
        view = View(node.x - reach_m, node.y + reach_m, 100 / reach_m, 200, 200)
        others = [plan.nodes[i] for i in _within(points, node, reach_m) if plan.nodes[i] is not node]
        lonlat = site.georef.to_lonlat(node.x, node.y) if site.georef else None
        cards.append(Card(node, _what(plan, node), lonlat, view, others, tapes, sorted(linked)))
    return cards


def _within(points: Floats, node: Node, reach_m: float) -> list[int]:
    return np.flatnonzero(np.abs(points - (node.x, node.y)).max(axis=1) < reach_m).tolist()


def _what(plan: Plan, node: Node) -> str:
    request = plan.requirements
    kind = request.type_of(node)
    words = [kind.name if kind else "relay"]
    words += ["base station"] if node.id == request.base else []
    words += ["already standing"] if any(each.id == node.id for each in request.standing) else []
    return ", ".join(words)
