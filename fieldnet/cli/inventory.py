"""What the commands that work on a fleet share."""

from __future__ import annotations

import getpass
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fieldnet.cli.output import result

if TYPE_CHECKING:
    from fieldnet.deploy.fleet import Fleet

DEFAULT_INVENTORY = Path("inventory.toml")
InventoryOption = Annotated[Path, typer.Option("--inventory", "-i", help="Which Pi is which node.")]
NodesArgument = Annotated[list[str] | None, typer.Argument(help="Ids or hosts; all of them by default.")]


def open_fleet(inventory: Path) -> Fleet:
    from fieldnet.deploy.fleet import Fleet

    return Fleet.load(inventory, lambda: getpass.getpass("sudo password on the Pis: ") if sys.stdin.isatty() else None)


def finish(data: dict[str, Any], text: str, as_json: bool, ok: bool) -> None:
    """Print the result, and exit with 1 unless all went well."""
    result({"ok": ok} | data, text, as_json)
    if not ok:
        raise typer.Exit(1)
