"""The rows of benchmarks/verdict.py, and one seeded run of any of them."""

from __future__ import annotations

import functools
import time
from pathlib import Path
from typing import NamedTuple

from benchmarks import verdict_users as users
from benchmarks.verdict_truth import Truth, draw_fault, is_right
from fieldnet.repair import plan_repair
from fieldnet.sim.conditions import TROUBLES, parse_conditions
from fieldnet.sim.direct import DirectFleet
from fieldnet.sim.faults import FORMS, parse_fault
from fieldnet.sim.surveyor import Surveyor, field_survey
from fieldnet.sim.world import WORLD_FILE, World, build_world
from planner.errors import FieldnetError
from planner.plan import load_plan
from planner.request import Options
from validation.evidence.prediction import Prediction
from validation.report import Report

UNBLOCKED = "field,passers-by=0"  # People walk about, but none stands in the way for a whole stop.


class Row(NamedTuple):
    table: str
    conditions: str
    surveyor: type[Surveyor] = Surveyor
    fault: str = ""  # A kind, or "threshold".


# At the threshold no passer-by adds misses, since those would only make a false pass rarer.
ROWS = {
    **{name: Row("sound", name) for name in (*TROUBLES, "slow=0.3", "passers-by=0.03", "loss=0.6-0.9")},
    **{name: Row("sound", name) for name in (UNBLOCKED, "field")},
    "honest": Row("threshold", UNBLOCKED, Surveyor, "threshold"),
    "nudges": Row("threshold", UNBLOCKED, users.Nudger, "threshold"),
    "waits": Row("threshold", UNBLOCKED, users.Waiter, "threshold"),
    "skips": Row("threshold", UNBLOCKED, users.Skipper, "threshold"),
    "redoes": Row("threshold", UNBLOCKED, users.Redoer, "threshold"),
    "reboots": Row("threshold", UNBLOCKED, users.WithFailingNode),
    "pauses": Row("threshold", UNBLOCKED, users.Pauser),
    **{kind: Row("faults", "field", Surveyor, kind) for kind in FORMS},
}


class Job(NamedTuple):
    plan: Path
    row: str
    seed: int
    keep: Path | None = None
    repair: bool = False


class Result(NamedTuple):
    site: str
    row: str
    verdict: str
    stops: int  # Visits of every kind, redone ones too.
    findings: int
    gross: bool
    right: bool
    repaired: str  # The verdict after one repair, if that was asked for.
    cpu_s: float
    line: str


def row_named(name: str) -> Row:
    """Any other spelling of conditions is a row of sound deployments."""
    return ROWS.get(name) or Row("sound", parse_conditions(name).text)


@functools.cache
def _prediction(plan: Path) -> Prediction:
    return Prediction(load_plan(plan))


_survey = functools.lru_cache(maxsize=256)(field_survey)


def survey_once(
    prediction: Prediction, world: World, kind: type[Surveyor] = Surveyor, keep: Path | None = None
) -> tuple[Report, int]:
    surveyor = kind(DirectFleet(prediction, world, keep), prediction, _survey(prediction, world.seed))
    if keep:
        world.save(keep / WORLD_FILE)
    return surveyor.run(), surveyor.visits


def run(job: Job) -> Result:
    started_s, row, prediction = time.process_time(), row_named(job.row), _prediction(job.plan)
    build = functools.partial(build_world, prediction.plan, seed=job.seed, conditions=parse_conditions(row.conditions))
    world, fault = build(), ""
    if row.fault == "threshold":
        fault = Truth(prediction.plan, world).at_the_threshold()
    elif row.fault:
        fault = draw_fault(row.fault, prediction.plan, world.rng("fault", row.fault))
    world = build([fault]) if fault else world
    keep = job.keep and job.keep / f"{job.plan.stem}-{job.row}-{job.seed}"
    report, stops = survey_once(prediction, world, row.surveyor, keep)

    faulty = row.table == "faults"
    gross = faulty and Truth(prediction.plan, world).is_gross()
    right = faulty and is_right(parse_fault(fault, prediction.ids), report)
    repaired = _repaired(report, world) if faulty and job.repair else ""
    tally, cpu_s = report.coverage, time.process_time() - started_s
    open_checks = [each.name for each in report.criteria if each.outcome in ("fail", "unmeasured")]
    notes = [
        f"{job.plan.stem} {job.row} {job.seed} {fault}".rstrip()
        + f": {report.verdict} {','.join(open_checks)}".rstrip(),
        f"{stops} stops, {tally.missed} missed, {tally.unresolved} open",
        *(["gross"] * gross + ["right" if right else "WRONG"] if faulty else []),
        *(each.title + " (not firm)" * (not each.firm) for each in report.findings[:2]),
        *([f"repaired: {repaired}"] if repaired else []),
        f"{cpu_s:.1f} s",
    ]
    line = "; ".join(notes)
    return Result(
        job.plan.stem, job.row, report.verdict, stops, len(report.findings), gross, right, repaired, cpu_s, line
    )


def _repaired(report: Report, world: World) -> str:
    """The verdict of a new survey in the same world."""
    try:
        plan = plan_repair(report, options=Options(effort=0.3)).plan
    except FieldnetError as error:
        return f"refused ({error.cause})"
    again = build_world(plan, (), world.seed + 1_000_000, earlier=world, conditions=world.conditions)
    return survey_once(Prediction(plan), again)[0].verdict
