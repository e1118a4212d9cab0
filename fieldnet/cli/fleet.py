"""`fieldnet fleet`: what an operator does daily. Other modules add their commands to `group`."""

from __future__ import annotations

import typer

app = typer.Typer()
group = typer.Typer(no_args_is_help=True, help="Run commands on the nodes; stop, start or reboot them.")
app.add_typer(group, name="fleet")
