"""The chain from evidence to report. Each step is worked out once, when it is first asked for."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property

import numpy as np

from planner.errors import InputError
from validation import summary
from validation.checks.asbuilt import as_built_criterion, describe_as_built, rebuilt
from validation.checks.corners import with_corners
from validation.checks.coverage import (
    coverage_criterion,
    lost_survey,
    measure_coverage,
    place_criteria,
    unmeasurable_types,
)
from validation.checks.network import NetworkResult, judge_network
from validation.checks.nodes import Condition, conditions, remarks, shared_ids
from validation.checks.stops import Judged, StopJudge, with_location
from validation.diagnosis import Case, diagnose
from validation.diagnosis.looks import second_looks
from validation.evidence.beacons import Beacons, count_beacons
from validation.evidence.outages import find_outages
from validation.evidence.pauses import find_pauses, until_pause
from validation.evidence.period import Period, judged_period
from validation.evidence.poses import Pose, find_poses
from validation.evidence.sightings import Observations, observe
from validation.evidence.tables import Evidence
from validation.log.events import Rule
from validation.report import Coverage, Finding, InputHash, Locating, Look, NodeResult, Report, Stop
from validation.sampling.design import make_rule


class Analysis:
    """Holds for the evidence as it was when first asked. `acceptance` and `base` are as for `judge_run`."""

    def __init__(self, evidence: Evidence, acceptance: float | None = None, base: str | None = None) -> None:
        if acceptance is not None and not 0 < acceptance < 1:
            raise InputError(f"an acceptance level of {acceptance:g} is out of range", "Give a share such as 0.95")
        if base is not None:
            from planner.review import base_among  # It loads the map readers.

            base = base_among(evidence.plan.nodes, base, evidence.plan.site).id
        self.evidence, self.prediction, self._acceptance, self._base = evidence, evidence.prediction, acceptance, base

    @cached_property
    def observations(self) -> Observations:
        return observe(self.evidence)

    @cached_property
    def poses(self) -> list[Pose]:
        return find_poses(self.evidence, self.observations)

    @cached_property
    def period(self) -> Period | None:
        visits = self.observations.visits
        seen_s = [visits[glimpse.visit].start_s for glimpse in self.observations.glimpses]
        period = judged_period(self.evidence, visits[0].start_s if visits else None, max(seen_s, default=-math.inf))
        return until_pause(period, find_pauses(self.evidence, visits))

    @cached_property
    def beacons(self) -> Beacons:
        return count_beacons(
            self.evidence, self.period, find_outages(self.evidence, self.period, self.observations.visits)
        )

    @cached_property
    def network(self) -> NetworkResult:
        xy = np.array([pose.xy for pose in self.poses])
        return judge_network(self.prediction, self.beacons, self.period, xy, self._base, self.evidence.diaries)

    @cached_property
    def conditions(self) -> list[Condition]:
        return conditions(self.evidence, self.beacons, self.period, self.observations.glimpses)

    @cached_property
    def judged(self) -> list[Judged]:
        judged = StopJudge(self.evidence, self.observations, self.poses, self.conditions).judge()
        return with_corners(judged, self.prediction, self.observations)

    @cached_property
    def stops(self) -> tuple[Stop, ...]:
        """Only the report's stops say where their markers were located."""
        return tuple(each.stop for each in self.judged)

    @cached_property
    def rule(self) -> Rule:
        """The survey's rule, but never promising more ground than the plan in the log covers."""
        rule, covered = self.evidence.survey.rule or make_rule(self.prediction), self.prediction.check.covered_share
        return rule.model_copy(update={"promised_share": covered}) if covered < rule.promised_share - 1e-6 else rule

    @cached_property
    def coverage(self) -> Coverage:
        return measure_coverage(self.prediction, self.rule, self.stops, self._acceptance or self.rule.acceptance)

    @cached_property
    def case(self) -> Case:
        built = rebuilt(self.prediction, self.poses, [True] * len(self.poses))
        links, network = self.network.links, self.network.network
        broken = any(criterion.outcome == "fail" for criterion in self.network.criteria[1:])
        return Case(
            self.prediction, built, self.observations, self.poses, self.conditions, self.judged, links, network, broken
        )

    @cached_property
    def findings(self) -> tuple[Finding, ...]:
        return diagnose(self.case)

    @cached_property
    def second_looks(self) -> tuple[Look, ...]:
        return second_looks(self.case, self.findings)

    @cached_property
    def nodes(self) -> tuple[NodeResult, ...]:
        blind = {each.nodes[0] for each in self.findings if each.kind == "blind" and each.firm}
        moved = {name for each in self.findings if each.kind in ("misplaced", "swapped") for name in each.nodes}
        trials, reporting = self.case.trials, self.beacons.reporting[~self.beacons.aside]
        return tuple(
            NodeResult(
                id=node.id,
                role=node.role,
                planned_x=node.x,
                planned_y=node.y,
                state="blind" if node.id in blind and condition.state == "live" else condition.state,
                position=pose.measured,
                offset_m=math.dist((pose.measured.x, pose.measured.y), (node.x, node.y)) if pose.measured else None,
                misplaced=pose.misplaced or node.id in moved,
                heading_offset_deg=round(pose.turn_deg, 1) or None,
                uptime=float(reporting[:, number].mean()) if len(reporting) else None,
                reboots=len(diary.restarts),
                hops=self.network.hops.get(node.id),
                checkpoints_predicted=int(trials.expected[:, number].sum()),
                checkpoints_seen=int((trials.expected & trials.counted)[:, number].sum()),
                remarks=(*(condition.evidence if condition.state == "silent" else ()), *remarks(diary), *pose.remarks),
            )
            for number, (node, pose, condition, diary) in enumerate(
                zip(self.evidence.plan.nodes, self.poses, self.conditions, self.evidence.diaries, strict=True)
            )
        )

    def report(
        self, *, waive: Collection[str] = (), counts: Mapping[str, int] | None = None, inputs: Sequence[InputHash] = ()
    ) -> Report:
        """`counts` and `inputs` describe the log that the evidence came from."""
        plan, coverage, diaries = self.evidence.plan, self.coverage, self.evidence.diaries
        working = [node.state == "live" for node in self.nodes]
        built = self.case.built if all(working) else rebuilt(self.prediction, self.poses, working)
        as_built = describe_as_built(built, self.poses)
        surveyed = coverage_criterion(coverage, plan.requirements.budget is not None), *place_criteria(self.stops)
        criteria = (
            *(surveyed if plan.requirements.primary.line_of_sight else ()),
            *lost_survey(self.evidence.survey.unlisted),
            *unmeasurable_types(self.prediction, waive),
            *self.network.criteria,
            summary.nodes_criterion(self.nodes, self.conditions, self.prediction.is_camera, self.case.unproven),
            *shared_ids(self.evidence, self.observations),
            as_built_criterion(as_built, self.nodes, coverage.predicted_share, coverage.acceptance),
        )
        stops = [with_location(each, self.observations, self.poses, self.prediction.sense_m) for each in self.judged]
        times = [time_s for diary in diaries for span in diary.boots.values() for time_s in span]
        tally = self.evidence.counts.copy()
        tally.update(counts or {}, reboots=sum(node.reboots for node in self.nodes))
        return Report(
            verdict=summary.verdict_of(criteria),
            simulated=self.evidence.simulated,
            headline=summary.headline(criteria, self.rule.target, self.network.network.excused),
            actions=summary.actions(
                criteria, self.findings, coverage, self.stops, self.nodes, self.network.advice, self.second_looks
            ),
            criteria=criteria,
            findings=self.findings,
            coverage=coverage,
            network=self.network.network,
            as_built=as_built,
            locating=_locating(stops),
            stops=tuple(stops),
            nodes=self.nodes,
            links=self.network.links,
            started_s=min(times, default=None),
            ended_s=max(times, default=None),
            counts=dict(sorted((+tally).items())),
            method=summary.method(self.rule, coverage.acceptance, _marker_side_m(self.judged)),
            inputs=tuple(inputs),
            record=self.evidence.recorder.record(),
            plan=plan,
            simulation=self.evidence.simulation,
            second_looks=self.second_looks,
        )


def _locating(stops: Sequence[Stop]) -> Locating | None:
    pairs = [(stop.locate_error_m, stop.located.error_m) for stop in stops if stop.located]
    if not pairs:
        return None
    errors_m, stated_m = np.array(pairs, float).T
    return Locating(
        checkpoints=len(pairs),
        median_error_m=float(np.median(errors_m)),
        p95_error_m=float(np.quantile(errors_m, 0.95)),
        within_stated_error=float((errors_m <= stated_m).mean()),
    )


def _marker_side_m(judged: Sequence[Judged]) -> float | None:
    sides_m = [
        math.radians(glimpse.size_deg) * sighting.distance_m
        for each in judged
        if each.attempt
        for glimpse, sighting in zip(each.attempt.glimpses, each.attempt.sightings, strict=True)
        if sighting.counted and glimpse.size_deg
    ]
    return float(np.median(sides_m)) if sides_m else None
