"""The truth of a simulation: where things really are, and how far they really reach. The validator never sees it."""

from __future__ import annotations

import dataclasses
import hashlib
import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import shapely
from pydantic import Field
from shapely.geometry.base import BaseGeometry

from fieldnet.sim.faults import Fault, parse_fault
from planner.errors import InputError
from planner.plan import Plan, StoredSite
from planner.request import Coordinate, Name, Node, SensorType
from planner.site import Site
from planner.support.files import read_json, write_json
from planner.support.schema import Model, format_version, parse

FORMAT = "fieldnet-world/1"
WORLD_FILE = "world.json"
GRAZE_M = 0.001  # A line that cuts less deeply than this into an obstacle only touches it.
PLACEMENT_TRIES = 20

Point = tuple[float, float]


class Body(Model):
    """A node as it really is. Without a camera, `sense_m` is 0."""

    id: Name
    x: Coordinate
    y: Coordinate
    heading_deg: float = 0.0
    radio_m: float = Field(gt=0)
    sense_m: float = Field(0.0, ge=0)
    fov_deg: float = 360.0
    line_of_sight: bool = True
    dead: bool = False
    blind: bool = False

    @property
    def xy(self) -> Point:
        return self.x, self.y


class Nature(Model):
    """What no plan can change: the true map, and the true radii of each sensor type."""

    site: StoredSite
    sensors: tuple[SensorType, ...] = Field(min_length=1)
    wall_loss_db: float = Field(ge=0)
    path_loss_exponent: float = Field(gt=0)
    shadowing_db: float = Field(0.0, ge=0)  # The spread of a link's level from place to place.


class _WorldFile(Model):
    format: str = FORMAT
    bodies: tuple[Body, ...]
    nature: Nature


@dataclass(frozen=True)
class Marker:
    id: int
    x: float
    y: float


@dataclass
class World:
    """Nodes and the one carried marker may be moved while agents run."""

    nature: Nature
    bodies: dict[str, Body]
    seed: int = 0
    marker: Marker | None = None

    def move(self, node_id: str, x: float, y: float) -> None:
        self.change(node_id, x=x, y=y)

    def show(self, marker_id: int, x: float, y: float) -> None:
        self.marker = Marker(marker_id, x, y)

    def hide(self) -> None:
        self.marker = None

    @cached_property
    def solid(self) -> BaseGeometry:
        """What blocks sight and weakens radio. Water does neither."""
        solid = self.nature.site.obstacles.buffer(-GRAZE_M, join_style="mitre")
        shapely.prepare(solid)
        return solid

    def in_sight(self, start: Point, end: Point) -> bool:
        return not self.solid.intersects(shapely.LineString([start, end]))

    def walls_between(self, start: Point, end: Point) -> int:
        """How many times the straight path passes through an obstacle."""
        if self.in_sight(start, end):
            return 0
        return int(shapely.get_num_geometries(shapely.LineString([start, end]).intersection(self.solid)))

    def rng(self, *purpose: object) -> np.random.Generator:
        """A random stream that depends on the seed and the purpose alone, and not on what was drawn before."""
        digest = hashlib.sha256(repr((self.seed, purpose)).encode()).digest()
        return np.random.default_rng(int.from_bytes(digest[:16]))

    def save(self, path: Path) -> None:
        write_json(path, _WorldFile(bodies=tuple(self.bodies.values()), nature=self.nature).model_dump(mode="json"))

    def change(self, node_id: str, **fields: object) -> None:
        self.bodies[node_id] = self.bodies[node_id].model_copy(update=fields)


def load_world(path: Path) -> World:
    """The world of an earlier simulation, from its run folder or its world.json."""
    if path.is_dir():
        if not (path / WORLD_FILE).exists():
            raise InputError(f"there is no {WORLD_FILE} here", "Name a run that `fieldnet sim` wrote", path=path)
        path = path / WORLD_FILE
    data = read_json(path)
    format_version(data, "world", 1, path)
    stored = parse(_WorldFile, data, path)
    return World(stored.nature, {body.id: body for body in stored.bodies})


def build_world(
    plan: Plan, faults: Iterable[str] = (), seed: int = 0, *, earlier: World | None = None, shadowing_db: float = 0.0
) -> World:
    """The world in which `plan` was carried out to within its tolerance, and then `faults` struck.

    In an `earlier` world, the map and the true radii are that world's, and so is the state of each standing node that
    no repair has touched.
    """
    ids = [node.id for node in plan.nodes]
    parsed = [parse_fault(text, ids) for text in faults]
    asked = plan.requirements
    nature = Nature(
        site=plan.site,
        sensors=asked.sensors,
        wall_loss_db=asked.wall_loss_db,
        path_loss_exponent=asked.path_loss_exponent,
        shadowing_db=shadowing_db,
    )
    if earlier:
        _check_same_ground(plan, earlier.nature)
        nature = earlier.nature
    for fault in parsed:
        nature = _altered(nature, fault)

    world = World(nature, {}, seed)
    untouched = {node.id for node in asked.standing} - set(plan.details.get("touched", ()))
    for node in plan.nodes:
        world.bodies[node.id] = _placed(node, plan, world)
        if earlier and node.id in untouched and (old := earlier.bodies.get(node.id)):
            world.change(node.id, **old.model_dump(include={"x", "y", "heading_deg", "dead", "blind"}))
    for fault in parsed:
        _strike(world, fault)
    return world


def _check_same_ground(plan: Plan, nature: Nature) -> None:
    if plan.site.georef != nature.site.georef or not plan.site.region.intersects(nature.site.region):
        raise InputError("the plan is for another site than that world", "Name a run on the same site")
    unknown = {kind.name for kind in plan.requirements.sensors} - {kind.name for kind in nature.sensors}
    if unknown:
        raise InputError(f"that world has no sensor type '{min(unknown)}'", "Name a run with the same sensor types")


def _altered(nature: Nature, fault: Fault) -> Nature:
    if fault.kind == "obstacle":
        extra = shapely.box(*fault.numbers)
        if not extra.intersects(nature.site.region):
            bounds = ",".join(f"{value:.0f}" for value in nature.site.region.bounds)
            raise InputError("the obstacle fault lies outside the site", f"Give site metres within {bounds}")
        site: Site = dataclasses.replace(nature.site, obstacles=nature.site.obstacles.union(extra))
        return nature.model_copy(update={"site": site})
    if fault.kind in ("radio", "sense"):
        key = f"{fault.kind}_m"
        scaled = {kind: max(0.1, min(1e5, getattr(kind, key) * fault.numbers[0])) for kind in nature.sensors}
        sensors = tuple(kind.model_copy(update={key: radius_m}) for kind, radius_m in scaled.items())
        return nature.model_copy(update={"sensors": sensors})
    return nature


def _placed(node: Node, plan: Plan, world: World) -> Body:
    x, y = _within_tolerance(node, plan.requirements.tolerance_m, world)
    planned = plan.requirements.type_of(node)
    if planned is None:
        return Body(id=node.id, x=x, y=y, radio_m=max(kind.radio_m for kind in world.nature.sensors))
    true = next(kind for kind in world.nature.sensors if kind.name == planned.name)
    return Body(
        id=node.id,
        x=x,
        y=y,
        heading_deg=node.heading_deg or 0.0,
        radio_m=true.radio_m,
        sense_m=true.sense_m,
        fov_deg=true.fov_deg,
        line_of_sight=true.line_of_sight,
    )


def _within_tolerance(node: Node, tolerance_m: float, world: World) -> Point:
    """A uniform point of the tolerance disc, but neither behind a wall nor in water, where nobody would put a node."""
    if tolerance_m > 0:
        water = world.nature.site.zone("water")
        for share, turn in world.rng("placement", node.id).random((PLACEMENT_TRIES, 2)).tolist():
            off_m, angle = tolerance_m * math.sqrt(share), math.tau * turn
            spot = node.x + off_m * math.cos(angle), node.y + off_m * math.sin(angle)
            if world.in_sight((node.x, node.y), spot) and not shapely.intersects_xy(water, *spot):
                return spot
    return node.x, node.y


def _strike(world: World, fault: Fault) -> None:
    bodies = [world.bodies[node] for node in fault.nodes]
    if fault.kind == "blind" and not bodies[0].sense_m:
        raise InputError(f"'{bodies[0].id}' is a relay, with no camera to blind", "Name a sensor")
    if fault.kind in ("dead", "blind"):
        world.change(bodies[0].id, **{fault.kind: True})
    elif fault.kind == "moved":
        world.move(bodies[0].id, bodies[0].x + fault.numbers[0], bodies[0].y + fault.numbers[1])
    elif fault.kind == "swapped":
        for body, other in zip(bodies, reversed(bodies), strict=True):
            world.change(body.id, x=other.x, y=other.y, heading_deg=other.heading_deg)
