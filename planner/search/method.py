"""The search as a method of `make_plan`: one stage for each sensor type, each built on the nodes of those before."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from planner.check.coverage import demand_of
from planner.errors import InfeasibleError
from planner.links import close_pairs, positions
from planner.request import Node, Options, Requirements, SensorType
from planner.search.clock import OutOfTime
from planner.search.stage import Outcome, plan_stage
from planner.search.start import NO_NODES
from planner.search.subareas import seed_from_cluster
from planner.search.task import RELAY, Task
from planner.site import Site
from planner.solution import Solution
from planner.support.control import Control
from planner.support.shapes import polygons_of
from planner.support.words import count


def _density(kind: SensorType) -> float:
    """In proportion to the sensors of a type that a square metre takes."""
    return kind.k / (kind.sense_m**2 * kind.fov_deg)


def solve(site: Site, requirements: Requirements, options: Options, control: Control) -> Solution:
    _check_budget(requirements)
    try:
        stages = _stages(site, requirements, options, control)
    except OutOfTime:
        cause = "interrupted before" if control.stop.is_set() else "the time ran out before"
        raise InfeasibleError(f"{cause} a first valid plan was found", "Give it longer: raise --time-limit") from None
    task, last = stages[-1]
    nodes = [*task.pinned, *task.nodes(last.layout)]
    outcomes = [outcome for _, outcome in stages]
    short_m2 = sum(outcome.short_m2 for outcome in outcomes)
    if not nodes or (requirements.budget is not None and short_m2 >= site.ground.area * (1 - 1e-9)):
        raise InfeasibleError(
            "no ground can be seen by enough sensors within the budget", "Raise --budget or lower --k"
        )
    reached = short_m2 <= (1 - requirements.coverage) * site.ground.area
    details: dict[str, Any] = {"ending": last.ending}
    if last.curve:
        details["curve"] = _curve_rows(last.curve, len(task.pinned), site.ground.area)
    separation_m, notes = _separation(stages, nodes, requirements)
    if not reached:
        notes.append(
            f"The budget of {count(requirements.budget or 0, 'node')} does not reach a coverage of "
            f"{100 * requirements.coverage:g} %."
        )
    return Solution(
        method="greedy" if options.method == "greedy" else "search",
        nodes=nodes,
        lower_bound=len(requirements.standing) + sum(outcome.bound for outcome in outcomes) if reached else None,
        bound_scope=_bound_scope(outcomes, requirements) if reached else None,
        min_separation_m=separation_m,
        notes=tuple(notes),
        details=details,
    )


def _check_budget(requirements: Requirements) -> None:
    if requirements.budget is not None and requirements.budget < len(requirements.standing):
        raise InfeasibleError(
            f"{len(requirements.standing)} nodes already stand, and the budget is {requirements.budget}",
            "Raise --budget: it counts the standing nodes and the base station too",
        )


def _stages(site: Site, requirements: Requirements, options: Options, control: Control) -> list[tuple[Task, Outcome]]:
    """The most numerous type goes first, since its network then carries the others."""
    kinds = sorted(requirements.sensors, key=_density, reverse=True)
    spare_m2 = total_spare_m2 = (1 - requirements.coverage) * site.ground.area * (1 - 1e-6)
    pinned, seed = list(requirements.standing), NO_NODES
    stages: list[tuple[Task, Outcome]] = []
    for number, kind in enumerate(kinds):
        demand = demand_of(site, requirements, kind)
        for earlier, outcome in stages:  # Ground that one type gave up is lost already.
            margin_m = earlier.radius_m / 200
            lost = earlier.gaps(outcome.layout).shape.buffer(-2 * margin_m, quad_segs=2).simplify(margin_m)
            demand = [(need, rest) for need, area in demand if not (rest := polygons_of(area - lost)).is_empty]
        if not demand:
            break
        later = kinds[number + 1 :]
        share = _density(kind) / sum(map(_density, kinds[number:]))
        budget = None
        if requirements.budget is not None:
            left = requirements.budget - len(pinned)
            budget = max(0, min(max(kind.k, round(left * share)), left - sum(other.k for other in later)))
        task = Task(site, requirements, kind, demand, tuple(pinned), max(0.0, spare_m2) * share**0.5, budget)
        part = control.limited_to(control.remaining_s * max(share, 0.3)) if later else control
        if options.scheduler is not None and budget is None:
            seed = np.vstack([seed, seed_from_cluster(task, options, part)])
        outcome = plan_stage(task, seed, options, part, total_spare_m2)
        stages.append((task, outcome))
        spare_m2 -= outcome.short_m2
        pinned += task.nodes(outcome.layout[outcome.layout[:, RELAY] == 0])
        seed = outcome.layout[outcome.layout[:, RELAY] == 1]
    return stages


def _separation(
    stages: Sequence[tuple[Task, Outcome]], nodes: Sequence[Node], requirements: Requirements
) -> tuple[float | None, list[str]]:
    """Where the request left it open: the separation that the plan keeps everywhere, and a note if pockets lower it."""
    if requirements.min_separation_m is not None:
        return None, []
    least_m, notes = math.inf, []
    for task, _ in stages:
        own = [node for node in nodes if requirements.type_of(node) == task.kind]
        points = positions(own)
        pairs = close_pairs(points, task.separation_m * (1 - 1e-9))
        pairs = pairs[pairs[:, 1] >= sum(node in requirements.standing for node in own)]
        distances_m = np.hypot(*(points[pairs[:, 0]] - points[pairs[:, 1]]).T)
        least_m = min(least_m, distances_m.min(initial=task.separation_m))
        if len(pairs):
            notes.append(
                f"Sensors of type {task.kind.name} stand {task.separation_m:.3g} m apart or more, "
                f"except for {len(pairs)} {'pair' if len(pairs) == 1 else 'pairs'} in small pockets of ground."
            )
    return math.floor(least_m * 1000 + 1e-7) / 1000, notes


def _bound_scope(outcomes: Sequence[Outcome], requirements: Requirements) -> str:
    places = sum(outcome.bound_places or 0 for outcome in outcomes)
    if not places:
        return "any plan, from the area that one sensor can see"
    sampled = "" if requirements.coverage == 1 else " that cover the asked share of the sample points"
    return f"plans over {places:,} candidate places{sampled}, radio links aside"


def _curve_rows(short_m2: dict[int, float], standing: int, ground_m2: float) -> list[dict[str, float]]:
    sizes = sorted(short_m2)
    shares = np.maximum.accumulate([max(0.0, 1 - short_m2[size] / ground_m2) for size in sizes])
    return [
        {"nodes": size + standing, "covered_share": math.floor(share * 1e6) / 1e6}
        for size, share in zip(sizes, shares, strict=True)
    ]
