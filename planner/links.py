"""Which nodes a plan expects to hear each other: the paper's disc model, shortened by walls."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from planner.request import Node, Requirements
from planner.site import Site
from planner.support.shapes import Floats


def positions(nodes: Sequence[Node]) -> Floats:
    return np.array([(node.x, node.y) for node in nodes], float).reshape(-1, 2)


def close_pairs(points: Floats, distance_m: float) -> NDArray[np.int64]:
    """Rows i < j of the points that are at most this far apart, in order."""
    squares = shapely.box(*(points - distance_m - 1e-6).T, *(points + distance_m + 1e-6).T)
    i, j = shapely.STRtree(shapely.points(points)).query(squares)
    keep = (i < j) & (np.hypot(*(points[i] - points[j]).T) <= distance_m)
    return np.column_stack([i[keep], j[keep]])[np.lexsort((j[keep], i[keep]))]


def walls_between(site: Site, a_xy: ArrayLike, b_xy: ArrayLike, margin_m: float = 0.0) -> NDArray[np.int64]:
    """The walls on each straight path from a to b. Going into an obstacle and out again is one wall.

    With a margin, it is an upper bound for every path whose ends are that far off.
    """
    ends = np.stack(np.broadcast_arrays(np.reshape(a_xy, (-1, 2)), np.reshape(b_xy, (-1, 2))), axis=1)
    paths = shapely.linestrings(ends.astype(float))
    faces = shapely.STRtree(shapely.linestrings(site.walls.reshape(-1, 2, 2)))
    hits = faces.query(paths, "dwithin", margin_m) if margin_m else faces.query(paths, "intersects")
    return (np.bincount(hits[0], minlength=len(paths)) + 1) // 2


def radio_range_m(radio_m: Any, walls: Any, wall_loss_db: float, exponent: float) -> Any:
    """The distance at which a path through these walls loses as much as an open path of `radio_m`.

    >>> radio_range_m(100.0, 2, 10.0, 2.0)
    10.0
    """
    return radio_m * 10 ** (-walls * wall_loss_db / (10 * exponent))


def planned_links(site: Site, requirements: Requirements, nodes: Sequence[Node]) -> list[tuple[int, int]]:
    """Index pairs i < j that are in range of the smaller radio, wherever within the tolerance the two stand."""
    points = positions(nodes)
    radios = np.array([requirements.radio_of(node) for node in nodes])
    i, j = close_pairs(points, requirements.relay_radio_m + 1e-9).T
    reach = np.minimum(radios[i], radios[j])
    if requirements.wall_loss_db:
        walls = walls_between(site, points[i], points[j], requirements.tolerance_m)
        reach = radio_range_m(reach, walls, requirements.wall_loss_db, requirements.path_loss_exponent)
    keep = np.hypot(*(points[i] - points[j]).T) + 2 * requirements.tolerance_m <= reach + 1e-9
    index = {node.id: number for number, node in reversed(list(enumerate(nodes)))}

    def numbered(pairs: Sequence[tuple[str, str]]) -> set[tuple[int, int]]:
        known = [(index[a], index[b]) for a, b in pairs if a in index and b in index and a != b]
        return {(min(pair), max(pair)) for pair in known}

    in_range = set(zip(i[keep].tolist(), j[keep].tolist(), strict=True))
    return sorted((in_range | numbered(requirements.proven_links)) - numbered(requirements.broken_links))
