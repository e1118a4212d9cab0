"""The rules on where nodes stand and how they connect. Each gives its faults as sentences."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import networkx as nx
import numpy as np
import shapely

from planner.check.sight import TOUCH_M
from planner.links import close_pairs, planned_links, positions
from planner.request import Node, Requirements
from planner.site import MOUNT_REACH_M, Site
from planner.support.words import count


def some(ids: Sequence[str]) -> str:
    """
    >>> some(list("abcdefg"))
    'a, b, c, d, e and 2 more'
    """
    return ", ".join(ids[:5]) + (f" and {len(ids) - 5} more" if len(ids) > 5 else "")


def misplaced(site: Site, requirements: Requirements, nodes: Sequence[Node]) -> list[str]:
    """The nodes that may be off the allowed ground. Those that already stand are where they are."""
    standing = {node.id for node in requirements.standing}
    new = [node for node in nodes if node.id not in standing]
    points = shapely.points(positions(new))
    margin_m = requirements.tolerance_m + TOUCH_M
    for area in (site.region, site.obstacles):
        shapely.prepare(area)
    wrong = ~shapely.dwithin(site.region, points, TOUCH_M)
    if requirements.tolerance_m:
        wrong |= shapely.dwithin(site.region.boundary, points, requirements.tolerance_m - TOUCH_M)
    for closed in (site.obstacles, site.zone("water"), site.zone("no_go")):
        wrong |= shapely.dwithin(closed, points, margin_m)
    if not (mounts := site.zone("mount")).is_empty:
        wrong |= ~shapely.dwithin(mounts, points, MOUNT_REACH_M)
    return [new[i].id for i in np.flatnonzero(wrong)]


def count_faults(requirements: Requirements, nodes: Sequence[Node]) -> Iterator[str]:
    if requirements.budget is not None and len(nodes) > requirements.budget:
        yield f"{len(nodes)} nodes are over the budget of {requirements.budget}"
    places = {node.id: (node.x, node.y) for node in nodes}
    if moved := [node.id for node in requirements.standing if places.get(node.id) != (node.x, node.y)]:
        yield f"standing nodes are missing or moved: {some(moved)}"


def separation_faults(requirements: Requirements, nodes: Sequence[Node]) -> Iterator[str]:
    if not requirements.min_separation_m:
        return
    standing = {node.id for node in requirements.standing}
    close = [
        f"{nodes[i].id} and {nodes[j].id}"
        for i, j in close_pairs(positions(nodes), requirements.min_separation_m - 1e-9)
        if nodes[i].role == "sensor"
        and requirements.type_of(nodes[i]) == requirements.type_of(nodes[j])
        and not {nodes[i].id, nodes[j].id} <= standing
    ]
    if close:
        yield f"sensors are closer than {requirements.min_separation_m:g} m: {some(close)}"


def radio_graph(site: Site, requirements: Requirements, nodes: Sequence[Node]) -> nx.Graph:
    graph = nx.Graph()
    graph.add_nodes_from(node.id for node in nodes)
    graph.add_edges_from((nodes[i].id, nodes[j].id) for i, j in planned_links(site, requirements, nodes))
    return graph


def network_faults(graph: nx.Graph, requirements: Requirements) -> Iterator[str]:
    parts = sorted(nx.connected_components(graph), key=len, reverse=True)
    if len(parts) > 1:
        yield f"the radios form {len(parts)} networks; cut off from the largest: {some(sorted(set(graph) - parts[0]))}"
        return
    if requirements.connectivity == 2 and (cuts := sorted(nx.articulation_points(graph))):
        yield f"the network splits if any one of these is lost: {some(cuts)}"
    if requirements.max_hops is not None and requirements.base in graph:
        near = nx.single_source_shortest_path_length(graph, requirements.base, requirements.max_hops)
        if far := sorted(set(graph) - set(near)):
            yield f"more than {count(requirements.max_hops, 'hop')} from the base station: {some(far)}"
