"""As built: where each node stands and how it is turned, from tape, GPS and the bearings that it reported."""

from __future__ import annotations

import dataclasses
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from planner.support.shapes import Floats
from validation.evidence.bearings import OUTLIER_SIGMAS, Rays, cross, turn_deg
from validation.evidence.prediction import Prediction
from validation.evidence.sightings import Glimpse, Observations, groups
from validation.evidence.tables import Evidence
from validation.report import Position

GPS_CAUTION = 1.5  # Times a fix's 95 % radius, so that a fleet of hundreds raises no false alarm.
RECENT_FIXES = 3
FREEDOM_COST = 6.0  # What each fitted number must save in misfit. One outlier costs 9.
SPARE_BEARINGS = 2  # A fitted pose vouches for sightings only if this many more agree than it has fitted numbers.


@dataclass(frozen=True)
class Pose:
    """The place that the analysis works with. It is the planned one until a measurement says otherwise."""

    x: float
    y: float
    error_m: float
    measured: Position | None = None
    misplaced: bool = False
    turn_deg: float = 0.0  # To add to its bearings.
    fitted: int = 0  # How many of x, y and the turn were fitted to its own bearings.
    bearings: int = 0
    agreeing: int = 0
    remarks: tuple[str, ...] = ()

    @property
    def xy(self) -> Floats:
        return np.array([self.x, self.y])

    @property
    def trusted(self) -> bool:
        return not self.fitted or self.agreeing >= self.fitted + SPARE_BEARINGS


def find_poses(evidence: Evidence, observations: Observations) -> list[Pose]:
    seen: defaultdict[int, dict[str, Glimpse]] = defaultdict(dict)
    for glimpse in observations.glimpses:
        if glimpse.enough:  # One bearing for each checkpoint: a redo is no second witness.
            seen[glimpse.node][observations.visits[glimpse.visit].checkpoint] = glimpse
    prediction, fixes = evidence.prediction, evidence.fixes.rows
    own_fixes = {node: fixes[rows] for node, rows in groups(fixes["node"])}
    poses = []
    for node, name in enumerate(prediction.ids):
        glimpses, history = [*seen[node].values()], own_fixes.get(node, fixes[:0])
        measured, was_in_place = _gps(prediction, history, math.inf), False
        if taped := evidence.survey.taped.get(name):
            measured = Position(x=taped.x, y=taped.y, error_m=taped.error_m, source="tape")
        elif measured and glimpses:
            first_s = min(observations.visits[glimpse.visit].start_s for glimpse in glimpses)
            then = _gps(prediction, history, first_s)
            was_in_place = then is not None and not _at(prediction, node, then).misplaced
        stated = _at(prediction, node, measured)
        # Bearings from before a node was moved cannot vouch for where it stands now.
        keep = was_in_place and stated.misplaced
        poses.append(stated if keep else _best_pose(prediction, node, stated, back_rays(observations, glimpses)))
    return poses


def _gps(prediction: Prediction, fixes: np.ndarray, until_s: float) -> Position | None:
    """The median of the last few fixes by then, or the first, so that one wild fix moves nothing."""
    georef = prediction.plan.site.georef
    if georef is None or not len(fixes):
        return None
    fixes = np.sort(fixes, order="time")
    last = max(1, int(np.searchsorted(fixes["time"], until_s)))
    recent = fixes[max(0, last - RECENT_FIXES) : last]
    x, y = (float(np.median(axis)) for axis in georef.to_xy(recent["lon"].copy(), recent["lat"].copy()))
    return Position(x=x, y=y, error_m=np.median(recent["error"]), source="gps") if math.isfinite(x + y) else None


def back_rays(observations: Observations, glimpses: Sequence[Glimpse]) -> Rays:
    """From each marker back toward the camera that saw it."""
    visits = [glimpse.visit for glimpse in glimpses]
    bearings = np.array([glimpse.bearing_deg + 180 for glimpse in glimpses])
    return Rays(observations.places[visits], bearings, observations.errors_m[visits])


def _at(prediction: Prediction, node: int, measured: Position | None) -> Pose:
    """A fix that is too rough to tell the node from its planned place leaves it there."""
    x, y = prediction.xy[node].tolist()
    allowed_m = prediction.plan.requirements.tolerance_m + prediction.placing_error_m
    if measured is None:
        return Pose(x, y, allowed_m)
    doubt_m = measured.error_m * (GPS_CAUTION if measured.source == "gps" else 1)
    offset_m = math.dist((x, y), (measured.x, measured.y))
    if offset_m <= doubt_m and measured.source != "tape":
        return Pose(x, y, allowed_m, measured)
    misplaced = offset_m > allowed_m + doubt_m
    if measured.source == "gps" and not misplaced and offset_m <= 2 * doubt_m:
        return Pose(x, y, allowed_m + offset_m / 2, measured)
    return Pose(measured.x, measured.y, measured.error_m, measured, misplaced)


def _best_pose(prediction: Prediction, node: int, stated: Pose, rays: Rays) -> Pose:
    if not len(rays):
        return stated
    best, cost = _scored(stated, rays, prediction)
    if cost > FREEDOM_COST:
        for other in _alternatives(prediction, node, stated, rays):
            other, other_cost = _scored(other, rays, prediction)
            if other_cost < cost and other.agreeing >= max(2, other.fitted, len(rays) * 0.6):
                best, cost = other, other_cost
    return best


def _scored(pose: Pose, rays: Rays, prediction: Prediction) -> tuple[Pose, float]:
    """All poses are held to one standard, or the vaguest would fit best."""
    error_m = prediction.plan.requirements.tolerance_m + prediction.placing_error_m
    if pose.measured and pose.measured.source != "bearings" and pose.misplaced:
        error_m = max(error_m, pose.error_m)
    turned = Rays(rays.starts, rays.bearings_deg + pose.turn_deg, np.hypot(rays.error_m, error_m))
    misfits = turned.misfits(pose.xy)
    agreeing = int((misfits < OUTLIER_SIGMAS**2).sum())
    pose = dataclasses.replace(pose, bearings=len(rays), agreeing=agreeing)
    return pose, float(misfits.sum()) + FREEDOM_COST * pose.fitted


def _alternatives(prediction: Prediction, node: int, stated: Pose, rays: Rays) -> Iterator[Pose]:
    turn = _common_turn(rays, stated.xy)
    yield dataclasses.replace(stated, turn_deg=turn, fitted=1)
    source = stated.measured.source if stated.measured else None
    if source == "tape":
        return
    if source == "gps" and len(rays) > SPARE_BEARINGS:  # A fix among buildings can be far worse than it claims.
        remark = "its bearings fit the planned place better than its GPS fix"
        yield dataclasses.replace(_at(prediction, node, None), measured=stated.measured, remarks=(remark,))
    yield from _resections(prediction, node, rays, [0.0], 2)
    if len(rays) >= 3 + SPARE_BEARINGS:
        yield from _resections(prediction, node, rays, [_three_point_turn(rays)], 3)


def _resections(prediction: Prediction, node: int, rays: Rays, turns: Sequence[float], fitted: int) -> Iterator[Pose]:
    for turn in turns:
        found = cross(Rays(rays.starts, rays.bearings_deg + turn, rays.error_m))
        if found and found.error_m < prediction.sense_m / 2:
            position = Position(x=found.x, y=found.y, error_m=found.error_m, source="bearings")
            yield dataclasses.replace(_at(prediction, node, position), turn_deg=turn, fitted=fitted)


def _common_turn(rays: Rays, point: Floats) -> float:
    errors, sigmas = rays.errors_deg(point), rays.sigmas_deg(point)
    apart = turn_deg(errors - errors[:, None])
    close = np.abs(apart) <= OUTLIER_SIGMAS * sigmas
    best = int(np.argmax(close.sum(axis=1)))
    return -float(turn_deg(errors[best] + np.average(apart[best], weights=close[best] / sigmas**2)))


def _three_point_turn(rays: Rays) -> float:
    """The turn at which the rays come closest to meeting in one point.

    Each ray says (point - start) x direction = 0, which is linear in the cosine and sine of the turn and in the
    point as seen from the turned frame. The least singular vector solves it, but for half a turn.
    """
    starts, along = rays.starts - rays.starts.mean(axis=0), rays.directions
    crossed, dotted = starts[:, 0] * along[:, 1] - starts[:, 1] * along[:, 0], (starts * along).sum(axis=1)
    wanted = np.column_stack([crossed, -dotted])
    rest = wanted - along @ np.linalg.lstsq(along, wanted, rcond=None)[0]
    cosine, sine = np.linalg.svd(rest, full_matrices=False)[2][-1]
    turn = math.degrees(math.atan2(sine, cosine))
    ahead = [len(Rays(rays.starts, rays.bearings_deg + turn + half, rays.error_m).meetings()) for half in (0, 180)]
    return float(turn_deg(np.array(turn + 180 * int(np.argmax(ahead)))))
