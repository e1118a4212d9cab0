"""`study`: rerun the paper's comparison of its methods."""

from __future__ import annotations

from dataclasses import asdict, astuple
from pathlib import Path
from typing import Annotated

import typer

from fieldnet.cli.output import JsonFlag, progress, result
from planner.support.columns import table

app = typer.Typer()

_HEADER = ("size", "β", "sub-area", "method", "sites", "nodes", "relays", "redundancy", "by cells", "CPU s")


@app.command()
def study(
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="The folder; run again to resume.")
    ] = Path("study"),
    full: Annotated[bool, typer.Option("--full", help="The paper's whole sweep: hours of CPU, not minutes.")] = False,
    size: Annotated[
        list[int] | None, typer.Option(min=8, max=100, help="Cells a side. Repeatable. Default: 20; full: 20, 50.")
    ] = None,
    placements: Annotated[
        int | None, typer.Option(min=1, max=50, help="Random sites for each setting. Default: 1; full: 5.")
    ] = None,
    method: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="smc, milp or search. Repeatable. Default: all.")
    ] = None,
    beta: Annotated[list[float] | None, typer.Option(help="2, 1 or 0.5. Repeatable. Default: all.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Rerun the paper's study of its methods. Sets search beside SMC and MILP, and draws heat maps and ablations."""
    from planner.study.cases import cases
    from planner.study.figures import draw_study
    from planner.study.run import RESULTS, run_study
    from planner.study.summary import rows
    from planner.support.control import Control

    wanted = cases(full, size or (), placements, method or (), beta or ())
    try:
        runs = run_study(output, wanted, scheduler, Control(say=progress))
    except KeyboardInterrupt:
        progress(f"Stopped. What is done is in {output / RESULTS}; the same command goes on from there.")
        raise typer.Exit(130) from None
    means, files = rows(runs), [str(path) for path in (output / RESULTS, *draw_study(runs, output))]
    lines = [
        "Means over the sites that every method of a row's size and β planned whole:",
        table(_HEADER, [["-" if value is None else value for value in astuple(row)] for row in means]),
        *files,
    ]
    result({"runs": len(runs), "means": [asdict(row) for row in means], "files": files}, "\n".join(lines), as_json)
