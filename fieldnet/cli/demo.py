"""`fieldnet demo`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from fieldnet.cli.output import JsonFlag, progress, result

app = typer.Typer()


@app.command()
def demo(
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="DIR", help="Where to write. An earlier demo is replaced.")
    ] = Path("field_logs/demo"),
    as_json: JsonFlag = False,
) -> None:
    """Run the whole loop on an example campus, in simulation."""
    from fieldnet.demo import run_demo

    report = run_demo(output, progress)
    files = {"plan": str(output / "plan.json"), "report": str(output.resolve() / "report.html")}
    text = (
        f"{report.verdict.upper()} (simulated). {report.headline}\nPlan:   {files['plan']}\nReport: {files['report']}"
    )
    result({"verdict": report.verdict, "simulated": report.simulated, **files}, text, as_json)
    raise typer.Exit(report.exit_code)
