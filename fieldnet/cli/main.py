"""The entry point: gathers the commands, and turns errors into one line and an exit code."""

from __future__ import annotations

import importlib
import io
import pkgutil
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

import fieldnet.cli
from fieldnet.cli.output import progress
from planner.errors import FieldnetError, InputError

# In the order of a user's day.
_ORDER = (
    *("demo", "init", "site", "profile", "calibrate", "plan", "check", "export", "sim"),
    *("trust", "provision", "deploy", "status", "doctor", "logs", "snapshot", "swap"),
    *("collect", "survey", "watch", "pull", "validate", "locate", "repair", "compare", "study"),
)


class _Commands(TyperGroup):
    def list_commands(self, ctx: Any) -> list[str]:
        return sorted(self.commands, key=_ORDER.index)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"fieldnet {version('fieldnet')}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Plan, deploy and verify ad-hoc camera networks.

    Exit codes: 0 done or pass, 1 fail or no feasible plan, 2 bad input or usage, 3 inconclusive.
    """


def build_app() -> typer.Typer:
    """Every module of this package that has a Typer named `app` adds its commands."""
    root = typer.Typer(
        cls=_Commands,
        callback=_root,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    for module in pkgutil.iter_modules(fieldnet.cli.__path__):
        if commands := getattr(importlib.import_module(f"fieldnet.cli.{module.name}"), "app", None):
            root.add_typer(commands)
    return root


@contextmanager
def _ended_like_ctrl_c() -> Iterator[None]:
    """`kill`, or a closed terminal, lets a command save its work and end the processes that it started."""
    on_main = threading.current_thread() is threading.main_thread()
    signals = [each for each in signal.Signals if on_main and each.name in ("SIGTERM", "SIGHUP")]
    taken = [each for each in signals if signal.getsignal(each) == signal.SIG_DFL]
    for each in taken:
        signal.signal(each, signal.default_int_handler)
    try:
        yield
    finally:
        for each in taken:
            signal.signal(each, signal.SIG_DFL)


def main(arguments: list[str] | None = None) -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        with _ended_like_ctrl_c():
            build_app()(arguments, prog_name="fieldnet")
    except FieldnetError as error:
        progress(f"error: {error}")
        sys.exit(error.exit_code)
    except OSError as error:
        progress(f"error: {InputError(error.strerror or str(error), 'Check it and try again', path=error.filename)}")
        sys.exit(InputError.exit_code)
