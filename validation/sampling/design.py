"""Choosing a survey's checkpoints: a random sample, the plan's weakest places, and the user's own."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterable, Sequence

import numpy as np
import shapely

from agent.config import CameraConfig
from planner.errors import InputError
from planner.plan import Plan
from planner.support.schema import parse
from planner.support.shapes import Floats
from validation.evidence.prediction import Prediction
from validation.log.cues import CHANCE
from validation.log.events import MAX_CHECKPOINTS, Checkpoint, CheckpointKind, Rule, Survey
from validation.report import Look
from validation.sampling.bounds import sample_size
from validation.sampling.room import eased_from_m, with_room
from validation.sampling.sequential import as_read, wald
from validation.words import count

ACCEPTANCE = 0.95
LONGEST_DEFAULT_SAMPLE = 500
FEWEST_WEAK, MOST_WEAK = 5, 40  # By default there are as many as it takes to test every camera, within these limits.
WEAK_POOL = 3_000
MOST_POOL_PAIRS = 10_000_000  # Of a point and a node, to bound the memory.
Place = tuple[str, float, float]


def default_acceptance(plan: Plan, promised_share: float) -> float:
    """95 % of the ground; for a budget plan, which chose to leave ground out, 95 % of what it promises."""
    if plan.requirements.budget is None or promised_share >= plan.requirements.coverage:
        return ACCEPTANCE
    return max(math.floor(1e6 * ACCEPTANCE * promised_share), 1) / 1e6


def design_survey(
    plan: Plan,
    *,
    seed: int = 0,
    acceptance: float | None = None,
    confidence: float = 0.95,
    misses: int | None = None,
    size: int | None = None,
    weak: int | None = None,
    required: Iterable[Place] = (),
    prediction: Prediction | None = None,
    target: str = "marker",
) -> Survey:
    """The rule and the checkpoints, in the order drawn. They may be walked in any order.

    The test is Wald's, and the first round is the smallest that passes it. `misses` or `size` asks instead for a test
    that stakes nearly all on one round: the smallest that passes with so many misses, or one of that size.
    `required` places are a name, x and y each. `prediction` saves working out the plan's again.
    With the "drum" as `target`, the test allows for chance sightings.
    """
    prediction = prediction or Prediction(plan)
    rule = make_rule(
        prediction, seed=seed, acceptance=acceptance, confidence=confidence, misses=misses, size=size, target=target
    )
    if weak is not None and not 0 <= weak <= 500:
        raise InputError(f"{weak} weak places is out of range", "Ask for 0 to 500")
    chosen = _sample(prediction, rule, rule.sample_size, [])
    sample = np.array([(each.x, each.y) for each in chosen]).reshape(-1, 2)
    weakest = _weakest(prediction, sample, weak, rule.seed)
    chosen += _numbered(plan, "weak", with_room(prediction, weakest) if rule.target == "marker" else weakest, chosen)
    chosen += _required(prediction, required, chosen)
    return _survey(rule, chosen, len(chosen))


def extend_survey(
    plan: Plan,
    survey: Survey,
    more: int = 0,
    required: Iterable[Place] = (),
    prediction: Prediction | None = None,
    looks: Sequence[Look] = (),
) -> Survey:
    """Only the new checkpoints: the next `more` of the same random sequence, further required places, and a
    report's second looks as weak ones."""
    if not 0 <= more <= MAX_CHECKPOINTS:
        raise InputError(f"cannot add {more} checkpoints", f"Ask for 0 to {MAX_CHECKPOINTS}")
    prediction, earlier = prediction or Prediction(plan), list(survey.checkpoints)
    added = _sample(prediction, survey.rule, more, earlier)
    again = _numbered(plan, "weak", np.array([(look.x, look.y) for look in looks]).reshape(-1, 2), earlier + added)
    added += [each.model_copy(update={"note": look.note}) for each, look in zip(again, looks, strict=True)]
    added += _required(prediction, required, earlier + added)
    return _survey(survey.rule, added, len(earlier) + len(added))


def make_rule(
    prediction: Prediction,
    *,
    seed: int = 0,
    acceptance: float | None = None,
    confidence: float = 0.95,
    misses: int | None = None,
    size: int | None = None,
    target: str = "marker",
) -> Rule:
    promised = prediction.check.covered_share
    if acceptance is None:
        acceptance = default_acceptance(prediction.plan, promised)
    asked = {"acceptance": acceptance, "confidence": confidence, "promised_share": promised, "seed": seed}
    carried = {"target": target, "chance": CHANCE if target == "drum" else 0.0}
    rule = parse(Rule, asked | carried | {"sample_size": 1 if size is None else size})
    if misses is None and size is None and (test := wald(sequential := rule.model_copy(update={"test": "wald"}))):
        return sequential.model_copy(update={"sample_size": min([*test.sizes, LONGEST_DEFAULT_SAMPLE])})
    misses = misses or 0
    if not 0 <= misses <= 100:
        raise InputError(f"{misses} allowed misses is out of range", "Allow 0 to 100")
    if size is not None:
        return rule
    if promised <= acceptance:  # No survey can pass. This one still measures what the plan does cover.
        size = sample_size(ACCEPTANCE, confidence, misses)
    else:
        size = sample_size(as_read(rule).acceptance, confidence, misses, promised)
    if size is None or (size > LONGEST_DEFAULT_SAMPLE and not misses):
        size = LONGEST_DEFAULT_SAMPLE
    return rule.model_copy(update={"sample_size": size})


def _sample(prediction: Prediction, rule: Rule, more: int, earlier: Sequence[Checkpoint]) -> list[Checkpoint]:
    drawn = sum(checkpoint.kind == "random" for checkpoint in earlier)
    points = prediction.promised_points(drawn + more, [rule.seed, 0])[drawn:]
    places = with_room(prediction, points) if rule.target == "marker" else points
    stops = zip(
        _numbered(prediction.plan, "random", places, earlier), eased_from_m(prediction, points, places), strict=True
    )
    return [each.model_copy(update={"reach_m": reach_m}) for each, reach_m in stops]


def _survey(rule: Rule, checkpoints: Sequence[Checkpoint], total: int) -> Survey:
    if total > MAX_CHECKPOINTS:
        raise InputError(f"{total} checkpoints is over the limit of {MAX_CHECKPOINTS}", "Ask for fewer")
    return Survey(rule=rule, checkpoints=tuple(checkpoints))


@functools.cache
def _marker_ids() -> tuple[int, ...]:
    from agent.drivers.markers import distinct_ids

    return tuple(distinct_ids(CameraConfig().dictionary))


def _marker(number: int) -> int:
    """Ids come round again in a survey that is too large for one set of markers."""
    return _marker_ids()[number % len(_marker_ids())]


def _numbered(plan: Plan, kind: CheckpointKind, points: Floats, earlier: Sequence[Checkpoint]) -> list[Checkpoint]:
    taken = {checkpoint.id for checkpoint in earlier}
    names = (f"c{number:03}" if kind == "random" else f"w{number:02}" for number in itertools.count(1))
    free = (name for name in names if name not in taken)
    needs = plan.site.need_at(points, plan.requirements.primary.k).clip(1).tolist()
    return [
        Checkpoint(id=next(free), kind=kind, x=x, y=y, need=need, marker=_marker(number))
        for number, ((x, y), need) in enumerate(zip(points.tolist(), needs, strict=True), len(earlier))
    ]


def _weakest(prediction: Prediction, sample: Floats, count: int | None, seed: int) -> Floats:
    """Places with no camera to spare and a needed one far off, spread out, and favouring cameras not tested yet."""
    plan = prediction.plan
    pool = prediction.promised_points(min(WEAK_POOL, MOST_POOL_PAIRS // len(plan.nodes)), [seed, 1])
    sees = prediction.viewers(pool)
    need = plan.site.need_at(pool, plan.requirements.primary.k)
    usable = (sees.sum(axis=1) >= need) & (need > 0)
    pool, sees, need = pool[usable], sees[usable], need[usable]
    nearest_first = np.sort(np.where(sees, prediction.distances_m(pool), np.inf), axis=1)
    reach = nearest_first[np.arange(len(pool)), need - 1] / prediction.sense_m
    weakness = reach + 1 / (1 + sees.sum(axis=1) - need)
    untested = sees.any(axis=0) & ~prediction.viewers(sample).any(axis=0)
    crowding, chosen = np.zeros(len(pool)), list[int]()
    while len(chosen) < min(len(pool), MOST_WEAK if count is None else count):
        if count is None and len(chosen) >= FEWEST_WEAK and not untested.any():
            break
        best = int(np.argmax(weakness + sees[:, untested].sum(axis=1) - crowding))
        chosen.append(best)
        untested &= ~sees[best]
        crowding += np.clip(1 - np.hypot(*(pool - pool[best]).T) / prediction.sense_m, 0, 1)
        crowding[best] = np.inf
    return pool[chosen]


def _required(prediction: Prediction, places: Iterable[Place], earlier: Sequence[Checkpoint]) -> list[Checkpoint]:
    site, k = prediction.plan.site, prediction.plan.requirements.primary.k
    taken, added = {checkpoint.id for checkpoint in earlier}, list[Checkpoint]()
    for name, x, y in places:
        if name in taken:
            raise InputError(f"there is already a checkpoint named '{name}'", "Give the required place another name")
        taken.add(name)
        if not shapely.intersects_xy(site.open_ground, x, y):
            raise InputError(
                f"the required place '{name}' ({x:g}, {y:g}) is not on the site's open ground", "Check its coordinates"
            )
        point = np.array([[x, y]], float)
        need, predicted = int(site.need_at(point, k)[0]) or k, int(prediction.viewers(point).sum())
        note = "" if predicted >= need else f"The plan gives it only {predicted} of {count(need, 'camera')}."
        marker = _marker(len(earlier) + len(added))
        fields = {"id": name, "kind": "required", "x": x, "y": y, "need": need, "marker": marker, "note": note}
        added.append(parse(Checkpoint, fields))
    return added
