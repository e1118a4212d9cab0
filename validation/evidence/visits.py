"""From the surveyor's events to visits: which marker stood at which checkpoint, from when to when."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from validation.log.events import (
    MAX_CHECKPOINTS,
    Checkpoint,
    Event,
    Lifted,
    Placed,
    Rule,
    Skipped,
    Survey,
    Taped,
    Track,
)

SHORTEST_STAY_S = 10.0
FARTHEST_STAY = 0.15  # From a checkpoint, as a share of the sensing radius, however rough the track.
SLOWEST_WALK_M_S = 0.8  # Someone who only walks through a checkpoint's circle has not visited it.
LONGEST_TRACK_GAP_S = 120.0  # Phones record few fixes while they stand still.


@dataclass
class Visit:
    """`end_s` is infinite while the marker stands. `error_m` is set where a track gave the marker's place."""

    checkpoint: str
    marker: int
    start_s: float
    end_s: float
    x: float
    y: float
    error_m: float = 0.0


class SurveyLog:
    """All surveys of a run are one survey: the first rule holds, and no checkpoint is ever dropped."""

    def __init__(self, sense_m: float, obstacles: BaseGeometry) -> None:
        self._obstacles = obstacles
        self._farthest_m = FARTHEST_STAY * sense_m
        self.rule: Rule | None = None
        self.checkpoints: dict[str, Checkpoint] = {}
        self.skips: dict[str, tuple[float, str]] = {}
        self.taped: dict[str, Taped] = {}
        self.open: dict[str, Visit] = {}
        self.unlisted: set[str] = set()  # Stops that were visited, but that no survey lists.
        self._placed: list[Visit] = []
        self._tracks: defaultdict[int, list[Track]] = defaultdict(list)
        self._meaning: dict[str, str] = {}  # What each id means in the latest survey that used it.
        self._places: dict[tuple[str, float, float], str] = {}

    def add(self, event: Event, time_s: float) -> None:
        """Raises ValueError for an event that cannot be used."""
        if not math.isfinite(time_s):
            raise ValueError("the event has no time")
        if isinstance(event, Survey):
            self.rule = self.rule or event.rule
            for checkpoint in event.checkpoints:
                self._add_checkpoint(checkpoint)
        elif isinstance(event, Track):
            self._tracks[event.marker].append(event)
        elif isinstance(event, Taped):
            self.taped[event.node] = event
        else:
            self._move_marker(event, time_s)

    def _add_checkpoint(self, checkpoint: Checkpoint) -> None:
        """A random place that is drawn again is the same trial. Another place under a used id gets a new id."""
        place = checkpoint.kind if checkpoint.kind == "random" else checkpoint.id, checkpoint.x, checkpoint.y
        if place not in self._places:
            if len(self.checkpoints) >= MAX_CHECKPOINTS:
                raise ValueError("too many checkpoints")
            name, copies = checkpoint.id, 1
            while name in self.checkpoints:
                copies += 1
                name = f"{checkpoint.id[:58]}.{copies}"
            self._places[place] = self._meaning[name] = name
            self.checkpoints[name] = checkpoint.model_copy(update={"id": name})
        self._meaning[checkpoint.id] = self._places[place]

    def _move_marker(self, event: Placed | Lifted | Skipped, time_s: float) -> None:
        if event.checkpoint not in self._meaning:
            if not isinstance(event, Placed):
                self.unlisted.add(event.checkpoint)
            raise ValueError("no such checkpoint")
        at = self.checkpoints[self._meaning[event.checkpoint]]
        marker = event.marker if isinstance(event, Placed) else None
        for name in [name for name, visit in self.open.items() if name == at.id or visit.marker == marker]:
            self.open.pop(name).end_s = time_s
        if isinstance(event, Placed):
            self.open[at.id] = Visit(at.id, event.marker, time_s, math.inf, at.x, at.y)
            self._placed.append(self.open[at.id])
        elif isinstance(event, Skipped):
            self.skips[at.id] = time_s, event.reason

    def visits(self) -> list[Visit]:
        """In order of time."""
        visits = list(self._placed)
        for marker, parts in self._tracks.items():
            fixes = np.unique(np.array([fix for part in parts for fix in part.fixes]).reshape(-1, 3), axis=0)
            error_m = min(max(part.error_m for part in parts), self._farthest_m)
            for checkpoint in self.checkpoints.values():
                stays = _stays(checkpoint, marker, fixes, error_m)
                visits += [stay for stay in stays if not self._is_walled_off(stay, checkpoint)]
        return sorted(visits, key=lambda visit: visit.start_s)

    def _is_walled_off(self, stay: Visit, checkpoint: Checkpoint) -> bool:
        """Other cameras see the far side of a wall. A stay that seems to be inside the wall is the track's error."""
        between = shapely.LineString([(stay.x, stay.y), (checkpoint.x, checkpoint.y)])
        return self._obstacles.intersects(between) and not shapely.intersects_xy(self._obstacles, stay.x, stay.y)


def _stays(checkpoint: Checkpoint, marker: int, fixes: np.ndarray, error_m: float) -> list[Visit]:
    """The times that a track stayed at a checkpoint. Fixes may stray to twice the error without ending a stay."""
    off_m = np.hypot(fixes[:, 1] - checkpoint.x, fixes[:, 2] - checkpoint.y)
    near = np.flatnonzero(off_m <= 2 * error_m)
    breaks = (np.diff(near) > 1) | (np.diff(fixes[near, 0]) > LONGEST_TRACK_GAP_S)
    visits = []
    for run in np.split(near, np.flatnonzero(breaks) + 1):
        stay = fixes[run[off_m[run] <= error_m]]
        if len(stay) and stay[-1, 0] - stay[0, 0] >= max(SHORTEST_STAY_S, 2 * error_m / SLOWEST_WALK_M_S):
            x, y = np.median(stay[:, 1:], axis=0).tolist()
            visits.append(Visit(checkpoint.id, marker, float(stay[0, 0]), float(stay[-1, 0]), x, y, error_m))
    return visits
