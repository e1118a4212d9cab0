"""All that a fleet's sensors would report, drawn from the world without running them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from agent.config import GpsConfig, NodeConfig
from agent.messages import Body, DriverState, Health, Position
from fieldnet.sim.drivers import GPS_BIAS_M, GPS_JITTER_M, GPS_STATED_M
from fieldnet.sim.links import DrawnLinks, LinkWindows
from fieldnet.sim.rhythm import Power, Turns
from fieldnet.sim.sightings import DrawnSightings, SightWindows
from fieldnet.sim.world import World


class Batch(NamedTuple):
    sightings: SightWindows
    links: LinkWindows
    health: Turns
    positions: Turns


class Drawn:
    """Nodes are numbered in the world's order, and stay where they stood when this was made. All start switched off."""

    def __init__(self, world: World, configs: Mapping[str, NodeConfig], start_s: float) -> None:
        self.ids = list(world.bodies)
        self.number = {name: number for number, name in enumerate(self.ids)}
        self.until_s = start_s
        ordered = [configs[name] for name in self.ids]
        self._power = Power(len(ordered))
        self._sightings = DrawnSightings(world, ordered, self._power)
        self._links = DrawnLinks(world, ordered, self._power)
        self.health = [_health(config) for config in ordered]
        self.positions = [_position(world, config) for config in ordered]
        self._health_s = np.array([config.health_s for config in ordered])
        self._position_s = np.array([(config.gps or GpsConfig()).window_s for config in ordered])
        self._first_s = world.rng("heartbeats").uniform(0.01, 0.5, len(ordered))

    def switch(self, node_id: str, on: bool) -> None:
        """At the time that has been drawn up to. A node that loses power loses its open windows."""
        self._power.switch(self.number[node_id], on, self.until_s)

    def draw(self, until_s: float) -> Batch:
        """What has fallen due since the last call."""
        span, self.until_s = (self.until_s, until_s), until_s
        located = np.flatnonzero([position is not None for position in self.positions])
        return Batch(
            self._sightings.draw(*span),
            self._links.draw(*span),
            self._power.turns(np.arange(len(self.ids)), self._first_s, self._health_s, *span),
            self._power.turns(located, self._first_s, self._position_s, *span),
        )

    def messages(self, batch: Batch) -> Iterator[tuple[int, float, Body]]:
        """Each with its node and time, in order of time."""
        turns = batch.sightings.turns, batch.links.turns, batch.links.turns, batch.health, batch.positions
        nodes, times_s = np.concatenate([each.node for each in turns]), np.concatenate([each.time_s for each in turns])
        bodies = [
            *batch.sightings.bodies(),
            *batch.links.bodies(self.ids),
            *map(self.health.__getitem__, batch.health.node.tolist()),
            *map(self.positions.__getitem__, batch.positions.node.tolist()),
        ]
        order = np.argsort(times_s, kind="stable")
        in_order = map(bodies.__getitem__, order.tolist())
        return zip(nodes[order].tolist(), times_s[order].tolist(), in_order, strict=True)  # type: ignore[arg-type]


def _health(config: NodeConfig) -> Health:
    drivers = {"radio": config.radio, "camera": config.camera, "gps": config.gps}
    return Health(tuple(DriverState(name, True) for name, section in drivers.items() if section))


def _position(world: World, config: NodeConfig) -> Position | None:
    """The agent averages two minutes of fixes, which leaves their bias."""
    georef = world.nature.site.georef
    if georef is None or config.gps is None:
        return None
    rng = world.rng("gps", config.node)
    x, y = rng.normal(0, GPS_BIAS_M, 2) + world.bodies[config.node].xy + rng.normal(0, GPS_JITTER_M / 5, 2)
    lon, lat = georef.to_lonlat(float(x), float(y))
    return Position(round(lat, 7), round(lon, 7), GPS_STATED_M, round(config.gps.average_s / config.gps.interval_s))
