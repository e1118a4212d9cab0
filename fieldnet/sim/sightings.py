"""The cameras' windows of sightings, drawn from a model of the detector."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from agent.config import CameraConfig, NodeConfig
from agent.lens import Lens
from agent.messages import Marker, Sightings
from fieldnet.sim.marker_model import Readings, read_marker
from fieldnet.sim.rhythm import Power, Turns, spread
from fieldnet.sim.views import Views
from fieldnet.sim.world import World
from planner.support.shapes import Floats

FASTEST_M_S = 2.0


class SightWindows(NamedTuple):
    """A row for each window. `shown` holds, by row, the whole report of each that showed anything."""

    turns: Turns
    span_s: Floats
    frames: NDArray[np.intp]
    blank: NDArray[np.intp]
    shown: dict[int, Sightings]

    def bodies(self) -> Iterator[Sightings]:
        for row, (span_s, frames, blank) in enumerate(zip(*(column.tolist() for column in self[1:4]), strict=True)):
            yield self.shown.get(row) or Sightings(span_s, frames, blank=blank)


class DrawnSightings:
    """What `agent.sight.SightTask` would report."""

    def __init__(self, world: World, configs: Sequence[NodeConfig], power: Power) -> None:
        self._world, self._power, self._views = world, power, Views(world)
        cameras = [config.camera or CameraConfig() for config in configs]
        self._nodes = np.flatnonzero([config.camera is not None for config in configs])
        self._interval_s = np.array([camera.interval_s for camera in cameras])
        self._frames = np.ceil([camera.window_s for camera in cameras] / self._interval_s - 1e-6).astype(np.intp)
        self._span_s, self._every_s = (self._frames - 1) * self._interval_s, self._frames * self._interval_s
        self._first_s = self._span_s + world.rng("frames").random(len(configs)) * self._every_s
        self._blank = self._frames * [body.blind for body in world.bodies.values()]
        self._focal_px = np.array([Lens.of(each, each.width_px, each.height_px).focal_px for each in cameras])

    def draw(self, after_s: float, until_s: float) -> SightWindows:
        turns = self._power.turns(self._nodes, self._first_s, self._every_s, after_s, until_s)
        span_s, frames = self._span_s.round(3)[turns.node], self._frames[turns.node]
        window, readings = self._read(turns)
        rows, markers = _markers(self._world.target.marker, window, readings)
        shown = {
            row: Sightings(span, count, (marker,))
            for row, span, count, marker in zip(
                rows.tolist(), span_s[rows].tolist(), frames[rows].tolist(), markers, strict=True
            )
        }
        return SightWindows(turns, span_s, frames, self._blank[turns.node], shown)

    def _read(self, turns: Turns) -> tuple[NDArray[np.intp], Readings]:
        """The frames that show the target, each with the row of its window."""
        near = np.flatnonzero(self._views.near(turns.node, turns.time_s, FASTEST_M_S * self._span_s.max()))
        which, nth = spread(self._frames[turns.node[near]])
        window = near[which]
        node = turns.node[window]
        times_s = turns.time_s[window] - self._span_s[node] + nth * self._interval_s[node]
        frame = turns.number[window] * self._frames[node] + nth
        view = self._views.view(node, times_s)
        readings = read_marker(self._views, view, frame, self._world.target.side_m, self._focal_px)
        return window[readings.read], Readings(*(column[readings.read] for column in readings))  # type: ignore[arg-type]


def _markers(marker: int, window: NDArray[np.intp], readings: Readings) -> tuple[NDArray[np.intp], Iterator[Marker]]:
    """The rows of the windows that show it, and what each says of it."""
    rows, first, which, frames = np.unique(window, return_index=True, return_inverse=True, return_counts=True)

    def mean(values: Floats) -> Floats:
        return np.bincount(which, values, len(rows)) / frames

    turn_deg = (readings.bearing_deg - readings.bearing_deg[first][which] + 180) % 360 - 180
    spread_deg = np.zeros(len(rows))
    np.maximum.at(spread_deg, which, np.abs(turn_deg - mean(turn_deg)[which]))
    bearing_deg = (readings.bearing_deg[first] + mean(turn_deg)).round(2) % 360
    columns = frames, bearing_deg, mean(readings.size_deg).round(2), spread_deg.round(1)
    return rows, (Marker(marker, *row) for row in zip(*(column.tolist() for column in columns), strict=True))
