"""A fleet whose drawn readings go straight to the validator's tables and the log, with no agents or MQTT."""

from __future__ import annotations

import itertools
import time
from array import array
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from agent.config import NodeConfig
from agent.messages import Body, Status
from fieldnet.deploy.configs import node_configs
from fieldnet.sim.drawn import Batch, Drawn
from fieldnet.sim.fleet import ANY_LOOPBACK_PORT, adapted
from fieldnet.sim.links import LinkWindows
from fieldnet.sim.rhythm import Turns
from fieldnet.sim.sightings import SightWindows
from fieldnet.sim.world import World
from validation.evidence.prediction import Prediction
from validation.evidence.tables import Evidence, Table
from validation.log import events
from validation.log.runlog import Event, Reading, RunLog

LONGEST_BATCH_S = 600.0  # When messages are made, to bound the memory.
STUDY_START_S = 1_800_000_000.0
TIME_ERROR_S = 0.02  # About what the collector states.


class DirectFleet:
    """It draws what `ModelledFleet` does. Without a folder for the run it makes no messages, which is far faster."""

    def __init__(
        self,
        prediction: Prediction,
        world: World,
        run: str | Path | None = None,
        configs: Mapping[str, NodeConfig] | None = None,
    ) -> None:
        plan = prediction.plan
        self.world, self.now = world, float(int(time.time())) if run else STUDY_START_S
        self._evidence = Evidence(plan, simulated=True, prediction=prediction)
        self.log = RunLog.create(run, plan, simulated=True, started_s=self.now) if run else None
        deployed = configs or node_configs(plan, ANY_LOOPBACK_PORT)
        self._configs = {name: adapted(config, world) for name, config in deployed.items()}
        self._drawn = Drawn(world, self._configs, self.now)
        self._boots = [""] * len(plan.nodes)
        self._numbers = [itertools.count(1) for _ in plan.nodes]  # Of each node's messages.
        self._starts = itertools.count(1)
        for name in self._drawn.ids:
            self.switch(name, True)

    def advance(self, seconds: float, *, wait: bool = True) -> None:
        end_s = self.now + max(seconds, 0)
        while self.log and end_s - self._drawn.until_s > LONGEST_BATCH_S:
            self.now = self._drawn.until_s + LONGEST_BATCH_S
            self._catch_up()
        self.now = end_s

    def switch(self, node_id: str, on: bool) -> None:
        if self.world.bodies[node_id].dead:
            return
        self._catch_up()
        self._drawn.switch(node_id, on)
        node, camera = self._drawn.number[node_id], self._configs[node_id].camera
        status = Status("lost")
        if on:
            self._boots[node], self._numbers[node] = f"{next(self._starts):x}.0", itertools.count(1)
            status = Status("online", camera.heading_deg % 360, camera.dictionary) if camera else Status("online")
        self._add([self._reading(node, self.now, status)])

    def record(self, event: events.Event | events.Break) -> None:
        self._add([Event(event.kind, self.now, event.model_dump(mode="json"))])

    def evidence(self) -> Evidence:
        self._catch_up()
        return self._evidence

    def _catch_up(self) -> None:
        if self.now > self._drawn.until_s:
            batch = self._drawn.draw(self.now)
            if self.log:
                self.log.append(itertools.starmap(self._reading, self._drawn.messages(batch)), sync=False)
            self._add_at_once(batch)

    def _reading(self, node: int, time_s: float, body: Body) -> Reading:
        time_s, number = round(time_s, 3), next(self._numbers[node])
        return Reading(self._drawn.ids[node], time_s, TIME_ERROR_S, self._boots[node], number, time_s, body)

    def _add(self, records: list[Reading] | list[Event]) -> None:
        self._evidence.add(records)
        if self.log:
            self.log.append(records, sync=False)

    def _add_at_once(self, batch: Batch) -> None:
        """Leaves the evidence as message after message would, which a test holds it to."""
        evidence, drawn = self._evidence, self._drawn
        _add_sightings(evidence, batch.sightings)
        _add_links(evidence, batch.links)
        places = np.array([(each.lon, each.lat, each.error_m) if each else (0, 0, 0) for each in drawn.positions])
        _extend(evidence.fixes, batch.positions.node, batch.positions.time_s, *places[batch.positions.node].T)
        node, _, time_s = batch.health
        latest = node != np.r_[node, -1, -1][2:]  # The diaries keep each node's last two heartbeats.
        _extend(evidence.pulses, node[~latest], time_s[~latest])
        rows = zip(node[latest].tolist(), time_s[latest].tolist(), strict=True)
        evidence.add(
            Reading(drawn.ids[n], at_s, TIME_ERROR_S, self._boots[n], 0, at_s, drawn.health[n]) for n, at_s in rows
        )
        for turns in (batch.sightings.turns, batch.links.turns, batch.positions):
            self._note_times(turns)

    def _note_times(self, turns: Turns) -> None:
        self._evidence.records += len(turns.node)
        last = np.flatnonzero(np.diff(turns.node, append=-1))
        for node, time_s in zip(turns.node[last].tolist(), turns.time_s[last].tolist(), strict=True):
            span = self._evidence.diaries[node].boots[self._boots[node]]
            span[1] = max(span[1], time_s)


def _extend(table: Table, *columns: ArrayLike, code: str = "d") -> None:
    table.append(array(code, np.column_stack(np.broadcast_arrays(*columns)).astype(code).tobytes()))


def _add_sightings(evidence: Evidence, windows: SightWindows) -> None:
    (node, _, time_s), marks, changes = windows.turns, windows.marks, windows.changes
    when = node, time_s - windows.span_s - TIME_ERROR_S, time_s + TIME_ERROR_S
    _extend(evidence.looks, *when, windows.frames, windows.blank)
    _extend(evidence.marks, *(column[marks.window] for column in when), *marks[1:])
    spots = np.bincount(windows.spots.frame, minlength=len(changes.window))
    first, taken_s = len(evidence.spots) + np.cumsum(spots) - spots, time_s[changes.window] - changes.ago_s
    _extend(evidence.changes, node[changes.window], taken_s, TIME_ERROR_S, changes.gap_s, changes.crowded, first, spots)
    _extend(evidence.spots, *windows.spots[1:], code="f")


def _add_links(evidence: Evidence, windows: LinkWindows) -> None:
    (node, _, time_s), heard, probed = windows.turns, windows.heard, windows.probed
    counts = np.bincount(heard.window, minlength=len(node))
    _extend(evidence.listens, node, time_s - windows.span_s, time_s, windows.sent, counts)
    _extend(evidence.heard, *heard[1:], code="f")
    middle_s = time_s - windows.span_s / 2
    _extend(evidence.probings, node, middle_s)
    _extend(evidence.probes, node[probed.window], middle_s[probed.window], *probed[1:])
