"""A fleet whose readings are drawn from models, and sent as agents send them."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

from agent.config import NodeConfig
from agent.drivers import Drivers
from fieldnet.sim.drawn import Drawn
from fieldnet.sim.fleet import Fleet
from fieldnet.sim.world import World
from planner.plan import Plan
from validation.log.runlog import RunLog

SEND_EVERY_S = 120.0  # Of virtual time. The older a reading, the less sure the collector is of its time.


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
