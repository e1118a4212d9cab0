"""Judging each checkpoint: which sightings count, and what its visits add up to."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from validation.checks.nodes import Condition
from validation.evidence.bearings import Rays, bearing_deg, cross, turn_deg
from validation.evidence.poses import Pose
from validation.evidence.sightings import MIN_FRAMES, Glimpse, Observations
from validation.evidence.tables import Evidence
from validation.log.events import Checkpoint
from validation.report import Position, Sighting, Stop, StopState
from validation.words import some

BEARING_TOLERANCE_DEG = 5.0  # Beyond what the errors of the two places and the marker's width explain.
LARGEST_SIZE_RATIO = 2.0  # A marker that looks this much larger than the run's others stands nearer than its stop.
FEW_FRAMES = "too few frames"


@dataclass(frozen=True)
class Attempt:
    """One visit. An unmeasured one is void: it neither helps nor harms."""

    visit: int
    state: StopState
    reason: str
    sightings: tuple[Sighting, ...]
    glimpses: tuple[Glimpse, ...]


@dataclass(frozen=True)
class Judged:
    stop: Stop
    attempt: Attempt | None  # The visit that decided it.


class StopJudge:
    def __init__(
        self, evidence: Evidence, observations: Observations, poses: Sequence[Pose], conditions: Sequence[Condition]
    ) -> None:
        self._survey, self._prediction = evidence.survey, evidence.prediction
        self._observations, self._poses = observations, poses
        self._out_of_action = np.array([condition.state in ("dead", "blind") for condition in conditions])
        self._glimpses: defaultdict[int, list[Glimpse]] = defaultdict(list)
        for glimpse in observations.glimpses:
            self._glimpses[glimpse.visit].append(glimpse)
        sides_m = [math.radians(each.size_deg) * self._distance_m(each) for each in observations.glimpses]
        self._largest_side_m = LARGEST_SIZE_RATIO * float(np.quantile(sides_m, 0.75)) if sides_m else math.inf

    def _distance_m(self, glimpse: Glimpse) -> float:
        return math.dist(self._poses[glimpse.node].xy, self._observations.places[glimpse.visit])

    def judge(self) -> list[Judged]:
        """A checkpoint never needs fewer cameras than the plan in the log asks for there."""
        plan, listed = self._prediction.plan, self._survey.checkpoints.values()
        places = np.array([(each.x, each.y) for each in listed]).reshape(-1, 2)
        needs = plan.site.need_at(places, plan.requirements.primary.k).tolist()
        checkpoints = [
            each.model_copy(update={"need": need}) if need > each.need else each
            for each, need in zip(listed, needs, strict=True)
        ]
        expected = self._prediction.viewers(places)
        visits: defaultdict[str, list[int]] = defaultdict(list)
        for number, visit in enumerate(self._observations.visits):
            visits[visit.checkpoint].append(number)
        return [
            self._stop(
                checkpoint, viewers, [self._attempt(checkpoint, viewers, visit) for visit in visits[checkpoint.id]]
            )
            for checkpoint, viewers in zip(checkpoints, expected, strict=True)
        ]

    def _stop(self, checkpoint: Checkpoint, viewers: np.ndarray, attempts: Sequence[Attempt]) -> Judged:
        telling = [attempt for attempt in attempts if attempt.state != "unmeasured"]
        attempt = (telling or attempts)[-1] if attempts else None
        state, reason = (attempt.state, attempt.reason) if attempt else ("pending", "")
        if checkpoint.kind == "random" and len({attempt.state for attempt in telling}) > 1:
            state, reason = "disputed", "One visit was a miss and another was not. A redo cannot undo a random miss."
        elif checkpoint.kind == "random" and state == "covered" and self._gained_by_redo(checkpoint, attempts):
            state, reason = "disputed", "It needs a camera that looked during an earlier visit and saw nothing."
        skipped_s, excuse = self._survey.skips.get(checkpoint.id, (-math.inf, ""))
        if excuse and state not in ("missed", "disputed"):
            last = attempts[-1] if attempts and state != "covered" else attempt
            if last is None or self._observations.visits[last.visit].start_s < skipped_s:
                state, reason = "skipped", excuse
        sightings = attempt.sightings if attempt else ()
        stop = Stop(
            checkpoint=checkpoint,
            state=state,
            reason=reason,
            visits=len(attempts),
            seen_by=tuple(sighting.node for sighting in sightings if sighting.counted),
            predicted_viewers=tuple(self._prediction.ids[node] for node in np.flatnonzero(viewers)),
            sightings=sightings,
        )
        return Judged(stop, attempt)

    def _gained_by_redo(self, checkpoint: Checkpoint, attempts: Sequence[Attempt]) -> bool:
        """A void visit may have shown which camera fails. Its redo fills the gaps, but gives that one no second try."""
        first = next(number for number, attempt in enumerate(attempts) if attempt.state == "covered")
        failed = set[str]()
        for attempt in attempts[:first]:
            looked = set(np.flatnonzero(self._observations.looked[attempt.visit] >= MIN_FRAMES).tolist())
            failed |= {self._prediction.ids[node] for node in looked - {each.node for each in attempt.glimpses}}
        return sum(each.counted and each.node not in failed for each in attempts[first].sightings) < checkpoint.need

    def _attempt(self, checkpoint: Checkpoint, viewers: np.ndarray, visit: int) -> Attempt:
        """A miss needs evidence too: it is one only if the cameras still in doubt could not make up the need."""
        glimpses, looked = tuple(self._glimpses[visit]), self._observations.looked[visit]
        sightings = tuple(map(self._sighting, glimpses))
        counted = sum(sighting.counted for sighting in sightings)
        brief, askew = viewers & (looked < MIN_FRAMES) & ~self._out_of_action, np.zeros(len(looked), bool)
        for glimpse, sighting in zip(glimpses, sightings, strict=True):
            askew[glimpse.node] = glimpse.enough and not sighting.counted
            brief[glimpse.node] = not glimpse.enough and 2 * glimpse.frames >= looked[glimpse.node]
        if counted >= checkpoint.need:
            return Attempt(visit, "covered", "", sightings, glimpses)
        if counted + (brief | askew).sum() < checkpoint.need:
            return Attempt(visit, "missed", "", sightings, glimpses)
        reasons = [
            f"{what} {some([self._prediction.ids[node] for node in np.flatnonzero(nodes)])}."
            for what, nodes in (("Too few frames from", brief), ("A doubtful bearing or size from", askew))
            if nodes.any()
        ]
        return Attempt(visit, "unmeasured", " ".join(reasons), sightings, glimpses)

    def _sighting(self, glimpse: Glimpse) -> Sighting:
        pose, place = self._poses[glimpse.node], self._observations.places[glimpse.visit]
        bearing = (glimpse.bearing_deg + pose.turn_deg) % 360
        distance_m = self._distance_m(glimpse)
        error = float(turn_deg(bearing - bearing_deg(pose.xy, place)))
        slack = (pose.error_m + self._observations.errors_m[glimpse.visit]) / max(distance_m, 1e-9)
        allowed = BEARING_TOLERANCE_DEG + min(glimpse.size_deg, 90) / 2 + math.degrees(math.asin(min(slack, 1)))
        reason = ""
        if not glimpse.enough:
            reason = FEW_FRAMES
        elif slack < 1 and abs(error) > allowed:
            reason = f"the bearing is {abs(error):.0f}° off"
        elif math.radians(glimpse.size_deg) * distance_m * (1 - slack) > self._largest_side_m:
            reason = "the marker looks too large to be that far away"
        elif not pose.trusted:
            reason = "too few bearings confirm where the node stands and points"
        return Sighting(
            node=self._prediction.ids[glimpse.node],
            frames=glimpse.frames,
            distance_m=round(distance_m, 2),
            bearing_deg=round(bearing, 2),
            bearing_error_deg=round(error, 2),
            counted=not reason,
            reason=reason,
        )


def with_location(judged: Judged, observations: Observations, poses: Sequence[Pose], reach_m: float) -> Stop:
    """The stop, with where its marker was located. All steady bearings are used, counted or not: choosing them by the
    true place would flatter the error."""
    usable = [glimpse for glimpse in judged.attempt.glimpses if glimpse.enough] if judged.attempt else []
    found = cross(rays_from([poses[glimpse.node] for glimpse in usable], [glimpse.bearing_deg for glimpse in usable]))
    if found is None or found.error_m > reach_m:
        return judged.stop
    located = Position(x=found.x, y=found.y, error_m=found.error_m, source="bearings")
    error_m = math.dist((found.x, found.y), observations.places[usable[0].visit])
    return judged.stop.model_copy(update={"located": located, "locate_error_m": error_m})


def rays_from(poses: Sequence[Pose], reported_deg: Sequence[float]) -> Rays:
    starts = np.array([(pose.x, pose.y) for pose in poses]).reshape(-1, 2)
    turns = np.array([pose.turn_deg for pose in poses])
    return Rays(starts, turns + reported_deg, np.array([pose.error_m for pose in poses]))
