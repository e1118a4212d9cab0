"""Failed sight lines that something which is not on the map would explain."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from planner.support.shapes import polygons_of
from validation.diagnosis.case import Case, Cause, Lines, Suspect
from validation.diagnosis.chance import FIRM, TOLD, Background
from validation.report import Finding
from validation.words import count, some

LARGEST_OBSTACLE = 0.3  # Its radius, as a share of the sensing radius.
MOST_SPOTS = 3_000
GROUPS_PER_LINE = 3  # About how many sets of lines of one size a disc can single out, for each line.


def obstacle(case: Case, failed: Lines, clear: Lines, background: Background) -> Iterator[Cause]:
    """Of the discs that no successful sight line enters, the one that hides the most checkpoints.

    All failures at one checkpoint are one occasion: whoever stood by the marker hid it from several cameras.
    """
    plain = failed[case.trials.unexplained[failed.stop, failed.node]]
    skipped = case.trials.places[[each.stop.state == "skipped" for each in case.judged]]
    if not len(plain) or len(set(plain.stop)) + len(skipped) < 2:
        return
    steps = np.linspace(0.04, 0.96, 13)[:, None, None]
    spots = (plain.ends[:, 0] + steps * (plain.ends[:, 1] - plain.ends[:, 0])).reshape(-1, 2)
    centres = shapely.points(np.vstack([spots[:: len(spots) // MOST_SPOTS + 1], skipped]))
    radii_m = np.full(len(centres), LARGEST_OBSTACLE * case.prediction.sense_m)
    if len(clear):
        tree = shapely.STRtree(clear.shapes)
        (spot, _), gaps_m = tree.query_nearest(centres, return_distance=True, all_matches=False)
        radii_m[spot] = np.minimum(radii_m[spot], gaps_m)
    spot, line = shapely.STRtree(plain.shapes).query(centres, "dwithin", radii_m + 1e-6)
    crossings = np.bincount(spot, minlength=len(centres))
    occasions = np.bincount(np.unique([spot, plain.stop[line]], axis=1)[0], minlength=len(centres))
    within = shapely.STRtree(shapely.points(skipped)).query(centres, "dwithin", radii_m)[0]
    skips = np.bincount(within, minlength=len(centres)) * (crossings > 0)
    occasions += skips
    best = int(np.lexsort((radii_m, crossings, occasions))[-1])
    lines = plain[line[spot == best]]
    twice = len(np.unique(lines.ends[:, 1], axis=0)) + skips[best] == 1  # A second look at one place.
    others = replace(background, failures=background.failures + len(skipped))
    chance = others.chance(int(occasions[best]), background.lines * (1 if twice else GROUPS_PER_LINE))
    if occasions[best] < 2 or chance > TOLD:
        return
    # The lines of one camera, or to one place, do not show where along them the obstacle stands.
    firm = bool(chance <= FIRM and len(set(lines.node)) + skips[best] > 1 and not twice)
    alike = np.bincount(spot, np.isin(line, line[spot == best]), len(centres)) == len(lines)
    alike &= skips >= skips[best]
    discs = shapely.buffer(centres, radii_m.clip(0.05))
    area = _footprint(case, discs[best] if firm else shapely.union_all(discs[alike]), lines)
    if skips[best]:
        there = shapely.multipoints(skipped).intersection(discs[best])
        area = area.union(there.buffer(case.prediction.placing_error_m, quad_segs=4)).convex_hull
    near = f"({area.centroid.x:.1f}, {area.centroid.y:.1f})"
    nodes, where = case.names(lines.node), case.checkpoints(lines.stop)
    finding = Finding(
        kind="obstacle",
        title=f"An obstacle near {near} {'is' if firm else 'may be'} missing from the map",
        evidence=(
            f"{count(len(lines), 'failed sight line')}, from {some(nodes)} to {some(where)}, cross there.",
            "No successful sight line does."
            + f" {count(skips[best], 'stop')} there had to be skipped." * bool(skips[best]),
        ),
        action=f"Look near {near}. Clear what blocks the view, or draw it on the map"
        + ("; `fieldnet repair` avoids it." if firm else " for `fieldnet repair --site`."),
        nodes=nodes,
        checkpoints=where,
        area=area,
        firm=firm,
    )
    # An obstacle is seldom round, so lines that fail just beside the disc are its doing too.
    explains = shapely.dwithin(failed.shapes, centres[best], radii_m[best] + 2 * case.prediction.placing_error_m)
    yield Cause(
        Suspect(finding, int(shapely.dwithin(failed.shapes, centres[best], radii_m[best] + 1e-6).sum())), explains
    )


def _footprint(case: Case, room: BaseGeometry, lines: Lines) -> BaseGeometry:
    """The part of the room around the lines that it blocks."""
    around = shapely.multilinestrings(lines.shapes).intersection(room).convex_hull
    area = polygons_of(around.buffer(2 * case.prediction.placing_error_m, quad_segs=4).intersection(room))
    return room if area.is_empty else area
