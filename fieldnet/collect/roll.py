"""What is wrong with each node just now, by what reaches the collector."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from agent.messages import Health, Links, Sightings, Status
from validation.log.runlog import Reading

PATIENCE_S = 30.0  # Or three heartbeats, if that is longer.
DIED, STOPPED, BLIND, DEAF = "Died or cut off", "Stopped", "Sees nothing", "Hears nobody"
CLONED = "A cloned card, so two Pis report as"


@dataclass
class _Node:
    heard_s: float  # When its last packet came. A backlog of old readings is still a sign of life.
    boots: list[str] = field(default_factory=list)  # The latest starts of its agent, the last heard last.
    cloned_s: float = -math.inf
    left: str = ""
    heartbeat_s: float = 0.0
    latest: dict[type, Reading] = field(default_factory=dict)


class Roll:
    """One thread feeds it, and any may ask."""

    def __init__(self) -> None:
        self._nodes: dict[str, _Node] = {}

    def hear(self, node: str, boot: str, now_s: float) -> None:
        """A packet came. An agent that was restarted never speaks again, so one that does is another Pi's."""
        entry = self._nodes.setdefault(node, _Node(now_s))
        entry.heard_s, entry.left = now_s, ""
        if boot in entry.boots[:-1]:
            entry.cloned_s = now_s
        entry.boots = [*(other for other in entry.boots[-3:] if other != boot), boot]

    def read(self, readings: Iterable[Reading]) -> None:
        for reading in readings:
            entry, body = self._nodes.get(reading.node), reading.body
            if entry is None or reading.time_s is None or reading.boot != entry.boots[-1]:
                continue
            if isinstance(body, Status):
                entry.left = {"lost": DIED, "stopped": STOPPED}.get(body.state, "")
            elif isinstance(body, Health) and (before := entry.latest.get(Health)):
                entry.heartbeat_s = reading.mono_s - before.mono_s if before.boot == reading.boot else 0.0
            entry.latest[type(body)] = reading

    def troubles(self, now_s: float) -> dict[str, list[str]]:
        """The nodes under each heading that has any."""
        found = defaultdict(list)
        for name, entry in sorted(self._nodes.copy().items()):
            for trouble in _troubles(entry, now_s):
                found[trouble].append(name)
        return dict(sorted(found.items()))


def _troubles(entry: _Node, now_s: float) -> list[str]:
    patience_s = max(PATIENCE_S, 3 * entry.heartbeat_s)
    if now_s - entry.cloned_s <= patience_s:
        return [CLONED]
    if entry.left or now_s - entry.heard_s > patience_s:
        return [entry.left or DIED]
    health, sightings, links = (entry.latest.get(kind) for kind in (Health, Sightings, Links))
    drivers = health.body.drivers if health and isinstance(health.body, Health) else ()
    failed = {driver.name for driver in drivers if not driver.ok}
    blind, deaf = "camera" in failed, "radio" in failed
    if sightings and isinstance(sightings.body, Sightings):
        quiet_s = health.mono_s - sightings.mono_s if health and health.boot == sightings.boot else 0.0
        blind |= sightings.body.blank >= sightings.body.frames or quiet_s > max(patience_s, 3 * sightings.body.span_s)
    if links and isinstance(links.body, Links):
        deaf |= not links.body.heard
    return [BLIND] * blind + [DEAF] * deaf
