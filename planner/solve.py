"""From a request to a checked plan, whatever the method."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

from planner.check import Check, check_layout
from planner.errors import FieldnetError
from planner.plan import Plan, Summary
from planner.request import Node, Options, Requirements
from planner.site import Site
from planner.solution import Solution
from planner.support.control import Control
from planner.warmup import warm_up


@dataclass(frozen=True)
class Checked:
    plan: Plan
    check: Check


def make_plan(
    site: Site, requirements: Requirements, options: Options | None = None, control: Control | None = None
) -> Plan:
    """The fewest nodes that the method finds. Raises InfeasibleError if it finds no plan."""
    return solve(site, requirements, options, control).plan


def solve(
    site: Site, requirements: Requirements, options: Options | None = None, control: Control | None = None
) -> Checked:
    """`make_plan`, with the checker's findings."""
    options = options or Options()
    control = (control or Control()).limited_to(options.time_limit_s)
    from_paper = options.method in ("milp", "smc", "paper")
    control = replace(control, deadline=control.deadline + warm_up(control.say, with_search=not from_paper))
    if from_paper:
        from planner.paper import solve as method
    else:
        from planner.search import solve as method
    solution = method(site, requirements, options, control)
    checked = _checked(site, requirements, options, solution, _named(solution.nodes, requirements))
    if not checked.check.ok:
        raise FieldnetError(
            f"the checker refused the plan of method {solution.method}: {'; '.join(checked.check.problems)}",
            "This is a fault in fieldnet: please report it, and try another --seed or --method",
        )
    return checked


def plan_from_nodes(site: Site, requirements: Requirements, nodes: Sequence[Node], method: str = "manual") -> Plan:
    """Wrap any layout as a plan. Its faults become the plan's notes."""
    checked = _checked(site, requirements, Options(), Solution(method, list(nodes)), nodes)
    return checked.plan.model_copy(update={"notes": tuple(checked.check.problems)})


def _named(nodes: Sequence[Node], requirements: Requirements) -> list[Node]:
    """Number the new nodes from north to south: s001... for sensors, r001... for relays."""
    standing = [node for node in nodes if node in requirements.standing]
    taken = {node.id for node in standing}
    new = sorted((node for node in nodes if node not in standing), key=lambda node: (-node.y, node.x))
    digits = max(3, len(str(len(nodes))))
    named = list(standing)
    for role in ("sensor", "relay"):
        names = (f"{role[0]}{number:0{digits}}" for number in itertools.count(1))
        free = (name for name in names if name not in taken)
        named += [node.model_copy(update={"id": next(free)}) for node in new if node.role == role]
    return named


def _located(site: Site, node: Node) -> Node:
    if site.georef is None:
        return node
    lon, lat = site.georef.to_lonlat(node.x, node.y)
    return node.model_copy(update={"lon": round(lon, 11), "lat": round(lat, 11)})


def _checked(
    site: Site, requirements: Requirements, options: Options, solution: Solution, nodes: Sequence[Node]
) -> Checked:
    if solution.min_separation_m is not None:
        requirements = requirements.model_copy(update={"min_separation_m": solution.min_separation_m})
    check = check_layout(site, requirements, nodes, solution.scope)
    kinds = [requirements.type_of(node) for node in nodes]
    left_out = 0.0 if solution.scope is None else site.ground.difference(solution.scope).area / site.ground.area
    summary = Summary(
        sensors=len(kinds) - kinds.count(None),
        relays=kinds.count(None),
        cost=sum(kind.cost if kind else requirements.relay_cost for kind in kinds),
        ground_m2=site.ground.area,
        covered_share=check.covered_share,
        redundancy=round(check.redundancy, 3),
        well_angled_share=round(check.well_angled_share, 3),
        left_out_share=left_out,
    )
    plan = Plan(
        method=solution.method,
        lower_bound=solution.lower_bound,
        bound_scope=solution.bound_scope,
        summary=summary,
        notes=solution.notes,
        details=solution.details,
        requirements=requirements,
        options=options.model_copy(update={"scheduler": None}),
        nodes=tuple(_located(site, node) for node in nodes),
        site=site,
    )
    return Checked(plan, check)
