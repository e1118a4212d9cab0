"""`fieldnet sim`."""

from __future__ import annotations

import dataclasses
import shlex
from pathlib import Path
from typing import Annotated

import typer

from fieldnet.cli.output import JsonFlag, SeedOption, progress, result

app = typer.Typer()

FAULT_HELP = (
    "How the world differs from the plan: dead:ID, blind:ID, moved:ID:DX,DY, swapped:ID,ID, obstacle:X1,Y1,X2,Y2, "
    "radio:FACTOR or sense:FACTOR. Distances are site metres. May be repeated."
)


@app.command()
def sim(
    plan: Annotated[Path, typer.Argument(help="A plan.json.")],
    output: Annotated[Path, typer.Option("-o", "--output", metavar="RUN", help="The folder for the new run.")],
    fault: Annotated[list[str] | None, typer.Option(help=FAULT_HELP)] = None,
    seed: SeedOption = 0,
    world: Annotated[
        Path | None, typer.Option(metavar="RUN", help="Run in this earlier simulation's world, as after a repair.")
    ] = None,
    checkpoints: Annotated[
        int | None, typer.Option(min=1, help="Exactly this many random checkpoints, and none added later.")
    ] = None,
    tape: Annotated[bool, typer.Option("--tape", help="Also measure where each node stands.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Survey a plan with real agents in a simulated world."""
    from fieldnet.sim.run import simulate
    from planner.plan import load_plan

    done = simulate(
        load_plan(plan), output, fault or (), seed, world=world, checkpoints=checkpoints, tape=tape, say=progress
    )
    text = (
        f"Simulated {done.nodes} nodes for {done.simulated_s:g} s, with a {done.marker_side_m:g} m marker at "
        f"{done.checkpoints} checkpoints.\nNext: fieldnet validate {shlex.quote(str(output))}"
    )
    result(dataclasses.asdict(done), text, as_json)
