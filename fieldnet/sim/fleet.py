"""A real broker, collector and agents in one process, on a virtual clock."""

from __future__ import annotations

import contextlib
import dataclasses
import math
import time
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path
from typing import Self

import cv2

from agent.config import CameraConfig, NodeConfig
from agent.drivers import Drivers
from agent.errors import AgentError
from agent.node import Agent, settle
from fieldnet.collect.session import collecting
from fieldnet.deploy.configs import node_configs
from fieldnet.sim.camera import simulated_optics
from fieldnet.sim.drivers import simulated_drivers
from fieldnet.sim.frames import FieldCamera
from fieldnet.sim.radio import Air
from fieldnet.sim.views import Views
from fieldnet.sim.world import World
from planner.errors import FieldnetError, InputError
from planner.plan import Plan
from validation.evidence.tables import Evidence
from validation.live import LiveRun
from validation.log.events import Break, Event
from validation.log.runlog import RunLog

ANY_LOOPBACK_PORT = "mqtt://127.0.0.1:0"
TICK_S = 0.5  # The agents' default interval between frames, and between beacons.
GPS_INTERVAL_S = 5.0
HANDOVER_EVERY_S = 5.0  # Of real time, well within the broker's patience.
HANDOVER_TIMEOUT_S = 300.0
LAST_WILL_S = 0.05  # Of real time, for the broker to tell the collector before the virtual clock runs on.
MAX_NODES = 2_000
SPARE_FILES = 200


class Fleet:
    """A context manager. It starts a run, labelled as simulated, and an agent for each living node.

    Given an open `RunLog` it adds to that run, on a clock that starts at `start_s`.
    `configs` are the nodes' deployed configs; by default, those that `fieldnet deploy` would make from the plan.
    """

    def __init__(
        self,
        plan: Plan,
        world: World,
        run: str | Path | RunLog,
        configs: Mapping[str, NodeConfig] | None = None,
        start_s: float | None = None,
    ) -> None:
        _allow_sockets_for(len(plan.nodes))
        self.world = world
        self.now = float(int(time.time())) if start_s is None else start_s
        deployed = configs or node_configs(plan, ANY_LOOPBACK_PORT)
        self._configs = {node_id: adapted(config, world) for node_id, config in deployed.items()}
        self._marker_for_m = plan.requirements.primary.sense_m
        self._agents: dict[str, Agent] = {}
        self._live: LiveRun | None = None
        self._owed_s = 0.0  # Asked for, but less than a tick.
        self._stack = contextlib.ExitStack()
        self._handed_over_s = time.monotonic()
        self.log = run if isinstance(run, RunLog) else RunLog.create(run, plan, simulated=True, started_s=self.now)
        if not self.log.header.simulated:
            raise InputError("this run holds real evidence", "Simulate into a new folder", path=self.log.folder)

    def __enter__(self) -> Self:
        with contextlib.ExitStack() as stack:
            self.collector = stack.enter_context(collecting(self.log, listen=ANY_LOOPBACK_PORT, clock=self._clock))
            stack.callback(cv2.setNumThreads, cv2.getNumThreads())
            cv2.setNumThreads(1)  # On frames this small, more threads only spin.
            stack.callback(self._cut_power)
            for node_id in self._configs:
                self.switch(node_id, True)
            self._hand_over()
            self._stack = stack.pop_all()
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        with self._stack:
            if error_type is None:
                for agent in self._agents.values():
                    agent.flush()
                self._hand_over()
                for agent in self._agents.values():
                    agent.close()

    def advance(self, seconds: float, *, wait: bool = True) -> None:
        """Let the agents look, beacon and report. With `wait`, all that they reported is in the run log on return.

        They sample in the middle of each tick, so that no reading shares its time with an event logged at `now`.
        """
        self._owed_s += max(seconds, 0)
        while self._owed_s > TICK_S / 2:
            self._owed_s -= TICK_S
            self.now += TICK_S / 2
            for agent in self._agents.values():
                agent.sample()
            self.now += TICK_S / 2
            if time.monotonic() - self._handed_over_s > HANDOVER_EVERY_S:
                self._hand_over()
        if wait:
            self._hand_over()

    def switch(self, node_id: str, on: bool) -> None:
        """Give a node power, or cut it. A dead one stays off."""
        if on and node_id not in self._agents and not self.world.bodies[node_id].dead:
            config = dataclasses.replace(self._configs[node_id], broker=self.collector.url)
            self._agents[node_id] = Agent(config, self._drivers(config), clock=self._clock)
        elif not on and node_id in self._agents:
            self._hand_over()
            self._agents.pop(node_id).abort()
            time.sleep(LAST_WILL_S)

    def record(self, event: Event | Break) -> None:
        self.log.event(event.kind, event.model_dump(mode="json"), self.now)

    def evidence(self) -> Evidence:
        """All that is in the log by now."""
        self._hand_over()
        self._live = self._live or LiveRun(self.log.folder)
        self._live.refresh()
        return self._live.evidence

    @cached_property
    def _air(self) -> Air:
        return Air(self.world, self._clock)

    @cached_property
    def _views(self) -> Views:
        return Views(self.world)

    def _drivers(self, config: NodeConfig) -> Drivers:
        self._air.take(config.node)  # What was sent while it was off.
        self._air.take_letters(config.node)
        camera = None
        if config.camera and not self.world.conditions.ideal:
            camera = FieldCamera(self._views, config.node, config.camera, self._clock)
        return simulated_drivers(config, self.world, self._air, self._marker_for_m, camera)

    def _cut_power(self) -> None:
        for agent in self._agents.values():
            agent.abort()

    def _clock(self) -> float:
        return self.now

    def _hand_over(self) -> None:
        try:
            settle(self._agents.values(), HANDOVER_TIMEOUT_S)
        except AgentError as error:
            raise FieldnetError(str(error), "Check that the disk is not full, and run it again") from error
        self._handed_over_s = time.monotonic()


def adapted(config: NodeConfig, world: World) -> NodeConfig:
    """The config with the simulated lens, the frame rate that the node reaches, and a spool in memory."""
    camera = config.camera and simulated_optics(config.camera)
    if camera and world.conditions.ideal:
        camera = dataclasses.replace(camera, drum=False)
    elif camera:
        stock, rate = CameraConfig(), world.draw("slow", config.node, absent=math.inf)
        sizes = {"width_px": stock.width_px, "height_px": stock.height_px, "circle_px": None}
        camera = dataclasses.replace(camera, interval_s=max(camera.interval_s, 1 / rate), **sizes)  # type: ignore[arg-type]
    return dataclasses.replace(
        config,
        camera=camera,
        gps=config.gps and dataclasses.replace(config.gps, interval_s=GPS_INTERVAL_S),
        state_dir=None,
    )


def check_size(plan: Plan) -> None:
    if (nodes := len(plan.nodes)) > MAX_NODES:
        raise InputError(f"{nodes:,} nodes are over the simulator's limit of {MAX_NODES:,}", "Plan a part of the site")


def _allow_sockets_for(nodes: int) -> None:
    """Both ends of each node's connection are in this process, and many systems allow only 256 or 1,024 files."""
    try:
        import resource
    except ImportError:  # Windows sets no such limit on sockets.
        return
    needed = 2 * nodes + SPARE_FILES
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft != resource.RLIM_INFINITY and soft < needed:
        try:
            resource.setrlimit(resource.RLIMIT_NOFILE, (needed, hard))
        except (ValueError, OSError) as error:
            raise InputError(f"{nodes:,} nodes need {needed:,} open files", "Raise `ulimit -Hn`") from error
