"""Puts nodes' messages on the collector's timeline, and into the run log exactly once."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from agent.errors import Malformed, Oversized, Unknown
from agent.messages import Message, clock_of
from agent.records import loads
from agent.wire import MAX_PACKET_BYTES
from validation.log.runlog import Junk, Reading, RunLog

DRIFT = 1e-4  # Two crystals, each within 50 parts per million.
ROUNDING_S = 0.002  # Times travel in whole milliseconds.


class Anchor(NamedTuple):
    """When the node's clock read `mono_s`, the collector's read `mono_s + offset_s`, within `error_s`."""

    mono_s: float
    offset_s: float
    error_s: float

    @classmethod
    def between(cls, after_s: float, first_mono_s: float, last_mono_s: float, before_s: float) -> Anchor | None:
        """From two readings of the node's clock that were both taken between two of the collector's.

        >>> anchor = Anchor.between(1000.0, 5.0, 6.0, 1001.2)
        >>> round(anchor.offset_s, 2), round(anchor.error_s, 2)
        (995.1, 0.1)
        """
        slack_s = ROUNDING_S + DRIFT * (last_mono_s - first_mono_s)
        low, high = after_s - first_mono_s - slack_s, before_s - last_mono_s + slack_s
        return cls(last_mono_s, (low + high) / 2, (high - low) / 2) if low <= high else None

    def error_at(self, mono_s: float) -> float:
        return self.error_s + DRIFT * abs(mono_s - self.mono_s)


def junk_reason(error: Malformed) -> str:
    return {Oversized: "oversized", Unknown: "unknown"}.get(type(error), "malformed")


class Store:
    """Other processes may write the same log: what they added is read, under the log's lock, before each write."""

    def __init__(self, log: RunLog) -> None:
        self.log = log
        self.junk: Counter[str] = Counter()  # Turned away, and not yet written down.
        self.turned_away: Counter[str] = Counter()
        self._reader = log.reader()
        self._anchors: dict[tuple[str, str], Anchor] = {}
        self._catch_up()

    def tie(self, node: str, boot: str, anchor: Anchor) -> None:
        """Keep the tighter anchor. If the two disagree, the collector's clock has been set, and the new one holds."""
        old = self._anchors.get((node, clock_of(boot)))
        if old:
            error_s = old.error_at(anchor.mono_s)
            if error_s < anchor.error_s and abs(old.offset_s - anchor.offset_s) <= error_s + anchor.error_s:
                return
        self._anchors[node, clock_of(boot)] = anchor

    def parse(self, lines: Iterable[bytes]) -> Iterator[Message]:
        """The lines that are messages. The rest are counted."""
        for line in lines:
            try:
                if len(line) > MAX_PACKET_BYTES:
                    raise Oversized
                yield Message.from_json(loads(line))
            except Malformed as error:
                self.junk[junk_reason(error)] += 1

    def write(
        self, messages: Sequence[tuple[str, Message]], now_s: float, wills: Sequence[Reading] = (), pulled: bool = False
    ) -> list[Reading]:
        """Store the messages that are new, and return them. When this returns, all of them are on the disk."""
        with self.log.locked():
            self._catch_up()
            new = {
                (node, message.boot, message.seq): self._place(node, message, now_s, pulled)
                for node, message in reversed(messages)
                if not self._reader.has(node, message.boot, message.seq)
            }
            readings = list(reversed(new.values()))
            counts = self.junk + Counter(duplicate=len(messages) - len(new))
            # Even with nothing new it syncs: the first copy may come from a writer that died before it could.
            self.log.append([*readings, *wills, *(Junk(reason, now_s, number) for reason, number in counts.items())])
            self._reader.skip_own(readings)
        self.junk.clear()
        self.turned_away = self.turned_away + counts
        return readings

    def _place(self, node: str, message: Message, now_s: float, pulled: bool) -> Reading:
        """A time in the future shows that the anchor does not hold for this message."""
        anchor = self._anchors.get((node, clock_of(message.boot)))
        if anchor:
            time_s, error_s = message.mono_s + anchor.offset_s, anchor.error_at(message.mono_s) + 0.001
            if time_s - error_s <= now_s:
                return Reading(node, round(time_s, 3), round(error_s, 3), *message, pulled)
        return Reading(node, None, 0.0, *message, pulled)

    def _catch_up(self) -> None:
        for record in self._reader:
            if isinstance(record, Reading) and record.seq and record.time_s is not None:
                self.tie(record.node, record.boot, Anchor(record.mono_s, record.time_s - record.mono_s, record.error_s))
