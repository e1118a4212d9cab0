"""Judging a whole layout against its requirements."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import networkx as nx
import numpy as np
from shapely.geometry.base import BaseGeometry

from planner.check import rules
from planner.check.coverage import Demand, Gaps, Ground, demand_of, square_metres
from planner.check.sight import as_shape, node_rings, sightings
from planner.links import positions
from planner.request import Node, Requirements
from planner.site import Site, sample_points
from planner.support.shapes import Floats

SAMPLES = 20_000  # For the two figures that no verdict rests on: redundancy and angles.
USEFUL_ANGLE_DEG = 30


@dataclass(frozen=True)
class Check:
    """`problems` is empty if the layout holds. `covered_share` never overstates: it is exact but for the arcs."""

    site: Site
    requirements: Requirements
    nodes: Sequence[Node]
    rings: list[list[Floats]]
    gaps: Gaps
    components: list[list[str]]
    misplaced: list[str]
    problems: list[str]

    @property
    def ok(self) -> bool:
        return not self.problems

    @property
    def covered_share(self) -> float:
        return max(0.0, 1 - self.gaps.area_m2 / self.site.ground.area)

    @property
    def uncovered(self) -> BaseGeometry:
        return self.gaps.shape

    @property
    def redundancy(self) -> float:
        """The mean number of sensors that see a point, over the mean number asked (§7.1 of the paper)."""
        points, sensor, _ = self._sample
        first, *others = self.requirements.sensors
        return float(len(sensor) / (self.site.need_at(points, first.k) + sum(kind.k for kind in others)).sum())

    @property
    def well_angled_share(self) -> float:
        """The share of the ground where two sight lines of the first sensor type cross at 30° to 150°."""
        points, sensor, point = self._sample
        primary = np.array([self.requirements.type_of(node) == self.requirements.primary for node in self.nodes], bool)
        keep = np.flatnonzero(primary[sensor])
        keep = keep[np.argsort(point[keep], kind="stable")]
        point, offsets = point[keep], positions(self.nodes)[sensor[keep]] - points[point[keep]]
        angles = np.arctan2(offsets[:, 1], offsets[:, 0])
        good = np.zeros(len(points), bool)
        for lag in range(1, np.bincount(point, minlength=1).max()):
            wide = np.abs(np.sin(angles[lag:] - angles[:-lag])) >= np.sin(np.radians(USEFUL_ANGLE_DEG))
            good[point[lag:][wide & (point[lag:] == point[:-lag])]] = True
        return float(good.mean())

    @cached_property
    def _sample(self) -> tuple[Floats, np.ndarray, np.ndarray]:
        points = sample_points(self.site.ground, SAMPLES, np.random.default_rng(0))
        sensor, point = sightings([as_shape(rings) for rings in self.rings], points)
        return points, sensor, point


def check_layout(
    site: Site, requirements: Requirements, nodes: Sequence[Node], scope: BaseGeometry | None = None
) -> Check:
    """Check coverage, placement and the network. With a `scope`, all of that ground must be covered, in place of the
    asked share; with a budget and no scope, any share will do."""
    rings = node_rings(site, requirements, nodes)
    layer = {kind: number for number, kind in enumerate(requirements.sensors)}
    tagged = [
        (layer[kind], ring)
        for node, view in zip(nodes, rings, strict=True)
        if (kind := requirements.type_of(node))
        for ring in view
    ]

    def gaps_in(layers: Sequence[Demand]) -> Gaps:
        return Ground(layers, min(kind.sense_m for kind in requirements.sensors)).gaps(tagged)

    demands = [demand_of(site, requirements, kind) for kind in requirements.sensors]
    gaps = gaps_in(demands)
    problems = []
    if scope is not None:
        promised = [[(need, area.intersection(scope)) for need, area in demand] for demand in demands]
        if len(missed := gaps_in(promised)):
            problems.append(f"{square_metres(missed.area_m2)} of the promised ground is seen by too few sensors")
    elif requirements.budget is None and gaps.area_m2 > (1 - requirements.coverage) * site.ground.area:
        problems.append(
            f"{square_metres(gaps.area_m2)} ({100 * gaps.area_m2 / site.ground.area:.4g} % of the ground) is seen by "
            f"too few sensors; a coverage of {requirements.coverage:g} allows {100 * (1 - requirements.coverage):.4g} %"
        )
    if misplaced := rules.misplaced(site, requirements, nodes):
        problems.append(f"off the allowed ground: {rules.some(misplaced)}")
    graph = rules.radio_graph(site, requirements, nodes)
    problems += rules.network_faults(graph, requirements)
    problems += rules.separation_faults(requirements, nodes)
    problems += rules.count_faults(requirements, nodes)
    components = sorted(map(sorted, nx.connected_components(graph)), key=lambda part: (-len(part), part))
    return Check(site, requirements, nodes, rings, gaps, components, misplaced, problems)
