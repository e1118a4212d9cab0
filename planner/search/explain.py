"""Why some ground cannot be covered, and what to change."""

from __future__ import annotations

import math

import numpy as np
import shapely

from planner.check import Gaps
from planner.check.coverage import square_metres
from planner.check.rules import some
from planner.errors import InfeasibleError
from planner.search.places import WALL_GAP_M
from planner.search.relays import Reach
from planner.search.state import State
from planner.support.words import count


def uncoverable(state: State, reach: Reach, gaps: Gaps) -> InfeasibleError:
    """`gaps` is what stays short once every useful place in reach has been tried."""
    task, request = state.task, state.task.requirements
    parts = shapely.get_parts(gaps.shape)
    spot = parts[shapely.area(parts).argmax()].point_on_surface()
    share = 1 - gaps.area_m2 / task.site.ground.area
    ground = (
        f"{square_metres(gaps.area_m2)} in {count(len(parts), 'place')} (the largest at x {spot.x:.1f}, y {spot.y:.1f})"
    )
    steps = 1000 if share < 0.9999 else 10_000
    settle = math.floor(share * steps - 0.5) / steps
    or_settle = f", or ask for --coverage {settle:g}" if settle > 0 else ""
    confined = any(zone.kind in ("mount", "no_go") for zone in task.site.zones)
    limited = confined or request.tolerance_m or request.min_separation_m
    helps = state.cover.sums(state.cover.rows.worth) > 0
    if (helps & reach.too_far).any():
        cause = f"{ground} can be seen only from more than {count(request.max_hops or 0, 'hop')} from the base station"
        advice = "Raise --max-hops or --radio, move the base station"
    elif (helps & (reach.island > 0)).any():
        cause = f"{ground} is on islands that a radio of {request.relay_radio_m:g} m cannot reach"
        if request.standing:
            cause += f" from {some([repr(node.id) for node in request.standing])}"
        needed_m = math.ceil(10 * (_widest_crossing_m(state, reach, helps) + 2 * request.tolerance_m)) / 10
        through = " times what the walls take" if request.wall_loss_db else ""
        advice = f"Raise --radio to {needed_m:g} m{through}, leave out closed ground with --walkable"
    elif gaps.shape.buffer(-WALL_GAP_M * 2).is_empty and not limited:
        cause = f"{ground} is in cracks too narrow to stand in or see into"
        advice = "Close them on the map, leave out closed ground with --walkable"
    else:
        cause = f"found no way for enough sensors to see {ground}"
        levers = {
            "lower --min-separation": request.min_separation_m,
            "lower --tolerance": request.tolerance_m,
            "allow more places to stand": confined,
            "raise --sense": confined,
            "lower --k": task.kind.k > 1,
            "leave that ground out with a zone of k = 0": True,
        }
        advice = ", ".join(lever for lever, applies in levers.items() if applies)
    return InfeasibleError(cause, advice[0].upper() + advice[1:] + or_settle, where=gaps.shape)


def _widest_crossing_m(state: State, reach: Reach, helps: np.ndarray) -> float:
    """The radio range that joins every island with a useful place: the longest edge of Prim's tree over islands."""
    from scipy.spatial import KDTree

    points = np.column_stack([state.cover.columns.x, state.cover.columns.y])
    joined = newest = reach.island == 0
    distance_m, widest_m = np.full(len(points), np.inf), 0.0
    while (helps & ~joined).any():
        distance_m[~joined] = np.minimum(distance_m[~joined], KDTree(points[newest]).query(points[~joined])[0])
        widest_m = max(widest_m, distance_m[~joined].min())
        newest = ~joined & np.isin(reach.island, reach.island[~joined & (distance_m <= widest_m)])
        joined = joined | newest
    return widest_m
