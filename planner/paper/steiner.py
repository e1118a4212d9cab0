"""Connectivity on the raster: who hears whom, and the repair by a Steiner tree on the collapsed graph (§5)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse import csgraph
from scipy.spatial import KDTree

from planner.paper.grid import CORNERS, MARGIN, Bools, Floats, Grid, Ints, far_distance


@dataclass(frozen=True)
class Network:
    """Nodes with their radio radii. A link uses the smaller radius, and must hold from `anywhere` in the two cells if
    that is set (MILP), or else between the very points (SMC)."""

    points: Floats
    radio: Floats
    anywhere: bool

    def links(self) -> Ints:
        pairs = KDTree(self.points).query_pairs(self.radio.max(initial=0), output_type="ndarray")
        return pairs[self.linked(pairs[:, 0], pairs[:, 1])]

    def linked(self, first: Ints, second: Ints) -> Bools:
        a, b = self.points[first], self.points[second]
        length = far_distance(a, b) if self.anywhere else np.linalg.norm(a - b, axis=-1)
        return length <= np.minimum(self.radio[first], self.radio[second])

    def parts(self) -> Ints:
        """The number of each node's connected component."""
        return components(len(self.points), self.links())

    def connected(self) -> bool:
        return not self.parts().any()

    def with_relays(self, relays: Floats, radio: float) -> Network:
        radii = np.concatenate([self.radio, np.full(len(relays), radio)])
        return Network(np.vstack([self.points, relays]), radii, self.anywhere)


def components(count: int, pairs: Ints) -> Ints:
    graph = sparse.coo_array((np.ones(len(pairs), bool), tuple(pairs.T)), shape=(count, count))
    return csgraph.connected_components(graph, directed=False)[1]


def steiner_relays(network: Network, places: Floats, radio: float) -> Floats | None:
    """Relays, among `places`, that join the network; None if no choice of them does.

    Each component collapses to one terminal. The tree grows from the largest, always by a path of fewest relays to the
    nearest terminal (Takahashi and Matsuyama), which is within 2 (1 - 1 / terminals) of the lightest tree.
    """
    part = network.parts()
    if not part.any():
        return np.empty((0, 2))
    graph, count = network.with_relays(places, radio), len(part)
    index = KDTree(graph.points)
    hops = np.full(len(graph.points), np.inf)
    parent = np.full(len(graph.points), -1)
    fronts: dict[int, list[Ints]] = {}  # By hops from the tree: the vertices whose neighbours are yet to be visited.
    relays: list[int] = []

    def join(vertices: Ints) -> None:
        hops[vertices] = 0
        fronts.setdefault(0, []).append(vertices)

    join(np.flatnonzero(part == np.bincount(part).argmax()))
    while len(waiting := np.flatnonzero(hops[:count] > 0)):
        while fronts and (level := min(fronts)) + 1 < hops[waiting].min():
            if len(reached := _visit(graph, index, np.concatenate(fronts.pop(level)), level, hops, parent)):
                fronts.setdefault(level + 1, []).append(reached)
        terminal = waiting[hops[waiting].argmin()]
        if np.isinf(hops[terminal]):
            return None
        path = [parent[terminal]]
        while hops[path[-1]] > 0:
            path.append(parent[path[-1]])
        relays += path[:-1]
        join(np.concatenate([np.flatnonzero(part == part[terminal]), path[:-1]]).astype(int))
    return graph.points[relays]


def _visit(graph: Network, index: KDTree, front: Ints, level: int, hops: Floats, parent: Ints) -> Ints:
    """One step of a breadth-first search: the vertices that the front brings closer to the tree."""
    near = KDTree(graph.points[front]).sparse_distance_matrix(index, graph.radio.max(), output_type="ndarray")
    near = near[hops[near["j"]] > level + 1]
    near = near[graph.linked(front[near["i"]], near["j"])]
    near = near[np.lexsort((near["i"], near["v"]))]
    reached, first = np.unique(near["j"], return_index=True)
    hops[reached], parent[reached] = level + 1, front[near["i"][first]]
    return reached


def repair(grid: Grid, network: Network, radio: float) -> Floats | None:
    """Steiner relays at cell centres, or, where only that bridges a wall, at the corners of the cells beside it."""
    relays = steiner_relays(network, grid.centres, radio)
    if relays is None and not network.anywhere:
        return steiner_relays(network, np.vstack([grid.centres, _rim_places(grid, anywhere=False)]), radio)
    return relays


def _rim_places(grid: Grid, anywhere: bool) -> Floats:
    """The places of the open cells that come nearest to the far side of an obstacle."""
    rim = np.argwhere(grid.open & ~ndimage.binary_erosion(grid.open, border_value=1))
    inside = np.full((1, 2), 0.5) if anywhere else np.clip(CORNERS, 2 * MARGIN, 1 - 2 * MARGIN)
    return (rim[:, None] + inside).reshape(-1, 2)


def reachable(grid: Grid, radio: float, anywhere: bool) -> Bools:
    """The largest set of open cells that relays can join. Cells that share a side are taken to be in range."""
    island, count = ndimage.label(grid.open)
    if count <= 1:
        return grid.open
    places = _rim_places(grid, anywhere)
    owner = island[tuple(places.astype(int).T)]
    bridges = owner[Network(places, np.full(len(places), radio), anywhere).links()]
    part = components(count + 1, bridges[bridges[:, 0] != bridges[:, 1]])[island]
    return grid.open & (part == np.bincount(part[grid.open]).argmax())
