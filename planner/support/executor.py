"""Runs independent tasks in parallel, on local processes or on a Dask cluster, behind `concurrent.futures`.

Local processes come from loky: they can be killed at a deadline, and they do not import the caller's main module,
so a plain script or a notebook needs no `if __name__ == "__main__"`.
"""

from __future__ import annotations

import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from multiprocessing import resource_tracker
from typing import TYPE_CHECKING, Any, Self, TypeVar

from planner.errors import FieldnetError, InputError

if TYPE_CHECKING:
    from planner.support.control import Control

Task = TypeVar("Task")
Result = TypeVar("Result")

MAX_DEATHS = 3  # In a row, with no task finished between them.
CLUSTER_PATIENCE_S = 60.0  # How long a cluster may be without any worker.
_POLL_S = 0.05
_in_task: ContextVar[bool] = ContextVar("in_task", default=False)


class Workers:
    """A context manager. `scheduler` is a Dask address; without one, `count` local processes (one a core) start on
    first use. Tasks that open `Workers` of their own run those in place, so that nesting adds no processes."""

    def __init__(self, scheduler: str | None = None, count: int | None = None) -> None:
        import loky

        self._nested = _in_task.get()
        self._client = _connect(scheduler) if scheduler and not self._nested else None
        self._pool: Any = None
        self.count: int = 1 if self._nested else count or loky.cpu_count()
        if self._client:
            self.count = max(1, sum(self._client.nthreads().values()))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._abandon()
        if self._client:
            self._client.close()

    def map(self, function: Callable[[Task], Result], tasks: Sequence[Task], control: Control) -> list[Result | None]:
        """Results in the order of the tasks; None for those that the deadline or the stop switch cut short."""
        results = dict(self.as_completed(function, tasks, control))
        return [results.get(index) for index in range(len(tasks))]

    def as_completed(
        self, function: Callable[[Task], Result], tasks: Sequence[Task], control: Control
    ) -> Iterator[tuple[int, Result]]:
        """Each task's index and result, as it ends. A task whose worker dies runs again; one that raises ends the run.
        At the deadline or the stop switch, local processes are killed and a cluster's tasks are cancelled."""
        if self._nested:
            yield from ((index, function(task)) for index, task in enumerate(tasks) if control.remaining_s > 0)
            return
        left, deaths = dict(enumerate(tasks)), 0
        try:
            while left and control.remaining_s > 0:
                try:
                    for index, result in self._attempt(function, left, control):
                        del left[index]
                        deaths = 0
                        yield index, result
                except self._lost_worker() as error:
                    self._abandon()
                    deaths += 1
                    if deaths >= MAX_DEATHS:
                        raise FieldnetError("the workers keep dying", "Check that they have enough memory") from error
                    control.say("A worker died; its tasks run again.")
        finally:
            if left:
                self._abandon()

    def _attempt(
        self, function: Callable[[Task], Result], tasks: dict[int, Task], control: Control
    ) -> Iterator[tuple[int, Result]]:
        self._pool = self._pool or self._open()
        with nullcontext() if self._client else _interrupts_held():
            running = {self._pool.submit(_run, function, task): index for index, task in tasks.items()}
        looked = staffed = time.monotonic()
        while running and control.remaining_s > 0:
            done, _ = futures.wait(running, _POLL_S, futures.FIRST_COMPLETED)
            for future in sorted(done, key=lambda future: future.cancelled() or future.exception() is not None):
                if future.cancelled():
                    raise _cluster_lost()
                yield running.pop(future), future.result()
            if self._client and time.monotonic() > looked + 1:
                looked = time.monotonic()
                staffed = looked if self._has_workers() else staffed
                if looked > staffed + CLUSTER_PATIENCE_S:
                    raise _cluster_lost()

    def _has_workers(self) -> bool:
        try:
            return bool(self._client and self._client.status == "running" and self._client.nthreads())
        except OSError:
            return False

    def _open(self) -> futures.Executor:
        if self._client:
            return self._client.get_executor(pure=False)
        import loky

        one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
        return loky.ProcessPoolExecutor(self.count, initializer=_serve, initargs=(os.getpid(),), env=one_thread)

    def _lost_worker(self) -> type[Exception]:
        if self._client:
            from distributed import KilledWorker

            return KilledWorker
        return futures.BrokenExecutor

    def _abandon(self) -> None:
        pool, self._pool = self._pool, None
        if pool and not self._client:
            pool.shutdown(kill_workers=True)
        elif pool and self._client and self._client.status == "running":
            pool.shutdown(wait=False)


def _cluster_lost() -> FieldnetError:
    return FieldnetError("the Dask cluster lost its scheduler or has no workers", "Start them, and run this again")


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError("--scheduler needs Dask", 'Run pip install ".[cluster]" in the checkout') from error
    try:
        return Client(address, timeout=5, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"no Dask scheduler answers at '{address}'", "Check the address, such as tcp://127.0.0.1:8786"
        ) from error


def _run(function: Callable[[Task], Result], task: Task) -> Result:
    token = _in_task.set(True)
    try:
        return function(task)
    finally:
        _in_task.reset(token)


def _serve(parent: int) -> None:
    """A local worker leaves Ctrl-C to its parent, and does not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        if sys.platform == "win32":  # There, a process keeps the id of a parent that has died.
            import _winapi

            _winapi.WaitForSingleObject(_winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent), _winapi.INFINITE)
        else:
            while os.getppid() == parent:
                time.sleep(1)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """Processes started in here inherit a blocked SIGINT, so Ctrl-C cannot hit them while they import."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # Left to loky, this would unblock the signal again.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
