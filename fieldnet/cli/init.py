"""`fieldnet init`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from fieldnet.cli.output import JsonFlag, result
from planner.errors import InputError

app = typer.Typer()


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="[FOLDER]", help="Where to write them.")] = Path(),
    site: Annotated[Path | None, typer.Option(help="The map that the mission is for.")] = None,
    examples: Annotated[bool, typer.Option("--examples", help="Write the manual's examples/ folder instead.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Write a commented mission.toml and inventory.toml to start from. It never replaces a file."""
    from fieldnet.starter import copy_examples, write_starter

    if examples and site:
        raise InputError("--examples writes no mission for --site", "Give one of them")
    if site and site.parts[:1] == ("examples",) and not Path("examples").exists():
        raise InputError("there is no examples folder here", "Run `fieldnet init --examples` first", path=site)
    written, kept = copy_examples(folder) if examples else write_starter(folder, site)
    lines = [f"Wrote {path}" for path in written] + [f"Kept {path}" for path in kept]
    todo = "Set k and the radii" if site else "Name your map (or get one with `fieldnet site fetch`) and set the radii"
    if folder / "mission.toml" in written:
        lines.append(f"{todo} in mission.toml, then run `fieldnet site show` and `fieldnet plan` on it.")
    if folder / "inventory.toml" in written:
        lines.append("For nodes that see people, run `fieldnet model fetch` there, and set model in inventory.toml.")
    result({"written": list(map(str, written)), "kept": list(map(str, kept))}, "\n".join(lines), as_json)
