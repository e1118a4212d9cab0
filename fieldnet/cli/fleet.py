"""`fieldnet fleet`: what an operator does daily. Other modules add their commands to `group`."""

from __future__ import annotations

import dataclasses
import shlex
import sys
from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from fieldnet.cli.inventory import DEFAULT_INVENTORY, InventoryOption, NodesArgument, finish, open_fleet
from fieldnet.cli.output import JsonFlag, progress
from planner.errors import InputError
from planner.support.columns import table

if TYPE_CHECKING:
    from fieldnet.deploy.fleet import Fleet
    from fieldnet.deploy.operate import Done

app = typer.Typer()
group = typer.Typer(no_args_is_help=True, help="Run commands on the nodes; stop, start or reboot them.")
app.add_typer(group, name="fleet")


@group.command()
def run(
    command: Annotated[list[str], typer.Argument(help="One quoted line for sh, or a program and its words after --.")],
    inventory: InventoryOption = DEFAULT_INVENTORY,
    only: Annotated[list[str] | None, typer.Option(metavar="ID", help="Only this node. Repeatable.")] = None,
    sudo: Annotated[bool, typer.Option("--sudo", help="Run it as root.")] = False,
    timeout: Annotated[float, typer.Option(min=0.1, max=86400, metavar="S", help="End it after this long.")] = 60,
    parallel: Annotated[int, typer.Option(min=1, max=256, help="Machines at a time.")] = 16,
    as_json: JsonFlag = False,
) -> None:
    """Run a command on every node, or on some."""
    from fieldnet.deploy.operate import run_command

    line = command[0] if len(command) == 1 else shlex.join(command)
    if not line.strip():
        raise InputError("the command is empty", "Give one, as in fieldnet fleet run uptime")
    with open_fleet(inventory) as fleet:
        if len(command) > 1 and command[0] in {node.id for node in fleet.inventory.nodes}:
            raise InputError(f"{command[0]} is a node, not a program", f"Write --only {command[0]} to run there")
        ran = run_command(fleet, line, only or (), sudo=sudo, timeout_s=timeout, parallel=parallel)
    width, lines = max(len(each.name) for each in ran), []
    for each in ran:
        lines += [f"{each.name:{width}} | {text}" for text in each.out.splitlines() + each.err.splitlines()]
        if each.problem or each.code:
            lines.append(f"{each.name:{width}} ! {each.problem or f'exit code {each.code}'}")
    failed = [each.name for each in ran if each.problem or each.code]
    lines.append(f"It failed on {len(failed)} of {len(ran)}: {', '.join(failed)}." if failed else "It succeeded.")
    finish({"nodes": list(map(dataclasses.asdict, ran))}, "\n".join(lines), as_json, not failed)


@group.command()
def stop(
    nodes: NodesArgument = None, inventory: InventoryOption = DEFAULT_INVENTORY, as_json: JsonFlag = False
) -> None:
    """Stop the agents until a start, deploy or reboot."""
    _switch("stop", nodes, inventory, as_json)


@group.command()
def start(
    nodes: NodesArgument = None, inventory: InventoryOption = DEFAULT_INVENTORY, as_json: JsonFlag = False
) -> None:
    """Start the agents that are stopped."""
    _switch("start", nodes, inventory, as_json)


@group.command()
def reboot(
    nodes: NodesArgument = None,
    inventory: InventoryOption = DEFAULT_INVENTORY,
    stagger: Annotated[
        float, typer.Option(min=0, max=3600, metavar="S", help="How long a Pi takes to be back on the mesh.")
    ] = 60,
    as_json: JsonFlag = False,
) -> None:
    """Reboot the Pis in turn, farthest first."""
    from fieldnet.deploy.operate import reboot_machines

    with open_fleet(inventory) as fleet:
        done = reboot_machines(fleet, fleet.machines(nodes or ()), stagger)
        _report(_without_absent_spares(fleet, nodes, done), as_json)


@group.command()
def poweroff(
    nodes: NodesArgument = None,
    inventory: InventoryOption = DEFAULT_INVENTORY,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Do not ask first.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Power the Pis off, farthest first."""
    from fieldnet.deploy.operate import power_off

    def confirm(names: Sequence[str], warnings: Sequence[str]) -> bool:
        for warning in warnings:
            progress(f"warning: {warning}")
        if not yes:
            progress(f"Only someone on the spot can switch these on again: {', '.join(names)}.")
        return yes or typer.confirm("Power them off?", err=True)

    if not yes and not sys.stdin.isatty():
        raise InputError("there is no terminal to ask in, and a Pi cannot be switched on from here", "Add --yes")
    with open_fleet(inventory) as fleet:
        done = power_off(fleet, fleet.machines(nodes or ()), confirm)
        _report(_without_absent_spares(fleet, nodes, done), as_json)


def _switch(action: Literal["stop", "start"], nodes: list[str] | None, inventory: Path, as_json: bool) -> None:
    from fieldnet.deploy.operate import switch_agents

    with open_fleet(inventory) as fleet:
        _report(switch_agents(fleet, action, nodes or ()), as_json)


def _without_absent_spares(fleet: Fleet, named: list[str] | None, done: Sequence[Done]) -> list[Done]:
    spares = () if named else {spare.host for spare in fleet.inventory.spares}
    return [each for each in done if each.name not in spares or each.result != "unreachable"]


def _report(done: Sequence[Done], as_json: bool) -> None:
    rows = [
        (
            each.name,
            "" if each.result == "unreachable" else each.hops,
            each.result if each.in_s is None else f"{each.result} in {timedelta(seconds=each.in_s)}",
            each.problem,
        )
        for each in done
    ]
    data = {"machines": list(map(dataclasses.asdict, done))}
    finish(data, table(("machine", "hops", "result", ""), rows), as_json, not any(each.problem for each in done))
