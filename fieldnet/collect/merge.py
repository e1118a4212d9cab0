"""Merges a spool that was pulled from a node into a run log."""

from __future__ import annotations

import io
import itertools
from typing import NamedTuple

from agent.errors import Malformed
from agent.records import build, loads
from fieldnet.collect.store import Anchor, Store
from planner.errors import InputError
from planner.support.schema import format_version
from validation.log.runlog import RunLog

LINES_A_WRITE = 5000


class Merged(NamedTuple):
    stored: int
    duplicates: int
    untimed: int  # Among those stored: from a boot of the node that never met the collector, so no evidence.
    junk: int


class _Stamp(NamedTuple):
    format: str
    clock: str | None
    mono_s: float
    node: str | None = None


def merge_spool(
    log: RunLog,
    node: str,
    dump: bytes,
    asked_s: float,
    answered_s: float,
    clock: tuple[bytes, float, float] | None = None,
) -> Merged:
    """Store what is new in the output of `agent.pyz spool`, which ran between those two times on this machine's clock.

    A long transfer leaves the readings' times loose. `clock` tightens them: the output of `agent.pyz clock`, with its
    own two times. A collector may be running, and merging twice adds nothing.
    """
    lines = io.BytesIO(dump)
    stamp = _stamp(lines.readline(), node)
    if stamp.node != node:
        raise InputError(f"the spool is that of {stamp.node!r}, not {node!r}", "Check the inventory's hosts")
    if log.plan and node not in {each.id for each in log.plan.nodes}:
        raise InputError(f"the run's plan has no node {node!r}", "Name the run that it was deployed for", path=log.path)
    store = Store(log)
    stamps = [(stamp, asked_s, answered_s), *([(_stamp(clock[0], node), clock[1], clock[2])] if clock else [])]
    for each, after_s, before_s in stamps:
        if each.clock and (anchor := Anchor.between(after_s, each.mono_s, each.mono_s, before_s)):
            store.tie(node, each.clock, anchor)
    parsed = stored = untimed = junk = 0
    while chunk := list(itertools.islice(lines, LINES_A_WRITE)):
        messages = [(node, message) for message in store.parse(chunk)]
        readings = store.write(messages, answered_s, pulled=True)
        parsed, junk, stored = parsed + len(messages), junk + len(chunk) - len(messages), stored + len(readings)
        untimed += sum(reading.time_s is None for reading in readings)
    merged = Merged(stored, parsed - stored, untimed, junk)
    log.event("collector.merge", {"node": node, **merged._asdict()}, answered_s)
    return merged


def _stamp(line: bytes, node: str) -> _Stamp:
    try:
        data = loads(line)
        format_version(data, "spool", 1)
        return build(_Stamp, data)
    except Malformed as error:
        raise InputError(f"what {node!r} sent is not a spool ({error})", "Deploy again, then pull again") from error
