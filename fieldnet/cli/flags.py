"""Sets of flags that several commands share, so that one thing has one spelling."""

from __future__ import annotations

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

Handler = Callable[..., None]


def flag(kind: Any, name: str, metavar: str | None, text: str, heading: str | None = None) -> Any:
    """The annotation of an option that is None unless it is given."""
    return Annotated[kind | None, typer.Option(name, metavar=metavar, help=text, rich_help_panel=heading)]


def flag_set(
    parameter: str, flags: dict[str, Any], build: Callable[[dict[str, Any]], Any]
) -> Callable[[Handler], Handler]:
    """A decorator for under `@app.command()`. It shows `flags` in place of the command's `parameter`, which gets what
    `build` makes of those that were given."""

    def decorate(command: Handler) -> Handler:
        @functools.wraps(command)
        def run(**arguments: Any) -> None:
            given = {key: value for key in flags if (value := arguments.pop(key)) is not None}
            command(**{parameter: build(given)}, **arguments)

        # ReadOptions is imported late, so its annotation is given a stand-in.
        own = inspect.signature(command, locals={"ReadOptions": Any}, eval_str=True).parameters
        by_name = inspect.Parameter.KEYWORD_ONLY
        added = [inspect.Parameter(name, by_name, default=None, annotation=kind) for name, kind in flags.items()]
        parameters = [
            each for name, old in own.items() for each in (added if name == parameter else [old.replace(kind=by_name)])
        ]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {each.name: each.annotation for each in parameters}
        return run

    return decorate
