"""Second looks: the places at which one more stop would settle what the survey has left in doubt."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
import shapely

from planner.site import sample_points
from validation.checks.visits import FEW_FRAMES, NO_HEADING, UNPLANNED
from validation.diagnosis.aims import TILTED_DEG
from validation.diagnosis.case import Case
from validation.evidence.bearings import bearing_deg, turn_deg
from validation.report import Finding, Look

MOST_LOOKS = 10  # At a time, and for failed sight lines in all.
MOST_EACH = 3  # For one camera.
POOL = 100


def second_looks(case: Case, findings: Sequence[Finding]) -> tuple[Look, ...]:
    """They are visited as weak places, so they never enter the statistics. Stops still to come may do as well."""
    if any(each.stop.state == "pending" for each in case.judged):
        return ()
    faulty = {name for each in findings if each.firm and each.kind != "obstacle" for name in each.nodes}
    return tuple([*_for_cameras(case, faulty), *_for_failures(case, findings, faulty)][:MOST_LOOKS])


def _for_cameras(case: Case, faulty: set[str]) -> Iterator[Look]:
    void = (each.attempt for each in case.judged if each.attempt and each.stop.state == "unmeasured")
    unaimed = {
        sighting.node
        for visit in void
        for sighting in visit.sightings
        if sighting.reason == NO_HEADING or not (visit.redo or sighting.reason in ("", FEW_FRAMES, UNPLANNED))
    }
    asked = Counter(each.stop.checkpoint.note for each in case.judged)
    given = case.prediction.viewers(case.trials.places)
    for node, (name, pose) in enumerate(zip(case.prediction.ids, case.poses, strict=True)):
        at_odds = not pose.trusted and (pose.agreeing < pose.bearings or pose.fitted > 1)
        note = f"To show that {name} sees." if name in case.unproven else f"To show which way {name} points."
        doubted = name in case.unproven or name in unaimed or at_odds or pose.tilt.angle_deg > TILTED_DEG
        if doubted and name not in faulty and case.conditions[node].state == "live" and asked[note] < MOST_EACH:
            yield from _new_direction(case, node, given[:, node], note)


def _new_direction(case: Case, node: int, given: np.ndarray, note: str) -> Iterator[Look]:
    """An easy place for one camera, well clear of the edges of its view, and away from the stops that it has had."""
    prediction, xy = case.prediction, case.prediction.xy[node]
    view = prediction.views[node].intersection(shapely.Point(xy).buffer(0.6 * prediction.sense_m))
    view = view.intersection(prediction.plan.site.ground)
    inner = view.buffer(-prediction.placing_error_m)
    if (view := view if inner.is_empty else inner).area:
        pool = sample_points(view, POOL, np.random.default_rng([node, int(given.sum())]))
        turns = turn_deg(bearing_deg(xy, pool)[:, None] - bearing_deg(xy, case.trials.places[given]))
        apart = np.abs(turns).min(axis=1, initial=60)
        x, y = pool[np.argmax(apart * np.hypot(*(pool - xy).T))].tolist()
        yield Look(x=x, y=y, note=note)


def _for_failures(case: Case, findings: Sequence[Finding], faulty: set[str]) -> Iterator[Look]:
    """The same place again tells a passer-by from an obstacle."""
    trials = case.trials
    _, place, copies = np.unique(trials.places, axis=0, return_inverse=True, return_counts=True)
    named = {name for each in findings if each.firm for name in each.checkpoints}
    failed = trials.unexplained & [name not in faulty for name in case.prediction.ids]
    rows = [row for row in np.flatnonzero(failed.any(axis=1)).tolist() if copies[place[row]] == 1]
    stops = [case.judged[row].stop.checkpoint for row in rows]
    for stop in [each for each in stops if each.id not in named][: max(0, MOST_LOOKS - int((copies > 1).sum()))]:
        yield Look(x=stop.x, y=stop.y, note=f"To show whether what hid {stop.id} is still there.")
