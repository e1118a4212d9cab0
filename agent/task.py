"""Periodic work whose failure is reported and retried, and stops nothing else."""

from __future__ import annotations

import contextlib
import logging
import math
from collections.abc import Callable

from agent.errors import describe
from agent.messages import Body, DriverState

Clock = Callable[[], float]
Emit = Callable[[Body, float], None]

RETRY_S = (1.0, 30.0)
STALLED_S = 20.0
EARLY_S = 1e-6  # Sums of intervals may fall a hair short.

log = logging.getLogger(__name__)


class Guard:
    """Keeps one driver's state, and the pause before it is tried again."""

    def __init__(self, name: str, clock: Clock, close: Callable[[], None] = lambda: None) -> None:
        self.name = name
        self.tried = False
        self.problem = ""  # Set by work that goes on, yet yields nothing: a GPS with no fix.
        self._clock, self._close = clock, close
        self._error = ""
        self._busy_since: float | None = None
        self._retry_at, self._retry_s = -math.inf, RETRY_S[0]

    @property
    def busy_s(self) -> float:
        since = self._busy_since
        return 0.0 if since is None else self._clock() - since

    @property
    def state(self) -> DriverState:
        detail = "it has stopped answering" if self.busy_s > STALLED_S else self._error or self.problem
        return DriverState(self.name, self.tried and not detail, detail or ("" if self.tried else "starting"))

    def attempt(self, work: Callable[[], None]) -> bool:
        """Whether the work was done."""
        now = self._clock()
        if now < self._retry_at:
            return False
        self._busy_since = now
        try:
            work()
        except Exception as error:  # Drivers raise anything.
            self._report(describe(error))
            self.close()
            self._retry_at, self._retry_s = self._clock() + self._retry_s, min(2 * self._retry_s, RETRY_S[1])
        else:
            self._report("")
            self._retry_s = RETRY_S[0]
        self._busy_since, self.tried = None, True
        return not self._error

    def close(self) -> None:
        with contextlib.suppress(Exception):
            self._close()

    def _report(self, error: str) -> None:
        if error != self._error:
            log.warning("%s: %s", self.name, error or "working again")
        self._error = error


class Task:
    def __init__(self, guard: Guard, interval_s: float, clock: Clock, emit: Emit) -> None:
        self.guard, self.interval_s = guard, interval_s
        self._clock, self._emit = clock, emit
        self.due_s = -math.inf

    def step(self) -> None:
        """Work once if it is due. Turns that were missed are not made up."""
        now = self._clock()
        if now + EARLY_S < self.due_s:
            return
        self.due_s = (self.due_s if now - self.due_s + EARLY_S < self.interval_s else now) + self.interval_s
        if not self.guard.attempt(self.work):
            self.interrupt()

    def guards(self) -> list[Guard]:
        return [self.guard]

    def work(self) -> None:
        raise NotImplementedError

    def flush(self) -> None:
        """Report the open window now."""

    def interrupt(self) -> None:
        """The driver has failed. No window may span the time for which it is down."""
        self.flush()
