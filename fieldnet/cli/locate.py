"""`fieldnet locate`: where the objects in a run were."""

from __future__ import annotations

import dataclasses
from datetime import UTC, datetime
from typing import Annotated

import typer

from fieldnet.cli.output import JsonFlag, result
from fieldnet.cli.validate import RunArgument
from planner.support.columns import table

app = typer.Typer()


@app.command()
def locate(
    run: RunArgument,
    label: Annotated[str | None, typer.Option(help="Only these: 'person', 'marker', 'marker 7', ...")] = None,
    window: Annotated[
        float, typer.Option(metavar="S", help="Bearings this close in time are of one moment, as in one report.")
    ] = 2.0,
    as_json: JsonFlag = False,
) -> None:
    """Find where people and markers were. Crosses the bearings of several nodes, and gives each 95 % error."""
    from validation.locate import FORMAT
    from validation.locate import locate as locate_objects

    located = locate_objects(run, window_s=window, label=label)
    rows = [
        (
            datetime.fromtimestamp(each.time_s, UTC).strftime("%Y-%m-%d %H:%M:%S"),
            each.label,
            f"{each.x:.1f}",
            f"{each.y:.1f}",
            f"{each.error_m:.1f}",
            "-" if each.lat is None else f"{each.lat:.6f}, {each.lon:.6f}",
            ", ".join(each.nodes) + ("" if each.confirmed else " (unconfirmed)"),
        )
        for each in located.found
    ]
    lines = [table(("time (UTC)", "object", "x_m", "y_m", "error_m", "lat, lon", "seen by"), rows)] if rows else []
    lines.append(
        f"Positions found: {len(rows):,}. Bearings that no other node agreed with: {located.unlocated:,}."
        + (" The evidence is simulated." if located.simulated else "")
    )
    result({"format": FORMAT, **dataclasses.asdict(located)}, "\n".join(lines), as_json)
