"""Compiling the numerical kernels before any clock starts. numba keeps them on disk, so it happens once."""

from __future__ import annotations

import time
from collections.abc import Callable

import shapely
from numba.core import event

from planner.check import check_layout
from planner.request import Node, Options, Requirements, SensorType
from planner.site import Site
from planner.solution import Control


class _Compiling(event.Listener):
    def __init__(self, say: Callable[[str], None]) -> None:
        self._say = say
        self.seen = False

    def on_start(self, _: event.Event) -> None:
        if not self.seen:
            self._say("Compiling the planner for this machine. This happens once, and is outside the time limit.")
        self.seen = True

    def on_end(self, _: event.Event) -> None:
        pass


def warm_up(say: Callable[[str], None] = print, with_search: bool = True) -> float:
    """Load the kernels, and return the seconds that it took if they had to be compiled."""
    site = Site("warm-up", shapely.box(0, 0, 3, 2), shapely.box(1, 0, 2, 1))
    requirements = Requirements(sensors=(SensorType(k=1, sense_m=2, radio_m=1),), coverage=1)
    started, compiling = time.monotonic(), _Compiling(say)
    with event.install_listener("numba:compile", compiling):
        check_layout(site, requirements, [Node(id="a", role="sensor", x=0.5, y=0.5)])
        if with_search:
            from planner.search import solve

            solve(site, requirements, Options(effort=0.001), Control())
    return time.monotonic() - started if compiling.seen else 0.0
