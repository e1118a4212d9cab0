"""Judging one visit: which sightings count, and whether too few of them make a miss."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from validation.checks.nodes import Condition
from validation.evidence.bearings import bearing_deg, turn_deg
from validation.evidence.poses import ROUGH_DEG, Pose
from validation.evidence.prediction import Prediction
from validation.evidence.scale import find_scale
from validation.evidence.sightings import Glimpse, Observations, could_tell
from validation.report import Sighting, StopState
from validation.words import some

BEARING_TOLERANCE_DEG = 5.0  # Beyond what the errors of the two places and the marker's width explain.
NEVER_SET_DEG = 60.0  # A lone bearing that is further off than this tells of the heading, and not of the marker.
FEW_FRAMES = "too few frames"
NO_HEADING = "too few bearings show which way the camera points"
UNAIMED = "Too few sightings show the heading of"
UNPLANNED = "the plan does not give it this stop"


@dataclass(frozen=True)
class Attempt:
    """One visit. An unmeasured one is void: it neither helps nor harms."""

    visit: int
    state: StopState
    reason: str
    sightings: tuple[Sighting, ...]
    glimpses: tuple[Glimpse, ...]
    redo: bool = True  # Whether another visit could give a void one a result.


@dataclass(frozen=True)
class _Claim:
    """A sighting, judged by itself."""

    sighting: Sighting
    fixes: bool  # Its bearing is sharp and right, so the marker stood on the line to its stop.
    objects: bool  # Its camera's heading is known, and it shows the marker somewhere else.
    loose: bool  # Its bearing says nothing, since the camera's heading was never set.
    sized: bool | None  # Whether its size fits the distance; None if sizes cannot tell.


class VisitJudge:
    def __init__(
        self, prediction: Prediction, observations: Observations, poses: Sequence[Pose], conditions: Sequence[Condition]
    ) -> None:
        self._prediction, self._observations, self._poses = prediction, observations, poses
        self._out_of_action = np.array([condition.state in ("dead", "blind") for condition in conditions])
        self._scale = find_scale(observations, np.array([pose.xy for pose in poses]))
        self._glimpses: defaultdict[int, list[Glimpse]] = defaultdict(list)
        for glimpse in observations.glimpses:
            self._glimpses[glimpse.visit].append(glimpse)

    def attempt(self, need: int, viewers: np.ndarray, visit: int) -> Attempt:
        """A miss needs evidence too: it is one only if the cameras still in doubt could not make up the need."""
        glimpses, looked = tuple(self._glimpses[visit]), self._observations.looked[visit]
        claims = [*map(self._claim, glimpses)]
        sightings = tuple(_vouched(claims, [viewers[each.node] for each in glimpses]))
        counted = sum(sighting.counted for sighting in sightings)
        brief = viewers & ~could_tell(0, looked) & ~self._out_of_action
        askew, unaimed = np.zeros((2, len(looked)), bool)
        for glimpse, sighting in zip(glimpses, sightings, strict=True):
            if not glimpse.bystander:
                brief[glimpse.node] = not glimpse.enough and not could_tell(glimpse.frames, looked[glimpse.node])
                doubted = unaimed if sighting.reason == NO_HEADING else askew
                doubted[glimpse.node] = glimpse.enough and not sighting.counted
        if counted >= need:
            return Attempt(visit, "covered", "", sightings, glimpses)
        if counted + (brief | askew | unaimed).sum() < need:
            return Attempt(visit, "missed", "", sightings, glimpses)
        doubts = (
            ("Too few frames from", brief),
            ("A doubtful bearing or size from", askew),
            (UNAIMED, unaimed),
        )
        reasons = [
            f"{what} {some([self._prediction.ids[node] for node in np.flatnonzero(nodes)])}."
            for what, nodes in doubts
            if nodes.any()
        ]
        # If more cameras saw the marker in its place than saw it elsewhere, the fault lies with the others.
        in_place = sum(claim.fixes for claim in claims) > max(1, askew.sum())
        redo = bool(brief.any() or (askew.any() and (not in_place or self._is_first_with_drum(visit))))
        return Attempt(visit, "unmeasured", " ".join(reasons), sightings, glimpses, redo)

    def _is_first_with_drum(self, visit: int) -> bool:
        """Clutter may once follow the cues better than the drum does, and so give a wrong bearing."""
        *earlier, this = self._observations.visits[: visit + 1]
        return bool(this.cues) and all(each.checkpoint != this.checkpoint for each in earlier)

    def _claim(self, glimpse: Glimpse) -> _Claim:
        """A camera is held to its fitted aim if that is trusted, and otherwise to its configured heading."""
        pose, place = self._poses[glimpse.node], self._observations.places[glimpse.visit]
        time_s = self._observations.visits[glimpse.visit].start_s
        bearing = pose.bearing(glimpse.bearing_deg, time_s) if pose.trusted else glimpse.bearing_deg
        distance_m, slack_m = math.dist(pose.xy, place), pose.error_m + self._observations.errors_m[glimpse.visit]
        error = float(turn_deg(bearing - bearing_deg(pose.xy, place)))
        slack = slack_m / max(distance_m, 1e-9)
        allowed = BEARING_TOLERANCE_DEG + min(glimpse.size_deg, 90) / 2 + math.degrees(math.asin(min(slack, 1)))
        unknown = pose.doubt_deg > ROUGH_DEG or (not pose.trusted and pose.fitted > 1)
        off = slack < 1 and (unknown or abs(error) > math.hypot(allowed, pose.doubt_deg))
        reason = ""
        if glimpse.bystander:
            reason = UNPLANNED
        elif not glimpse.enough:
            reason = FEW_FRAMES
        elif off and pose.trusted:
            reason = f"the bearing is {abs(error):.0f}° off"
        elif math.radians(glimpse.size_deg) * (distance_m - slack_m) > self._scale.largest_m:
            reason = "the marker looks too large to be that far away"
        elif off:
            reason = NO_HEADING
        sighting = Sighting(
            node=self._prediction.ids[glimpse.node],
            frames=glimpse.frames,
            distance_m=round(distance_m, 2),
            bearing_deg=round(bearing, 2),
            bearing_error_deg=None if unknown else round(error, 2),
            counted=not reason,
            reason=reason,
        )
        return _Claim(
            sighting,
            fixes=not reason and pose.doubt_deg <= BEARING_TOLERANCE_DEG,
            objects=reason not in ("", UNPLANNED, FEW_FRAMES, NO_HEADING),
            loose=reason == NO_HEADING and (pose.doubt_deg > ROUGH_DEG or abs(error) > NEVER_SET_DEG),
            sized=self._scale.fits(glimpse.size_deg, distance_m, slack_m),
        )


def _vouched(claims: Sequence[_Claim], predicted: Sequence[bool]) -> list[Sighting]:
    """A camera of unknown heading counts where the rest of the evidence puts the marker at its stop.

    Two sharp bearings do. If its own bearing says nothing either way, less will do: one sharp bearing, or two
    cameras that see the marker at the right size, or three that the map gives this stop.
    """
    if any(claim.objects for claim in claims):
        return [claim.sighting for claim in claims]
    plausible = [
        claim.sighting.reason in ("", NO_HEADING) and (planned if claim.sized is None else claim.sized)
        for claim, planned in zip(claims, predicted, strict=True)
    ]
    witnesses = [claim for claim, fits in zip(claims, plausible, strict=True) if fits]
    fixes = sum(claim.fixes for claim in claims)
    others = [claim for claim in witnesses if claim.loose or claim.sighting.counted]
    likely = fixes > 0 or sum(bool(claim.sized) for claim in others) >= 2 or len(others) >= 3
    return [
        claim.sighting.model_copy(update={"counted": True, "reason": "", "bearing_error_deg": None})
        if fits and not claim.sighting.counted and (fixes >= 2 or (claim.loose and likely))
        else claim.sighting
        for claim, fits in zip(claims, plausible, strict=True)
    ]
