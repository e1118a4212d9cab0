"""A collector with its broker, in one step."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from fieldnet.collect.broker import EmbeddedBroker
from fieldnet.collect.collector import Collector
from fieldnet.collect.credentials import Credentials
from planner.errors import InputError
from planner.moved import keep_old_names
from planner.plan import Plan
from validation.log.runlog import RunLog, log_path

LOOPBACK = "mqtt://127.0.0.1:1883"
PROGRESS_S = 30.0


@contextlib.contextmanager
def collecting(
    log: RunLog,
    broker: str | None = None,
    listen: str = LOOPBACK,
    secrets_dir: str | Path | None = None,
    clock: Callable[[], float] = time.time,
) -> Iterator[Collector]:
    """Collect into `log` from the broker at a URL or, with none, from an embedded one that listens on `listen`."""
    credentials = Credentials(secrets_dir) if secrets_dir else None
    with contextlib.ExitStack() as stack:
        url = broker or stack.enter_context(EmbeddedBroker(listen, credentials)).url
        secrets = credentials.collector() if credentials else None
        yield stack.enter_context(Collector(log, url, secrets=secrets, clock=clock))


class Tally(NamedTuple):
    """What one sitting added to a run."""

    run: str
    readings: int
    nodes: dict[str, int]
    silent: list[str]  # Nodes of the plan that sent nothing.
    not_in_plan: list[str]
    turned_away: dict[str, int]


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
            _watch(collector, len(planned), duration_s, say)
    finally:
        if collector is None and is_new and not any(log.reader()):
            log.path.unlink()  # It never started, and the user may try again with another plan.
            with contextlib.suppress(OSError):
                folder.rmdir()
    stored = dict(sorted(collector.stored.items())) if collector else {}
    return Tally(
        run=str(log.folder),
        readings=sum(stored.values()),
        nodes=stored,
        silent=[node for node in planned if node not in stored],
        not_in_plan=sorted(collector.strangers) if collector else [],
        turned_away=collector.turned_away if collector else {},
    )


def _watch(collector: Collector, planned: int, duration_s: float | None, say: Callable[[str], None]) -> None:
    """Speak when the number of nodes or a problem changes, and otherwise now and then."""
    deadline = time.monotonic() + (math.inf if duration_s is None else duration_s)
    said, said_at = (0, "", 0), time.monotonic()
    while collector.running and (left_s := deadline - time.monotonic()) > 0:
        time.sleep(min(1.0, left_s))
        stored, problem, strangers = collector.stored, collector.problem, sorted(collector.strangers)
        if (len(stored), problem, len(strangers)) != said or time.monotonic() - said_at > PROGRESS_S:
            said, said_at = (len(stored), problem, len(strangers)), time.monotonic()
            line = f"readings: {stored.total()}; nodes: {len(stored)}" + (f" of {planned}" if planned else "")
            line += f"; not in the plan, so not stored: {', '.join(strangers)}" if strangers else ""
            say(f"{line}; {problem}. The nodes keep their readings meanwhile." if problem else line)


keep_old_names(__name__)
