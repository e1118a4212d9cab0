"""The agent: drivers, the spool and the uplink, put together. It has no thread; its owner calls `step`."""

from __future__ import annotations

import functools
import time
from collections.abc import Iterable
from secrets import token_hex
from typing import TYPE_CHECKING

from agent.beacons import Beacon, BeaconTask
from agent.config import CameraConfig, NodeConfig, Secrets
from agent.drivers import Camera, Drivers, System, Vitals
from agent.errors import AgentError, describe
from agent.messages import DriverState, Health, Status
from agent.position import PositionTask
from agent.spool import Spool
from agent.state import monotonic_s, spool_folder
from agent.task import Clock, Guard, Task
from agent.uplink import Uplink

if TYPE_CHECKING:
    from agent.sight import SightTask


class Agent:
    """`clock` gives monotonic seconds. `clock_id` names it, if earlier starts of the agent used the same one."""

    def __init__(
        self,
        config: NodeConfig,
        drivers: Drivers,
        *,
        secrets: Secrets | None = None,
        clock: Clock = monotonic_s,
        clock_id: str | None = None,
    ) -> None:
        secrets = secrets or Secrets()
        self.config, self.clock = config, clock
        self.boot = f"{clock_id or token_hex(4)}.{token_hex(4)}"
        self.spool = Spool(spool_folder(config), int(config.spool_mb * 1e6), self.boot)
        self.uplink = Uplink(config, secrets, self.spool, clock, self.announce, self._send_frame)
        self.vitals = Vitals()
        self.replayed = bool(getattr(drivers.camera, "replayed", False))
        self._unusable: list[DriverState] = []
        self.sight = self._sight(config.camera, drivers.camera, drivers) if config.camera and drivers.camera else None
        self.beacons = self.position = None
        if config.radio and drivers.radio:
            own = Beacon(config.node, self.boot, 0, config.radio.interval_s)
            key = secrets.beacon_key.encode()
            self.beacons = BeaconTask(drivers.radio, config.radio, own, key, clock, self.spool.add)
        if config.gps and drivers.gps:
            self.position = PositionTask(drivers.gps, config.gps, clock, self.spool.add)
        sensing = [task for task in (self.beacons, self.sight, self.position) if task]
        self.tasks: list[Task] = [*sensing, _HealthTask(self, drivers.system)]

    @property
    def pending(self) -> int:
        """Messages that the collector has yet to confirm."""
        return self.spool.pending

    @property
    def synced(self) -> bool:
        return self.uplink.synced

    def step(self) -> None:
        self.sample()
        self.pump()

    def sample(self) -> None:
        """Read each driver that is due, once."""
        for task in self.tasks:
            task.step()

    def pump(self, wait_s: float = 0.0) -> None:
        """Talk to the broker. After 45 s of real time without a call, the broker gives the node up for lost."""
        self.uplink.pump(wait_s)

    def flush(self) -> None:
        """Report the open windows now."""
        for task in self.tasks:
            task.flush()

    def close(self, timeout_s: float = 5.0) -> None:
        self.flush()
        for task in self.tasks:
            task.guard.close()
        self.leave(timeout_s)

    def leave(self, timeout_s: float) -> None:
        """Say goodbye and hand over what a collector will take in that time. The rest stays in the spool."""
        self.spool.add(Status("stopped"), self.clock())
        deadline = time.monotonic() + timeout_s
        while self.pending and self.synced and time.monotonic() < deadline:
            self.pump(0.005)
        self.uplink.connection.close()
        self.spool.close()

    def abort(self) -> None:
        """Vanish as a crash would, so that the broker sends the last will."""
        self.uplink.connection.abort()

    def health(self) -> Health:
        states = [guard.state for task in self.tasks for guard in task.guards()] + self._unusable
        if self.config.state_dir:
            states.append(DriverState("spool", not self.spool.error, self.spool.error))
        rate = self.sight.frames_per_s if self.sight else None
        return Health(tuple(states), *self.vitals, self.pending, frames_per_s=rate)

    def _sight(self, config: CameraConfig, camera: Camera, drivers: Drivers) -> SightTask | None:
        """OpenCV is loaded only where there is a camera, and a node without it still reports the rest."""
        try:
            from agent.drivers.detectors import detectors_for
            from agent.sight import SightTask
        except ImportError as error:
            self._unusable.append(DriverState("camera", False, f"{describe(error)}. Install python3-opencv"))
            return None
        return SightTask(camera, drivers.detectors or detectors_for(config), config, self.clock, self.spool.add)

    def announce(self) -> None:
        camera = self.config.camera
        status = Status("online", camera.heading_deg % 360, camera.dictionary) if camera else Status("online")
        self.spool.add(status._replace(replayed=self.replayed), self.clock())

    def _send_frame(self, ask: str) -> None:
        answer = functools.partial(self.uplink.answer, ask)
        if self.sight is None:
            answer(b"it has no camera")
        elif self.sight.guard.tried and not self.sight.guard.state.ok:
            answer(f"its camera has failed: {self.sight.guard.state.detail}".encode())
        else:
            self.sight.ask(answer)


class _HealthTask(Task):
    """The heartbeat. It goes out even when the system's sensors cannot be read."""

    def __init__(self, agent: Agent, system: System | None) -> None:
        super().__init__(Guard("health", agent.clock), agent.config.health_s, agent.clock, agent.spool.add)
        self._agent, self._system = agent, system
        self._system_guard = Guard("system", agent.clock)

    def guards(self) -> list[Guard]:
        return [self._system_guard] if self._system else []

    def work(self) -> None:
        self._agent.vitals = Vitals()
        if self._system:
            self._system_guard.attempt(self._read_vitals)
        if self._agent.replayed and not self._agent.synced:
            self._agent.announce()  # A spool that is pulled with no contact must not pass for a live camera's.
        health = self._agent.health()
        # A driver that is still opening has not failed.
        self._emit(health._replace(drivers=tuple(s for s in health.drivers if s.detail != "starting")), self._clock())

    def _read_vitals(self) -> None:
        assert self._system
        self._agent.vitals = self._system.read()


def settle(agents: Iterable[Agent], timeout_s: float = 60.0) -> None:
    """Pump until a collector has confirmed all that these agents hold."""
    deadline = time.monotonic() + timeout_s
    waiting = list(agents)
    while waiting:
        for agent in waiting:
            agent.pump()
        waiting = [agent for agent in waiting if agent.pending or not agent.synced]
        if waiting and time.monotonic() > deadline:
            reason = waiting[0].uplink.connection.error or "no collector answers"
            raise AgentError(f"{len(waiting)} agents could not hand over their readings: {reason}")
        time.sleep(0.002 if waiting else 0)
