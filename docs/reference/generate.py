"""Writes commands.md and settings.md from the code: `make docs`. A test fails while they are stale."""

from __future__ import annotations

import ast
import dataclasses
import inspect
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, Literal, get_args, get_origin, get_type_hints

import typer

from agent import config as agent
from fieldnet.cli.main import build_app
from fieldnet.cli.parameters import Parameter, parameters_of
from fieldnet.cli.usage import summary
from fieldnet.deploy import inventory
from planner import request
from planner.readers import mission_file as mission

NOTICE = "<!-- Written by `make docs` from the code. Edit the code, not this page. -->"
ROOT: Any = typer.main.get_command(build_app())

# Each table of a file: its heading, its models, and which of their fields (all, if none are named).
Table = tuple[str, Sequence[type], Sequence[str]]
MISSION: list[Table] = [
    ("Plain keys", [mission.MissionFile], ["format", "site", "environment", "base"]),
    ("", [request.SensorType, request.Requirements, request.Options], mission.SETTING_KEYS),
    ("`[site]`", [mission.SiteTable], ()),
    ("`[indoor]`, `[outdoor]`", [mission.Radii], ()),
    ("`[[sensors]]`", [request.SensorType], ()),
    ("`[[standing]]`, `[base]`", [mission.NodeTable], ()),
    ("`[[zones]]`", [mission.ZoneTable], ()),
]
INVENTORY: list[Table] = [
    ("Plain keys", [inventory.Inventory], ["format", "broker"]),
    ("`[[nodes]]`, `[[spares]]`", [inventory.NodeEntry], ()),
    ("`[ssh]`", [inventory.Ssh], ()),
    ("`[base]`", [inventory.Base], ()),
    ("`[mesh]`", [inventory.Mesh], ()),
    ("`[agent]`", [agent.NodeConfig], ["spool_mb", "health_s"]),
    ("`[agent.camera]`", [agent.CameraConfig], ()),
    ("`[agent.radio]`", [agent.RadioConfig], ()),
    ("`[agent.gps]`", [agent.GpsConfig], ()),
]


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(
        "| " + " | ".join(" ".join(cell.split()).replace("|", "\\|") for cell in row) + " |" for row in lines
    )


def commands_page() -> str:
    parts = [
        "# Commands",
        NOTICE,
        "Results go to stdout and progress to stderr. Exit codes are 0 for done or pass, 1 for fail or no feasible "
        "plan, 2 for bad input or usage, and 3 for inconclusive. `-h` explains any command, and "
        "`fieldnet --install-completion` teaches your shell the commands and flags.",
        "`M` is a length in metres, `S` a time in seconds, `DEG` an angle and `SHARE` a share from 0 to 1. Each may "
        "carry its unit: `20 m`, `65 ft`, `2 min`, `90°`, `95 %`. An output's ending chooses its format or is refused.",
    ]
    shown: dict[tuple[Any, ...], str] = {}
    for step, names in ROOT.sections().items():
        parts.append(f"## {step}")
        for name in names:
            parts += _command(ROOT.commands[name], f"fieldnet {name}", shown)
    return "\n\n".join(parts) + "\n"


def _command(command: Any, path: str, shown: dict[tuple[Any, ...], str]) -> Iterator[str]:
    """A group of options that an earlier command has too is named, and not repeated."""
    groups, children = parameters_of(command), getattr(command, "commands", {})
    if not children or summary(command) != command.help:
        yield f"### {path}"
        yield inspect.cleandoc(command.help).replace("\b\n", "")
    everyday = groups.pop("Arguments", []) + groups.pop("Options", [])
    for heading, members in ({"Argument or option": everyday} | groups if everyday else groups).items():
        rows = tuple((f"`{each.usage}`", each.description) for each in members)
        if members[0].raw.rich_help_panel and (first := shown.setdefault(rows, path)) != path:
            yield f"{heading}: as for [`{first}`](#{first.replace(' ', '-')})."
        else:
            yield table((heading, ""), rows)
    for name, child in children.items():
        yield from _command(child, f"{path} {name}", shown)


def settings_page() -> str:
    flags = {each.name: Parameter(each) for each in ROOT.commands["plan"].params if each.name != "site"}
    parts = ["# Settings", NOTICE, "A key that ends in a unit also takes a value with one, as in `sense_m = 65 ft`."]
    for file, tables in (("mission", MISSION), ("inventory", INVENTORY)):
        parts += [f"## {file}.toml", f"[The {file}]({file}.md) explains the file."]
        sections: dict[str, list[Sequence[str]]] = {}
        for heading, models, keys in tables:
            rows = sections.setdefault(heading or next(reversed(sections)), [])
            rows += [row for model in models for row in _settings(model, keys, flags if tables is MISSION else {})]
        for heading, rows in sections.items():
            parts += [f"### {heading}", table(("Key", "Default", "Meaning"), rows)]
    return "\n\n".join(parts) + "\n"


def _settings(model: Any, keys: Sequence[str], flags: dict[str, Parameter]) -> Iterator[Sequence[str]]:
    """A setting means what the comment on its field says, or else what the help of its flag does."""
    if dataclasses.is_dataclass(model):
        defaults = {each.name: each.default for each in dataclasses.fields(model)}
    else:
        defaults = {name: each.default for name, each in model.model_fields.items()}
    comments, hints = _comments(model), get_type_hints(model)
    for key in (key for key in defaults if key in keys or not keys):
        meaning = comments.get(key) or (flags[key].raw.help if key in flags else "")
        if not meaning:
            raise ValueError(f"{model.__name__}.{key} needs a comment, on its line or above it")
        choices = [each for each in _choices(hints[key]) if each not in meaning]
        listed = f" One of {', '.join(f'`{each}`' for each in _choices(hints[key]))}." if choices else ""
        yield f"`{key}`", _default(defaults[key]), meaning + listed


def _choices(hint: Any) -> list[str]:
    if get_origin(hint) is Literal:
        return [each for each in get_args(hint) if isinstance(each, str)]
    return [choice for each in get_args(hint) for choice in _choices(each)]


def _default(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return f"{value:g}"
    return f"`{value}`" if value and (isinstance(value, str) or hasattr(value, "netmask")) else ""


def _comments(model: type) -> dict[str, str]:
    """The comment at the end of each field or, failing that, the comment lines just above it."""
    found = {}
    for owner in reversed(
        [each for each in model.__mro__ if each.__module__.startswith(("agent", "planner", "fieldnet"))]
    ):
        source = inspect.getsource(owner)
        lines = source.splitlines()
        for field in ast.walk(ast.parse(source)):
            if isinstance(field, ast.AnnAssign) and isinstance(field.target, ast.Name):
                rest = lines[(field.end_lineno or 1) - 1].encode()[field.end_col_offset :].decode()
                above = re.search(r"(?:\n *#.*)*$", "\n".join(lines[: field.lineno - 1]))
                found[field.target.id] = re.sub(r"(?m)^ *# ?", "", rest.strip() or (above[0] if above else "")).strip()
    return found


PAGES = {"commands.md": commands_page, "settings.md": settings_page}

if __name__ == "__main__":
    for file, page in PAGES.items():
        Path(__file__).with_name(file).write_text(page(), encoding="utf-8")
