"""`fieldnet plan`."""

from __future__ import annotations

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fieldnet.cli.output import JsonFlag, progress, result
from fieldnet.cli.reading import SiteArgument, numbers, with_reading_flags
from planner.errors import InputError

if TYPE_CHECKING:
    from planner.readers import ReadOptions

app = typer.Typer()


def _flag(name: str, metavar: str | None, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, show_default=False)


@app.command()
@with_reading_flags
def plan(
    site: SiteArgument,
    reading: ReadOptions,
    output: Annotated[Path, typer.Option("-o", "--output", help="The plan; its picture goes beside it.")] = Path(
        "plan.json"
    ),
    k: Annotated[int | None, _flag("--k", "N", "How many sensors must see each point.")] = None,
    sense: Annotated[float | None, _flag("--sense", "M", "The sensing radius.")] = None,
    radio: Annotated[float | None, _flag("--radio", "M", "The radio radius.")] = None,
    coverage: Annotated[
        float | None, _flag("--coverage", "SHARE", "Of the open ground (1 on cell maps, else 0.99).")
    ] = None,
    method: Annotated[
        str | None, _flag("--method", "NAME", "auto (search), search, greedy, milp, smc or paper.")
    ] = None,
    time_limit: Annotated[float | None, _flag("--time-limit", "S", "Search for this long at most.")] = None,
    effort: Annotated[float | None, _flag("--effort", "X", "A fixed, repeatable amount of search (1).")] = None,
    seed: Annotated[int | None, _flag("--seed", "N", "Seed of the random choices (0).")] = None,
    min_separation: Annotated[
        float | None, _flag("--min-separation", "M", "Between sensors (a tenth of --sense, less in small pockets).")
    ] = None,
    budget: Annotated[int | None, _flag("--budget", "N", "Cover the most ground with this many nodes.")] = None,
    tolerance: Annotated[float | None, _flag("--tolerance", "M", "Hold if every node stands this far off.")] = None,
    connectivity: Annotated[int | None, _flag("--connectivity", "1|2", "2 survives the loss of any node.")] = None,
    base: Annotated[str | None, _flag("--base", "X,Y", "A base station, in site metres.")] = None,
    base_lonlat: Annotated[str | None, _flag("--base-lonlat", "LON,LAT", "A base station, in degrees.")] = None,
    max_hops: Annotated[int | None, _flag("--max-hops", "N", "From any node to the base station.")] = None,
    fov: Annotated[float | None, _flag("--fov", "DEG", "The field of view of directional cameras.")] = None,
    wall_loss: Annotated[float | None, _flag("--wall-loss", "DB", "Radio loss for each wall.")] = None,
    environment: Annotated[
        str | None, _flag("--environment", "indoor|outdoor", "Which of the mission's calibrations to use.")
    ] = None,
    scheduler: Annotated[str | None, _flag("--scheduler", "ADDRESS", "Solve sub-areas on this Dask cluster.")] = None,
    subarea_cells: Annotated[
        int | None, _flag("--subarea-cells", "N", "milp, smc: a sub-area's side; 0 for no hierarchy.")
    ] = None,
    coverage_repair: Annotated[
        bool | None, _flag("--coverage-repair/--no-coverage-repair", None, "milp, smc: k = 1 first, then the rest.")
    ] = None,
    seam_repair: Annotated[
        bool | None, _flag("--seam-repair/--no-seam-repair", None, "milp, smc: solve again across the seams.")
    ] = None,
    connect_subareas: Annotated[
        bool | None, _flag("--connect-subareas/--no-connect-subareas", None, "milp, smc: connect within sub-areas.")
    ] = None,
    milp_connectivity: Annotated[
        str | None, _flag("--milp-connectivity", "NAME", "milp: steiner, laplacian or flow.")
    ] = None,
    skip_cut_off: Annotated[
        bool | None, _flag("--skip-cut-off/--no-skip-cut-off", None, "milp, smc: leave out cells that are cut off.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Place the fewest nodes that see the ground k times and form one network."""
    started = time.monotonic()
    from fieldnet.planning import plan_files, plan_report, plan_text
    from planner.mission import load_mission

    overrides = {
        "k": k,
        "sense_m": sense,
        "radio_m": radio,
        "coverage": coverage,
        "method": method,
        "time_limit_s": time_limit,
        "effort": effort,
        "seed": seed,
        "min_separation_m": min_separation,
        "budget": budget,
        "tolerance_m": tolerance,
        "connectivity": connectivity,
        "base": _base(base, base_lonlat),
        "max_hops": max_hops,
        "fov_deg": fov,
        "wall_loss_db": wall_loss,
        "environment": environment,
        "scheduler": scheduler,
        "subarea_cells": subarea_cells,
        "coverage_repair": coverage_repair,
        "seam_repair": seam_repair,
        "connect_subareas": connect_subareas,
        "milp_connectivity": milp_connectivity,
        "skip_cut_off": skip_cut_off,
    }
    mission = load_mission(site, overrides, reading)
    for note in mission.site.notes:
        progress(f"note: {note}")
    made, files = plan_files(mission, site, output, progress, started)
    result(plan_report(made, files), plan_text(made, files), as_json)


def _base(metres: str | None, degrees: str | None) -> dict[str, float] | None:
    if metres and degrees:
        raise InputError("--base and --base-lonlat both place the base station", "Give one of them")
    if degrees:
        return dict(zip(("lon", "lat"), numbers(degrees, "--base-lonlat", "LON,LAT"), strict=True))
    return dict(zip("xy", numbers(metres, "--base", "X,Y"), strict=True)) if metres else None
