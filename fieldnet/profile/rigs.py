"""What a walk runs on: nodes in the field, or the simulator's."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import shapely

from fieldnet.collect.session import collecting
from fieldnet.deploy.fleet import Fleet as Machines
from fieldnet.deploy.reach import reaching
from fieldnet.deploy.rollout import deploy_fleet
from fieldnet.profile.guide import Place
from fieldnet.sim.fleet import Fleet
from fieldnet.sim.world import build_world, load_world
from planner.errors import FieldnetError, InputError
from planner.links import radio_range_m
from planner.plan import Plan
from planner.request import Node, Requirements, SensorType
from planner.site import Georef, Site
from planner.solve import plan_from_nodes
from planner.support.files import read_bytes, write_atomic
from planner.support.schema import parse
from validation.calibrate.steps import Setup
from validation.log.runlog import RunLog

SIMULATED_WALL_DB = 6.0
WALKING_S = 2.0  # Between two simulated spots.
BREAK_S = 60.0


@dataclass(frozen=True)
class Field:
    """How to reach real nodes. An inventory names the broker and the secrets that are not given here."""

    broker: str | None = None
    listen: str | None = None
    secrets_dir: Path | None = None
    inventory: Path | None = None
    deploy: bool = False  # First start the walk's nodes from the inventory, with no plan.
    open_inventory: Callable[[Path], Machines] = Machines.load


@dataclass(frozen=True)
class Simulation:
    """The true radii of a simulated world, and how its radio behaves."""

    radio_m: float
    sense_m: float
    wall_loss_db: float = SIMULATED_WALL_DB
    path_loss_exponent: float = 2.7
    shadowing_db: float = 0.0
    seed: int = 0

    @classmethod
    def like(cls, run: Path, seed: int = 0) -> Simulation:
        """The world of a run that `fieldnet sim` wrote."""
        true = load_world(run).nature
        kind = true.sensors[0]
        return cls(kind.radio_m, kind.sense_m, true.wall_loss_db, true.path_loss_exponent, true.shadowing_db, seed)


@dataclass(frozen=True)
class FieldRig:
    log: RunLog

    def now_s(self) -> float:
        return time.time()

    def wait(self, seconds: float) -> None:
        time.sleep(seconds)

    def stand(self, place: Place) -> None:
        """The walker has done so."""


@dataclass(frozen=True)
class SimulatedRig:
    log: RunLog
    fleet: Fleet
    setup: Setup
    truth: Simulation

    def now_s(self) -> float:
        return self.fleet.now

    def wait(self, seconds: float) -> None:
        self.fleet.advance(max(seconds, 2.0))  # No node reports more often.

    def stand(self, place: Place) -> None:
        world, truth, angle = self.fleet.world, self.truth, math.radians(place.bearing_deg)
        x, y = place.distance_m * math.sin(angle), place.distance_m * math.cos(angle)
        if self.setup.kind == "camera":
            world.show(self.setup.marker, x, y)
        if self.setup.carried:
            radio_m = radio_range_m(truth.radio_m, place.walls, truth.wall_loss_db, truth.path_loss_exponent)
            world.change(self.setup.carried, x=x, y=y, radio_m=float(radio_m))
        self.fleet.advance(WALKING_S)


def stand_in_plan(setup: Setup, truth: Simulation | None = None) -> Plan:
    """Agents are configured from a plan, so this one holds the walk's nodes. Its ground and radii mean nothing."""
    radii = {"radio_m": truth.radio_m, "sense_m": truth.sense_m} if truth else {"radio_m": 10, "sense_m": 10}
    kind = parse(SensorType, {"k": 1, "fov_deg": setup.fov_deg} | radii)
    site = Site("profiling walk", shapely.box(-1, -1, 1, 1), shapely.Polygon(), Georef(0, 0) if truth else None)
    heading_deg = 0.0 if setup.fov_deg < 360 else None
    nodes = [
        Node(id=setup.fixed, role="sensor" if setup.kind == "camera" else "relay", x=0, y=0, heading_deg=heading_deg)
    ]
    if setup.carried:
        nodes.append(Node(id=setup.carried, role="relay", x=0, y=0.5))
    exponent = {"path_loss_exponent": truth.path_loss_exponent} if truth else {}
    return plan_from_nodes(site, parse(Requirements, {"sensors": [kind]} | exponent), nodes, "profile")


@contextlib.contextmanager
def simulated_rig(open_log: Callable[[Plan], RunLog], setup: Setup, truth: Simulation) -> Iterator[SimulatedRig]:
    plan = stand_in_plan(setup, truth)
    world = build_world(plan, seed=truth.seed, shadowing_db=truth.shadowing_db)
    log = open_log(plan)
    if log.plan is None or log.plan.requirements != plan.requirements:
        raise InputError("this walk was made in another simulated world", "Give the same --sim", path=log.folder)
    last_s = max((record.time_s or 0 for record in log.reader()), default=log.header.started_s)
    with Fleet(plan, world, log, start_s=math.ceil(last_s) + BREAK_S) as fleet:
        yield SimulatedRig(log, fleet, setup, truth)


@contextlib.contextmanager
def field_rig(
    open_log: Callable[[None], RunLog], setup: Setup, field: Field, say: Callable[[str], None]
) -> Iterator[FieldRig]:
    if field.inventory:
        _prepare(field.inventory, setup, field, say)
    with reaching(field.inventory, field.secrets_dir, field.broker or field.listen, say) as (broker, listen, secrets):
        log = open_log(None)
        with collecting(
            log, None if field.listen else field.broker or broker, field.listen or listen, secrets
        ) as collector:
            say(f"Collecting from {collector.url} into {log.folder}")
            yield FieldRig(log)


def _prepare(inventory: Path, setup: Setup, field: Field, say: Callable[[str], None]) -> None:
    """Check that the inventory has the walk's nodes, and start them if asked."""
    ids = [node for node in (setup.fixed, setup.carried) if node]
    with field.open_inventory(inventory) as machines:
        machines.nodes(ids)
        if not field.deploy:
            return
        record = machines.records_dir / "plan.json"  # Of the real plan, which `swap` still needs.
        earlier = read_bytes(record) if record.exists() else None
        try:
            outcomes = deploy_fleet(machines, stand_in_plan(setup), ids, progress=say)
        finally:
            if earlier:
                write_atomic(record, earlier)
    for outcome in outcomes:
        if not outcome.ok:
            raise FieldnetError(f"{outcome.name} did not start: {outcome.problem}", "Run `fieldnet doctor`")
    say(f"Set up for profiling: {', '.join(ids)}. Deploy your plan again afterwards.")
