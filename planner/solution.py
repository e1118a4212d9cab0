"""What passes between `make_plan` and a method."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from shapely.geometry.base import BaseGeometry

from planner.request import Node


@dataclass
class Control:
    """A method's deadline (on `time.monotonic`), its stop switch, which Ctrl-C sets, and its line to the user."""

    deadline: float = math.inf
    say: Callable[[str], None] = lambda message: None
    stop: threading.Event = field(default_factory=threading.Event)

    @property
    def remaining_s(self) -> float:
        return 0.0 if self.stop.is_set() else max(0.0, self.deadline - time.monotonic())

    def limited_to(self, seconds: float | None) -> Control:
        """The same control, due in `seconds` at the latest."""
        return self if seconds is None else replace(self, deadline=min(self.deadline, time.monotonic() + seconds))


@dataclass(frozen=True)
class Solution:
    """A method's answer, before the checker has seen it. New nodes get their final ids, and lon and lat, later."""

    method: str
    nodes: list[Node]
    lower_bound: int | None = None
    bound_scope: str | None = None
    scope: BaseGeometry | None = None  # If set, the method promises all of this ground, in place of the asked share.
    min_separation_m: float | None = None  # What the method chose, where the request left it open.
    notes: tuple[str, ...] = ()
    details: dict[str, Any] = field(default_factory=dict)
