"""The cameras' windows of sightings, drawn from models of the detectors."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from agent.changes import MOST_SPOTS, SHORTEST_GAP_S, SPOTS_A_SECOND
from agent.config import CameraConfig, NodeConfig
from agent.messages import Change, Marker, Sightings, Spot
from fieldnet.sim.drum_model import Spots, drum_spots, walker_spots
from fieldnet.sim.marker_model import Readings, read_marker
from fieldnet.sim.rhythm import Power, Turns, grouped, spread
from fieldnet.sim.views import Bools, Nodes, Views
from fieldnet.sim.world import World
from planner.support.shapes import Floats

FASTEST_M_S = 2.0
BYSTANDER_SLACK = 0.3  # Sensing radii beyond the drum's reach, within which cameras report passers-by too.


class Marks(NamedTuple):
    """A row for each window that shows the marker. The columns after the first are the fields of `Marker`."""

    window: Nodes
    id: Nodes
    frames: Nodes
    bearing_deg: Floats
    size_deg: Floats
    spread_deg: Floats
    elevation_deg: Floats


class Changes(NamedTuple):
    window: Nodes
    ago_s: Floats
    gap_s: Floats
    crowded: Bools


class Frames(NamedTuple):
    window: Nodes
    node: Nodes
    time_s: Floats
    number: Nodes


class SightWindows(NamedTuple):
    """A row for each window, and what they showed. The spots' frames are rows of `changes`."""

    turns: Turns
    span_s: Floats
    frames: Nodes
    blank: Nodes
    marks: Marks
    changes: Changes
    spots: Spots

    def bodies(self) -> Iterator[Sightings]:
        count, (window, ago_s, gap_s, crowded) = len(self.frames), self.changes
        markers = grouped(Marker, self.marks.window, count, *self.marks[1:])
        spots = grouped(Spot, self.spots.frame, len(window), *self.spots[1:3], self.spots.levels.astype(int))
        changes = grouped(Change, window, count, ago_s, gap_s, spots, crowded)
        columns = self.span_s.tolist(), self.frames.tolist(), markers, itertools.repeat(()), self.blank.tolist()
        return map(Sightings, *columns, changes)  # type: ignore[call-overload, no-any-return]


class DrawnSightings:
    """What `agent.sight.SightTask` would report, but that changes are drawn only while the drum is being worked."""

    def __init__(self, world: World, configs: Sequence[NodeConfig], power: Power) -> None:
        self._world, self._power, self._views = world, power, Views(world)
        cameras = [config.camera or CameraConfig() for config in configs]
        self._nodes = np.flatnonzero([config.camera is not None for config in configs])
        self._interval_s = np.array([camera.interval_s for camera in cameras])
        self._frames = np.ceil([camera.window_s for camera in cameras] / self._interval_s - 1e-6).astype(np.intp)
        self._span_s, self._every_s = (self._frames - 1) * self._interval_s, self._frames * self._interval_s
        self._first_s = self._span_s + world.rng("frames").random(len(configs)) * self._every_s
        self._blank = self._frames * [body.blind for body in world.bodies.values()]
        self._seeks_drum = np.array([camera.drum for camera in cameras])
        self._skipped = np.ceil(SHORTEST_GAP_S / self._interval_s).astype(np.intp)

    def draw(self, after_s: float, until_s: float) -> SightWindows:
        turns = self._power.turns(self._nodes, self._first_s, self._every_s, after_s, until_s)
        counts = (each[turns.node] for each in (self._span_s.round(3), self._frames, self._blank))
        return SightWindows(turns, *counts, self._marks(turns), *self._changes(turns))  # type: ignore[call-arg, arg-type]

    def _frames_of(self, turns: Turns, windows: Nodes) -> Frames:
        which, nth = spread(self._frames[turns.node[windows]])
        window = windows[which]
        node = turns.node[window]
        times_s = turns.time_s[window] - self._span_s[node] + nth * self._interval_s[node]
        return Frames(window, node, times_s, turns.number[window] * self._frames[node] + nth)

    def _marks(self, turns: Turns) -> Marks:
        views, target = self._views, self._world.target
        near = np.empty(0) if target.drum else views.near(turns.node, turns.time_s, FASTEST_M_S * self._span_s.max())
        window, node, times_s, number = self._frames_of(turns, np.flatnonzero(near))
        readings = read_marker(views, views.view(node, times_s), number, target.side_m)
        return _marks(target.marker, window[readings.read], Readings._make(each[readings.read] for each in readings))

    def _changes(self, turns: Turns) -> tuple[Changes, Spots]:
        views, worked = self._views, self._world.target.worked(turns.time_s, self._every_s.max())
        frames = self._frames_of(turns, np.flatnonzero(worked & self._seeks_drum[turns.node]))
        compared = (frames.number % self._skipped[frames.node] == 0) & (frames.number > 0)
        window, node, times_s, number = (column[compared] for column in frames)
        gap_s = (self._skipped * self._interval_s)[node]
        near = np.flatnonzero(views.near(node, times_s, BYSTANDER_SLACK * views.sense_m.max()))
        looks = views, node[near], times_s[near], number[near], gap_s[near]
        both = zip(drum_spots(*looks, self._skipped[node[near]]), walker_spots(*looks), strict=True)
        row, bearing_deg, elevation_deg, levels = Spots._make(map(np.concatenate, both))
        order, room = np.argsort(row, kind="stable"), np.minimum(SPOTS_A_SECOND * gap_s, MOST_SPOTS).astype(np.intp)
        found = np.bincount(near[row], minlength=len(window))
        order = order[spread(found)[1] < np.repeat(room, found)]
        spots = near[row], bearing_deg.round(1) % 360, elevation_deg.round(1).clip(-90, 90), levels.round()
        changes = Changes(window, (turns.time_s[window] - times_s).round(2).clip(0), gap_s.round(2), found > room)
        return changes, Spots._make(column[order] for column in spots)


def _marks(marker: int, window: Nodes, readings: Readings) -> Marks:
    rows, first, which, frames = np.unique(window, return_index=True, return_inverse=True, return_counts=True)

    def mean(values: Floats) -> Floats:
        return np.bincount(which, values, len(rows)) / frames

    turn_deg = (readings.bearing_deg - readings.bearing_deg[first][which] + 180) % 360 - 180
    spread_deg = np.zeros(len(rows))
    np.maximum.at(spread_deg, which, np.abs(turn_deg - mean(turn_deg)[which]))
    bearing_deg = (readings.bearing_deg[first] + mean(turn_deg)).round(2) % 360
    size_deg, elevation_deg = mean(readings.size_deg).round(2), mean(readings.elevation_deg).round(1)
    return Marks(rows, np.full(len(rows), marker), frames, bearing_deg, size_deg, spread_deg.round(1), elevation_deg)
