"""From the checkpoints' states to the bounds on coverage, and their lines of the verdict."""

from __future__ import annotations

import functools
from collections.abc import Collection, Sequence

from planner.errors import InputError
from validation.checks.visits import UNAIMED
from validation.evidence.prediction import Prediction
from validation.log.events import Rule
from validation.report import Coverage, Criterion, Stop
from validation.sampling.bounds import bounds, checkpoints_to_add
from validation.words import count, level, percent, some

RESULTS = {"covered": True, "missed": False}


def measure_coverage(prediction: Prediction, rule: Rule, stops: Sequence[Stop], acceptance: float) -> Coverage:
    drawn = [stop for stop in stops if stop.checkpoint.kind == "random"]
    states = [stop.state for stop in drawn]
    results = [RESULTS.get(state) for state in states]
    found = bounds(rule, results)
    covered, missed = results.count(True), results.count(False)
    # What it takes if each open stop is visited and proves covered. A skipped one may well be out of reach.
    hoped = [True if may_settle(stop) else RESULTS.get(stop.state) for stop in drawn]
    to_add = 0 if found.lower >= acceptance else checkpoints_to_add(rule, hoped, acceptance)
    open_stops = 0 if found.lower >= acceptance else hoped.count(True) - covered
    if found.upper < acceptance:
        to_add = None
    return Coverage(
        acceptance=acceptance,
        confidence=rule.confidence,
        predicted_share=rule.promised_share,
        lower_bound=found.lower,
        upper_bound=found.upper,
        estimate=rule.promised_share * covered / (covered + missed) if covered + missed else None,
        drawn=len(states),
        covered=covered,
        missed=missed,
        unresolved=len(states) - covered - missed,
        still_needed=None if to_add is None else to_add + open_stops,
        to_add=to_add,
        predicted_uncovered=prediction.check.uncovered,
    )


def may_settle(stop: Stop) -> bool:
    """Whether it has no result yet, and a visit to it or a camera's further sightings can give it one."""
    return stop.state in ("pending", "unmeasured") and (stop.redo or UNAIMED in stop.reason)


def coverage_criterion(coverage: Coverage, budget: bool) -> Criterion:
    share = functools.partial(percent, limit=coverage.acceptance)
    asked, sure = level(coverage.acceptance), f"at {level(coverage.confidence)} confidence"
    if budget:
        asked += f" (this budget plan promises {percent(coverage.predicted_share)})"
    tally = f"{coverage.covered} of {count(coverage.drawn, 'random checkpoint')} covered, {coverage.missed} missed"
    if coverage.unresolved:
        tally += f", {coverage.unresolved} without a result"
    if coverage.predicted_share < coverage.acceptance:
        detail = f"The plan itself covers only {share(coverage.predicted_share)} of the ground; {asked} is required."
        return Criterion(name="coverage", outcome="fail", basis="predicted", detail=detail)
    if coverage.upper_bound < coverage.acceptance:
        detail = f"At most {share(coverage.upper_bound)} of the ground is covered, {sure}; {asked} is required"
        return Criterion(name="coverage", outcome="fail", basis="measured", detail=f"{detail}. {tally}.")
    if coverage.lower_bound >= coverage.acceptance:
        detail = f"At least {share(coverage.lower_bound)} of the ground is covered, {sure}; {asked} is required"
        return Criterion(name="coverage", outcome="pass", basis="measured", detail=f"{detail}. {tally}.")
    if not coverage.drawn:
        return Criterion(name="coverage", outcome="unmeasured", basis="unmeasured", detail="There has been no survey.")
    detail = (
        f"Between {share(coverage.lower_bound)} and {share(coverage.upper_bound)} of the ground is covered, "
        f"{sure}; {asked} is required. {tally}."
    )
    basis = "unmeasured" if coverage.estimate is None else "measured"
    return Criterion(name="coverage", outcome="unmeasured", basis=basis, detail=detail)


def place_criteria(stops: Sequence[Stop]) -> list[Criterion]:
    """Required places decide the verdict. Weak ones were picked to be hard, so they only earn a remark."""
    criteria = []
    for kind in ("required", "weak"):
        own = [stop for stop in stops if stop.checkpoint.kind == kind]
        missed = [stop.checkpoint.id for stop in own if stop.state == "missed"]
        unknown = [stop.checkpoint.id for stop in own if stop.state not in RESULTS]
        if not own:
            continue
        detail = f"{len(own) - len(missed) - len(unknown)} of {len(own)} covered."
        detail += f" Missed: {some(missed)}." if missed else ""
        detail += f" No result: {some(unknown)}." if unknown else ""
        bad, open_ = ("fail", "unmeasured") if kind == "required" else ("marginal", "waived")
        outcome = bad if missed else open_ if unknown else "pass"
        basis = "unmeasured" if unknown and not missed else "measured"
        criteria.append(Criterion(name=f"{kind} places", outcome=outcome, basis=basis, detail=detail))
    return criteria


def lost_survey(unlisted: Collection[str]) -> list[Criterion]:
    """With the line that listed some stops, their misses are gone too, and the rest must not pass without them."""
    if not unlisted:
        return []
    detail = f"Part of the survey is missing from the log, which has visits to {some(sorted(unlisted))} but no places."
    return [Criterion(name="survey", outcome="unmeasured", basis="unmeasured", detail=detail)]


def unmeasurable_types(prediction: Prediction, waived: Collection[str]) -> list[Criterion]:
    """Markers test the first sensor type only, and only if it works by sight."""
    sensors = prediction.plan.requirements.sensors
    names = [kind.name for kind in sensors[1 if sensors[0].line_of_sight else 0 :]]
    if unknown := sorted(set(waived) - set(names)):
        advice = f"Only these can be waived: {some(names)}" if names else "This plan has none; leave out --waive"
        raise InputError(f"'{unknown[0]}' is not a sensor type that markers cannot measure", advice)
    return [
        Criterion(
            name=f"{name} coverage",
            outcome="waived" if name in waived else "unmeasured",
            basis="unmeasured",
            detail=f"A marker survey does not measure the sensor type '{name}'."
            + (" It was waived, so the verdict says nothing about it." if name in waived else ""),
        )
        for name in names
    ]
