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
    "radio:FACTOR, sense:FACTOR, mirrored:ID or tilted:ID:DEGREES. Distances are site metres. May be repeated."
)
CONDITIONS_HELP = (
    "ideal, field, or single troubles with commas between them: lens, width, headings, no-headings, tilt, slow, "
    "unread, passers-by, placing, loss, reboot, battery, night. Most take a value, as in field,slow=0.3,tilt=off."
)
RENDER_HELP = "Render every frame for the real detector, and send every beacon. Slow, but for ideal conditions."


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
    conditions: Annotated[str, typer.Option(metavar="NAMES", help=CONDITIONS_HELP)] = "ideal",
    render: Annotated[bool, typer.Option("--render", help=RENDER_HELP)] = False,
) -> None:
    """Survey a plan with real agents in a simulated world."""
    from fieldnet.sim.run import simulate
    from planner.plan import load_plan
    from planner.support.words import count

    done = simulate(
        load_plan(plan),
        output,
        fault or (),
        seed,
        world=world,
        checkpoints=checkpoints,
        tape=tape,
        say=progress,
        conditions=conditions,
        render=render,
    )
    target = "the drum" if done.target == "drum" else f"a {done.marker_side_m:g} m marker"
    text = (
        f"Simulated {count(done.nodes, 'node')} for {done.simulated_s:,.0f} s, with {target} "
        f"at {count(done.checkpoints, 'checkpoint')}.\nConditions: {done.conditions}. Sightings: {done.sightings}.\n"
        f"Next: fieldnet validate {shlex.quote(str(output))}"
    )
    result(dataclasses.asdict(done), text, as_json)
