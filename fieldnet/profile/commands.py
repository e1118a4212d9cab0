"""What the walker types, or a script says."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from planner.errors import InputError
from planner.support.files import read_text
from planner.support.tables import METRES

HELP = "Enter or ok: I stand there | 12.5, 40 ft: taped | gps | add 'at 90' or 'walls 1' | redo [STEP] | done"
MAX_SCRIPT_BYTES = 1_000_000

_NUMBER = r"\d{1,6}(?:\.\d*|,\d{1,2})?|\.\d+"
_MEASURE = re.compile(rf"(?:ok|(?P<gps>gps)|(?P<distance>{_NUMBER}) ?(?P<unit>{'|'.join(METRES)})?)?")
_EXTRA = re.compile(rf"(?:^| )(?:at (?P<bearing>-?(?:{_NUMBER}))°?|walls? (?P<walls>\d{{1,2}}))(?= |$)")


@dataclass(frozen=True)
class Command:
    """What is None is as the guide suggested."""

    action: Literal["measure", "redo", "done"] = "measure"
    distance_m: float | None = None
    by_gps: bool = False
    bearing_deg: float | None = None
    walls: int | None = None
    step: int | None = None


def parse_command(line: str) -> Command:
    """
    >>> found = parse_command("50 ft at -90 walls 1")
    >>> found.distance_m, found.bearing_deg, found.walls
    (15.24, 270.0, 1)
    """
    text = " ".join(line.partition("#")[0].lower().split())
    if text in ("done", "quit", "q"):
        return Command("done")
    if redo := re.fullmatch(r"redo(?: (\d{1,6}))?", text):
        return Command("redo", step=int(redo[1]) if redo[1] else None)
    extras = {name: value for extra in _EXTRA.finditer(text) for name, value in extra.groupdict().items() if value}
    if not (found := _MEASURE.fullmatch(_EXTRA.sub("", text).strip())):
        raise InputError(f"'{line.strip():.40}' is not a command", HELP)
    distance_m = round(_number(found["distance"]) * METRES[found["unit"] or "m"], 3) if found["distance"] else None
    walls = int(extras["walls"]) if "walls" in extras else None
    if (distance_m is not None and not 0.1 <= distance_m <= 100_000) or (walls or 0) > 50:
        raise InputError(f"'{line.strip():.40}' is out of range", "Give 0.1 to 100,000 m, and up to 50 walls")
    bearing_deg = _number(extras["bearing"]) % 360 if "bearing" in extras else None
    return Command("measure", distance_m, bool(found["gps"]), bearing_deg, walls)


def _number(text: str) -> float:
    return float(text.replace(",", "."))


def read_script(path: Path) -> list[str]:
    """A script's commands, all checked before any is carried out. Empty lines and # comments are left out."""
    commands = []
    for number, line in enumerate(read_text(path, MAX_SCRIPT_BYTES).split("\n"), 1):
        if line.partition("#")[0].strip():
            try:
                parse_command(line)
            except InputError as error:
                raise InputError(f"line {number}: {error.cause}", error.next_step, path=path) from error
            commands.append(line)
    return commands
