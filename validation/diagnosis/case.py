"""What the diagnosis has to go on, and what it hands back."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from planner.support.shapes import Floats
from validation.checks.nodes import Condition
from validation.checks.stops import Judged
from validation.evidence.poses import Pose, own_sights
from validation.evidence.prediction import Prediction
from validation.evidence.scale import find_scale
from validation.evidence.sightings import Observations, could_tell
from validation.report import Finding, Link, Network

NEAREST_SIDES = 2.0  # A marker nearer than this to a lens may be too bent to read.


@dataclass(frozen=True)
class Suspect:
    """A finding, and how many symptoms it explains. A node's own fault outranks those that are only inferred."""

    finding: Finding
    symptoms: float
    direct: bool = False


@dataclass(frozen=True)
class Cause:
    suspect: Suspect
    explains: np.ndarray  # Which of the failed lines.


@dataclass(frozen=True)
class Lines:
    """Sight lines from cameras to checkpoints."""

    stop: np.ndarray
    node: np.ndarray
    ends: Floats  # Indexed [line, end, axis].

    def __len__(self) -> int:
        return len(self.stop)

    def __getitem__(self, which: np.ndarray) -> Lines:
        return Lines(self.stop[which], self.node[which], self.ends[which])

    @property
    def lengths_m(self) -> Floats:
        return np.linalg.norm(self.ends[:, 1] - self.ends[:, 0], axis=1)

    @property
    def shapes(self) -> np.ndarray:
        return shapely.linestrings(self.ends)


@dataclass(frozen=True)
class Trials:
    """Indexed [stop, node]: each camera at each checkpoint, in the visit that decided it."""

    places: Floats
    expected: np.ndarray  # The map says that it should see the marker, and it took enough frames.
    seen: np.ndarray  # It saw the marker, at whatever bearing.
    counted: np.ndarray
    failed: np.ndarray  # It was expected to, and did not in any visit to that place.
    unexplained: np.ndarray  # It failed without one frame, and not at the edge of what the map lets it see.


@dataclass(frozen=True)
class Case:
    prediction: Prediction
    built: Prediction  # With every camera, working or not, where it was measured to stand.
    observations: Observations
    poses: Sequence[Pose]
    conditions: Sequence[Condition]
    judged: Sequence[Judged]
    links: Sequence[Link]
    network: Network
    limit_broken: bool  # The network breaks the plan's limit on hops, or its connectivity of 2.

    @cached_property
    def xy(self) -> Floats:
        return np.array([pose.xy for pose in self.poses])

    @cached_property
    def trials(self) -> Trials:
        places = np.array([(each.stop.checkpoint.x, each.stop.checkpoint.y) for each in self.judged]).reshape(-1, 2)
        looked, seen, counted, held, glimpsed = np.zeros((5, len(places), len(self.poses)), bool)
        for row, each in enumerate(self.judged):
            if each.attempt and each.stop.state != "skipped":
                frames = self.observations.looked[each.attempt.visit]
                looked[row] = could_tell(0, frames)
                for glimpse, sighting in zip(each.attempt.glimpses, each.attempt.sightings, strict=True):
                    seen[row, glimpse.node] = glimpse.enough or not could_tell(glimpse.frames, frames[glimpse.node])
                    counted[row, glimpse.node], glimpsed[row, glimpse.node] = sighting.counted, True
            same_place = (places == places[row]).all(axis=1)
            for name in {sighting.node for visit in each.attempts for sighting in visit.sightings if sighting.counted}:
                held[same_place, self.prediction.number[name]] = True
        expected = looked & self._viewers(places)
        failed = expected & ~seen & ~held
        return Trials(places, expected, seen, counted, failed, self._well_in_view(places, failed & ~glimpsed))

    def _viewers(self, places: Floats) -> np.ndarray:
        planned = self.prediction.viewers(places)
        return planned if self.built is self.prediction else planned & self.built.viewers(places)

    def _well_in_view(self, places: Floats, which: np.ndarray) -> np.ndarray:
        """Those of the lines whose camera would see all of a marker that was put down a little off."""
        stop, node = np.nonzero(which)
        away = places[stop] - self.xy[node]
        distances_m = np.hypot(*away.T).clip(1e-6)
        side_m = find_scale(self.observations, self.xy).side_m
        margin_m = (self.prediction.placing_error_m + side_m) / 2
        aside = margin_m * away[:, ::-1] * [1, -1] / distances_m[:, None]
        well = distances_m <= self.prediction.sense_m - self.prediction.placing_error_m
        well &= distances_m >= NEAREST_SIDES * side_m + self.prediction.placing_error_m
        for side in (aside, -aside) if len(stop) else ():
            well &= self._viewers(places[stop] + side)[np.arange(len(stop)), node]
        found = np.zeros_like(which)
        found[stop[well], node[well]] = True
        return found

    @cached_property
    def unproven(self) -> tuple[str, ...]:
        """Live cameras that have missed a marker and never seen one. Each may be blind, or only unlucky."""
        untested = np.array([each.state == "live" and not each.saw_a_marker for each in self.conditions])
        return self.names(np.flatnonzero(self.trials.failed.any(axis=0) & untested))

    def lines(self, which: np.ndarray) -> Lines:
        stop, node = np.nonzero(which)
        return Lines(stop, node, np.stack([self.xy[node], self.trials.places[stop]], axis=1))

    def checkpoints(self, rows: np.ndarray) -> tuple[str, ...]:
        return tuple(self.judged[row].stop.checkpoint.id for row in np.unique(rows).tolist())

    def names(self, nodes: np.ndarray) -> tuple[str, ...]:
        return tuple(self.prediction.ids[node] for node in np.unique(nodes).tolist())

    @cached_property
    def neighbours(self) -> tuple[list[set[int]], list[set[int]], list[set[int]]]:
        """For each node: whom the plan links it with, whom it is linked with, and the planned ones measured down."""
        planned, linked, lost = ([set[int]() for _ in self.poses] for _ in range(3))
        for link in self.links:
            a, b = self.prediction.number[link.a], self.prediction.number[link.b]
            running = all(self.conditions[end].state != "dead" for end in (a, b))
            down = link.planned and running and link.state in ("down", "one_way") and not link.beacons_only
            for sets, holds in ((planned, link.planned), (linked, link.state in ("good", "marginal")), (lost, down)):
                if holds:
                    sets[a].add(b)
                    sets[b].add(a)
        return planned, linked, lost

    def fitting_bearings(self, node: int, place: Floats) -> tuple[int, int]:
        """How many of a node's bearings would agree on a heading if it stood at `place`, and how many it has."""
        attempts = (self.judged[row].attempt for row in np.flatnonzero(self.trials.seen[:, node]).tolist())
        glimpses = [each for visit in attempts if visit for each in visit.glimpses if each.node == node and each.enough]
        sights = own_sights(self.prediction, self.observations, glimpses, node)
        return int(sights.turned(place, self.poses[node].aim).agree.sum()) if glimpses else 0, len(glimpses)
