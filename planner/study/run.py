"""Runs the cases that a study's folder does not hold yet, and keeps each result as it comes."""

from __future__ import annotations

import time
from collections.abc import Sequence
from functools import cache
from pathlib import Path

from planner.errors import InfeasibleError, InputError
from planner.paper.grid import Bools
from planner.paper.raster import rasterise
from planner.paper.synthesis import cell_redundancy
from planner.request import Method, Options, Requirements, SensorType
from planner.solve import make_plan
from planner.study.cases import SENSE_CELLS, Case, K, Measured, Placement, Run, load_runs, save_runs
from planner.study.generate import generate_cells, site_of
from planner.support.control import Control
from planner.support.executor import Workers
from planner.support.words import count

RESULTS = "study.json"
PAPER_LIMIT_S = 3600  # T_e of §7.1.


def run_study(
    folder: Path, cases: Sequence[Case], scheduler: str | None = None, control: Control | None = None
) -> list[Run]:
    """Every run in the folder, old and new. At the control's deadline or stop, those that are done."""
    control, path = control or Control(), folder / RESULTS
    runs = {run.case: run for run in load_runs(path)} if path.exists() else {}
    if not (waiting := [case for case in cases if case not in runs]):
        return list(runs.values())
    save_runs(runs.values(), path)
    control.say(f"{len(cases) - len(waiting)} of {len(cases)} cases are done already.")
    with Workers(scheduler) as workers:
        placements = list(dict.fromkeys(case.placement for case in waiting))
        sites = dict(zip(placements, workers.map(_generate, placements, control), strict=True))
        tasks = [(case, cells) for case in waiting if (cells := sites[case.placement]) is not None]
        for done, (_, run) in enumerate(workers.as_completed(_run, tasks, control), len(cases) - len(waiting) + 1):
            runs[run.case] = run
            save_runs(runs.values(), path)
            control.say(f"[{done}/{len(cases)}] {_describe(run)}")
    return list(runs.values())


def _generate(placement: Placement) -> Bools | str:
    """The site's cells, or why there is none."""
    size, extent, gamma, seed = placement
    try:
        return generate_cells(size, size, extent, gamma, seed)
    except InputError as error:
        return error.cause


def _options(case: Case) -> Options:
    """The paper's hierarchy as it stands, with no seam repair. `search` stops by its own rule."""
    if case.variant == "search":
        return Options(method="search", seed=case.seed)
    return Options(
        method="milp" if case.variant == "milp" else "smc",
        seed=case.seed,
        time_limit_s=PAPER_LIMIT_S,
        subarea_cells=case.subarea_cells,
        coverage_repair=case.variant != "smc-ncr",
        connect_subareas=case.variant == "smc-conn",
        seam_repair=False,
        skip_cut_off=True,
    )


@cache
def _load(method: Method) -> None:
    """A tiny plan first, so that no case is charged for a worker's imports and compilation."""
    requirements = Requirements(sensors=(SensorType(k=1, sense_m=3, radio_m=3),), coverage=1)
    make_plan(site_of(generate_cells(6, 6, 0.05)), requirements, Options(method=method))


def _run(task: tuple[Case, Bools | str]) -> Run:
    case, cells = task
    if isinstance(cells, str):
        return Run(case=case, refusal=cells)
    site = site_of(cells)
    sensor = SensorType(k=K, sense_m=SENSE_CELLS, radio_m=SENSE_CELLS * case.beta)
    requirements = Requirements(sensors=(sensor,), coverage=1, min_separation_m=0)  # The paper has no separation.
    _load(_options(case).method)
    started_cpu_s, started_s = time.process_time(), time.monotonic()
    try:
        plan = make_plan(site, requirements, _options(case))
    except InfeasibleError as error:
        return Run(case=case, refusal=error.cause)
    measured = Measured(
        cpu_s=round(time.process_time() - started_cpu_s, 2),
        wall_s=round(time.monotonic() - started_s, 2),
        nodes=len(plan.nodes),
        relays=plan.summary.relays,
        redundancy=plan.summary.redundancy,
        cell_redundancy=cell_redundancy(rasterise(site, 1.0), requirements, plan.nodes),
        left_out_share=round(plan.summary.left_out_share, 4),
        unanswered_subproblems=plan.details.get("unanswered_subproblems", 0),
    )
    return Run(case=case, measured=measured)


def _describe(run: Run) -> str:
    case = run.case
    spread = f"sub-areas of {case.subarea_cells}" if case.gamma is None else f"γ {case.gamma}"
    outcome = (
        f"{count(run.measured.nodes, 'node')} in {run.measured.cpu_s:.1f} s of CPU" if run.measured else run.refusal
    )
    return f"{case.size} × {case.size}, extent {case.extent:.0%}, {spread}, β {case.beta:g}, {case.variant}: {outcome}"
