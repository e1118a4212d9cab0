"""`fieldnet repair`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from fieldnet.cli.output import JsonFlag, SeedOption, progress, result
from planner.errors import InputError

app = typer.Typer()

RUNS_OWN = ("report.json", "world.json")


@app.command()
def repair(
    run: Annotated[Path, typer.Argument(help="A run's folder.")],
    output: Annotated[
        Path | None,
        typer.Option(
            "-o", "--output", help="The new plan; by default RUN/repaired.json. Its map and work order go beside it."
        ),
    ] = None,
    site: Annotated[
        Path | None, typer.Option(help="A corrected map, or its mission.toml, whose obstacles replace the plan's.")
    ] = None,
    sense: Annotated[
        float | None, typer.Option(min=0.1, metavar="M", help="Sensing radius, if you measured it.")
    ] = None,
    radio: Annotated[float | None, typer.Option(min=0.1, metavar="M", help="Radio radius, if you measured it.")] = None,
    time_limit: Annotated[float | None, typer.Option(metavar="S", help="Time for the search.")] = None,
    seed: SeedOption = 0,
    as_json: JsonFlag = False,
) -> None:
    """Find the fewest moves and additions that mend a run."""
    from fieldnet.repair import plan_repair
    from planner.mission import load_site
    from planner.request import Options
    from planner.support.control import Control
    from planner.support.schema import parse
    from validation.log.runlog import log_path
    from validation.validate import judge_run

    output = output or log_path(run).with_name("repaired.json")
    if output.suffix.lower() != ".json" or output.name in RUNS_OWN:
        raise InputError("the new plan cannot have this name", "Name a file such as repaired.json", path=output)
    options = parse(Options, {"seed": seed, "time_limit_s": time_limit})
    corrected = load_site(site).site if site else None
    report = judge_run(run)
    progress(f"The run's verdict is {report.verdict}. {report.headline}")
    mended = plan_repair(
        report, site=corrected, sense_m=sense, radio_m=radio, options=options, control=Control(say=progress)
    )
    files = {name: str(path) for name, path in mended.save(output).items()}
    steps = [
        {
            "action": s.action,
            "nodes": s.nodes,
            "text": s.text,
            "place": s.place and s.place.model_dump(exclude_none=True),
        }
        for s in mended.steps
    ]
    data = {"verdict": report.verdict, "visits": mended.visits, "steps": steps, "notes": mended.plan.notes, **files}
    text = f"{mended.work_order()}\nWrote {', '.join(files.values())}."
    if mended.steps or mended.plan.requirements.sensors != report.plan.requirements.sensors:
        text += "\nNext: deploy the new plan, and survey it in a new run."
    elif report.verdict != "pass" and report.actions:
        text += f"\nNext: {report.actions[0]}"
    result(data, text, as_json)
