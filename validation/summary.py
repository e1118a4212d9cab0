"""The verdict, and the words around it: the headline, the next actions and the method."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from validation.checks import uptime, visits, waiting
from validation.checks.connectivity import off_for
from validation.checks.coverage import may_settle
from validation.checks.nodes import Condition, View
from validation.evidence import beacons, probes, sightings
from validation.log.cues import CUES, DRUM_M
from validation.log.events import Rule
from validation.report import Coverage, Criterion, Finding, Look, NodeResult, OffTime, Outcome, Stop, Verdict
from validation.sampling.bounds import first_round
from validation.sampling.sequential import wald
from validation.words import count, level, percent, some

MOST_FINDINGS_ACTED_ON = 8
DRUM_SHOWS = "The drum shows clear lines of sight, and not that people can be recognised."


def verdict_of(criteria: Sequence[Criterion]) -> Verdict:
    outcomes = {criterion.outcome for criterion in criteria}
    return "fail" if "fail" in outcomes else "inconclusive" if "unmeasured" in outcomes else "pass"


def nodes_criterion(
    nodes: Sequence[NodeResult], conditions: Sequence[Condition], is_camera: np.ndarray, doubtful: Sequence[str]
) -> Criterion:
    """Every planned node must be running at the end of the run, and every camera must be taking frames."""

    def named(state: str) -> list[str]:
        return [node.id for node in nodes if node.state == state]

    cameras = [
        (node.id, condition)
        for node, condition, camera in zip(nodes, conditions, is_camera, strict=True)
        if camera and node.state == "live"
    ]

    def viewing(view: View) -> list[str]:
        return [name for name, each in cameras if each.view == view]

    untested = [name for name, each in cameras if each.view != "no frames" and not each.saw_a_marker]
    troubles: list[tuple[Outcome, str, list[str]]] = [
        ("fail", "Dead", named("dead")),
        ("fail", "Blind", named("blind")),
        ("unmeasured", "Not reporting", named("silent")),
        ("unmeasured", "No recent frames from", viewing("no frames")),
        ("unmeasured", "Covered or in the dark", viewing("dark")),
        ("unmeasured", "Not yet shown to see", [name for name, _ in cameras if name in doubtful]),
        ("marginal", "All in the dark at the end", viewing("night")),
        ("marginal", "No marker seen yet by", [name for name in untested if name not in doubtful]),
    ]
    troubles = [trouble for trouble in troubles if trouble[2]]
    outcome = troubles[0][0] if troubles else "pass"
    sentences = [f"{len(named('live'))} of {count(len(nodes), 'node')} running."]
    sentences += [f"{what}: {some(names)}." for _, what, names in troubles]
    basis = "unmeasured" if outcome == "unmeasured" else "measured"
    return Criterion(name="nodes", outcome=outcome, basis=basis, detail=" ".join(sentences))


def headline(criteria: Sequence[Criterion], target: str = "marker", excused: Sequence[OffTime] = ()) -> str:
    verdict = verdict_of(criteria)
    if verdict != "pass":
        deciding = [each for each in criteria if each.outcome == ("fail" if verdict == "fail" else "unmeasured")]
        names = ", ".join(each.name for each in deciding)
        return f"{'Failed' if verdict == 'fail' else 'Not shown yet'}: {names}. {deciding[0].detail}"
    shown = [f"{each.detail.partition('. ')[0]}." for each in criteria if each.name == "coverage"]
    shown += [DRUM_SHOWS] * bool(shown and target == "drum")
    waived = [each.name for each in criteria if each.outcome == "waived" and each.name.endswith(" coverage")]
    whole = "All nodes form one network" + (f", apart from {off_for(excused)} of excused time." if excused else ".")
    return " ".join([*shown, whole, *([f"Not measured: {some(waived)}."] if waived else [])])


def actions(
    criteria: Sequence[Criterion],
    findings: Sequence[Finding],
    coverage: Coverage,
    visited: Sequence[Stop],
    nodes: Sequence[NodeResult],
    network_advice: str | None = None,
    looks: Sequence[Look] = (),
) -> tuple[str, ...]:
    outcome = {criterion.name: criterion.outcome for criterion in criteria}
    steps = [f"{finding.title}. {finding.action}" for finding in findings[:MOST_FINDINGS_ACTED_ON]]
    if silent := [node.id for node in nodes if node.state == "silent"]:
        steps.append(
            f"No recent reports from {some(silent)}: run `fieldnet doctor`, and pull the spool if it is cut off."
        )
    elif outcome["nodes"] == "unmeasured" and coverage.covered + coverage.missed:
        steps.append("Check each camera that is in doubt, and show it a marker in good light while the collector runs.")
    if network_advice is None and outcome["connectivity"] == "unmeasured" and not silent:
        network_advice = "Keep collecting with all nodes running: the links need more beacons."
    elif network_advice is None and outcome["connectivity"] == "marginal":
        network_advice = "Shorten the marginal links that the network depends on, or add a relay beside them."
    can_wait = outcome["connectivity"] == "marginal"  # What earns the pass comes first.
    steps += [network_advice] if network_advice and not can_wait else []
    mend_first = any(result == "fail" for name, result in outcome.items() if name in ("nodes", "connectivity"))
    if "coverage" in outcome and outcome["coverage"] != "pass" and not mend_first:
        steps += _survey_steps(coverage, visited)
    if looks:
        notes = " ".join(look.note for look in looks[:3])
        steps.append(f"Add {count(len(looks), 'second look')} with `fieldnet survey add RUN`, and walk on. {notes}")
    for state, verb in (("missed", "Give it more cameras, then redo"), (None, "Visit")):
        places = [stop for stop in visited if stop.checkpoint.kind == "required" and stop.state != "covered"]
        if names := [stop.checkpoint.id for stop in places if (stop.state == "missed") == bool(state)]:
            steps.append(f"{verb} each required place that is not shown covered: {some(names)}.")
    if "node ids" in outcome:
        steps.insert(0, "Find the Pis that share an id, deploy each its own, and survey in a new run.")
    if "survey" in outcome:
        steps.append("Copy the log again from the base station, or survey in a new run.")
    for name, result in outcome.items():
        if name.endswith(" coverage") and result == "unmeasured":
            steps.append(f"Test the {name} by other means, then waive that type with `fieldnet validate --waive`.")
    if coverage.predicted_share >= coverage.acceptance and ("fail" in outcome.values() or _built_short(outcome, nodes)):
        steps.append("Run `fieldnet repair` on this run for the fewest changes, then survey again in a new run.")
    steps += [network_advice] if network_advice and can_wait else []
    return tuple(steps)


def _built_short(outcome: dict[str, Outcome], nodes: Sequence[NodeResult]) -> bool:
    return outcome["as built"] == "unmeasured" and all(node.state != "silent" for node in nodes)


def _survey_steps(coverage: Coverage, visited: Sequence[Stop]) -> Iterator[str]:
    def named(*states: str) -> list[str]:
        return [stop.checkpoint.id for stop in visited if stop.checkpoint.kind == "random" and stop.state in states]

    no_redo = [stop.checkpoint.id for stop in visited if stop.state == "unmeasured" and not stop.redo]
    redo = [name for name in named("unmeasured") if name not in no_redo]

    if coverage.predicted_share <= coverage.acceptance:
        yield "Plan for more coverage, or judge by a lower level with `fieldnet validate --acceptance`."
    elif coverage.upper_bound < coverage.acceptance:
        return
    elif not coverage.drawn:
        yield f"Run `fieldnet survey RUN`: a pass needs {count(coverage.still_needed or 0, 'random checkpoint')}."
    elif coverage.still_needed is None and (skipped := named("skipped")):
        yield f"No survey can pass with so many stops missed or skipped. Visit {some(skipped)}."
    elif coverage.still_needed is None:
        yield "Stop walking: no practical survey can pass from here. Improve the coverage and survey in a new run."
    else:
        parts = [f"{verb} {some(names)}" for verb, names in (("visit", named("pending")), ("redo", redo)) if names]
        settling = {stop.checkpoint.id for stop in visited if may_settle(stop)}.intersection(no_redo)
        if unaimed := [name for name in named("unmeasured") if name in settling]:
            parts.append(f"show the cameras of {some(unaimed)} the target at other places, to fix their headings")
        parts += (
            [f"add {coverage.to_add} with `fieldnet survey add RUN --more {coverage.to_add}`"]
            if coverage.to_add
            else []
        )
        yield f"A pass needs {count(coverage.still_needed, 'more covered checkpoint')}: {'; '.join(parts)}."
        if skipped := named("skipped"):
            yield f"Skipped checkpoints count against a pass. Visiting {some(skipped)} shortens the walk."


def _test_text(rule: Rule) -> str:
    if (test := wald(rule)) and test.sizes:
        sizes = ", ".join(f"{size} with {misses}" for misses, size in enumerate(test.sizes))
        return (
            f"Wald's sequential test passes on so many checkpoints with so many missed: {sizes}. A further miss ends "
            f"it. Its exact risk of passing a deployment at {level(rule.acceptance)} is {100 * test.risk():.3g} %."
        )
    allowed = first_round(rule)[0]
    spare = "cannot pass by itself" if allowed < 0 else f"passes with at most {allowed} missed"
    return f"The first round of {rule.sample_size} {spare}; later rounds share the risk that it leaves."


def method(rule: Rule, acceptance: float, marker_side_m: float | None) -> tuple[str, ...]:
    changed = f" The survey was designed for {level(rule.acceptance)}." if acceptance != rule.acceptance else ""
    size = f" By its apparent size, the marker was about {marker_side_m:.2g} m wide" if marker_side_m else ""
    size += "; smaller targets were not tested." if marker_side_m else ""
    return (
        f"Random checkpoints were drawn uniformly, with seed {rule.seed}, from the {percent(rule.promised_share)} of "
        "the ground that the plan covers. The rest counts as missed without a visit. Weak and required places are "
        "kept out of the statistics. A marker has to keep clear of lenses and walls, so a point right by one is tested "
        "beside it, and something that hides only a corner, or a strip along a wall, goes unnoticed.",
        f"Coverage passes when its lower bound reaches {level(acceptance)} and fails when its upper bound is below "
        f"that.{changed} Each bound is exact and holds at {level(rule.confidence)} confidence "
        f"however many checkpoints are added. {_test_text(rule)} A checkpoint that is skipped, pending or disputed "
        "counts as missed in the lower bound and as covered in the upper.",
        *_drum_text(rule),
        f"A marker counts if a camera saw it in at least {sightings.MIN_FRAMES} frames during the visit, "
        f"at a bearing within {visits.BEARING_TOLERANCE_DEG:g}° of what the errors of the two positions allow. "
        "Headings are fitted from the whole walk. A camera with too few sightings for that counts where others confirm "
        f"the place.{size}",
        "Where a camera saw nothing, the target may be left standing for another look. That clears the miss only if "
        f"two other cameras show it within {percent(waiting.STILL_RADII)} of the sensing radius of where it stood.",
        f"A link is up in a time slot if traffic gets through with retries: over {percent(probes.USABLE_ANSWERS)} of "
        f"its unicast probes are answered or, without probes, over {percent(beacons.USABLE_DELIVERY)} of its beacons "
        f"arrive each way. It is marginal under {percent(beacons.GOOD_DELIVERY)}. The network must be whole at the end "
        f"and in {percent(uptime.REQUIRED_UPTIME)} of the slots, apart from the excused time that is stated.",
        "Predicted figures come from the map and can hold up a pass, but never grant one. The diagnosis is the "
        "simplest explanation of the evidence, and not a proof.",
    )


def _drum_text(rule: Rule) -> tuple[str, ...]:
    if rule.target != "drum":
        return ()
    return (
        f"The target was the drum, which turns white or black on {CUES} random cues. A planned camera counts if a "
        "place in its view followed them, at a bearing that fits. Whatever else moves, the chance that an uncovered "
        f"checkpoint ever reads as covered is at most {level(rule.chance)}, redos included. The lower bound allows for "
        "that in full, so it is part of the stated confidence.",
        "The drum proves a clear line of sight at its height, to cameras within the planned radius that register a "
        f"change from black to white of something {DRUM_M:g} m wide, in the light of the survey. It does not prove "
        "that they would recognise a person there, or notice anything that is still, faint or low down, or see by "
        "night. A camera that saw only the surveyor's arms follow the cues may count too.",
    )
