"""The commands that read from a fleet over SSH: status, doctor, logs and pull."""

from __future__ import annotations

import dataclasses
from datetime import timedelta
from pathlib import Path
from typing import Annotated

import typer

from fieldnet.cli.inventory import DEFAULT_INVENTORY, InventoryOption, NodesArgument, finish, open_fleet
from fieldnet.cli.output import JsonFlag
from planner.errors import InputError
from planner.support.columns import table

app = typer.Typer()


@app.command()
def status(
    nodes: NodesArgument = None, inventory: InventoryOption = DEFAULT_INVENTORY, as_json: JsonFlag = False
) -> None:
    """Show in one line for each node whether it runs, sees and hears."""
    from fieldnet.deploy.checkup import fleet_status

    with open_fleet(inventory) as fleet:
        found = fleet_status(fleet, nodes or ())
    rows = [
        (
            each.name,
            each.host,
            each.state,
            each.version or "",
            "" if each.uptime_s is None else timedelta(seconds=round(each.uptime_s)),
            "" if each.spooled is None else each.spooled,
            "; ".join(each.faults),
        )
        for each in found
    ]
    ok = all(each.ok for each in found)
    text = table(("node", "host", "state", "agent", "up", "spooled", ""), rows)
    data = {"nodes": [dataclasses.asdict(each) | {"ok": each.ok} for each in found]}
    finish(data, text if ok else f"{text}\nfieldnet doctor says what to do.", as_json, ok)


@app.command()
def doctor(
    nodes: NodesArgument = None, inventory: InventoryOption = DEFAULT_INVENTORY, as_json: JsonFlag = False
) -> None:
    """Examine each node, and say what to do. Checks its camera, GPS, radio and broker."""
    from fieldnet.deploy.checkup import examine_fleet

    with open_fleet(inventory) as fleet:
        found = examine_fleet(fleet, nodes or ())
    lines = []
    for node in found:
        lines.append(f"{node.name} at {node.host}")
        for check in node.checks:
            lines.append(f"  {'ok' if check.ok else 'FAIL':4}  {check.name:7} {check.detail}".rstrip())
            lines += [f"{'':16}-> {check.advice}"] if check.advice and not check.ok else []
    ailing = [node.name for node in found if not node.ok]
    lines.append(f"In need of attention: {', '.join(ailing)}." if ailing else "Every check passed.")
    data = {"nodes": [dataclasses.asdict(node) | {"ok": node.ok} for node in found]}
    finish(data, "\n".join(lines), as_json, not ailing)


@app.command()
def logs(
    node: Annotated[str | None, typer.Argument(help="The node's id.")] = None,
    inventory: InventoryOption = DEFAULT_INVENTORY,
    broker: Annotated[
        bool, typer.Option("--of-broker", "--broker", help="The log of the base station's broker.")
    ] = False,
    lines: Annotated[int, typer.Option("--lines", "-n", min=1, max=100_000, help="How many of the last lines.")] = 50,
    as_json: JsonFlag = False,
) -> None:
    """Show the end of a node's log."""
    from fieldnet.deploy.checkup import read_log

    if broker == (node is not None):
        raise InputError("logs shows one log", "Name a node, or give --of-broker")
    with open_fleet(inventory) as fleet:
        found = read_log(fleet, node, lines)
    finish({"lines": found}, "\n".join(found) or "The log is empty.", as_json, True)


@app.command()
def pull(
    run: Annotated[Path, typer.Argument(help="The run to merge the readings into.")],
    nodes: NodesArgument = None,
    inventory: InventoryOption = DEFAULT_INVENTORY,
    as_json: JsonFlag = False,
) -> None:
    """Add to a run the readings that nodes could not deliver. They come over SSH."""
    from fieldnet.deploy.pull import pull_spools
    from validation.log.runlog import RunLog

    log = RunLog(run)
    with open_fleet(inventory) as fleet:
        pulled = pull_spools(fleet, log, nodes or ())
    text = table(("node", "stored", "had already", "untimed", "damaged", ""), map(dataclasses.astuple, pulled))
    if any(each.untimed for each in pulled):
        text += "\nUntimed readings are from before a reboot. They are kept, but are no evidence."
    finish({"nodes": list(map(dataclasses.asdict, pulled))}, text, as_json, not any(each.problem for each in pulled))
