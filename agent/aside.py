"""Runs a slow detector in a thread of its own, on the newest frame, so that the others keep their rate."""

from __future__ import annotations

import contextlib
import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from agent.drivers import Detection
from agent.task import Guard
from agent.unwarp import View

NICENESS = 10


class Job(NamedTuple):
    view: View
    frame: int
    time_s: float


class Aside:
    """Frames that come while it is busy are passed over."""

    def __init__(self, look: Callable[[View], Sequence[Detection]], guard: Guard) -> None:
        self._look, self._guard = look, guard
        self._waiting: deque[Job] = deque(maxlen=1)
        self._done: deque[tuple[Job, Sequence[Detection]]] = deque(maxlen=2)
        self._offered = threading.Event()
        threading.Thread(target=self._work, daemon=True).start()

    def offer(self, job: Job) -> None:
        self._waiting.append(job)
        self._offered.set()

    def results(self) -> Iterator[tuple[Job, Sequence[Detection]]]:
        while self._done:
            yield self._done.popleft()

    def _work(self) -> None:
        with contextlib.suppress(OSError, AttributeError):  # On Linux each thread has its own.
            os.setpriority(os.PRIO_PROCESS, threading.get_native_id(), NICENESS)
        while self._offered.wait():
            self._offered.clear()
            if self._waiting:
                self._guard.attempt(self._look_at_newest)

    def _look_at_newest(self) -> None:
        job = self._waiting.pop()
        self._done.append((job, self._look(job.view)))
