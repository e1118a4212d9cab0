"""The walk between stops: where the marker was, by the cameras whose headings are known, as others saw it too."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from planner.support.shapes import Floats
from validation.evidence.bearings import RADIUS_95, turn_deg
from validation.evidence.scale import Scale
from validation.evidence.sightings import groups
from validation.evidence.visits import Visit

TICK_S = 4.0
LONGEST_GAP_S = 8.0  # Between two of a camera's windows, for its bearing to be known at a tick between them,
WIDEST_SWING_DEG = 45.0  # and the most that the bearing may change.
TIMING_M = 1.0  # What a walker covers in the time by which a window's bearing may be early or late.
GUIDE_SIGMA_DEG = 2.0  # Of a guide's bearing, with the error of its fitted heading.
VAGUEST_DEG = 5.0  # A place that gives a bearing with a larger standard deviation is no use.
SECTOR_DEG = 20.0  # Places in one direction share their errors, so they are one witness.


@dataclass(frozen=True)
class Walk:
    """Rows of what one camera saw of one marker at one tick of a common clock. Rows of one `moment` belong together."""

    moment: np.ndarray
    node: np.ndarray
    reported_deg: Floats
    size_deg: Floats


@dataclass(frozen=True)
class Waypoints:
    """Rows of a walk, each with where the marker was by the other cameras, and how well across the line of sight."""

    node: np.ndarray
    reported_deg: Floats
    places: Floats
    errors_m: Floats


def follow(marks: np.ndarray, visits: Sequence[Visit]) -> Walk:
    """Visits are left out: cameras must not vouch for one another by a marker that may stand in the wrong place."""
    free = marks["frames"] > 0
    for marker, rows in groups(marks["marker"]):
        if spans := [(visit.start_s, visit.end_s) for visit in visits if visit.marker == marker]:
            starts, ends = np.array(spans).T
            last = np.searchsorted(starts, marks["end"][rows]) - 1
            free[rows] &= (last < 0) | (np.maximum.accumulate(ends)[last] <= marks["start"][rows])
    marks = marks[free]
    marks = marks[np.lexsort((marks["end"], marks["node"], marks["marker"]))]
    first, second = marks[:-1], marks[1:]
    early_s, late_s = ((each["start"] + each["end"]) / 2 for each in (first, second))
    tick, swing = np.ceil(early_s / TICK_S), turn_deg(second["bearing"] - first["bearing"])
    keep = (first["marker"] == second["marker"]) & (first["node"] == second["node"]) & (tick * TICK_S < late_s)
    keep &= (late_s - early_s <= LONGEST_GAP_S) & (np.abs(swing) <= WIDEST_SWING_DEG)
    first, second, share = first[keep], second[keep], (tick * TICK_S - early_s)[keep] / (late_s - early_s)[keep]
    return Walk(
        np.unique(first["marker"] + 1j * tick[keep], return_inverse=True)[1],
        first["node"].astype(int),
        (first["bearing"] + share * swing[keep]) % 360,
        first["size"] + share * (second["size"] - first["size"]),
    )


def waypoints(walk: Walk, xy: Floats, errors_m: Floats, true_deg: Floats, scale: Scale, reach_m: float) -> Waypoints:
    """For each camera, the best known place in each sector. `true_deg` is NaN in the rows of those that cannot guide.

    A guide's bearing puts the marker on a line, and the marker's apparent size somewhere along it.
    """
    guide, sized = np.isfinite(true_deg), (walk.size_deg > 0) & scale.tells_distance
    range_m = np.where(sized, scale.side_m / np.radians(walk.size_deg).clip(1e-9), 0.7 * reach_m).clip(0, 2 * reach_m)
    angle = np.radians(np.nan_to_num(true_deg))
    along, across = np.column_stack([np.sin(angle), np.cos(angle)]), np.column_stack([np.cos(angle), -np.sin(angle)])
    placing_m = np.hypot(errors_m[walk.node], TIMING_M) / RADIUS_95
    along_m = np.hypot(np.where(sized, range_m * np.log(scale.ratio) / 2, 10 * reach_m), placing_m)
    across_m = np.hypot(range_m * np.radians(GUIDE_SIGMA_DEG), placing_m)
    weights = guide[:, None, None] * (_outer(along / along_m[:, None]) + _outer(across / across_m[:, None]))
    pulls = np.einsum("nij,nj->ni", weights, xy[walk.node] + range_m[:, None] * along - xy[0])

    rows = np.flatnonzero(_of_others(walk.moment, guide.astype(float)) > 0.5)
    covariance = np.linalg.inv(_of_others(walk.moment, weights)[rows])
    places = np.einsum("nij,nj->ni", covariance, _of_others(walk.moment, pulls)[rows]) + xy[0]
    away = places - xy[walk.node[rows]]
    distances_m = np.hypot(*away.T).clip(1e-6)
    normals = away[:, ::-1] * [1, -1] / distances_m[:, None]
    sigmas_m = np.sqrt(np.einsum("ni,nij,nj->n", normals, covariance, normals) + (TIMING_M / RADIUS_95) ** 2)
    vagueness = np.degrees(sigmas_m / distances_m)
    usable = (vagueness <= VAGUEST_DEG) & (np.trace(covariance, axis1=1, axis2=2) < (distances_m / 3) ** 2)
    order = np.flatnonzero(usable)[np.argsort(vagueness[usable], kind="stable")]
    sectors = 360 * walk.node[rows] + walk.reported_deg[rows] // SECTOR_DEG
    best = order[np.unique(sectors[order], return_index=True)[1]]
    return Waypoints(walk.node[rows[best]], walk.reported_deg[rows[best]], places[best], RADIUS_95 * sigmas_m[best])


def _outer(vectors: Floats) -> Floats:
    return vectors[:, :, None] * vectors[:, None, :]


def _of_others(moment: np.ndarray, values: Floats) -> Floats:
    """For each row, the sum of the other rows of its moment."""
    totals = np.zeros_like(values)
    np.add.at(totals, moment, values)
    return totals[moment] - values
