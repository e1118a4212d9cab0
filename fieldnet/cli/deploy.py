"""The commands that change a fleet: trust, provision, deploy and swap."""

from __future__ import annotations

import dataclasses
import math
import sys
from collections.abc import Sequence
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fieldnet.cli.inventory import DEFAULT_INVENTORY, InventoryOption, NodesArgument, finish, open_fleet
from fieldnet.cli.output import JsonFlag, progress
from planner.errors import InputError
from planner.support.columns import table

if TYPE_CHECKING:
    from fieldnet.deploy.provision import Provisioned
    from fieldnet.deploy.release import Outcome
    from fieldnet.deploy.trust import Confirm, HostKey

app = typer.Typer()
YesFlag = Annotated[bool, typer.Option("--yes", "-y", help="Trust new host keys without asking.")]


@app.command()
def trust(
    nodes: NodesArgument = None,
    inventory: InventoryOption = DEFAULT_INVENTORY,
    yes: YesFlag = False,
    forget: Annotated[bool, typer.Option("--forget", help="Drop these machines' keys, after a new card.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Show the machines' SSH host keys, and trust the new ones."""
    from fieldnet.deploy.trust import forget_hosts, trust_hosts

    with open_fleet(inventory) as fleet:
        if forget:
            if not nodes:
                raise InputError("--forget needs the machines to forget", "Name their ids or hosts")
            forget_hosts(fleet, nodes)
            finish({"forgotten": nodes}, f"Forgot the keys of {', '.join(nodes)}. Run fieldnet trust.", as_json, True)
            return
        keys = trust_hosts(fleet, fleet.machines(nodes or ()), _confirmation(yes))
    rows = [(key.name, key.host, key.state, key.problem or key.fingerprint) for key in keys]
    text = table(("machine", "host", "key", ""), rows)
    finish({"machines": list(map(dataclasses.asdict, keys))}, text, as_json, all(k.state == "trusted" for k in keys))


@app.command()
def provision(
    nodes: NodesArgument = None,
    inventory: InventoryOption = DEFAULT_INVENTORY,
    reboot: Annotated[bool, typer.Option("--reboot", help="Reboot the machines whose changes need it.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Turn stock Raspberry Pi OS into nodes and a base station. The first run needs the internet."""
    from fieldnet.deploy.provision import provision_fleet

    with open_fleet(inventory) as fleet:
        done = provision_fleet(fleet, nodes or (), progress, reboot=reboot)
    rows = [(each.name, each.changes, each.problem or _readiness(each)) for each in done]
    text = table(("machine", "changes", "result"), rows)
    if delays := [each.reboots_in_s for each in done if each.reboots_in_s]:
        text += f"\nThey reboot in turn, so that all join one Wi-Fi cell. Give them {max(delays) // 60 + 2} minutes."
    finish({"machines": list(map(dataclasses.asdict, done))}, text, as_json, not any(each.problem for each in done))


@app.command()
def deploy(
    plan: Annotated[Path, typer.Argument(help="The plan.json to deploy.")],
    inventory: InventoryOption = DEFAULT_INVENTORY,
    only: Annotated[list[str] | None, typer.Option(metavar="ID", help="Only this node. Repeatable.")] = None,
    retry: Annotated[bool, typer.Option("--retry", help="Only the machines where the last deploy failed.")] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show the differences and change nothing.")] = False,
    diff: Annotated[bool, typer.Option("--diff", help="Show the differences while deploying.")] = False,
    rollback: Annotated[bool, typer.Option(help="Go back where the new release works worse.")] = True,
    health_timeout: Annotated[
        float, typer.Option(min=1, max=3600, metavar="S", help="Seconds that an agent has to become healthy.")
    ] = 60,
    parallel: Annotated[int, typer.Option(min=1, max=256, help="Machines at a time.")] = 16,
    as_json: JsonFlag = False,
) -> None:
    """Push each node its config and the agent, and start it."""
    from fieldnet.deploy.release import DeployOptions
    from fieldnet.deploy.rollout import deploy_fleet
    from planner.plan import load_plan

    if math.isnan(health_timeout):
        raise InputError("--health-timeout is not a number", "Give it in seconds")
    options = DeployOptions(dry_run=dry_run, roll_back=rollback, health_timeout_s=health_timeout, parallel=parallel)
    loaded = load_plan(plan)
    with open_fleet(inventory) as fleet:
        outcomes = deploy_fleet(fleet, loaded, only or (), retry=retry, options=options, progress=progress)
    _report(outcomes, as_json, with_diff=dry_run or diff, recorded=not dry_run)


@app.command()
def swap(
    node: Annotated[str, typer.Argument(help="The id of the node whose Pi is dead.")],
    spare: Annotated[str | None, typer.Argument(help="The spare's host; the first of [[spares]] by default.")] = None,
    inventory: InventoryOption = DEFAULT_INVENTORY,
    yes: YesFlag = False,
    as_json: JsonFlag = False,
) -> None:
    """Put a spare Pi in a dead one's place."""
    from fieldnet.deploy.swap import swap_node

    with open_fleet(inventory) as fleet:
        outcomes = swap_node(fleet, node, spare, _confirmation(yes), progress)
    _report(outcomes, as_json)


def _readiness(machine: Provisioned) -> str:
    if machine.reboots_in_s:
        return f"reboots in {timedelta(seconds=machine.reboots_in_s)}"
    return "needs a reboot: run this again with --reboot" if machine.reboot_needed else "ready"


def _confirmation(yes: bool) -> Confirm:
    def confirm(keys: Sequence[HostKey]) -> bool:
        progress(table(("machine", "host", "new key"), [(key.name, key.host, key.fingerprint) for key in keys]))
        if not yes and not sys.stdin.isatty():
            progress("There is no terminal to ask in. If these are your machines, run this again with --yes.")
            return False
        return yes or typer.confirm("Are these your machines?", err=True)

    return confirm


def _report(outcomes: Sequence[Outcome], as_json: bool, *, with_diff: bool = False, recorded: bool = True) -> None:
    parts = [f"== {each.name}\n{each.diff}\n" for each in outcomes if with_diff and each.diff]
    rows = [(each.name, each.result, each.problem or "; ".join(each.warnings)) for each in outcomes]
    parts.append(table(("node", "result", ""), rows) if rows else "The last deploy left nothing to retry.")
    failed = sum(not each.ok for each in outcomes)
    if failed and recorded:
        parts.append(f"{failed} of {len(outcomes)} failed. Once that is mended, run fieldnet deploy with --retry.")
    if any(each.result == "rolled back" for each in outcomes):
        parts.append("To keep a release that fails its check, add --no-rollback.")
    finish({"nodes": list(map(dataclasses.asdict, outcomes))}, "\n".join(parts), as_json, not failed)
