"""Compiling the numerical kernels before any clock starts. numba keeps them on disk, so it happens once."""

from __future__ import annotations

import subprocess
import sys
import time
from collections.abc import Callable

import shapely
from numba.core import event

from planner.check import check_layout
from planner.request import Node, Options, Requirements, SensorType
from planner.site import Site
from planner.support.control import Control


class _Compiling(event.Listener):
    """numba compiles one function at a time, so a second process takes the checker while this one takes the search."""

    def __init__(self, say: Callable[[str], None], share_out: bool) -> None:
        self._say, self._share_out = say, share_out
        self.seen = False
        self.second: subprocess.Popen[bytes] | None = None

    def on_start(self, _: event.Event) -> None:
        if self.seen:
            return
        self.seen = True
        self._say("Compiling the planner for this machine. This happens once, and is outside the time limit.")
        if self._share_out and sys.executable:
            command = [sys.executable, "-P", "-c", "from planner.warmup import warm_up; warm_up(with_search=False)"]
            self.second = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)

    def on_end(self, _: event.Event) -> None:
        pass


def warm_up(say: Callable[[str], None] = print, with_search: bool = True) -> float:
    """Load the kernels, and return the seconds that it took if they had to be compiled."""
    site = Site("warm-up", shapely.box(0, 0, 3, 2), shapely.box(1, 0, 2, 1))
    requirements = Requirements(sensors=(SensorType(k=1, sense_m=2, radio_m=1),), coverage=1)
    started, compiling = time.monotonic(), _Compiling(say, share_out=with_search)
    try:
        with event.install_listener("numba:compile", compiling):
            if with_search:
                from planner.search import solve

                solve(site, requirements, Options(effort=0.001), Control())
            check_layout(site, requirements, [Node(id="a", role="sensor", x=0.5, y=0.5)])
    finally:
        if compiling.second:
            compiling.second.kill()
            compiling.second.wait()
    return time.monotonic() - started if compiling.seen else 0.0
