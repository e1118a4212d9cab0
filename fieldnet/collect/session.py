"""A collector with its broker, in one step."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from types import MappingProxyType
from typing import NamedTuple

from fieldnet.collect.broker import EmbeddedBroker
from fieldnet.collect.collector import ANOTHER_COLLECTOR, Collector
from fieldnet.collect.credentials import Credentials
from fieldnet.collect.roll import PATIENCE_S
from planner.errors import InputError
from planner.moved import keep_old_names
from planner.plan import Plan
from validation.log.runlog import RunLog, log_path
from validation.render.words import listed

LOOPBACK = "mqtt://127.0.0.1:1883"
PROGRESS_S = 30.0
WARY_S = 2.0  # Time enough for a collector that was thrown off a broker to come back.
LOCK_NAME = ".collector.lock"


@contextlib.contextmanager
def collecting(
    log: RunLog,
    broker: str | None = None,
    listen: str = LOOPBACK,
    secrets_dir: str | Path | None = None,
    clock: Callable[[], float] = time.time,
) -> Iterator[Collector]:
    """Collect into `log` from the broker at a URL or, with none, from an embedded one that listens on `listen`.

    A second collector for the run, for the fleet whose secrets these are, or on the broker, is refused.
    """
    credentials = Credentials(secrets_dir) if secrets_dir else None
    with contextlib.ExitStack() as stack:
        for folder in {log.folder.resolve(), Path(secrets_dir or log.folder).resolve()}:
            stack.enter_context(_sole_collector(folder))
        url = broker or stack.enter_context(EmbeddedBroker(listen, credentials)).url
        secrets = credentials.collector() if credentials else None
        yield stack.enter_context(Collector(log, url, secrets=secrets, clock=clock, wary_s=WARY_S if broker else 0))


@contextlib.contextmanager
def _sole_collector(folder: Path) -> Iterator[None]:
    """The lock ends with the process, however that ends. Where none can be made, the broker still tells."""
    from filelock import FileLock, Timeout

    with contextlib.ExitStack() as stack:
        try:
            stack.enter_context(FileLock(folder / LOCK_NAME, thread_local=False).acquire(timeout=0))
        except Timeout:
            raise InputError(ANOTHER_COLLECTOR, "Stop the one on this computer, or keep to its run") from None
        except OSError:
            pass
        yield


class Tally(NamedTuple):
    """What one sitting added to a run."""

    run: str
    readings: int
    nodes: dict[str, int]
    silent: list[str]  # Nodes of the plan that sent nothing.
    not_in_plan: list[str]
    turned_away: dict[str, int]
    troubles: Mapping[str, list[str]] = MappingProxyType({})  # At the end: nodes, under what is wrong with them.


def open_run(folder: Path, plan: Plan | None) -> RunLog:
    """Resume the run in `folder`, or start one."""
    if not log_path(folder).exists():
        return RunLog.create(folder, plan)
    log = RunLog(folder)
    if log.header.simulated:
        raise InputError(
            "this run is simulated, and real readings must not join it", "Choose another folder", path=folder
        )
    if plan and (log.plan is None or log.plan.to_json() != plan.to_json()):
        raise InputError("this run began with another plan", "Choose another folder", path=folder)
    return log


def collect(
    folder: str | Path,
    plan: Plan | None = None,
    *,
    broker: str | None = None,
    listen: str = LOOPBACK,
    secrets_dir: str | Path | None = None,
    duration_s: float | None = None,
    say: Callable[[str], None] = lambda line: None,
) -> Tally:
    """Collect into a new or resumed run until the time is up, or until Ctrl-C."""
    folder = Path(folder)
    is_new, collector = not log_path(folder).exists(), None
    log = open_run(folder, plan)
    planned = [node.id for node in log.plan.nodes] if log.plan else []
    try:
        with contextlib.suppress(KeyboardInterrupt), collecting(log, broker, listen, secrets_dir) as collector:
            say(f"{'Collecting into' if is_new else 'Resuming'} {log.folder} from {collector.url}. Ctrl-C stops.")
            _watch(collector, planned, duration_s, say)
    finally:
        if collector is None and is_new and not any(log.reader()):
            _remove(log)
    stored = dict(sorted(collector.stored.items())) if collector else {}
    return Tally(
        run=str(log.folder),
        readings=sum(stored.values()),
        nodes=stored,
        silent=[node for node in planned if node not in stored],
        not_in_plan=sorted(collector.strangers) if collector else [],
        turned_away=collector.turned_away if collector else {},
        troubles=collector.troubles if collector else {},
    )


def _remove(log: RunLog) -> None:
    """A run that never started, so that the user may try again with another plan. Not if a collector has it by now."""
    with contextlib.suppress(InputError, OSError):
        with _sole_collector(log.folder):
            log.path.unlink()
        (log.folder / LOCK_NAME).unlink(missing_ok=True)
        log.folder.rmdir()


def _watch(collector: Collector, planned: list[str], duration_s: float | None, say: Callable[[str], None]) -> None:
    """Speak when the number of nodes or a problem changes, and otherwise now and then."""
    said_at = began_at = time.monotonic()
    deadline = began_at + (math.inf if duration_s is None else duration_s)
    said = ["nodes: 0" + (f" of {len(planned)}" if planned else "")]
    while collector.running and (left_s := deadline - time.monotonic()) > 0:
        time.sleep(min(1.0, left_s))
        stored, problem = collector.stored, collector.problem
        named = {"not in the plan, so not stored": sorted(collector.strangers)}
        if not problem:  # With the broker out of reach, silence says nothing of the nodes.
            named |= {title[0].lower() + title[1:]: nodes for title, nodes in collector.troubles.items()}
            if time.monotonic() - began_at > PATIENCE_S:
                named["silent"] = [node for node in planned if node not in stored]
        parts = [f"nodes: {len(stored)}" + (f" of {len(planned)}" if planned else "")]
        parts += [f"{title}: {listed(nodes, 20)}" for title, nodes in named.items() if nodes]
        parts += [f"{problem}. The nodes keep their readings meanwhile."] if problem else []
        if parts != said or time.monotonic() - said_at > PROGRESS_S:
            said, said_at = parts, time.monotonic()
            say("; ".join([f"readings: {stored.total()}", *parts]))


keep_old_names(__name__)
