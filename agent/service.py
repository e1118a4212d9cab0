"""The agent as a service: a thread for each driver, so that one that blocks stalls no other."""

from __future__ import annotations

import contextlib
import fcntl
import json
import logging
import os
import signal
import socket
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from agent.errors import AgentError
from agent.node import Agent
from agent.state import SOCKET_NAME
from agent.task import Task

HUNG_S = 120.0
SYNC_S = 30.0

log = logging.getLogger(__name__)


def health_report(agent: Agent) -> dict[str, Any]:
    health = agent.health()
    links = agent.beacons.last_report if agent.beacons else None
    sightings = agent.sight.last_report if agent.sight else None
    circle_px = agent.sight.optics.circle_px if agent.sight else None
    position = agent.position.last_report if agent.position else None
    return {
        **health._asdict(),
        "drivers": [each._asdict() for each in health.drivers],
        "node": agent.config.node,
        "boot": agent.boot,
        "tried": all(task.guard.tried for task in agent.tasks) and not (agent.sight and agent.sight.starting),
        "connected": agent.uplink.connection.ready,
        "broker_error": agent.uplink.connection.error,
        "connections": agent.uplink.connections,
        "synced": agent.synced,
        "overflow": agent.spool.overflowed,
        "neighbours": [each.node for each in links.heard] if links else None,
        "unanswered": agent.beacons.unanswered if agent.beacons and links else None,
        "bssid": links.bssid if links else None,
        "blank": sightings.blank == sightings.frames if sightings else None,
        "markers": [each.id for each in sightings.markers] if sightings else None,
        "circle_px": [round(each) for each in circle_px] if circle_px else None,
        "lens_doubt": agent.sight.optics.doubt if agent.sight else "",
        "position": position._asdict() if position else None,
    }


@contextlib.contextmanager
def sole_owner(state_dir: Path) -> Iterator[None]:
    """Two agents would spoil one spool. The lock ends with the process, however that ends."""
    descriptor = os.open(state_dir, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise AgentError(f"another agent is using {state_dir}. Stop it first") from None
        yield
    finally:
        os.close(descriptor)


class Service:
    """Call `run` from the main thread, in the state folder."""

    def __init__(self, agent: Agent, config_sha256: str) -> None:
        self._agent, self._config_sha256 = agent, config_sha256
        self._stop = threading.Event()
        self._started_s = self._pumped_s = time.monotonic()

    def run(self) -> int:
        """Until a signal (0), or until a thread hangs or dies (1), which only a new process can mend."""
        signals: list[int] = []
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda number, _: signals.append(number))
        if self._agent.sight:
            self._agent.sight.set_slow_aside()
        workers = [_start(self._work, task) for task in self._agent.tasks]
        uplink = _start(self._pump)
        essential = [*workers, uplink, _start(self._sync)]
        _start(self._answer_health)
        _notify("READY=1")
        while not signals and not (fault := self._fault(essential)):
            _notify("WATCHDOG=1")
            time.sleep(0.25)
        if not signals:
            log.error("%s; stopping so as to be restarted", fault)
        _notify("STOPPING=1")
        self._stop.set()
        deadline = time.monotonic() + 3
        for thread in (*workers, uplink):
            thread.join(max(0, deadline - time.monotonic()))
        if uplink.is_alive():
            self._agent.spool.close()
        else:
            self._agent.leave(timeout_s=3)
        return 0 if signals else 1

    def _fault(self, threads: list[threading.Thread]) -> str:
        for task in self._agent.tasks:
            if task.guard.busy_s > HUNG_S:
                return f"the {task.guard.name} driver has hung"
        if time.monotonic() - self._pumped_s > HUNG_S:
            return "the uplink has hung"
        return "" if all(thread.is_alive() for thread in threads) else "a thread has died"

    def _work(self, task: Task) -> None:
        while not self._stop.wait(max(0.0, task.due_s - self._agent.clock())):
            task.step()
        task.flush()
        task.guard.close()

    def _pump(self) -> None:
        said = None
        while not self._stop.is_set():
            self._agent.pump(0.1)
            self._pumped_s = time.monotonic()
            state = "reporting to the collector" if self._agent.synced else "waiting for a collector"
            if (state := self._agent.uplink.connection.error or state) != said:
                log.info("%s", said := state)

    def _sync(self) -> None:
        while not self._stop.wait(SYNC_S):
            self._agent.spool.sync()

    def _answer_health(self) -> None:
        """A socket, since a file would be written to the SD card all day."""
        with socket.socket(socket.AF_UNIX) as server:
            while not _listen(server):
                time.sleep(5)  # The disk may be too full even for a name.
            while True:
                with contextlib.suppress(OSError), server.accept()[0] as client:
                    client.settimeout(2)
                    own = {"running": True, "pid": os.getpid(), "config_sha256": self._config_sha256}
                    uptime_s = round(time.monotonic() - self._started_s, 1)
                    client.sendall(json.dumps({**own, "uptime_s": uptime_s, **health_report(self._agent)}).encode())


def _listen(server: socket.socket) -> bool:
    try:
        Path(SOCKET_NAME).unlink(missing_ok=True)
        server.bind(SOCKET_NAME)
    except OSError:
        return False
    server.listen()
    return True


def _start(target: Callable[..., None], *arguments: object) -> threading.Thread:
    thread = threading.Thread(target=target, args=arguments, daemon=True)
    thread.start()
    return thread


def _notify(state: str) -> None:
    """Tell systemd, where it listens."""
    if address := os.environ.get("NOTIFY_SOCKET"):
        with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as link:
            link.setblocking(False)
            link.sendto(state.encode(), "\0" + address[1:] if address.startswith("@") else address)
