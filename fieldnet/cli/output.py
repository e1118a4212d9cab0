"""What all commands share: results on stdout, progress on stderr, and users' text kept as text."""

from __future__ import annotations

import json
import re
import sys
from typing import Annotated, Any

import typer

from planner.moved import keep_old_names

JsonFlag = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
SeedOption = Annotated[int, typer.Option(min=0, max=2**32 - 1, help="Seed of the random choices.")]


def printable(text: str) -> str:
    """The text without control characters, which a terminal would obey."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)


def progress(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


def result(data: Any, text: str, as_json: bool) -> None:
    print(json.dumps(data, indent=1, allow_nan=False) if as_json else printable(text), flush=True)


keep_old_names(__name__)
