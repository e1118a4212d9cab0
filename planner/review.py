"""Judging a layout that a user made or edited."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from planner.check import Check, check_layout
from planner.errors import InputError
from planner.mission import blaming_flags, id_or_place, load_mission, node_from
from planner.plan import Plan
from planner.readers.features import listed
from planner.readers.layout import Entry, read_layout, stored_plan
from planner.readers.mission_file import NodeTable
from planner.readers.options import ReadOptions
from planner.request import Node, Requirements, SensorType
from planner.site import Site
from planner.solve import plan_from_nodes
from planner.support.files import about, check_readable
from planner.support.schema import format_version, parse
from planner.support.words import count

SAME_PLACE_M = 0.01  # Files round positions. A node this near to its place in the plan has not been moved.
SAME_NODE_M = 0.5  # A new name this near to a standing node that the layout leaves out is taken for that node.
Positions = Literal["xy", "lonlat"]


@dataclass(frozen=True)
class Review:
    """`is_ambiguous` if the file places some node in two ways. Then both are judged, and the worse one is here."""

    check: Check
    notes: tuple[str, ...]
    files: tuple[Path, ...]  # What the site and the requirements were read from.
    is_ambiguous: bool = False

    def as_plan(self) -> Plan:
        return plan_from_nodes(self.check.site, self.check.requirements, self.check.nodes)


@dataclass(frozen=True)
class _Reference:
    site: Site
    requirements: Requirements
    files: tuple[Path, ...]
    planned: tuple[Node, ...] = ()
    unlisted: tuple[Node, ...] = ()  # A mission's standing nodes, which a layout need not repeat.


def review_layout(
    layout: str | Path,
    site: str | Path | None = None,
    overrides: Mapping[str, Any] | None = None,
    reading: ReadOptions = ReadOptions(),  # noqa: B008 (it is immutable)
    positions: Positions | None = None,
) -> Review:
    """Judge a layout against `site`: a plan, a mission or a map. A plan.json is judged against itself without one."""
    layout = Path(layout)
    given = {key: value for key, value in (overrides or {}).items() if value is not None}
    base = given.pop("base", None)  # It may be a node of the layout, which is read later.
    late = {key: given.pop(key) for key in ("max_hops",) if base and key in given}
    with blaming_flags(given):
        reference = _reference(Path(site or layout), given, reading, is_layout=site is None)
    entries = read_layout(layout, reading, reference.site.georef is not None)
    with about(layout):
        ways = {way: _nodes(entries, way, reference) for way in ([positions] if positions else ["xy", "lonlat"])}
    first, last = next(iter(ways.values())), next(reversed(ways.values()))
    differing = [a.id for a, b in zip(first, last, strict=True) if math.dist((a.x, a.y), (b.x, b.y)) > SAME_PLACE_M]
    ways = {way: _with_standing(nodes, reference) for way, nodes in ways.items()}
    first, request = next(iter(ways.values())), reference.requirements
    if base:
        station = base_among(first, base, reference.site)
        others = [node for node in request.standing if node.id != station.id]
        with blaming_flags(late):
            request = _overridden(request, late | {"base": station.id, "standing": (*others, station)})
    notes = () if reference.planned or site is None else reference.site.notes
    if not differing:
        return Review(check_layout(reference.site, request, first), notes, reference.files)
    checks = {way: check_layout(reference.site, request, nodes) for way, nodes in ways.items()}
    worse = min(checks, key=lambda way: (checks[way].ok, checks[way].covered_share))
    note = (
        f"x, y and lon, lat disagree for {count(len(differing), 'node')} ({listed(differing, 5)}). Both were judged, "
        f"and the result is the worse one, by {worse}. Say which you edited with --positions xy or --positions lonlat."
    )
    return Review(checks[worse], (*notes, note), reference.files, is_ambiguous=True)


def base_among(nodes: Sequence[Node], base: str | Mapping[str, float], site: Site) -> Node:
    """The node that the user named as the base station, by its id or by its place."""
    if isinstance(base := id_or_place(base, [node.id for node in nodes]), str):
        found = next((node for node in nodes if node.id == base), None)
        if found is None:
            advice = f"Name one of {listed([node.id for node in nodes], 5)}, or its place as X,Y"
            raise InputError(f"the base station '{base:.64}' is not among the nodes", advice)
        return found
    place = node_from(parse(NodeTable, base), site, "base", "relay")
    off_m, nearest = min(((math.dist((n.x, n.y), (place.x, place.y)), n) for n in nodes), key=lambda pair: pair[0])
    if off_m > SAME_NODE_M:
        advice = f"Name a node's id or place. The nearest is {nearest.id}, {off_m:.1f} m away"
        raise InputError("no node stands where the base station is said to be", advice)
    return nearest


def _reference(path: Path, given: dict[str, Any], reading: ReadOptions, is_layout: bool) -> _Reference:
    data = stored_plan(path)
    if data is None:
        if is_layout:
            check_readable(path)
            raise InputError("only a plan holds its own site", "Give --site with a plan, a mission or a map", path=path)
        mission = load_mission(path, given, reading)
        requirements = _overridden(mission.requirements, given)
        return _Reference(mission.site, requirements, mission.files, unlisted=requirements.standing)
    if reading != ReadOptions():
        raise InputError("a plan's site is already read, so map flags cannot change it", "Give the map as --site")
    format_version(data, "plan", 1, path)
    # A plan that is itself the layout may have nodes as a person typed them, so it is opened with a stand-in.
    plan = Plan.from_json(data | {"nodes": [{"id": "-", "role": "relay", "x": 0, "y": 0}]} if is_layout else data, path)
    return _Reference(plan.site, _overridden(plan.requirements, given), (path,), () if is_layout else plan.nodes)


def _overridden(requirements: Requirements, given: dict[str, Any]) -> Requirements:
    """A budget accepts any coverage, so asking for a coverage lifts the budget."""
    if "environment" in given:
        raise InputError("a plan has one set of radii, not one for each environment", "Give --site with the mission")
    data = requirements.model_dump()
    if "coverage" in given:
        data["budget"] = None
    data["sensors"][0].update({key: value for key, value in given.items() if key in SensorType.model_fields})
    return parse(
        Requirements, data | {key: value for key, value in given.items() if key not in SensorType.model_fields}
    )


def _is_same(node: Node, standing: Node, reference: _Reference) -> bool:
    near = math.dist((node.x, node.y), (standing.x, standing.y)) <= SAME_NODE_M
    return near and reference.requirements.type_of(node) == reference.requirements.type_of(standing)


def _nodes(entries: list[Entry], way: str, reference: _Reference) -> list[Node]:
    known = {node.id: node for node in (*reference.planned, *reference.requirements.standing)}
    nodes = []
    for number, entry in enumerate(entries, 1):
        table = (entry.by_xy or entry.by_lonlat) if way == "xy" else (entry.by_lonlat or entry.by_xy)
        assert table is not None
        before = known.get(table.id or "")
        node = node_from(table, reference.site, f"node{number}", before.role if before else "sensor")
        if before:  # What the file does not say stays as it was.
            kept = {key: getattr(before, key) for key in ("type", "heading_deg") if getattr(node, key) is None}
            if math.dist((node.x, node.y), (before.x, before.y)) <= SAME_PLACE_M:
                kept |= {"x": before.x, "y": before.y}
            node = node.model_copy(update=kept)
        nodes.append(node)
    try:
        reference.requirements.check_nodes(tuple(nodes))
    except ValueError as error:
        raise InputError(str(error), "Correct that node") from error
    return nodes


def _with_standing(nodes: list[Node], reference: _Reference) -> list[Node]:
    """Add the standing nodes that the layout leaves out. One that it lists under another name counts once."""
    names, standing_ids = {node.id for node in nodes}, {node.id for node in reference.unlisted}
    for standing in (node for node in reference.unlisted if node.id not in names):
        aliases = (node for node in nodes if node.id not in standing_ids and _is_same(node, standing, reference))
        alias = next(aliases, None)
        nodes = [*(node for node in nodes if node is not alias), standing]
    return nodes
