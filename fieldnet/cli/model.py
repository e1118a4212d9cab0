"""`fieldnet model fetch`."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Annotated

import typer

from fieldnet.cli.output import JsonFlag, result
from planner.errors import InputError

app = typer.Typer()
group = typer.Typer(no_args_is_help=True, help="Get the model with which nodes see people.")
app.add_typer(group, name="model")


@group.command()
def fetch(
    source: Annotated[
        str | None,
        typer.Argument(metavar="[FILE_OR_URL]", help="A copy of it. Default: its pinned address on GitHub."),
    ] = None,
    output: Annotated[Path, typer.Option("-o", "--output", help="Where to keep it, best beside the inventory.")] = Path(
        "yolox_nano.onnx"
    ),
    sha256: Annotated[
        str | None, typer.Option(metavar="HEX", help="The digest that it must have. Default: YOLOX-Nano's.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Download the person detector, YOLOX-Nano, and check it."""
    from fieldnet import weights

    path = output / "yolox_nano.onnx" if output.is_dir() else output
    if path.suffix.lower() != ".onnx":
        raise InputError("a model is an ONNX file", "Give a name that ends in .onnx", path=path)
    got = weights.fetch_model(path, source or weights.URL, sha256 or weights.SHA256)
    what = weights.CREDIT if got.sha256 == weights.SHA256 else f"a {got.layout} model"
    setting = json.dumps(path.as_posix(), ensure_ascii=False)
    lines = [
        f"{'Wrote' if got.changed else 'Kept'} {path}: {what}. Its SHA-256 is right.",
        f"Next: set model = {setting} under [agent.camera] in the inventory, and deploy.",
    ]
    result(got._asdict(), "\n".join(lines), as_json)
