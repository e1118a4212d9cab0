"""Takes batches from a broker, stores them, and only then confirms them."""

from __future__ import annotations

import threading
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Self

from agent import wire
from agent.config import Secrets
from agent.errors import Malformed, Unknown, describe
from agent.messages import Message, Status
from agent.mqtt import Connection, Delivery
from fieldnet.collect.broker import check_login
from fieldnet.collect.credentials import COLLECTOR
from fieldnet.collect.roll import Roll
from fieldnet.collect.store import Anchor, Store, junk_reason
from planner.errors import FieldnetError, InputError
from validation.log.runlog import Reading, RunLog

START_S = 20.0
JUNK_EVERY_S = 5.0
MAX_STRANGERS = 20
ANOTHER_COLLECTOR = "another collector is running for this fleet, and each would get only part of the readings"


@dataclass
class _Round:
    """All that one poll brought, which shares one write to the disk."""

    messages: list[tuple[str, Message]] = field(default_factory=list)
    wills: list[Reading] = field(default_factory=list)
    answers: list[tuple[str, wire.Batch, bool]] = field(default_factory=list)


class Collector:
    """Runs in its own thread while it is entered. With a plan in the log, it takes only the plan's nodes.

    A broker lets in one collector and throws off the one before, which comes straight back. So this one first listens
    for `wary_s` without answering any node, and refuses to start if it is thrown off twice.
    """

    def __init__(
        self,
        log: RunLog,
        url: str,
        *,
        secrets: Secrets | None = None,
        clock: Callable[[], float] = time.time,
        wary_s: float = 0.0,
    ) -> None:
        check_login(url, secrets)
        self.log, self.url = log, url
        self.stored: Counter[str] = Counter()  # Readings by node, since this collector started.
        self.strangers: set[str] = set()  # Nodes that are not in the plan. Their readings stay in their spools.
        self._clock, self._wary_s = clock, wary_s
        self._roll = Roll()
        self._served: set[tuple[str, str]] = set()  # The agents that have echoed this collector's receipts.
        self.robbed: set[str] = set()  # Nodes that have since answered to another collector.
        self._nodes = {node.id for node in log.plan.nodes} if log.plan else None
        self._store = Store(log)
        topics = [f"{wire.ROOT}/+/up", f"{wire.ROOT}/+/will"]
        self._connection = Connection(url, secrets or Secrets(), COLLECTOR, topics)
        self._thread = threading.Thread(target=self._run, name="collector", daemon=True)
        self._stop = threading.Event()
        self._written_at = 0.0
        self._disk_error = ""
        self._crash: BaseException | None = None

    @property
    def problem(self) -> str:
        """Why nothing can be stored just now, or nothing. Nodes keep their readings meanwhile."""
        return self._disk_error or self._connection.error

    @property
    def troubles(self) -> dict[str, list[str]]:
        """The nodes that died, see nothing, hear nobody or are cloned, under those headings."""
        robbed = {"Also reported to another collector": sorted(self.robbed)} if self.robbed else {}
        return self._roll.troubles(self._clock()) | robbed

    @property
    def turned_away(self) -> dict[str, int]:
        return dict(self._store.turned_away)

    @property
    def running(self) -> bool:
        return self._thread.is_alive()

    def __enter__(self) -> Self:
        early: list[Delivery] = []
        for _ in range(2):
            early += self._connect()
            sure_at = time.monotonic() + self._wary_s
            while self._connection.ready and time.monotonic() < sure_at:
                early += self._connection.poll(0.05)
            if self._connection.ready:
                self._handle(early)
                self._thread.start()
                return self
            self._connection.error = ""
        raise InputError(ANOTHER_COLLECTOR, f"Stop the one that uses {self.url}, or keep to its run")

    def _connect(self) -> list[Delivery]:
        deadline = time.monotonic() + START_S
        early: list[Delivery] = []
        while not self._connection.ready:
            early += self._connection.poll(0.05)
            if self._connection.error or time.monotonic() > deadline:
                self._connection.abort()
                cause = self._connection.error or f"{self.url} does not answer"
                raise InputError(cause, "Check that the broker runs there, and the secrets that it expects")
        return early

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._thread.join()
        self._connection.close()
        if self._crash:
            raise FieldnetError(f"the collector stopped ({describe(self._crash)})", "Start it again") from self._crash
        if self._store.junk:
            self._write(_Round())

    def _run(self) -> None:
        try:
            while not self._stop.is_set():
                self._handle(self._connection.poll(0.05))
        except Exception as error:
            self._crash = error

    def _handle(self, deliveries: list[Delivery]) -> None:
        work, now_s = _Round(), self._clock()
        for delivery in deliveries:
            try:
                self._take(delivery, now_s, work)
            except Malformed as error:
                self._store.junk[junk_reason(error)] += 1
        junk_is_due = self._store.junk and time.monotonic() - self._written_at > JUNK_EVERY_S
        written = self._write(work) if work.messages or work.wills or junk_is_due else True
        for node, batch, stored in work.answers:
            if written or not stored:
                receipt = wire.Receipt(self.log.header.run, round(self._clock(), 3), batch.boot, batch.number, stored)
                self._connection.publish(wire.topic(node, "receipt"), wire.encode(receipt))

    def _take(self, delivery: Delivery, now_s: float, work: _Round) -> None:
        if delivery.retained:
            self._store.junk["retained"] += 1
            return
        node, channel = wire.parse_topic(delivery.topic)
        if self._nodes is not None and node not in self._nodes:
            self._store.junk["unknown_node"] += 1
            if len(self.strangers) < MAX_STRANGERS:
                self.strangers = self.strangers | {node}
        elif channel == "will":
            will = wire.decode(wire.Will, delivery.payload)[0]
            work.wills.append(Reading(node, round(now_s, 3), 0.0, will.boot[:64], 0, 0.0, Status("lost")))
        elif channel == "up":
            self._take_batch(node, *wire.decode(wire.Batch, delivery.payload), now_s, work)
        else:
            raise Unknown

    def _take_batch(self, node: str, batch: wire.Batch, lines: list[bytes], now_s: float, work: _Round) -> None:
        echo, anchor = batch.echo, None
        self._roll.hear(node, batch.boot, now_s)
        if echo and echo.run == self.log.header.run:
            anchor = Anchor.between(echo.time_s, echo.heard_s, batch.sent_s, now_s)
            self._served.add((node, batch.boot))
        elif echo and (node, batch.boot) in self._served:
            self.robbed = self.robbed | {node}
        if anchor:
            self._store.tie(node, batch.boot, anchor)
            work.messages += [(node, message) for message in self._store.parse(lines)]
        elif lines:
            self._store.junk["other_run"] += 1
        work.answers.append((node, batch, anchor is not None))

    def _write(self, work: _Round) -> bool:
        self._written_at = time.monotonic()
        try:
            readings = self._store.write(work.messages, round(self._clock(), 3), work.wills)
        except OSError as error:
            self._disk_error = f"cannot write {self.log.path} ({error.strerror})"
            return False
        self._disk_error = ""
        self._roll.read([*readings, *work.wills])
        self.stored = self.stored + Counter(reading.node for reading in readings)
        return True
