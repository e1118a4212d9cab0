"""As built: where each node stands and how it points, from tape, GPS and all the bearings that it reported.

A fit can explain any one bearing, so it is trusted only where more agree with it than chance would allow.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from planner.moved import keep_old_names
from planner.support.shapes import Floats
from validation.evidence.fitting import FREEDOM_COST, Aim, Fit, Sights
from validation.evidence.prediction import Prediction
from validation.evidence.scale import find_scale
from validation.evidence.sightings import Glimpse, Observations, groups
from validation.evidence.stated import Pose, allowed_m, gps_position, pose_at
from validation.evidence.tables import Evidence
from validation.evidence.tilt import find_tilts
from validation.evidence.walk import Waypoints, follow, waypoints
from validation.report import Position

__all__ = ["Pose", "find_poses", "own_sights"]

SPARE_BEARINGS = 2  # A fit is trusted if this many more bearings agree than it has fitted numbers,
AGREEING_SHARE = 0.6  # and this share of them all.
VAGUEST_WITNESS_DEG = 10.0  # A marker so near that its bearing has a larger standard deviation confirms no heading.
FEWEST_TELLING = 3  # Cameras of known heading, to show how well the fleet's headings were set.
ROUGH_DEG = 35.0  # Headings that are spread more widely than this were never set.
SET_DEG = 6.0  # And within this they were set well enough for a move to show without a turn.
ROUNDS = 3  # In each, the cameras of known heading pass it on to their neighbours.


@dataclass(frozen=True)
class _Camera:
    node: int
    stated: Pose
    glimpses: Sequence[Glimpse]
    times_s: Floats  # At which their visits began.
    carried_off: bool  # Its GPS was in place when it saw them, and is not now.


def find_poses(evidence: Evidence, observations: Observations) -> list[Pose]:
    prediction, marks = evidence.prediction, evidence.marks.rows
    cameras = list(_cameras(evidence, observations))
    poses = [each.stated for each in cameras]
    walk = follow(marks[prediction.is_camera[marks["node"].astype(int)]], observations.visits)
    points, spread_deg = None, 180.0
    for _ in range(ROUNDS + 1):
        sights = [own_sights(prediction, observations, each.glimpses, each.node, points) for each in cameras]
        fitted = [_best_pose(prediction, *each, spread_deg) for each in zip(cameras, sights, strict=True)]
        if (found_deg := _spread_deg(fitted, sights)) < SET_DEG < spread_deg:
            fitted = [_best_pose(prediction, *each, found_deg) for each in zip(cameras, sights, strict=True)]
        spread_deg, before = found_deg, [pose.trusted for pose in poses]
        poses = [_with_trust(*each, spread_deg) for each in zip(cameras, fitted, sights, strict=True)]
        if not len(walk.node) or (points and before == [pose.trusted for pose in poses]):
            break
        true_deg = np.full(len(walk.node), np.nan)
        for node, rows in groups(walk.node):
            if poses[node].trusted and poses[node].agreeing > 1 and not poses[node].earlier:
                true_deg[rows] = poses[node].aim.bearing(walk.reported_deg[rows])
        xy, errors_m = np.array([pose.xy for pose in poses]), np.array([pose.error_m for pose in poses])
        points = waypoints(walk, xy, errors_m, true_deg, find_scale(observations, xy), prediction.sense_m)
    return poses


def _cameras(evidence: Evidence, observations: Observations) -> Iterator[_Camera]:
    seen: defaultdict[int, dict[str, Glimpse]] = defaultdict(dict)
    for glimpse in observations.glimpses:
        if glimpse.enough:  # One bearing for each checkpoint: a redo is no second witness.
            seen[glimpse.node][observations.visits[glimpse.visit].checkpoint] = glimpse
    prediction, fixes = evidence.prediction, evidence.fixes.rows
    own_fixes = {node: fixes[rows] for node, rows in groups(fixes["node"])}
    tilts = find_tilts(evidence, observations)
    for node, name in enumerate(prediction.ids):
        glimpses, history = [*seen[node].values()], own_fixes.get(node, fixes[:0])
        measured, was_in_place = gps_position(prediction, history, math.inf), False
        if taped := evidence.survey.taped.get(name):
            measured = Position(x=taped.x, y=taped.y, error_m=taped.error_m, source="tape")
        elif measured and glimpses:
            first_s = min(observations.visits[glimpse.visit].start_s for glimpse in glimpses)
            then = gps_position(prediction, history, first_s)
            was_in_place = then is not None and not pose_at(prediction, node, then).misplaced
        stated = pose_at(prediction, node, measured)
        if node in tilts:
            stated = replace(stated, tilt=tilts[node], aim=Aim(warp=tilts[node].warp))
        times_s = np.array([observations.visits[glimpse.visit].start_s for glimpse in glimpses])
        yield _Camera(node, stated, glimpses, times_s, was_in_place and stated.misplaced)


def own_sights(
    prediction: Prediction,
    observations: Observations,
    glimpses: Sequence[Glimpse],
    node: int,
    points: Waypoints | None = None,
) -> Sights:
    """One camera's bearings of these stops, and of its rows of `points`."""
    visits = [glimpse.visit for glimpse in glimpses]
    columns = [observations.places[visits], np.array([each.bearing_deg for each in glimpses])]
    widths_m = np.radians([each.size_deg for each in glimpses]) * np.hypot(*(columns[0] - prediction.xy[node]).T)
    # The bearing is that of one face of the marker, and not of its middle.
    columns.append(np.hypot(observations.errors_m[visits], (widths_m / 2).clip(0, prediction.placing_error_m)))
    if points:
        more = points.places, points.reported_deg, points.errors_m
        columns = [np.concatenate([old, new[points.node == node]]) for old, new in zip(columns, more, strict=True)]
    return Sights(columns[0], columns[1], columns[2], allowed_m(prediction))


def _best_pose(prediction: Prediction, camera: _Camera, sights: Sights, spread_deg: float) -> Pose:
    """The simplest pose that explains the bearings. Any but a turned one must clearly beat those before it."""
    stated = camera.stated
    if not len(sights) or camera.carried_off:  # Bearings from before a move cannot vouch for where it stands now.
        return stated
    if stated.misplaced:
        sights = replace(sights, allowed_m=max(sights.allowed_m, stated.error_m))
    turned = sights.turned(stated.xy, stated.aim)
    # In a fleet of rough headings a turn is the rule, and costs nothing.
    kept = sights.scored(stated.xy, stated.aim, 0)
    best = kept if spread_deg < SET_DEG and kept.cost <= turned.cost else turned
    pose = stated
    if best.cost > 2 * FREEDOM_COST:
        for other, fit, spare in _alternatives(prediction, camera, sights, spread_deg):
            if fit.cost < best.cost and fit.agree.sum() >= max(fit.fitted + spare, len(sights) * AGREEING_SHARE):
                pose, best = other, fit
    if best.fitted <= 1 and (knocked := _knocked(camera, sights, best)):
        return knocked
    counts = {"fitted": best.fitted, "bearings": len(sights), "agreeing": int(best.agree.sum())}
    return replace(pose, aim=best.aim, warped=best.warped, tilt=stated.tilt, **counts)  # type: ignore[arg-type]


def _knocked(camera: _Camera, sights: Sights, fit: Fit) -> Pose | None:
    """One heading up to some visit and another from there on, as after a change of battery."""
    stops, needed = len(camera.glimpses), 1 + SPARE_BEARINGS
    if min(fit.agree[:stops].sum(), (~fit.agree[:stops]).sum()) < needed:
        return None
    other = sights.scored(fit.xy, sights[~fit.agree].turned(fit.xy, fit.aim).aim, 1)
    for old, new in ((fit, other), (other, fit)):
        before_s, after_s = (camera.times_s[(a.agree & ~b.agree)[:stops]] for a, b in ((old, new), (new, old)))
        if min(len(before_s), len(after_s)) >= needed and before_s.max() < after_s.min():
            turn = abs((new.aim.turn_deg - old.aim.turn_deg + 180) % 360 - 180)
            return replace(
                camera.stated,
                aim=new.aim,
                earlier=(float(after_s.min()), old.aim),
                fitted=3,
                bearings=len(sights),
                agreeing=int((old.agree | new.agree).sum()),
                remarks=(f"turned by {turn:.0f}° during the survey",),
            )
    return None


def _alternatives(
    prediction: Prediction, camera: _Camera, sights: Sights, spread_deg: float
) -> Iterator[tuple[Pose, Fit, int]]:
    """Each with how many bearings it needs beyond its fitted numbers."""
    stated = camera.stated
    aims = stated.aim, replace(stated.aim, mirrored=True)
    source = stated.measured.source if stated.measured else None
    turned = [sights.turned(stated.xy, aim) for aim in aims]
    yield stated, turned[1], 1
    if source == "gps":  # A fix among buildings can be far worse than it claims.
        planned = replace(pose_at(prediction, camera.node, None), measured=stated.measured)
        remarks = ("its bearings fit the planned place better than its GPS fix",) * stated.misplaced
        for aim in aims:
            yield replace(planned, remarks=remarks), sights.turned(planned.xy, aim), SPARE_BEARINGS
    moves = [(aims[0], False)] * (spread_deg < SET_DEG) + [(aim, True) for aim in aims]
    for aim, turning in moves if source != "tape" else ():
        fit = sights.resected(aim, turning) if len(sights) >= 3 + turning else None
        if fit and fit.error_m and fit.error_m < prediction.sense_m / 2:
            position = Position(x=fit.xy[0], y=fit.xy[1], error_m=fit.error_m, source="bearings")
            yield pose_at(prediction, camera.node, position), fit, SPARE_BEARINGS if turning else 1
    for fit in turned if len(sights) >= 5 + 2 * SPARE_BEARINGS else ():
        if np.abs((fit := sights.warped(fit)).aim.warp).sum() <= ROUGH_DEG:
            yield stated, fit, 2 * SPARE_BEARINGS


def _witnesses(pose: Pose, sights: Sights) -> int:
    if not pose.agreeing:
        return 0
    rays = sights.rays(pose.aim)
    return min(pose.agreeing, int((rays.sigmas_deg(pose.xy) <= VAGUEST_WITNESS_DEG).sum()))


def _spread_deg(poses: Sequence[Pose], sights: Sequence[Sights]) -> float:
    """How far off the fleet's configured headings are. Too few known cameras excuse nothing."""
    turns = [abs(pose.aim.turn_deg) for pose, own in zip(poses, sights, strict=True) if _witnesses(pose, own) > 1]
    spread_deg = 1.5 * float(np.quantile(turns, 0.75, method="lower")) if len(turns) >= FEWEST_TELLING else 0.0
    return spread_deg if spread_deg <= ROUGH_DEG else 180.0


def _with_trust(camera: _Camera, pose: Pose, sights: Sights, spread_deg: float) -> Pose:
    """Two bearings are enough for a turn that is usual in this fleet."""
    usual = pose.fitted <= 1 and abs(pose.aim.turn_deg) <= spread_deg
    needed = 2 if usual else pose.fitted + SPARE_BEARINGS
    if camera.carried_off or (_witnesses(pose, sights) >= needed and pose.agreeing >= pose.bearings * AGREEING_SHARE):
        return pose
    at_odds = pose.agreeing < pose.bearings and spread_deg <= ROUGH_DEG  # One is wrong, so neither gets more room.
    return replace(pose, trusted=False, doubt_deg=0.0 if at_odds else spread_deg)


keep_old_names(__name__)
