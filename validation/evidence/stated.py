"""A node's pose, and what the plan, the tape and its GPS say of it before any bearing is weighed."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from planner.support.shapes import Floats
from validation.evidence.bearings import Rays
from validation.evidence.fitting import Aim
from validation.evidence.prediction import Prediction
from validation.evidence.tilt import Tilt
from validation.report import Position

GPS_CAUTION = 1.5  # Times a fix's 95 % radius, so that a fleet of hundreds raises no false alarm.
RECENT_FIXES = 3


@dataclass(frozen=True)
class Pose:
    """The place that the analysis works with. It is the planned one until a measurement says otherwise."""

    x: float
    y: float
    error_m: float
    measured: Position | None = None
    misplaced: bool = False
    aim: Aim = field(default_factory=Aim)  # The best guess, even if it is not trusted.
    fitted: int = 0  # How many numbers were fitted to its own bearings.
    bearings: int = 0  # One for each checkpoint, and one for each direction in which it saw the walk between them.
    agreeing: int = 0
    remarks: tuple[str, ...] = ()
    trusted: bool = True  # Enough bearings confirm its aim for one more to be judged by it.
    doubt_deg: float = 0.0  # If not: how far off its configured heading may innocently be.
    warped: bool = False  # Its bearings alone show that it leans.
    tilt: Tilt = field(default_factory=Tilt)
    earlier: tuple[float, Aim] | None = None  # If it was knocked round during the survey: until when it had what aim.

    @property
    def xy(self) -> Floats:
        return np.array([self.x, self.y])

    @property
    def turn_deg(self) -> float:
        """How far it is known to be turned from its configured heading, clockwise."""
        return self.aim.turn_deg if self.trusted else 0.0

    def bearing(self, reported_deg: float, time_s: float = math.inf) -> float:
        aim = self.earlier[1] if self.earlier and time_s < self.earlier[0] else self.aim
        return float(aim.bearing(reported_deg))


def rays_from(poses: Sequence[Pose], reported_deg: Sequence[float], time_s: float = math.inf) -> Rays:
    """A camera with no bearing of a known place is as vague as the fleet's headings are."""
    return Rays(
        np.array([(pose.x, pose.y) for pose in poses]).reshape(-1, 2),
        np.array([pose.bearing(each, time_s) for pose, each in zip(poses, reported_deg, strict=True)]),
        np.array([pose.error_m for pose in poses]),
        np.array([0.0 if pose.agreeing else pose.doubt_deg for pose in poses]),
    )


def gps_position(prediction: Prediction, fixes: np.ndarray, until_s: float) -> Position | None:
    """The median of the last few fixes by then, or the first, so that one wild fix moves nothing."""
    georef = prediction.plan.site.georef
    if georef is None or not len(fixes):
        return None
    fixes = fixes[np.argsort(fixes["time"], kind="stable")]
    last = max(1, int(np.searchsorted(fixes["time"], until_s)))
    recent = fixes[max(0, last - RECENT_FIXES) : last]
    x, y = (float(np.median(axis)) for axis in georef.to_xy(recent["lon"].copy(), recent["lat"].copy()))
    return Position(x=x, y=y, error_m=np.median(recent["error"]), source="gps") if math.isfinite(x + y) else None


def allowed_m(prediction: Prediction) -> float:
    """How far from its planned place a node may innocently stand."""
    return prediction.plan.requirements.tolerance_m + prediction.placing_error_m


def pose_at(prediction: Prediction, node: int, measured: Position | None) -> Pose:
    """A fix that is too rough to tell the node from its planned place leaves it there."""
    (x, y), innocent_m = prediction.xy[node].tolist(), allowed_m(prediction)
    if measured is None:
        return Pose(x, y, innocent_m)
    doubt_m = measured.error_m * (GPS_CAUTION if measured.source == "gps" else 1)
    offset_m = math.dist((x, y), (measured.x, measured.y))
    if offset_m <= doubt_m and measured.source != "tape":
        return Pose(x, y, innocent_m, measured)
    misplaced = offset_m > innocent_m + doubt_m
    if measured.source == "gps" and not misplaced and offset_m <= 2 * doubt_m:
        return Pose(x, y, innocent_m + offset_m / 2, measured)
    return Pose(measured.x, measured.y, measured.error_m, measured, misplaced)
