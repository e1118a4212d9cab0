"""`fieldnet export`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from fieldnet.cli.output import JsonFlag, result

app = typer.Typer()


@app.command()
def export(
    plan: Annotated[Path, typer.Argument(metavar="PLAN", help="A plan.json.", show_default=False)],
    outputs: Annotated[
        list[Path],
        typer.Option(
            "--output",
            "-o",
            metavar="FILE",
            help="Ends in .geojson, .kml, .gpx, .csv, or .html for the placement sheet. Repeatable.",
        ),
    ],
    as_json: JsonFlag = False,
) -> None:
    """Write a plan for a GIS, a GPS, a spreadsheet or paper."""
    from planner.export import render
    from planner.plan import load_plan
    from planner.support.files import check_distinct, write_atomic

    loaded = load_plan(plan)
    for path in outputs:
        check_distinct(path, plan)
    texts = {path: render(loaded, path) for path in outputs}
    for path, text in texts.items():
        write_atomic(path, text)
    data = {"nodes": len(loaded.nodes), "files": [str(path) for path in texts]}
    result(data, "\n".join(f"Wrote {path}" for path in texts), as_json)
