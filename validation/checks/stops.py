"""Judging each checkpoint: what its visits add up to."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from planner.moved import keep_old_names
from validation.checks.nodes import Condition
from validation.checks.visits import Attempt, VisitJudge
from validation.checks.waiting import Waiting
from validation.evidence.bearings import cross
from validation.evidence.sightings import MIN_FRAMES, Observations, could_tell
from validation.evidence.stated import Pose, rays_from
from validation.evidence.tables import Evidence
from validation.log.events import Checkpoint
from validation.report import Position, Stop

NO_SECOND_TRY = "It needs a camera that looked in vain during a void visit, and a redo gives it no second try."
NO_CUES = "The drum had no cues in this visit. Redo it in `fieldnet survey walk`, on the phone page, or with --wait."
MOST_VOID = 6  # Visits to one stop. A redo costs far less than the stops that make up for an open one, so it is high.
WORN_OUT = "So many visits gave no result that another is unlikely to."


@dataclass(frozen=True)
class Judged:
    stop: Stop
    attempt: Attempt | None  # The visit that decided it.
    attempts: Sequence[Attempt] = ()


class StopJudge:
    def __init__(
        self, evidence: Evidence, observations: Observations, poses: Sequence[Pose], conditions: Sequence[Condition]
    ) -> None:
        self._survey, self._prediction = evidence.survey, evidence.prediction
        self._observations = observations
        self._attempt = VisitJudge(evidence.prediction, observations, poses, conditions).attempt
        self._waiting = Waiting(evidence.prediction, observations)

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
                checkpoint, viewers, [self._attempt(checkpoint.need, viewers, visit) for visit in visits[checkpoint.id]]
            )
            for checkpoint, viewers in zip(checkpoints, expected, strict=True)
        ]

    def _stop(self, checkpoint: Checkpoint, viewers: np.ndarray, every: Sequence[Attempt]) -> Judged:
        may_wait = checkpoint.kind == "random" and self._survey.rule is not None and self._survey.rule.test == "wald"
        attempts = self._waiting.cleared(every) if may_wait else every
        telling = [attempt for attempt in attempts if attempt.state != "unmeasured"]
        attempt = (telling or attempts)[-1] if attempts else None
        state, reason = (attempt.state, attempt.reason) if attempt else ("pending", "")
        if checkpoint.kind == "random" and len({attempt.state for attempt in telling}) > 1:
            state, reason = "disputed", "One visit was a miss and another was not. A redo cannot undo a random miss."
        elif checkpoint.kind == "random" and (
            (state == "covered" and self._gained_by_redo(checkpoint, attempts))
            or (state == "unmeasured" and self._past_help(checkpoint, viewers, attempts))
        ):
            state, reason = "disputed", NO_SECOND_TRY
        elif attempt and state == "unmeasured" and self._lacked_cues(attempt):
            reason = NO_CUES
        skipped_s, excuse = self._survey.skips.get(checkpoint.id, (-math.inf, ""))
        if excuse and state not in ("missed", "disputed"):
            last = attempts[-1] if attempts and state != "covered" else attempt
            if last is None or self._observations.visits[last.visit].start_s < skipped_s:
                state, reason = "skipped", excuse
        may_wait = may_wait and bool(every) and self._observations.visits[every[-1].visit].start_s > skipped_s
        redo = attempt.redo if attempt else True
        if state == "unmeasured" and redo and sum(not self._lacked_cues(each) for each in attempts) >= MOST_VOID:
            redo, reason = False, f"{reason} {WORN_OUT}"
        sightings = attempt.sightings if attempt else ()
        if state in ("unmeasured", "skipped"):  # A frame or two bar no camera from the redo, so they must tell nothing.
            sightings = tuple(sighting for sighting in sightings if sighting.frames >= MIN_FRAMES)
        stop = Stop(
            checkpoint=checkpoint,
            state=state,
            reason=reason,
            visits=len(every),
            seen_by=tuple(sighting.node for sighting in sightings if sighting.counted),
            predicted_viewers=tuple(self._prediction.ids[node] for node in np.flatnonzero(viewers)),
            sightings=sightings,
            redo=redo,
            wait_until_s=self._waiting.offered_until_s(every, checkpoint.need, viewers) if may_wait else None,
            waited=state == "covered" and len(attempts) < len(every),
        )
        return Judged(stop, attempt, every)

    def _gained_by_redo(self, checkpoint: Checkpoint, attempts: Sequence[Attempt]) -> bool:
        """A void visit may have shown which camera fails. Its redo fills the gaps, but gives that one no second try."""
        first = next(number for number, attempt in enumerate(attempts) if attempt.state == "covered")
        failed = {self._prediction.ids[node] for node in np.flatnonzero(self._in_vain(attempts[:first]))}
        return sum(each.counted and each.node not in failed for each in attempts[first].sightings) < checkpoint.need

    def _past_help(self, checkpoint: Checkpoint, viewers: np.ndarray, attempts: Sequence[Attempt]) -> bool:
        """Whether too few cameras are left that a redo could count."""
        able, failed = viewers.copy(), self._in_vain(attempts)
        able[[each.node for attempt in attempts for each in attempt.glimpses if not each.bystander]] = True
        return bool((able & ~failed).sum() < checkpoint.need <= able.sum())

    def _in_vain(self, attempts: Sequence[Attempt]) -> np.ndarray:
        """The cameras that, in any of these visits, took enough frames for a sighting and plainly had none."""
        failed = np.zeros(len(self._prediction.ids), bool)
        for attempt in attempts:
            looked = self._observations.looked[attempt.visit]
            own = looked >= MIN_FRAMES
            for each in attempt.glimpses:
                own[each.node] = not each.enough and could_tell(each.frames, looked[each.node])
            failed |= own
        return failed

    def _lacked_cues(self, attempt: Attempt) -> bool:
        rule, visit = self._survey.rule, self._observations.visits[attempt.visit]
        return bool(rule and rule.target == "drum" and not visit.cues and not attempt.glimpses)


def with_location(judged: Judged, observations: Observations, poses: Sequence[Pose], reach_m: float) -> Stop:
    """The stop, with where its marker was located. All steady bearings are used, counted or not: choosing them by the
    true place would flatter the error."""
    usable = [glimpse for glimpse in judged.attempt.glimpses if glimpse.enough] if judged.attempt else []
    time_s = observations.visits[usable[0].visit].start_s if usable else math.inf
    found = cross(rays_from([poses[each.node] for each in usable], [each.bearing_deg for each in usable], time_s))
    if found is None or found.error_m > reach_m:
        return judged.stop
    located = Position(x=found.x, y=found.y, error_m=found.error_m, source="bearings")
    error_m = math.dist((found.x, found.y), observations.places[usable[0].visit])
    return judged.stop.model_copy(update={"located": located, "locate_error_m": error_m})


keep_old_names(__name__)
