"""Looks for the fewest visits that make a deployment meet its requirements again."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from fieldnet.repair.found import (
    Defect,
    as_relay,
    defects,
    left_to_the_user,
    measured_links,
    measured_requirements,
    measured_site,
)
from fieldnet.repair.order import Repair, Step, add_step, leave_step, mend_steps, move_step
from planner.check import check_layout
from planner.errors import FieldnetError, InfeasibleError
from planner.request import Node, Options, Requirements
from planner.site import Site
from planner.solve import make_plan, plan_from_nodes
from planner.support.control import Control
from validation.report import Report

MOST_TRIES_AT_MOVING = 200


@dataclass(frozen=True)
class _Choice:
    mended: tuple[Defect, ...]
    added: tuple[Node, ...] = ()
    lifted: frozenset[str] = frozenset()  # Sound nodes that can be spared, to serve as added ones.

    @property
    def touched(self) -> set[str]:
        return {node.id for defect in self.mended for node in defect.mended}

    @property
    def visits(self) -> int:
        return len(self.touched) + len(self.added)


@dataclass(frozen=True)
class _Problem:
    report: Report
    site: Site
    asked: Requirements
    defects: list[Defect]
    options: Options
    control: Control

    @property
    def sound(self) -> list[Node]:
        faulty = {node.id for defect in self.defects for node in defect.mended}
        return [node for node in self.report.plan.nodes if node.id not in faulty]

    def requirements(self, choice: _Choice) -> Requirements:
        """With all that stands once the chosen defects are mended."""
        standing = [node for node in self.sound if node.id not in choice.lifted]
        for defect in self.defects:
            standing += defect.mended if defect in choice.mended else defect.left or ()
        standing.sort(key=lambda node: node.id)
        proven, broken = measured_links(self.report, {node.id for node in standing} - choice.touched)
        changes = {"standing": tuple(standing), "proven_links": tuple(proven), "broken_links": tuple(broken)}
        return self.asked.model_copy(update=changes)

    def holds(self, choice: _Choice) -> bool:
        asked = self.requirements(choice)
        nodes = [*asked.standing, *choice.added]
        return bool(nodes) and check_layout(self.site, asked, nodes).ok

    def unhurried(self) -> _Problem:
        """To be solved by the planner's first valid plan, however long that takes."""
        options = self.options.model_copy(update={"method": "greedy", "time_limit_s": None})
        return replace(self, options=options, control=replace(self.control, deadline=math.inf))

    def completed(self, mended: Sequence[Defect], share_of_time: float) -> _Choice:
        """Mend these, and let the planner add what is still missing: relays alone, if no camera is."""
        choice = _Choice(tuple(mended))
        if self.holds(choice):
            return choice
        asked = self.requirements(choice)
        standing = {node.id for node in asked.standing}
        limit_s = self.options.time_limit_s and max(share_of_time * self.control.remaining_s, 0.01)
        plan = make_plan(self.site, asked, self.options.model_copy(update={"time_limit_s": limit_s}), self.control)
        added = self._newly_named([node for node in plan.nodes if node.id not in standing])
        relays = _Choice(choice.mended, tuple(map(as_relay, added)))
        return relays if self.holds(relays) else _Choice(choice.mended, added)

    def _newly_named(self, nodes: Sequence[Node]) -> tuple[Node, ...]:
        """The id of a node that is given up is not used again: its Pi is still in the inventory."""
        taken, named, number = {node.id for node in self.report.plan.nodes}, [], 0
        for node in nodes:
            while (name := f"n{(number := number + 1):03}") in taken:
                pass
            named.append(node.model_copy(update={"id": name}))
        return tuple(named)


def plan_repair(
    report: Report,
    *,
    site: Site | None = None,
    sense_m: float | None = None,
    radio_m: float | None = None,
    options: Options | None = None,
    control: Control | None = None,
) -> Repair:
    """Keep what stands and works, and plan with the links and radii that were measured.

    `site` is a corrected map, and `sense_m` and `radio_m` replace the diagnosis's radii. The search is a heuristic:
    the new plan passes the exact checker, but its count of visits is not proven to be the least.
    """
    options = options or Options()
    control = (control or Control()).limited_to(options.time_limit_s)
    ground, site_notes = measured_site(report, site)
    asked, radius_notes = measured_requirements(report, sense_m, radio_m)
    problem = _Problem(report, ground, asked, defects(report), options, control)
    notes = [*radius_notes, *site_notes]
    choice = _fewest_visits(problem, notes)
    if report.verdict == "fail" and not (choice.visits or problem.defects or notes or site or report.network.cut_links):
        raise FieldnetError(
            "the run failed, but its evidence names nothing that a move or an addition would mend",
            report.actions[0] if report.actions else "Read its report",
        )
    return _written_up(problem, *_with_moves(problem, choice), [*notes, *left_to_the_user(report)])


def _fewest_visits(problem: _Problem, notes: list[str]) -> _Choice:
    """Mend everything and drop the mends that prove needless, or mend only what must be: whichever is less work."""
    needed = [defect for defect in problem.defects if defect.left is None]
    try:
        best = problem.completed(problem.defects, 0.8 if len(needed) == len(problem.defects) else 0.4)
    except InfeasibleError:
        if problem.control.deadline == math.inf or problem.control.stop.is_set():
            raise
        best = problem.unhurried().completed(problem.defects, 1)
        notes.append("The time ran out, so this is the first repair found. A longer --time-limit may save visits.")
    for defect in problem.defects:
        fewer = _Choice(tuple(other for other in best.mended if other != defect), best.added)
        if defect.left is not None and problem.holds(fewer):
            best = fewer
    if len(best.mended) > len(needed) and best.visits > _Choice(tuple(needed)).visits + 1:
        try:
            return min(best, problem.completed(needed, 0.7), key=lambda choice: choice.visits)
        except InfeasibleError:
            return best
    return best


def _with_moves(problem: _Problem, choice: _Choice) -> tuple[_Choice, dict[str, Node]]:
    """Where a standing node can be spared, it moves and saves a Pi. Gives the node that each addition takes."""
    fixed, sources = _fixed(problem.report), dict[str, Node]()

    def nearest_addition(node: Node) -> tuple[float, str]:
        kind = problem.asked.type_of(node)
        open_ = [new for new in choice.added if new.id not in sources and problem.asked.type_of(new) == kind]
        return min(((math.dist((new.x, new.y), (node.x, node.y)), new.id) for new in open_), default=(math.inf, ""))

    movable = sorted((node for node in problem.sound if node.id not in fixed), key=nearest_addition)
    for node in movable[:MOST_TRIES_AT_MOVING]:
        _, target = nearest_addition(node)
        without = _Choice(choice.mended, choice.added, choice.lifted | {node.id})
        if target and problem.control.remaining_s > 0 and problem.holds(without):
            choice, sources[target] = without, node
    return choice, sources


def _fixed(report: Report) -> list[str]:
    """The nodes that stood before the first plan, such as the base station. A repair leaves them in their places."""
    plan = report.plan
    return list(plan.details.get("fixed", [node.id for node in plan.requirements.standing]))


def _written_up(problem: _Problem, choice: _Choice, sources: dict[str, Node], notes: list[str]) -> Repair:
    asked, site = problem.requirements(choice), problem.site
    placed = [new.model_copy(update={"id": sources[new.id].id}) if new.id in sources else new for new in choice.added]
    plan = plan_from_nodes(site, asked, [*asked.standing, *placed], method="repair")
    if plan.notes:
        raise FieldnetError(f"the checker refused the repair: {plan.notes[0]}", "Please report this fault in fieldnet")
    final = {node.id: node for node in plan.nodes}
    results = {node.id: node for node in problem.report.nodes}
    steps: list[Step] = []
    for defect in problem.defects:
        steps += mend_steps(defect, final, results) if defect in choice.mended else [leave_step(defect)]
    for new in choice.added:
        source = sources.get(new.id)
        steps.append(move_step(final[source.id], (source.x, source.y)) if source else add_step(final[new.id]))
    details = {"touched": sorted(choice.touched), "fixed": _fixed(problem.report)}
    if problem.report.simulated:
        notes = [*notes, "This repair rests on simulated evidence."]
    first = problem.report.plan.requirements
    if first.budget is not None:  # It stays a budget plan, so that its survey asks only for what it promises.
        asked = asked.model_copy(update={"budget": max(first.budget, len(plan.nodes)), "coverage": first.coverage})
        if len(plan.nodes) > first.budget:
            notes = [*notes, f"It takes {len(plan.nodes)} nodes, which is over the plan's budget of {first.budget}."]
    changes = {"notes": tuple(notes), "details": details, "options": problem.options, "requirements": asked}
    return Repair(plan.model_copy(update=changes), tuple(sorted(steps, key=lambda step: not step.visit)))
