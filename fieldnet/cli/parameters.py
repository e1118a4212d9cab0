"""A command's options and arguments in the user's terms: how each is listed, and how its value is read."""

from __future__ import annotations

import inspect
import re
from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from pathlib import Path
from typing import Any, get_args

from planner.support import quantities

# A number's placeholder says what it measures, and so which units it takes.
KINDS = {
    "M": quantities.LENGTH,
    "S": quantities.TIME,
    "SHARE": quantities.SHARE,
    "DEG": quantities.ANGLE,
    "DB": quantities.LOSS,
    "DBM": quantities.SIGNAL,
}


@dataclass(frozen=True)
class Parameter:
    """A view of one of typer's parameters. Of several long flags, the first is today's and the rest keep working."""

    raw: Any

    @property
    def is_option(self) -> bool:
        return self.raw.param_type_name == "option"

    @cached_property
    def type(self) -> Any:
        described = self.raw.type_descriptor
        return get_args(described.annotation)[0] if described.is_list else described.annotation

    @cached_property
    def choices(self) -> list[str]:
        return [str(each.value if isinstance(each, Enum) else each) for each in self.raw.type_descriptor.choices or ()]

    @property
    def placeholder(self) -> str:
        if self.raw.metavar:
            return self.raw.metavar.strip("[]")
        if not self.is_option:
            return self.raw.name.upper()
        return "|".join(self.choices) or {int: "N", float: "X", Path: "FILE", bool: ""}.get(self.type, "TEXT")

    @property
    def kind(self) -> quantities.Kind | None:
        return KINDS.get(self.placeholder, quantities.NUMBER) if self.type is float else None

    @property
    def name(self) -> str:
        return next((flag for flag in self.raw.opts if flag.startswith("--")), self.placeholder)

    @property
    def usage(self) -> str:
        if not self.is_option:
            text = self.placeholder + "..." * (self.raw.nargs != 1)
            return text if self.raw.required else f"[{text}]"
        short = [flag for flag in self.raw.opts if not flag.startswith("--")]
        return " / ".join([f"{', '.join([*short, self.name])} {self.placeholder}".strip(), *self.raw.secondary_opts])

    @property
    def description(self) -> str:
        default, text = self.raw.default, inspect.cleandoc(self.raw.help or "")
        if self.raw.secondary_opts and default is not None:
            default = self.name if default else self.raw.secondary_opts[0]
        elif isinstance(default, float):
            default = f"{default:g}"
        if self.is_option and self.raw.required:
            return f"{text} Required."
        return text if default is None or default is False else f"{text} Default: {default}.".replace(": ..", ": here.")

    def read(self, text: str) -> Any:
        """The value of a number or a choice, and any other text as it is. A ValueError says what it should be."""
        if self.choices:
            match = next((each for each in self.choices if each.lower() == text.strip().lower()), None)
            if match is None:
                raise ValueError(f"should be one of {', '.join(self.choices)}")
            return match
        if self.type is int and not re.fullmatch(r"\s*[+-]?\d{1,30}(\.0*)?\s*", text):
            raise ValueError("should be a whole number")
        if self.type not in (int, float):
            return text
        value = self.kind.read(text) if self.kind else int(text.partition(".")[0])
        low, high = self.raw.min, self.raw.max
        if (low is not None and value < low) or (high is not None and value > high):
            ends = [f"at {word} {end:,}" for word, end in (("least", low), ("most", high)) if end is not None]
            raise ValueError(f"should be {' and '.join(ends)}")
        return value


def parameters_of(command: Any) -> dict[str, list[Parameter]]:
    """The parameters that the help lists, by heading: the arguments, the everyday options, then each other group."""
    groups: dict[str, list[Parameter]] = {"Arguments": [], "Options": []}
    for each in map(Parameter, command.params):
        if not each.raw.hidden:
            heading = each.raw.rich_help_panel or ("Options" if each.is_option else "Arguments")
            groups.setdefault(heading, []).append(each)
    return {heading: members for heading, members in groups.items() if members}
