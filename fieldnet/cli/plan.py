"""`fieldnet plan`."""

from __future__ import annotations

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fieldnet.cli.flags import flag, flag_set
from fieldnet.cli.output import JsonFlag, progress, result
from fieldnet.cli.reading import SiteArgument, with_reading_flags
from fieldnet.cli.request import with_request_flags

if TYPE_CHECKING:
    from planner.readers import ReadOptions

app = typer.Typer()


def _switch(name: str, text: str) -> Any:
    return flag(bool, f"--{name}/--no-{name}", None, text, _PAPER)


_SEARCH, _PAPER = "The search", "The paper's methods (milp, smc)"
_SEARCH_FLAGS = {
    "time_limit_s": flag(float, "--time-limit", "S", "Search for this long at most."),
    "method": flag(str, "--method", "NAME", "auto (search), search, greedy, milp, smc or paper.", _SEARCH),
    "effort": flag(float, "--effort", "X", "A fixed, repeatable amount of search. Default: 1.", _SEARCH),
    "seed": flag(int, "--seed", "N", "Seed of the random choices. Default: 0.", _SEARCH),
    "scheduler": flag(str, "--scheduler", "ADDRESS", "Solve sub-areas on this Dask cluster.", _SEARCH),
}
_PAPER_FLAGS = {
    "subarea_cells": flag(int, "--subarea-cells", "N", "A sub-area's side; 0 for no hierarchy.", _PAPER),
    "coverage_repair": _switch("coverage-repair", "Cover with k = 1 first, then the rest."),
    "seam_repair": _switch("seam-repair", "Solve again across the seams."),
    "connect_subareas": _switch("connect-subareas", "Connect within sub-areas."),
    "milp_connectivity": flag(str, "--milp-connectivity", "NAME", "steiner, laplacian or flow.", _PAPER),
    "skip_cut_off": _switch("skip-cut-off", "Leave out cells that are cut off."),
}


@app.command()
@with_request_flags
@with_reading_flags
@flag_set("search", _SEARCH_FLAGS, dict)
@flag_set("paper", _PAPER_FLAGS, dict)
def plan(
    *,
    site: SiteArgument,
    output: Annotated[
        Path, typer.Option("-o", "--output", help="The plan, as .json; its picture goes beside it.")
    ] = Path("plan.json"),
    request: dict[str, Any],
    search: dict[str, Any],
    reading: ReadOptions,
    paper: dict[str, Any],
    as_json: JsonFlag = False,
) -> None:
    """Place the fewest nodes that cover a site as one network.

    Every point is seen by k sensors, and every node reaches every other by radio. Flags override the mission.
    """
    started = time.monotonic()
    from fieldnet.planning import plan_files, plan_report, plan_text
    from planner.mission import load_mission

    mission = load_mission(site, request | search | paper, reading)
    for note in mission.site.notes:
        progress(f"note: {note}")
    made, files = plan_files(mission, site, output, progress, started)
    result(plan_report(made, files), plan_text(made, files), as_json)
