"""`fieldnet validate`: the verdict on a run."""

from __future__ import annotations

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fieldnet.cli.output import JsonFlag, result
from planner.support.columns import table

if TYPE_CHECKING:
    from validation.report import Report

app = typer.Typer()
RunArgument = Annotated[Path, typer.Argument(metavar="RUN", help="The run's folder.")]


class Extra(StrEnum):
    junit = "junit"
    geojson = "geojson"
    netjson = "netjson"


@app.command()
def validate(
    run: RunArgument,
    acceptance: Annotated[
        float | None,
        typer.Option(metavar="SHARE", help="The share of the ground that must be covered, in place of the survey's."),
    ] = None,
    waive: Annotated[
        list[str] | None, typer.Option(metavar="TYPE", help="Judge without a sensor type that markers cannot measure.")
    ] = None,
    base: Annotated[
        str | None, typer.Option(metavar="ID|X,Y", help="Count hops to this node, or to the one planned there.")
    ] = None,
    also: Annotated[list[Extra] | None, typer.Option(help="Write the report in this format too.")] = None,
    as_json: JsonFlag = False,
    since: Annotated[
        str | None, typer.Option(metavar="TIME", help="Judge from this local time: 14:30, or '2026-05-17 14:30'.")
    ] = None,
    until: Annotated[str | None, typer.Option(metavar="TIME", help="Judge up to this time.")] = None,
) -> None:
    """Say whether a deployment does what its plan promised.

    Reads the run's log alone, and writes report.json and report.html into the run.
    Exits with 0 for pass, 1 for fail and 3 for inconclusive.
    """
    from validation.log.runlog import log_path
    from validation.validate import validate as validate_run

    report = validate_run(
        run,
        acceptance=acceptance,
        waive=waive or (),
        base=base,
        formats=("html", *map(str, also or ())),
        since=since,
        until=until,
    )
    result(report.to_json() if as_json else None, describe(report, log_path(run).parent), as_json)
    raise typer.Exit(report.exit_code)


def describe(report: Report, folder: Path) -> str:
    """The report as the terminal shows it."""
    label = " (simulated evidence)" if report.simulated else ""
    rows = [(each.name, each.outcome, each.basis, each.detail) for each in report.criteria]
    parts = [
        f"{report.verdict.upper()}{label}. {report.headline}",
        table(("check", "outcome", "basis", "detail"), rows),
    ]
    if report.actions:
        parts.append("\n".join(["Next:", *(f"  {n}. {action}" for n, action in enumerate(report.actions, 1))]))
    if report.simulation:
        parts.append(report.simulation.text)
    if report.counts:
        parts.append("Log: " + ", ".join(f"{name.replace('_', ' ')} {n:,}" for name, n in report.counts.items()))
    return "\n\n".join([*parts, f"Report: {folder / 'report.html'}"])
