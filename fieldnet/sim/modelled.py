"""Fleets whose readings are drawn from models: one that sends them as agents do, and one for studies that does not."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from pathlib import Path

from agent.config import NodeConfig
from agent.drivers import Drivers
from agent.messages import Body, Status
from fieldnet.deploy.configs import node_configs
from fieldnet.sim.drawn import Drawn
from fieldnet.sim.fleet import ANY_LOOPBACK_PORT, Fleet, adapted
from fieldnet.sim.world import World
from planner.plan import Plan
from validation.evidence.prediction import Prediction
from validation.evidence.tables import Evidence
from validation.log import events
from validation.log.runlog import Event, Reading, RunLog

SEND_EVERY_S = 120.0  # Of virtual time. The older a reading, the less sure the collector is of its time.
STUDY_START_S = 1_800_000_000.0
TIME_ERROR_S = 0.02  # What the collector states for a reading that is sent this late.


class ModelledFleet(Fleet):
    """Each agent has no drivers, and is handed its readings. Its spool, MQTT, the broker and the collector are real."""

    def __init__(
        self, plan: Plan, world: World, run: str | Path | RunLog, configs: Mapping[str, NodeConfig] | None = None
    ) -> None:
        super().__init__(plan, world, run, configs)
        self._drawn = Drawn(world, self._configs, self.now)

    def advance(self, seconds: float, *, wait: bool = True) -> None:
        end_s = self.now + max(seconds, 0)
        while self._agents and end_s - self._drawn.until_s > SEND_EVERY_S:
            self.now = self._drawn.until_s + SEND_EVERY_S
            self._hand_over()
        self.now = end_s
        if wait:
            self._hand_over()

    def switch(self, node_id: str, on: bool) -> None:
        self._spool()
        super().switch(node_id, on)
        self._drawn.switch(node_id, node_id in self._agents)

    def _drivers(self, config: NodeConfig) -> Drivers:
        return Drivers()

    def _hand_over(self) -> None:
        self._spool()
        super()._hand_over()

    def _spool(self) -> None:
        if self.now > self._drawn.until_s:
            for node, time_s, body in self._drawn.messages(self._drawn.draw(self.now)):
                self._agents[self._drawn.ids[node]].spool.add(body, time_s)


class StudyFleet:
    """The same readings go straight to the validator's tables, with no agents and no MQTT.

    Given a folder, it also writes them there as a run.
    """

    def __init__(self, prediction: Prediction, world: World, keep: Path | None = None) -> None:
        plan = prediction.plan
        self.world, self.now = world, STUDY_START_S
        self._evidence = Evidence(plan, simulated=True, prediction=prediction)
        self._log = RunLog.create(keep, plan, simulated=True, started_s=self.now) if keep else None
        self._configs = {name: adapted(each, world) for name, each in node_configs(plan, ANY_LOOPBACK_PORT).items()}
        self._drawn = Drawn(world, self._configs, self.now)
        self._boots = [""] * len(plan.nodes)
        self._numbers = itertools.count(1)
        for name in self._drawn.ids:
            self.switch(name, True)

    def advance(self, seconds: float, *, wait: bool = True) -> None:
        self.now += max(seconds, 0)

    def switch(self, node_id: str, on: bool) -> None:
        if self.world.bodies[node_id].dead:
            return
        self._catch_up()
        self._drawn.switch(node_id, on)
        node, camera = self._drawn.number[node_id], self._configs[node_id].camera
        status = Status("lost")
        if on:
            self._boots[node] = f"{next(self._numbers):x}.0"
            status = Status("online", camera.heading_deg % 360, camera.dictionary) if camera else Status("online")
        self._add([self._reading(node, self.now, status)])

    def record(self, event: events.Event) -> None:
        self._add([Event(event.kind, self.now, event.model_dump(mode="json"))])

    def evidence(self) -> Evidence:
        self._catch_up()
        return self._evidence

    def _catch_up(self) -> None:
        if self.now > self._drawn.until_s:
            self._add(list(itertools.starmap(self._reading, self._drawn.messages(self._drawn.draw(self.now)))))

    def _reading(self, node: int, time_s: float, body: Body) -> Reading:
        return Reading(
            self._drawn.ids[node], time_s, TIME_ERROR_S, self._boots[node], next(self._numbers), time_s, body
        )

    def _add(self, records: list[Reading] | list[Event]) -> None:
        self._evidence.add(records)
        if self._log:
            self._log.append(records, sync=False)
