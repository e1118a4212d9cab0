"""The truth of a simulation: where things really are, and how far they really reach. The validator never sees it."""

from __future__ import annotations

import dataclasses
import hashlib
import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray
from pydantic import Field
from shapely.geometry.base import BaseGeometry

from fieldnet.sim.conditions import IDEAL, Conditions
from fieldnet.sim.faults import Fault, parse_fault
from fieldnet.sim.target import Target
from fieldnet.sim.trail import Trail
from planner.errors import InputError
from planner.plan import Plan, StoredSite
from planner.request import Coordinate, Name, Node, SensorType
from planner.site import Site
from planner.support.files import read_json, write_json
from planner.support.schema import Model, format_version, parse
from planner.support.shapes import Floats

FORMAT = "fieldnet-world/1"
WORLD_FILE = "world.json"
GRAZE_M = 0.001  # A line that cuts less deeply than this into an obstacle only touches it.
PLACEMENT_TRIES = 20
_MOUNT = {"turn_deg", "tilt_deg", "tilt_toward_deg", "mirrored"}  # Stored only where they are set.
_OF_ITS_TYPE = {"radio_m", "sense_m", "fov_deg", "line_of_sight"}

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
    turn_deg: float = 0.0  # How far clockwise of `heading_deg` its frames' top edge points.
    tilt_deg: float = 0.0
    tilt_toward_deg: float = 0.0
    mirrored: bool = False  # It hangs upside down, so its bearings run backwards.

    @property
    def xy(self) -> Point:
        return self.x, self.y

    @property
    def mount(self) -> Floats:
        """Turns a true direction (east, north, up) into the one that the node takes it for."""
        toward, heading = math.radians(self.tilt_toward_deg), math.radians(self.heading_deg)
        tilt = _rotation((math.cos(toward), -math.sin(toward), 0), self.tilt_deg)
        flip = _rotation((math.sin(heading), math.cos(heading), 0), 180 * self.mirrored)
        return flip @ _rotation((0, 0, 1), self.turn_deg) @ tilt


def _rotation(axis: tuple[float, float, float], angle_deg: float) -> Floats:
    x, y, z = axis
    cross, angle = np.array([(0, -z, y), (z, 0, -x), (-y, x, 0)]), math.radians(angle_deg)
    return np.eye(3) + math.sin(angle) * cross + (1 - math.cos(angle)) * cross @ cross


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
    """Nodes and the one carried marker may be moved while agents run.

    Under ideal conditions the marker is where `show` put it. Under any others the target follows `trail`.
    """

    nature: Nature
    bodies: dict[str, Body]
    seed: int = 0
    marker: Marker | None = None
    conditions: Conditions = IDEAL
    trail: Trail = dataclasses.field(default_factory=Trail)
    target: Target = dataclasses.field(default_factory=Target)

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

    def with_room(self, place: Point, radius_m: float) -> Point:
        """Where something of that radius stands when it is put down there, and a wall pushes it aside."""
        for _ in range(2):  # A corner has two walls.
            point = shapely.Point(place)
            if not shapely.dwithin(self.solid, point, radius_m - GRAZE_M):
                break
            wall = shapely.get_coordinates(shapely.shortest_line(self.solid, point))[0]
            x, y = (wall + (place - wall) * radius_m / max(math.dist(wall, place), GRAZE_M)).tolist()
            place = (x, y) if self.in_sight(place, (x, y)) else place
        return place

    def walls_between(self, start: Point, end: Point) -> int:
        """How many times the straight path passes through an obstacle."""
        if self.in_sight(start, end):
            return 0
        return int(shapely.get_num_geometries(shapely.LineString([start, end]).intersection(self.solid)))

    def rng(self, *purpose: object) -> np.random.Generator:
        """A random stream that depends on the seed and the purpose alone, and not on what was drawn before."""
        return np.random.default_rng(int.from_bytes(self._digest(purpose)[:16]))

    def chance(self, purpose: str, first: NDArray[np.intp], second: NDArray[np.intp]) -> Floats:
        """A uniform number below 1 for each pair, which is the same whenever it is asked for (SplitMix64)."""
        mixed = (first.astype(np.uint64) << np.uint64(40)) + second.astype(np.uint64)
        mixed = mixed * np.uint64(0x9E3779B97F4A7C15) + np.uint64(int.from_bytes(self._digest(purpose)[:8]))
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
            mixed = (mixed ^ (mixed >> np.uint64(shift))) * np.uint64(factor)
        return (mixed >> np.uint64(11)) / 2.0**53

    def draw(self, trouble: str, *whose: object, absent: float = 0.0) -> float:
        """How much of one of the conditions' troubles a node, a link or a stop has."""
        span = getattr(self.conditions, trouble)
        if span is None:
            return absent
        return float(span[0] + (span[1] - span[0]) * int.from_bytes(self._digest((trouble, whose))[:6]) / 2**48)

    def _digest(self, purpose: object) -> bytes:
        return hashlib.sha256(repr((self.seed, purpose)).encode()).digest()

    def save(self, path: Path) -> None:
        data = _WorldFile(bodies=tuple(self.bodies.values()), nature=self.nature).model_dump(mode="json")
        data["bodies"] = [{key: body[key] for key in body if body[key] or key not in _MOUNT} for body in data["bodies"]]
        write_json(path, data)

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
    plan: Plan,
    faults: Iterable[str] = (),
    seed: int = 0,
    *,
    earlier: World | None = None,
    shadowing_db: float = 0.0,
    conditions: Conditions = IDEAL,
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

    world = World(nature, {}, seed, conditions=conditions)
    untouched = {node.id for node in asked.standing} - set(plan.details.get("touched", ()))
    for node in plan.nodes:
        world.bodies[node.id] = _placed(node, plan, world)
        if earlier and node.id in untouched and (old := earlier.bodies.get(node.id)):
            world.change(node.id, **old.model_dump(exclude=_OF_ITS_TYPE))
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
        **_as_hung(node.id, true.fov_deg, world),
    )


def _as_hung(node_id: str, fov_deg: float, world: World) -> dict[str, Any]:
    """A directional camera has its heading from the plan, so it is never left unset."""
    side, unset, anywhere, toward = world.rng("hanging", node_id).random(4).tolist()
    turn_deg = math.copysign(world.draw("headings", node_id), side - 0.5)
    if fov_deg == 360 and unset < world.draw("no_headings"):
        turn_deg = 360 * anywhere - 180
    tilt_deg = world.draw("tilt", node_id)
    return {"turn_deg": turn_deg or 0.0, "tilt_deg": tilt_deg, "tilt_toward_deg": 360 * toward if tilt_deg else 0.0}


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
    if fault.kind in ("blind", "mirrored", "tilted") and not bodies[0].sense_m:
        raise InputError(f"'{bodies[0].id}' is a relay, with no camera to be {fault.kind}", "Name a sensor")
    if fault.kind in ("dead", "blind", "mirrored"):
        world.change(bodies[0].id, **{fault.kind: True})
    elif fault.kind == "tilted":
        toward_deg = world.rng("tilted", bodies[0].id).uniform(0, 360)
        world.change(bodies[0].id, tilt_deg=fault.numbers[0], tilt_toward_deg=toward_deg)
    elif fault.kind == "moved":
        world.move(bodies[0].id, bodies[0].x + fault.numbers[0], bodies[0].y + fault.numbers[1])
    elif fault.kind == "swapped":
        for body, other in zip(bodies, reversed(bodies), strict=True):
            world.change(body.id, x=other.x, y=other.y, heading_deg=other.heading_deg)
