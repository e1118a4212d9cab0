"""Empties the spool towards the collector, one confirmed batch at a time."""

from __future__ import annotations

import contextlib
import time
from collections import deque
from collections.abc import Callable

from agent import wire
from agent.config import NodeConfig, Secrets
from agent.errors import Malformed
from agent.mqtt import Connection
from agent.spool import Parcel, Spool

BATCH_BYTES = 32_000
PATIENCE_S = (2.0, 30.0)


class Uplink:
    """When a receipt is late it sends a small greeting, not the batch again.

    Packets keep their order, so an answer to the greeting proves both that the batch was lost and that a collector
    listens. A node with no collector therefore costs the radio almost nothing.
    """

    def __init__(
        self,
        config: NodeConfig,
        secrets: Secrets,
        spool: Spool,
        clock: Callable[[], float],
        on_contact: Callable[[], None],
        on_ask: Callable[[str], None],
    ) -> None:
        self._node, self._spool, self._clock = config.node, spool, clock
        self._on_contact, self._on_ask = on_contact, on_ask
        self.connection = Connection(
            config.broker,
            secrets,
            wire.token(config.node),
            [wire.topic(config.node, channel) for channel in wire.TO_NODE],
            will=(wire.topic(config.node, "will"), wire.encode(wire.Will(spool.boot))),
        )
        self.run: str | None = None  # Of the collector that answered last.
        self._connected_s: deque[float] = deque(maxlen=100)
        self._echo: wire.Echo | None = None
        self._session = self._number = 0
        self._flight: tuple[int, Parcel] | None = None
        self._waiting_since: float | None = None
        self._answered = False
        self._patience_s = PATIENCE_S[0]
        self._answers: deque[bytes] = deque(maxlen=2)

    @property
    def synced(self) -> bool:
        """A collector has answered, and no answer is overdue."""
        return self.connection.ready and self._answered

    @property
    def connections(self) -> int:
        """How often it connected in the last minute. Two Pis with one id keep throwing each other off the broker."""
        return sum(at_s > self._clock() - 60 for at_s in list(self._connected_s))

    def answer(self, ask: str, content: bytes) -> None:
        """Queue the answer to a request for a frame. Any thread may call this."""
        self._answers.append(ask.encode() + b"\n" + content)

    def pump(self, wait_s: float = 0.0) -> None:
        for topic, payload, retained in self.connection.poll(wait_s):
            with contextlib.suppress(Malformed):
                if retained:
                    continue
                if topic.endswith("/ask"):
                    self._on_ask(wire.decode(wire.Ask, payload)[0].id[:64])
                else:
                    self._take(wire.decode(wire.Receipt, payload)[0])
        if not self.connection.ready:
            return
        if self._session != self.connection.sessions:
            self._session, self._echo, self._flight = self.connection.sessions, None, None
            self._connected_s.append(self._clock())
            self._greet()
        elif self._waiting_since is None:
            if parcel := self._spool.peek(BATCH_BYTES):
                self._send(self._echo, parcel.lines)
                self._flight = self._number, parcel
        elif time.monotonic() - self._waiting_since > self._patience_s:
            self._greet()
        while self._answers:
            self.connection.publish(wire.topic(self._node, "frame"), self._answers.popleft())

    def _greet(self) -> None:
        self._answered = False
        self._send(None, [])

    def _send(self, echo: wire.Echo | None, lines: list[bytes]) -> None:
        self._number += 1
        head = wire.Batch(self._spool.boot, self._number, round(self._clock(), 3), echo)
        self.connection.publish(wire.topic(self._node, "up"), wire.encode(head, lines))
        self._waiting_since = time.monotonic()

    def _take(self, receipt: wire.Receipt) -> None:
        if receipt.boot != self._spool.boot:
            return
        self.run = receipt.run
        is_new_run = self._echo is None or self._echo.run != receipt.run
        self._echo, self._answered = wire.Echo(receipt.run, receipt.time_s, round(self._clock(), 3)), True
        if is_new_run:
            self._on_contact()
        if self._flight and receipt.number >= self._flight[0]:
            if receipt.stored and receipt.number == self._flight[0]:
                self._spool.confirm(self._flight[1])
                self._patience_s = PATIENCE_S[0]
            else:
                self._patience_s = min(1.5 * self._patience_s, PATIENCE_S[1])
            self._flight = None
        if self._flight is None:
            self._waiting_since = None
