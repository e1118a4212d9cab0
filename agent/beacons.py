"""Numbered one-hop beacons, and how many of each neighbour's arrive."""

from __future__ import annotations

import hmac
import statistics
from dataclasses import dataclass, field
from typing import NamedTuple

from agent.config import RadioConfig, Seconds
from agent.drivers import Packet, Radio, Unicast
from agent.errors import Malformed
from agent.messages import Count, Heard, Links
from agent.probes import Prober
from agent.records import build, dumps, loads
from agent.task import Clock, Emit, Guard, Task

MAGIC = b"fn1"
TAG_BYTES = 16
MAX_NEIGHBOURS = 250
MAX_REMEMBERED = 10_000
CLEARLY_HEARD, LOST_PROBES = 0.75, 3


class Beacon(NamedTuple):
    node: str
    boot: str
    number: Count
    interval_s: Seconds


def seal(beacon: Beacon, key: bytes) -> bytes:
    content = MAGIC + dumps(beacon)
    return content + hmac.digest(key, content, "sha256")[:TAG_BYTES]


def unseal(payload: bytes, key: bytes) -> Beacon:
    """
    >>> unseal(seal(Beacon("s1", "b", 7, 0.5), b"key"), b"key").number
    7
    """
    content, tag = payload[:-TAG_BYTES], payload[-TAG_BYTES:]
    if not content.startswith(MAGIC) or not hmac.compare_digest(tag, hmac.digest(key, content, "sha256")[:TAG_BYTES]):
        raise Malformed("a beacon that this fleet did not send")
    return build(Beacon, loads(content[len(MAGIC) :]))


@dataclass
class _Tally:
    first: Beacon
    last: int = 0
    received: int = 0
    rssi_dbm: list[float] = field(default_factory=list)


class BeaconTask(Task):
    """A window is a fixed number of this node's own beacons. Where the radio has unicast, each turn also probes."""

    def __init__(self, radio: Radio, config: RadioConfig, own: Beacon, key: bytes, clock: Clock, emit: Emit) -> None:
        super().__init__(Guard("radio", clock, radio.close), config.interval_s, clock, emit)
        self.last_report: Links | None = None
        self.unanswered: list[str] = []  # Neighbours that were heard clearly in the last window, but answered no probe.
        self._radio, self._own, self._key = radio, own, key
        self._prober = Prober(radio, own.node, key, clock) if isinstance(radio, Unicast) else None
        self._window = max(1, round(config.window_s / config.interval_s))
        self._start_s = self._end_s = 0.0
        self._sent = self._rejected = 0
        self._tallies: dict[str, _Tally] = {}
        self._highest: dict[tuple[str, str], int] = {}
        self._counted_to: dict[tuple[str, str], int] = {}

    def work(self) -> None:
        for packet in self._radio.receive():
            self._hear(packet)
        if self._prober:
            self._prober.take_turn()
        self._end_s = self._clock()
        if self._sent >= self._window:
            self._report(self._sent, self._radio.bssid())
        if not self._sent:
            self._start_s = self._end_s
        self._own = self._own._replace(number=self._own.number + 1)
        self._radio.send(seal(self._own, self._key))
        self._sent += 1

    def flush(self) -> None:
        if self._sent > 1:
            self._report(self._sent - 1, self.last_report.bssid if self.last_report else None)

    def interrupt(self) -> None:
        self.flush()
        self._sent, self._tallies, self._counted_to, self.last_report = 0, {}, {}, None
        if self._prober:
            self._prober.forget()

    def _hear(self, packet: Packet) -> None:
        try:
            beacon = unseal(packet.payload, self._key)
        except Malformed:
            self._rejected += 1
            return
        if beacon.node == self._own.node:  # A sender hears its own broadcasts.
            return
        if beacon.number <= self._highest.get((beacon.node, beacon.boot), 0):
            self._rejected += 1
            return
        self._highest[beacon.node, beacon.boot] = beacon.number
        if len(self._highest) > MAX_REMEMBERED:
            del self._highest[next(iter(self._highest))]
        if self._prober and packet.peer is not None:
            self._prober.meet(beacon.node, packet.peer, beacon.interval_s)
        tally = self._tallies.get(beacon.node)
        if tally is None or tally.first.boot != beacon.boot:
            tally = self._tallies[beacon.node] = _Tally(beacon)
        tally.last, tally.received = beacon.number, tally.received + 1
        if packet.rssi_dbm is not None and -200 <= packet.rssi_dbm < 0:
            tally.rssi_dbm.append(packet.rssi_dbm)

    def _report(self, intervals: int, bssid: str | None) -> None:
        heard, counted_to = [], {}
        for node, tally in sorted(self._tallies.items(), key=lambda item: -item[1].received)[:MAX_NEIGHBOURS]:
            sender = node, tally.first.boot
            due = round(intervals * self.interval_s / tally.first.interval_s)
            sent, counted_to[sender] = _sent(tally, due, self._counted_to.get(sender))
            rssi_dbm = round(statistics.fmean(tally.rssi_dbm), 1) if tally.rssi_dbm else None
            heard.append(Heard(node, tally.received, sent, rssi_dbm))
        report = Links(round(self._end_s - self._start_s, 3), self._sent, tuple(sorted(heard)), self._rejected, bssid)
        self._sent, self._rejected, self._tallies, self._counted_to = 0, 0, {}, counted_to
        self.last_report = report
        self._emit(report, self._end_s)
        if self._prober:
            probes = self._prober.report(report.span_s)
            clear = {each.node for each in heard if each.received > CLEARLY_HEARD * each.sent}
            lost = (each.node for each in probes.probed if each.sent >= LOST_PROBES and not each.answered)
            self.unanswered = [node for node in lost if node in clear]
            self._emit(probes, self._end_s)


def _sent(tally: _Tally, due: int, counted_to: int | None) -> tuple[int, int]:
    """How many beacons the neighbour sent in the window, and the number up to which they are now counted.

    The numbers heard miss the losses at the window's edges: one beacon in twenty would look like one in one. So the
    count is what its rate makes due, give or take the one that drifts across an edge, which the numbering settles.
    """
    span = tally.last - tally.first.number + 1
    if counted_to is None:
        return max(span, due), tally.last
    sent = max(span, min(max(tally.last - counted_to, due - 1), due + 1))
    return sent, max(tally.last, counted_to + sent)
