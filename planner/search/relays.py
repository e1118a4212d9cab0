"""Which places the network can reach, and Steiner relays that join a layout up."""

from __future__ import annotations

from dataclasses import dataclass

import networkx as nx
import numpy as np
import shapely

from planner.errors import InfeasibleError
from planner.search import radio
from planner.search.clock import Clock
from planner.search.jit import Bools, Ints
from planner.search.state import State
from planner.support.shapes import Floats
from planner.support.words import count

CONTENDERS = 20  # The islands with the most columns, of which the one that sees most is used.


@dataclass(frozen=True)
class Reach:
    """For each column: its island in the graph of possible relays (0 is the one in use), its parent on a shortest path
    to the base station or island's root, and whether it is too many hops away."""

    island: Ints
    parent: Ints
    too_far: Bools


def _flood(state: State, sources: Ints, radios_m: Floats, parent: Ints, goal: Bools | None = None) -> tuple[int, Ints]:
    queue = np.empty(int((state.cover.columns.usable & (parent == -1)).sum()), np.int64)
    goal = np.zeros(0, bool) if goal is None else goal
    found, size = radio.flood(state.matrix, state.net, sources, radios_m, goal, parent, queue)
    return found, queue[:size]


def keep_reachable(state: State) -> Reach:
    """Close the columns that no chain of relays joins to the pinned nodes, or without any, to the largest island."""
    rules, usable = state.net.rules, state.cover.columns.usable
    pinned = state.cover.start[: rules.pinned]
    parent, island = np.full((2, len(usable)), -1)
    too_far = np.zeros(len(usable), bool)
    islands = 0
    if rules.pinned:
        roots = np.array([rules.base]) if rules.max_hops else np.arange(rules.pinned)
        usable[pinned] = True
        island[_flood(state, pinned[roots], state.net.radio_m[roots], parent)[1]] = island[pinned] = 0
        usable[pinned], islands = False, 1
    while (island < 0).any():
        seed = np.argmax(island < 0, keepdims=True)
        island[_flood(state, seed, np.array([rules.relay_m]), parent)[1]] = island[seed] = islands
        islands += 1
    if not rules.pinned:
        largest = np.argsort(-np.bincount(island), kind="stable")[:CONTENDERS]
        seen_m2 = [state.cover.rows.area_m2 @ (state.cover.totals(np.flatnonzero(island == n)) > 0) for n in largest]
        island = (island - largest[np.argmax(seen_m2)]) % islands
    if rules.max_hops:
        near = parent < -1
        for _ in range(min(rules.max_hops - 1 - (rules.sensor_m < rules.relay_m), len(parent))):
            near, before = near | (near[parent.clip(0)] & (parent >= 0)), near
            if (near == before).all():
                break
        too_far = ~near & (island == 0) & usable
    usable &= (island == 0) & ~too_far
    return Reach(island, parent, too_far)


def _bridge(state: State, part: set[int], avoiding: set[int]) -> bool:
    """Add the shortest chain of relays from some nodes to any other that is not to be avoided."""
    net, sources = state.net, np.array(sorted(part))
    goal = np.ones(len(net.column), bool)
    goal[sorted(part | avoiding)] = False
    parent = np.full(len(state.cover.columns.x), -1)
    column, _ = _flood(state, net.column[sources], net.radio_m[sources], parent, goal)
    found = column >= 0
    while column >= 0:
        state.add_relay(column)
        column = parent[column]
    return found


def _refusal(state: State, nodes: set[int], cause: str, next_step: str) -> InfeasibleError:
    columns, chosen = state.cover.columns, state.net.column[sorted(nodes)]
    where = shapely.multipoints(np.column_stack([columns.x[chosen], columns.y[chosen]]))
    named = [node.id for i, node in enumerate(state.task.requirements.standing) if i in nodes]
    who = f"'{named[0]}'" if named else "the node"
    spot = where.geoms[0]
    return InfeasibleError(
        cause.format(f"{who} at ({spot.x:.1f}, {spot.y:.1f})"), next_step, where=where.buffer(state.task.radius_m / 8)
    )


def connect(state: State, reach: Reach, clock: Clock) -> None:
    """Add relays until the network's rules hold: the shortest-path heuristic for Steiner trees, smallest part first."""
    state.place(*state.snapshot(), room=len(state), all_links=True)
    while len(parts := sorted(nx.connected_components(state.graph()), key=len)) > 1:
        slots, joined = len(state.net.column), np.zeros(len(state.net.column), np.int64)
        for part in parts[:-1]:
            clock.check()
            radio.count_hops(state.net, min(part), joined)
            if (joined >= 0).sum() == len(part) and not _bridge(state, part, set()):
                raise _refusal(
                    state, part, "no chain of relays joins {} to the rest", "Raise --radio, or allow more places"
                )
            if len(state.net.column) != slots:
                break
    if state.net.rules.max_hops:
        _shorten_paths(state, reach, clock)
    while state.net.rules.biconnected and (cuts := set(nx.articulation_points(graph := state.graph()))):
        clock.check()
        leaf = min((block for block in nx.biconnected_components(graph) if len(block & cuts) == 1), key=len)
        if not _bridge(state, leaf - cuts, leaf & cuts):
            raise _refusal(
                state, leaf & cuts, "there is no second path around {}", "Raise --radio, or use --connectivity 1"
            )


def _shorten_paths(state: State, reach: Reach, clock: Clock) -> None:
    """Give each node that is too many hops out relays along its shortest path, from its own end."""
    rules = state.net.rules

    def hops() -> Ints:
        found = np.empty(len(state.net.column), np.int64)
        radio.count_hops(state.net, rules.base, found)
        return found

    while (before := hops()).max() > rules.max_hops:
        clock.check()
        node, column = int(before.argmax()), state.net.column[before.argmax()]
        home = column
        if state.net.radio_m[node] < rules.relay_m and state.cover.columns.usable[column]:
            state.add_relay(column)
        while hops()[state.net.column == home].max() > rules.max_hops:
            column = reach.parent[column]
            if column < 0:
                cause = f"{{}} cannot be within {count(rules.max_hops, 'hop')} of the base station"
                raise _refusal(state, {node}, cause, "Raise --max-hops or --radio")
            if state.cover.columns.usable[column]:
                state.add_relay(column)
