"""`fieldnet collect` and `fieldnet snapshot`."""

from __future__ import annotations

import time
from pathlib import Path
from typing import Annotated

import typer

from fieldnet.cli.inventory import DEFAULT_INVENTORY
from fieldnet.cli.output import JsonFlag, progress, result
from planner.errors import InputError
from planner.support.words import count

app = typer.Typer()

LOOPBACK = "mqtt://127.0.0.1:1883"
BrokerOption = Annotated[
    str | None, typer.Option(metavar="URL", help="A broker that runs already: mqtt[s]://HOST:PORT.")
]
SecretsOption = Annotated[Path | None, typer.Option(metavar="DIR", help="The fleet's secrets, which deploy made.")]
InventoryOption = Annotated[
    Path | None, typer.Option("--inventory", "-i", help="Take the broker and the secrets from this inventory.")
]


def _mention_unused_inventory(*given: Path | str | None) -> None:
    """The other commands of a fleet read it unasked, so -i is easily forgotten."""
    if not any(given) and DEFAULT_INVENTORY.is_file():
        progress(f"warning: this uses a broker on this computer. For the fleet's, add -i {DEFAULT_INVENTORY}.")


@app.command()
def collect(
    plan: Annotated[Path | None, typer.Argument(help="The plan that was deployed. A resumed run has its own.")] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="RUN", help="The run's folder. Default: field_logs/TIME.")
    ] = None,
    inventory: InventoryOption = None,
    broker: BrokerOption = None,
    listen: Annotated[
        str | None, typer.Option(metavar="URL", help=f"Where the embedded broker listens. Default: {LOOPBACK}.")
    ] = None,
    secrets: SecretsOption = None,
    duration: Annotated[float | None, typer.Option(min=0, metavar="S", help="Stop after this many seconds.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Store what the nodes report in a run log. A run that exists is resumed."""
    from fieldnet.collect import session
    from fieldnet.deploy.reach import reaching
    from planner.plan import load_plan

    if broker and listen:
        raise InputError("--broker and --listen exclude each other", "Use a broker that runs, or start one")
    _mention_unused_inventory(inventory, broker, listen)
    with reaching(inventory, secrets, broker or listen, progress) as (base, nodes_url, secrets):
        tally = session.collect(
            output or Path("field_logs") / time.strftime("%Y-%m-%d-%H%M%S"),
            load_plan(plan) if plan else None,
            broker=None if listen else broker or base,
            listen=listen or nodes_url,
            secrets_dir=secrets,
            duration_s=duration,
            say=progress,
        )
    lines = [f"Stored {count(tally.readings, 'reading')} from {count(len(tally.nodes), 'node')} in {tally.run}"]
    away = [f"{number} {reason.replace('_', ' ')}" for reason, number in tally.turned_away.items()]
    named = {"Silent": tally.silent, **tally.troubles, "Not in the plan": tally.not_in_plan, "Turned away": away}
    for title, items in named.items():
        if items:
            lines.append(f"{title}: {', '.join(items[:20])}" + (f" and {len(items) - 20} more" * (len(items) > 20)))
    result(tally._asdict(), "\n".join(lines), as_json)


@app.command()
def snapshot(
    node: Annotated[str, typer.Argument(help="The node's id.")],
    output: Annotated[Path, typer.Option("--output", "-o", help="The JPEG to write.")] = Path("snapshot.jpg"),
    inventory: InventoryOption = None,
    broker: BrokerOption = None,
    secrets: SecretsOption = None,
    timeout: Annotated[float, typer.Option(min=0, metavar="S", help="How long to wait for it.")] = 20.0,
    as_json: JsonFlag = False,
) -> None:
    """Ask a node for one frame. No frame leaves a node in any other way."""
    from fieldnet.collect.credentials import Credentials
    from fieldnet.collect.snapshot import snapshot as take
    from fieldnet.deploy.reach import reaching
    from planner.support.files import write_atomic

    if output.suffix.lower() not in (".jpg", ".jpeg"):
        raise InputError("a snapshot is a JPEG", "Give a name that ends in .jpg", path=output)
    _mention_unused_inventory(inventory, broker)
    with reaching(inventory, secrets, broker, progress) as (base, nodes_url, secrets):
        jpeg = take(node, broker or base or nodes_url, Credentials(secrets).operator() if secrets else None, timeout)
    write_atomic(output, jpeg)
    result({"node": node, "path": str(output), "bytes": len(jpeg)}, f"Wrote {output}", as_json)
