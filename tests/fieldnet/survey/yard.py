"""A small site whose every point three cameras see, and a simulated fleet on it."""

import contextlib

from shapely import box

from fieldnet.sim.fleet import Fleet
from fieldnet.sim.world import build_world
from fieldnet.survey.session import Surveyor
from planner.request import Node, Requirements, SensorType
from planner.site import Site
from planner.solve import plan_from_nodes
from tests.validation.render.sample import FORMULA, GEOREF, SCRIPT

CAMERAS = sorted([SCRIPT, FORMULA, "a/b #"])


def yard_plan(georef=GEOREF):
    site = Site("Yard", box(0, 0, 60, 40), box(28, 40, 32, 44), georef)
    nodes = [
        Node(id=id, role="sensor", x=x, y=y) for id, (x, y) in zip(CAMERAS, [(2, 2), (58, 2), (30, 37)], strict=True)
    ]
    return plan_from_nodes(site, Requirements(sensors=(SensorType(k=3, sense_m=75, radio_m=75),), coverage=1), nodes)


@contextlib.contextmanager
def running(folder, faults=(), **design):
    """The fleet, and a surveyor on its clock. With a `design`, the survey has been started."""
    plan = yard_plan()
    with Fleet(plan, build_world(plan, faults), folder) as fleet:
        fleet.advance(12)
        surveyor = Surveyor(folder, clock=lambda: fleet.now)
        if design:
            surveyor.start(seed=0, target="marker", **design)
        yield fleet, surveyor


def carry(fleet, step):
    fleet.world.show(0, step.checkpoint.x, step.checkpoint.y)


def states(surveyor):
    surveyor.refresh()
    return [surveyor.live.stop(step.checkpoint.id).state for step in surveyor.route]
