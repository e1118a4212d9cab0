"""Markers that a camera should have seen and did not: a blind camera, a short range, or an unmapped obstacle.

The cause that explains the most failed sight lines, less the successful ones that contradict it, takes them. The
rest go to the next.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from planner.support.shapes import Floats, polygons_of
from validation.diagnosis.case import Case, Suspect
from validation.diagnosis.nodes import BLIND_ACTION
from validation.diagnosis.ranges import find_edge
from validation.report import Finding
from validation.words import count, metres, some

MOST_CAUSES = 12
SURELY_BLIND = 3  # Failed checkpoints, with none seen.
LARGEST_OBSTACLE = 0.3  # Its radius, as a share of the sensing radius.
MOST_SPOTS = 3_000
# Where two causes explain as much, the commoner one wins.
BLIND_PRIOR, SENSE_PRIOR = 0.6, 0.3


@dataclass(frozen=True)
class Lines:
    """Sight lines from cameras to checkpoints."""

    stop: np.ndarray
    node: np.ndarray
    ends: Floats  # Indexed [line, end, axis].

    def __len__(self) -> int:
        return len(self.stop)

    def __getitem__(self, which: np.ndarray) -> Lines:
        return Lines(self.stop[which], self.node[which], self.ends[which])

    @property
    def lengths_m(self) -> Floats:
        return np.linalg.norm(self.ends[:, 1] - self.ends[:, 0], axis=1)

    @property
    def shapes(self) -> np.ndarray:
        return shapely.linestrings(self.ends)


@dataclass(frozen=True)
class Cause:
    suspect: Suspect
    explains: np.ndarray


def sight_suspects(case: Case, blamed: set[int]) -> list[Suspect]:
    witness = ~np.isin(np.arange(len(case.poses)), [*blamed])
    failed, clear = _lines(case, case.trials.failed & witness), _lines(case, case.trials.counted & witness)
    suspects: list[Suspect] = []
    while len(failed) and len(suspects) < MOST_CAUSES:
        causes = [*_blind(case, failed), *_obstacle(case, failed, clear)]
        if not any(each.finding.kind == "sense" for each in suspects):
            causes += _short_range(case, failed, clear)
        if not causes:
            break
        best = max(causes, key=lambda cause: cause.suspect.symptoms)
        suspects.append(best.suspect)
        failed = failed[~best.explains]
    return suspects


def _lines(case: Case, which: np.ndarray) -> Lines:
    stop, node = np.nonzero(which)
    return Lines(stop, node, np.stack([case.xy[node], case.trials.places[stop]], axis=1))


def _blind(case: Case, failed: Lines) -> Iterator[Cause]:
    misses = np.bincount(failed.node, minlength=len(case.poses))
    misses[[condition.saw_a_marker for condition in case.conditions]] = 0
    if misses.any():
        node = int(np.argmax(misses))
        name, own = case.prediction.ids[node], failed.node == node
        where = case.checkpoints(failed.stop[own])
        finding = Finding(
            kind="blind",
            title=f"{name} is blind" if len(where) >= SURELY_BLIND else f"{name} may be blind",
            evidence=(
                f"It saw no marker in {count(case.conditions[node].frames, 'frame')}.",
                f"It should have seen {some(where)}, the nearest from {metres(failed.lengths_m[own].min())}.",
            ),
            action=f"{BLIND_ACTION.format(name)} Check that it stands where the plan has it.",
            nodes=(name,),
            checkpoints=where,
        )
        yield Cause(Suspect(finding, len(where) + BLIND_PRIOR), own)


def _short_range(case: Case, failed: Lines, clear: Lines) -> Iterator[Cause]:
    edge = find_edge(failed.lengths_m, clear.lengths_m)
    if edge is None or edge.failures < max(2, 2 * edge.successes):
        return
    beyond = failed.lengths_m >= edge.first_failure
    if len(set(failed.node[beyond])) < min(2, case.prediction.is_camera.sum()):
        return
    nearer = len(clear) - edge.successes
    finding = Finding(
        kind="sense",
        title=f"The sensing range is shorter than the planned {metres(case.prediction.sense_m)}",
        evidence=(
            f"{edge.failures} of {count(edge.failures + edge.successes, 'sight line')} of "
            f"{metres(edge.first_failure)} or more failed, from {count(len(set(failed.node[beyond])), 'camera')}.",
            f"{nearer} of {nearer + int((~beyond).sum())} shorter ones held"
            + (f", the longest of {metres(edge.proven)}." if edge.proven else ", so the true range is unmeasured."),
        ),
        action=f"Check the marker's size and the light. If they are right, plan with a sensing radius of "
        f"{metres(edge.radius)}; `fieldnet repair` adds the cameras."
        if edge.radius
        else "Check the marker's size and dictionary, and measure the range with `fieldnet profile camera`.",
        nodes=case.names(failed.node[beyond]),
        checkpoints=case.checkpoints(failed.stop[beyond]),
        radius_m=edge.radius,
    )
    # A range fades out, so failures among the last successes are its doing too.
    fading = failed.lengths_m >= 0.7 * edge.first_failure
    yield Cause(Suspect(finding, edge.gain + SENSE_PRIOR), fading)


def _obstacle(case: Case, failed: Lines, clear: Lines) -> Iterator[Cause]:
    """Of the discs that no successful sight line enters, the one that the most failed ones cross."""
    steps = np.linspace(0.04, 0.96, 13)[:, None, None]
    spots = (failed.ends[:, 0] + steps * (failed.ends[:, 1] - failed.ends[:, 0])).reshape(-1, 2)
    centres = shapely.points(spots[:: len(spots) // MOST_SPOTS + 1])
    radii_m = np.full(len(centres), LARGEST_OBSTACLE * case.prediction.sense_m)
    if len(clear):
        (spot, _), gaps_m = shapely.STRtree(clear.shapes).query_nearest(
            centres, return_distance=True, all_matches=False
        )
        radii_m[spot] = np.minimum(radii_m[spot], gaps_m)
    spot, line = shapely.STRtree(failed.shapes).query(centres, "dwithin", radii_m + 1e-6)
    crossings = np.bincount(spot, minlength=len(centres))
    best = int(np.lexsort((radii_m, crossings))[-1])
    blocked = np.isin(np.arange(len(failed)), line[spot == best])
    lines = failed[blocked]
    if len(lines) < 2 and case.judged[lines.stop[0]].stop.state == "covered":
        return  # One stray failure at a place that is covered anyway calls for no action.
    area = _footprint(case, centres[best].buffer(max(radii_m[best], 0.05)), lines)
    near = f"({area.centroid.x:.1f}, {area.centroid.y:.1f})"
    nodes, where = case.names(lines.node), case.checkpoints(lines.stop)
    evidence = [
        f"{count(len(lines), 'failed sight line')}, from {some(nodes)} to {some(where)}, cross there.",
        "No successful sight line does.",
    ]
    if len(where) == 1:
        evidence.append(f"All lead to {where[0]}, so its marker may only have been hidden or misplaced.")
    finding = Finding(
        kind="obstacle",
        title=f"An obstacle near {near} {'is' if min(len(nodes), len(where)) > 1 else 'may be'} missing from the map",
        evidence=tuple(evidence),
        action=f"Look near {near}. Clear what blocks the view, or draw it on the map; `fieldnet repair` avoids it.",
        nodes=nodes,
        checkpoints=where,
        area=area,
    )
    yield Cause(Suspect(finding, len(lines)), blocked)


def _footprint(case: Case, disc: BaseGeometry, lines: Lines) -> BaseGeometry:
    """The part of the disc around the lines that it blocks."""
    around = shapely.multilinestrings(lines.shapes).intersection(disc).convex_hull
    area = polygons_of(around.buffer(2 * case.prediction.placing_error_m, quad_segs=4).intersection(disc))
    return disc if area.is_empty else area
