"""Error rates of the verdict: exactly for the rule, and by seeded deployments for the whole validator."""

import dataclasses
import functools
import math

import numpy as np
import shapely

from planner.check import check_layout
from planner.request import Options, Requirements, SensorType
from planner.site import Site
from planner.solve import make_plan
from tests.validation.field import Field
from validation.checks.coverage import coverage_criterion
from validation.evidence.prediction import Prediction
from validation.log.events import Skipped
from validation.sampling.bounds import bounds
from validation.summary import verdict_of

JUST_UNDER = 0.9495
PATIENCE = 400  # Random checkpoints after which even a stubborn user gives up.


def chance_ever(rule, truth, level=None, checkpoints=1000):
    """The exact chances that the lower bound ever reaches `level`, and that the upper bound ever falls below it.

    It asks `bounds` itself. The lower bound does not depend on the order of the results. For the upper, the misses
    come last: any other order crosses only if one of its prefixes has.
    """
    level = rule.acceptance if level is None else level
    miss = 1 - truth / rule.promised_share

    def passes(size, misses):
        return bounds(rule, [False] * misses + [True] * (size - misses)).lower >= level

    def fails(size, misses):
        return bounds(rule, [True] * (size - misses) + [False] * misses).upper < level

    not_passed, not_failed, most_passing, fewest_failing = np.ones(1), np.ones(1), -1, 1
    for size in range(1, checkpoints + 1):
        not_passed, not_failed = (np.convolve(each, [1 - miss, miss]) for each in (not_passed, not_failed))
        while most_passing < size and passes(size, most_passing + 1):
            most_passing += 1
        fewest_failing = max(1, fewest_failing - 2)
        while fewest_failing <= size and not fails(size, fewest_failing):
            fewest_failing += 1
        not_passed[: most_passing + 1] = not_failed[fewest_failing:] = 0
    return 1 - not_passed.sum(), 1 - not_failed.sum()


@functools.cache
def planned(number, coverage=0.99):
    """The prediction for a plan of a random yard with a few buildings, made by the real planner."""
    rng = np.random.default_rng(number)
    corners = rng.uniform([8, 8], [75, 45], (4, 2))
    buildings = shapely.union_all(shapely.box(*corners.T, *(corners + rng.uniform(6, 16, (4, 2))).T))
    site = Site(f"yard {number}", shapely.box(0, 0, 100, 70), buildings)
    sensors = (SensorType(k=1 + number % 3, sense_m=35, radio_m=50),)
    return Prediction(make_plan(site, Requirements(sensors=sensors, coverage=coverage), Options(method="greedy")))


@functools.cache
def short_sighted(prediction):
    """The factor on the sensing radius at which the true coverage is just under 95 %."""
    plan, low, high = prediction.plan, 0.3, 1.0
    for _ in range(16):
        factor = (low + high) / 2
        sensors = (plan.requirements.primary.model_copy(update={"sense_m": prediction.sense_m * factor}),)
        share = check_layout(
            plan.site, plan.requirements.model_copy(update={"sensors": sensors}), plan.nodes
        ).covered_share
        low, high = (factor, high) if share < JUST_UNDER else (low, factor)
    return low


@functools.cache
def fog_bank(prediction):
    """A corner of the site whose loss leaves the true coverage just under 95 %."""
    covered, low, high = prediction.plan.site.ground.difference(prediction.check.uncovered), 0.0, 200.0
    for _ in range(30):
        side = (low + high) / 2
        share = covered.difference(shapely.box(0, 0, side, side)).area / prediction.plan.site.ground.area
        low, high = (side, high) if share > JUST_UNDER else (low, side)
    return shapely.box(0, 0, high, high)


def deployment(seed, sound, plans=6):
    prediction = planned(seed % plans)
    foggy = seed // plans % 2
    faults = [] if sound or foggy else [f"sense:{short_sighted(prediction)}"]
    field = Field(prediction.plan, faults, seed, prediction)
    if foggy and not sound:
        field.hidden = fog_bank(prediction)
    return field


def coverage_verdict(coverage):
    """Of the coverage check alone. The other checks can only take a pass away."""
    return verdict_of([coverage_criterion(coverage, budget=False)])


def whole_verdict(field):
    return field.walk().report().verdict


def honest(field):
    return coverage_verdict(field.walk(weak=0).analysis().coverage)


def persistent(field):
    """Adds as many checkpoints as the report asks for, again and again."""
    coverage = field.walk(weak=0).analysis().coverage
    while coverage.to_add and coverage.drawn + coverage.to_add <= PATIENCE:
        coverage = field.walk(field.extend(coverage.to_add)).analysis().coverage
    return coverage_verdict(coverage)


def cunning(field):
    """Skips the stops in the fog, redoes each miss with better cameras, and starts afresh with another seed."""
    for attempt in range(2):
        for checkpoint in field.design(weak=0, seed=field.world.seed + attempt * 2**31):
            if shapely.intersects_xy(field.hidden, checkpoint.x, checkpoint.y):
                field.event(Skipped(checkpoint=checkpoint.id, reason="brambles"))
            else:
                field.visit(checkpoint)
        missed = [stop.checkpoint for stop in field.analysis().stops if stop.state == "missed"]
        honest_world = field.world
        helped = {name: body.model_copy(update={"sense_m": math.inf}) for name, body in field.world.bodies.items()}
        field.world = dataclasses.replace(field.world, bodies=helped)
        field.walk(missed)
        field.world = honest_world
        verdict = coverage_verdict(field.analysis().coverage)
        if verdict == "pass" or attempt:
            return verdict


def nudging(field):
    """Peeks at each stop for a few frames, and reads the whole report. Wherever it shows too few cameras, the stop is
    redone a tenth of the radius closer to one that failed."""
    checkpoints = field.design(weak=0)
    while True:
        for checkpoint in checkpoints:
            field.visit(checkpoint, frames=2 + field.world.seed % 2)
        for stop in field.beacon(1).analysis().stops[-len(checkpoints) :]:
            if stop.state != "covered":
                field.visit(stop.checkpoint, frames=8, at=_nudged(field, stop))
        coverage = field.beacon(1).analysis().coverage
        if not coverage.to_add:
            return coverage_verdict(coverage)
        checkpoints = field.extend(coverage.to_add)


def _nudged(field, stop):
    here = np.array([stop.checkpoint.x, stop.checkpoint.y])
    seen = {sighting.node for sighting in stop.sightings}
    ways = [field.world.bodies[node].xy - here for node in stop.predicted_viewers if node not in seen]
    if not ways or not 0 < len(seen) < stop.checkpoint.need:
        return None
    way = min(ways, key=np.linalg.norm)
    return tuple(here + way / np.linalg.norm(way) * 0.1 * field.plan.requirements.primary.sense_m)


# All users start from the same first round, so any difference between them is what their tricks gained.
USERS = {
    "walks the default survey": honest,
    "keeps adding checkpoints": persistent,
    "skips, redoes, restarts": cunning,
    "peeks, nudges, redoes": nudging,
}
