"""How every command shows its help, reads its values and refuses bad usage."""

from __future__ import annotations

import difflib
import functools
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import typer
from typer.core import TyperCommand, TyperGroup

from fieldnet.cli.parameters import Parameter, parameters_of
from planner.errors import InputError

HELP_FLAGS = ["-h", "--help"]


def summary(command: Any) -> str:
    """The first sentence of a command's help."""
    return re.split(r"(?<=\.) (?=[A-Z])", " ".join((command.help or "").partition("\n\n")[0].split()))[0]


def _write_parameters(command: Any, formatter: Any) -> None:
    for heading, members in parameters_of(command).items():
        with formatter.section(heading):
            formatter.write_dl([(each.usage, each.description) for each in members], col_max=24)


@contextmanager
def _in_our_words(ctx: Any) -> Iterator[None]:
    """Turn the parser's complaints into one line with the cause and the next step."""
    try:
        yield
    except typer.TyperException as error:
        advice = f"See `{ctx.command_path} --help`"
        flag, at = getattr(error, "option_name", None), getattr(error, "param", None)
        if hasattr(error, "possibilities"):
            known = [Parameter(each).name for each in ctx.command.params if each.param_type_name == "option"]
            close = difflib.get_close_matches(str(flag), known, n=1, cutoff=0.7)
            cause = f"`{ctx.command_path}` has no option {flag:.60}"
            arguments = {each.name for each in ctx.command.params if each.param_type_name == "argument"}
            if close:
                advice = f"Did you mean {close[0]}?"
            elif "nodes" in arguments and flag in ("--only", "--node"):
                advice = f"Name the nodes without it, as in `{ctx.command_path} s002 s003`"
            elif "command" in arguments:
                advice = f"If it belongs to your command, put quotes round that. Otherwise s{advice[1:]}"
            raise InputError(cause, advice) from error
        if flag:
            takes_none = any(flag in (*each.opts, *each.secondary_opts) and each.is_flag for each in ctx.command.params)
            raise InputError(f"{flag} {'takes no' if takes_none else 'needs a'} value", advice) from error
        if at is not None:
            fault = "is missing" if hasattr(error, "param_type") else "cannot be used as given"
            raise InputError(f"{Parameter(at).name} {fault}", advice) from error
        raise


class Command(TyperCommand):
    def __init__(self, *arguments: Any, **settings: Any) -> None:
        super().__init__(*arguments, **settings)
        self.takes_more, self.allow_extra_args = self.context_settings.get("allow_extra_args", False), True
        for each in self.params:
            each.process_value = functools.partial(_read, Parameter(each), each.process_value)  # type: ignore[method-assign]

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        with _in_our_words(ctx):
            left = super().parse_args(ctx, self._with_units_joined(args))
        if left and not self.takes_more and not ctx.resilient_parsing:
            advice = f"Put quotes round a name with spaces, or see `{ctx.command_path} --help`"
            raise InputError(f"'{left[0]:.60}' is one argument too many", advice)
        return left

    def _with_units_joined(self, words: list[str]) -> list[str]:
        """`--sense 20 m` reaches us as three words."""
        kinds = {flag: Parameter(each).kind for each in self.params for flag in each.opts}
        joined: list[str] = []
        for word in words:
            flag, equals, _ = joined[-1].partition("=") if joined else ("", "", "")
            kind = kinds.get(flag if equals else joined[-2] if len(joined) > 1 else "")
            if kind and "--" not in joined and kind.factor(word) and joined[-1][-1:].isdigit():
                joined[-1] += f" {word}"
            else:
                joined.append(word)
        return joined

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return [*(each.usage for each in parameters_of(self).get("Arguments", ())), "[OPTIONS]"]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        _write_parameters(self, formatter)


def _read(parameter: Parameter, convert: Callable[[Any, Any], Any], ctx: Any, value: Any) -> Any:
    def one(text: Any) -> Any:
        try:
            return parameter.read(text) if isinstance(text, str) else text
        except ValueError as error:
            raise InputError(f"{parameter.name} is '{text:.60}', and {error}") from None

    return convert(ctx, [*map(one, value)] if isinstance(value, list | tuple) else one(value))


def _elsewhere(root: Any, name: str) -> list[str]:
    """The commands of this very name at the top, or else in any group."""
    commands = root.command.commands
    if name in commands:
        return [f"`{root.command_path} {name}`"]
    groups = [group for group in commands if name in getattr(commands[group], "commands", ())]
    return [f"`{root.command_path} {group} {name}`" for group in groups]


class Group(TyperGroup):
    def sections(self) -> dict[str, list[str]]:
        """The commands' names under their headings."""
        return {"Commands": list(self.commands)}

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        with _in_our_words(ctx):
            return super().parse_args(ctx, args)

    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        if args[0] not in self.commands and not ctx.resilient_parsing:
            close = _elsewhere(ctx.find_root(), args[0]) or difflib.get_close_matches(args[0], self.commands, n=1)
            advice = f"Did you mean {' or '.join(close)}?" if close else f"See `{ctx.command_path} --help`"
            raise InputError(f"`{ctx.command_path}` has no command '{args[0]:.60}'", advice)
        return super().resolve_command(ctx, args)

    def format_options(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        for heading, names in self.sections().items():
            with formatter.section(heading):
                formatter.write_dl([(name.ljust(width), summary(self.commands[name])) for name in names])
        _write_parameters(self, formatter)


def adopt(app: typer.Typer) -> None:
    """Give every command and group below `app` these manners, unless it has a class of its own."""
    for command in app.registered_commands:
        if command.cls in (None, TyperCommand):
            command.cls = Command
    for group in app.registered_groups:
        assert group.typer_instance
        if not group.typer_instance.info.cls:
            group.typer_instance.info.cls = Group
        adopt(group.typer_instance)
