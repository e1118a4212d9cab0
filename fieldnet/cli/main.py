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
from typing import Annotated

import typer

import fieldnet.cli
from fieldnet.cli.output import progress
from fieldnet.cli.usage import HELP_FLAGS, Group, adopt
from planner.errors import FieldnetError, InputError

STEPS = {
    "Start": ("demo", "init"),
    "Measure safe radii": ("profile", "calibrate"),
    "Plan": ("site", "plan", "check", "export", "sim"),
    "Set up the Pis": ("trust", "provision", "model", "deploy", "swap"),
    "Run the fleet": ("status", "doctor", "logs", "snapshot", "fleet"),
    "Survey": ("collect", "survey", "watch", "pull"),
    "Judge and mend": ("validate", "repair", "compare"),
    "Look further": ("locate", "detect", "study"),
}


class _Root(Group):
    def sections(self) -> dict[str, list[str]]:
        return {step: [name for name in names if name in self.commands] for step, names in STEPS.items()}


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

    Exit codes: 0 done or pass, 1 fail or no feasible plan, 2 bad input or usage, 3 inconclusive. Every command
    explains itself with -h.
    """


def build_app() -> typer.Typer:
    """Every module of this package that has a Typer named `app` adds its commands. STEPS lists them in the help."""
    root = typer.Typer(
        cls=_Root,
        callback=_root,
        no_args_is_help=True,
        context_settings={"help_option_names": HELP_FLAGS},
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    for module in pkgutil.iter_modules(fieldnet.cli.__path__):
        if commands := getattr(importlib.import_module(f"fieldnet.cli.{module.name}"), "app", None):
            root.add_typer(commands)
    adopt(root)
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
