"""From the surveyor's events to visits: which marker stood at which checkpoint, from when to when."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from planner.moved import keep_old_names
from validation.evidence.stays import stays
from validation.log.cues import SEQUENCES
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

FARTHEST_STAY = 0.15  # From a checkpoint, as a share of the sensing radius, however rough the track.


@dataclass
class Visit:
    """`end_s` is infinite while a marker stands for no set time. `error_m` is set where a track gave the place."""

    checkpoint: str
    marker: int
    start_s: float
    end_s: float
    x: float
    y: float
    error_m: float = 0.0
    cues: str = ""  # With the drum.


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
        self.now_s: Callable[[], float] = lambda: math.inf  # How far the nodes' reports reach.
        self.blind = False  # Leave out also the open visits that have no set time.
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
        if isinstance(event, Placed) and event.cues and event.cues not in SEQUENCES:
            raise ValueError("no survey draws these cues")
        at = self.checkpoints[self._meaning[event.checkpoint]]
        marker = event.marker if isinstance(event, Placed) else None
        for name in [name for name, visit in self.open.items() if name == at.id or visit.marker == marker]:
            ended = self.open.pop(name)
            ended.end_s = min(ended.end_s, time_s)
        if isinstance(event, Placed):
            end_s = time_s + (event.stay_s or math.inf)
            self.open[at.id] = Visit(at.id, event.marker, time_s, end_s, at.x, at.y, cues=event.cues)
            self._placed.append(self.open[at.id])
        elif isinstance(event, Skipped):
            self.skips[at.id] = time_s, event.reason

    def visits(self) -> list[Visit]:
        """In order of time. One whose set time has not run out is left out, so that no report shows its count."""
        now_s = self.now_s() if self.open else math.inf
        going_on = {
            id(visit) for visit in self.open.values() if visit.end_s > now_s and (self.blind or visit.end_s < math.inf)
        }
        visits = [visit for visit in self._placed if id(visit) not in going_on]
        for marker, parts in self._tracks.items():
            fixes = np.unique(np.array([fix for part in parts for fix in part.fixes]).reshape(-1, 3), axis=0)
            error_m = min(max(part.error_m for part in parts), self._farthest_m)
            for checkpoint in self.checkpoints.values():
                for found in stays((checkpoint.x, checkpoint.y), fixes, error_m):
                    stay = Visit(checkpoint.id, marker, *found, error_m)
                    if not self._is_walled_off(stay, checkpoint) and not self._is_declared(stay):
                        visits.append(stay)
        return sorted(visits, key=lambda visit: visit.start_s)

    def _is_declared(self, stay: Visit) -> bool:
        """Where the surveyor said when the marker stood, a track must not add the time spent finding the place."""
        return any(
            (visit.checkpoint, visit.marker) == (stay.checkpoint, stay.marker)
            and visit.start_s <= stay.end_s
            and stay.start_s <= visit.end_s
            for visit in self._placed
        )

    def _is_walled_off(self, stay: Visit, checkpoint: Checkpoint) -> bool:
        """Other cameras see the far side of a wall. A stay that seems to be inside the wall is the track's error."""
        between = shapely.LineString([(stay.x, stay.y), (checkpoint.x, checkpoint.y)])
        return self._obstacles.intersects(between) and not shapely.intersects_xy(self._obstacles, stay.x, stay.y)


keep_old_names(__name__)
