"""`fieldnet survey pause` and `resume`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from fieldnet.cli.output import JsonFlag, result
from fieldnet.cli.survey import RunArgument, group


@group.command()
def pause(
    run: RunArgument,
    reason: Annotated[str, typer.Option(help="Why; it goes into the report.")] = "",
    as_json: JsonFlag = False,
) -> None:
    """Say that you are about to switch nodes off.

    For a night or a change of batteries. It lasts until `survey resume` or the next visit, and cannot be declared
    afterwards.
    """
    _switch(run, as_json, reason)


@group.command()
def resume(run: RunArgument, as_json: JsonFlag = False) -> None:
    """End a pause, once the nodes are on again."""
    _switch(run, as_json, None)


def _switch(run: Path, as_json: bool, pause_for: str | None) -> None:
    from fieldnet.survey import pausing
    from fieldnet.survey.session import Surveyor

    surveyor = Surveyor(run)
    text = pausing.resume(surveyor) if pause_for is None else pausing.pause(surveyor, pause_for)
    result({"paused": pause_for is not None, "not_reporting": pausing.nodes_off(surveyor)}, text, as_json)
