"""What the diagnosis has to go on, and what it hands back."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from planner.support.shapes import Floats
from validation.checks.nodes import Condition
from validation.checks.stops import Judged
from validation.evidence.bearings import Rays
from validation.evidence.poses import Pose, back_rays
from validation.evidence.prediction import Prediction
from validation.evidence.sightings import MIN_FRAMES, Observations
from validation.report import Finding, Link, Network


@dataclass(frozen=True)
class Suspect:
    """A finding, and how many symptoms it explains. A node's own fault outranks those that are only inferred."""

    finding: Finding
    symptoms: float
    direct: bool = False


@dataclass(frozen=True)
class Trials:
    """Indexed [stop, node]: each camera at each checkpoint, in the visit that decided it."""

    places: Floats
    expected: np.ndarray  # The map says that it should see the marker, and it took enough frames.
    seen: np.ndarray  # It saw the marker, at whatever bearing.
    counted: np.ndarray

    @property
    def failed(self) -> np.ndarray:
        return self.expected & ~self.seen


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
        looked, seen, counted = np.zeros((3, len(places), len(self.poses)), bool)
        for row, each in enumerate(self.judged):
            if each.attempt and each.stop.state != "skipped":
                frames = self.observations.looked[each.attempt.visit]
                looked[row] = frames >= MIN_FRAMES
                for glimpse, sighting in zip(each.attempt.glimpses, each.attempt.sightings, strict=True):
                    seen[row, glimpse.node] = glimpse.enough or 2 * glimpse.frames >= frames[glimpse.node]
                    counted[row, glimpse.node] = sighting.counted
        expected = looked & self.prediction.viewers(places)
        if self.built is not self.prediction:
            expected &= self.built.viewers(places)
        return Trials(places, expected, seen, counted)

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
            down = link.planned and running and link.state in ("down", "one_way")
            for sets, holds in ((planned, link.planned), (linked, link.state in ("good", "marginal")), (lost, down)):
                if holds:
                    sets[a].add(b)
                    sets[b].add(a)
        return planned, linked, lost

    def fitting_bearings(self, node: int, place: Floats) -> int:
        """How many of a node's bearings would be right if it stood at `place`."""
        errors_m = math.sqrt(2) * self.prediction.placing_error_m + self.prediction.plan.requirements.tolerance_m
        glimpses = [
            glimpse
            for row in np.flatnonzero(self.trials.seen[:, node]).tolist()
            if (attempt := self.judged[row].attempt)
            for glimpse in attempt.glimpses
            if glimpse.node == node
        ]
        rays = back_rays(self.observations, glimpses)
        return int(Rays(rays.starts, rays.bearings_deg, np.full(len(rays), errors_m)).agree(place).sum())
