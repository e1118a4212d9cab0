"""`fieldnet watch`: the live page."""

from __future__ import annotations

import contextlib
import sys
from typing import Annotated

import typer

from fieldnet.cli.output import JsonFlag, progress, result
from fieldnet.cli.survey import MarkerOption, PatienceOption, RunArgument

app = typer.Typer()


@app.command()
def watch(
    run: RunArgument,
    host: Annotated[str, typer.Option(help="For a phone, this machine's address on its network.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="0 picks a free one.")] = 8765,
    token: Annotated[bool, typer.Option("--token", help="Ask for a token on loopback too.")] = False,
    marker: MarkerOption = 0,
    patience: PatienceOption = 30,
    as_json: JsonFlag = False,
) -> None:
    """Serve a live page for a phone. It shows the fleet, its links and the survey's next stop."""
    from fieldnet.survey.session import Surveyor
    from fieldnet.watch.board import Board
    from fieldnet.watch.qr import qr_lines
    from fieldnet.watch.server import WatchServer

    board = Board(Surveyor(run, marker), patience)
    with WatchServer(board, host, port, token=token) as server, contextlib.suppress(KeyboardInterrupt):
        result({"url": server.url}, server.url, as_json)
        if server.token and sys.stderr.isatty():
            print(*(f"\x1b[30;107m{line}\x1b[0m" for line in qr_lines(server.url)), sep="\n", file=sys.stderr)
        progress("Whoever has this address can record stops. " * bool(server.token) + "Ctrl-C ends it.")
        server.serve_forever()
