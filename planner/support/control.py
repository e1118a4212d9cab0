"""A long task's deadline, stop switch and line to the user."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace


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
