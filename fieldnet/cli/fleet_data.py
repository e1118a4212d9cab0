"""`fieldnet fleet throughput` and `fieldnet fleet export`: figures for an experimenter's own analysis."""

from __future__ import annotations

import dataclasses
from pathlib import Path
from typing import Annotated

import typer

from fieldnet.cli.fleet import group
from fieldnet.cli.inventory import DEFAULT_INVENTORY, InventoryOption, NodesArgument, finish, open_fleet
from fieldnet.cli.output import JsonFlag, progress, result
from planner.support.columns import table


@group.command()
def throughput(
    nodes: NodesArgument = None,
    inventory: InventoryOption = DEFAULT_INVENTORY,
    duration: Annotated[float, typer.Option(metavar="S", help="How long each node sends.")] = 5,
    as_json: JsonFlag = False,
) -> None:
    """Measure how fast each node can send to the base station.

    It fills the air, so beacons are lost meanwhile: do not run it during a survey.
    """
    from fieldnet.deploy.throughput import measure_throughput

    with open_fleet(inventory) as fleet:
        found = measure_throughput(fleet, nodes or (), duration, progress)
    rows = [(each.name, "" if each.mbit_s is None else f"{each.mbit_s:.2f}", each.problem) for each in found]
    data = {"duration_s": duration, "nodes": list(map(dataclasses.asdict, found))}
    finish(data, table(("node", "Mbit/s", ""), rows), as_json, not any(each.problem for each in found))


@group.command()
def export(
    run: Annotated[Path, typer.Argument(help="The run's folder.")],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="DIR", help="The folder for the tables. Default: RUN/readings."),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Write a run's readings as tidy CSV tables."""
    from validation.log.rows import export_readings
    from validation.log.runlog import RunLog

    log = RunLog(run)
    folder = output or log.folder / "readings"
    counts = export_readings(log, folder)
    text = table(("table", "rows"), ((f"{name}.csv", rows) for name, rows in counts.items()))
    note = " The run is simulated." if log.header.simulated else ""
    data = {"folder": str(folder), "rows": counts, "simulated": log.header.simulated}
    result(data, f"{text}\nWritten to {folder}.{note}", as_json)
