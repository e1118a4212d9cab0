"""`fieldnet fleet note` and `fieldnet fleet record`."""

from __future__ import annotations

from typing import Annotated

import typer

from fieldnet.cli.fleet import group
from fieldnet.cli.output import JsonFlag, result
from fieldnet.cli.validate import RunArgument
from planner.errors import InputError
from planner.support.columns import table


@group.command()
def note(
    run: RunArgument,
    words: Annotated[list[str], typer.Argument(metavar="TEXT", help="What happened, such as 'rain from the west'.")],
    node: Annotated[str | None, typer.Option(metavar="ID", help="The node that it is about.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Add a note to a run. The report shows it, and no verdict depends on it."""
    from validation.log.record import MAX_NOTE, NOTE
    from validation.log.runlog import RunLog
    from validation.words import some

    log, text = RunLog(run), " ".join(words).strip().encode(errors="replace").decode()
    if not 0 < len(text) <= MAX_NOTE:
        raise InputError(f"a note has 1 to {MAX_NOTE:,} characters", "Shorten it" if text else "Say what happened")
    known = [each.id for each in log.plan.nodes] if log.plan else []
    if node is not None and node not in known:
        advice = f"Name one of {some(known)}" if known else "Leave out --node"
        raise InputError(f"the run's plan has no node '{node:.64}'", advice, path=run)
    event = log.event(NOTE, {"text": text, "node": node})
    result({"time_s": event.time_s, **event.data}, f"Noted in {log.folder}.", as_json)


@group.command()
def record(run: RunArgument, as_json: JsonFlag = False) -> None:
    """Show a run's notes, Pis, agents and settings."""
    from validation.log.record import read_record
    from validation.log.runlog import RunLog
    from validation.render.record import record_tables

    found = read_record(RunLog(run))
    parts = [
        f"{each.title}\n{table([column.title.lower() for column in each.columns], [row.cells for row in each.rows])}"
        for each in record_tables(found)
    ]
    result(
        found.model_dump(), "\n\n".join(parts) or "The run has no notes, and no agent has described itself.", as_json
    )
