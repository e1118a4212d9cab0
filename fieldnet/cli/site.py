"""The `site` group: look at a map, or fetch one."""

from __future__ import annotations

import typer

app = typer.Typer()
group = typer.Typer(no_args_is_help=True, help="Look at, fetch or generate the map of a site.")
app.add_typer(group, name="site")
