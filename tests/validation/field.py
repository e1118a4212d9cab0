"""A deployment whose readings are drawn straight from a simulated world, with no rendering and no MQTT."""

import functools
import math

import numpy as np
import shapely

from agent.messages import Health, Heard, Links, Marker, Sightings
from fieldnet.sim.radio import delivery
from fieldnet.sim.world import build_world
from planner.request import Node, Requirements, SensorType
from planner.site import Site
from planner.solve import plan_from_nodes
from validation.analysis import Analysis
from validation.evidence.tables import Evidence
from validation.log.events import Lifted, Placed
from validation.log.runlog import Event, Reading, RunLog
from validation.sampling.design import design_survey, extend_survey

START_S = 1_800_000_000.0
SPAN_S, BEACONS = 10.0, 20


def layout(points, *, k=1, sense_m=30.0, radio_m=30.0, size=(60, 60), site=None, node=None, **asked):
    """A plan with sensors n0, n1, ... at these points. `node` holds more fields for each."""
    site = site or Site("yard", shapely.box(0, 0, *size), shapely.Polygon())
    nodes = [Node(id=f"n{i}", role="sensor", x=x, y=y, **(node or {})) for i, (x, y) in enumerate(points)]
    asked.setdefault("sensors", (SensorType(k=k, sense_m=sense_m, radio_m=radio_m),))
    if "base" in asked:
        asked["standing"] = tuple(each for each in nodes if each.id == asked["base"])
    return plan_from_nodes(site, Requirements(**asked), nodes)


@functools.cache
def grid_plan():
    """Sixteen cameras 20 m apart, n0 at the origin and n1 east of it. Three or more see every point."""
    return layout([(x, y) for y in (0, 20, 40, 60) for x in (0, 20, 40, 60)], k=3, sense_m=29, radio_m=29)


@functools.cache
def chain_plan(**asked):
    """Five cameras in a row, each in reach of the next only."""
    return layout([(x, 5) for x in (10, 30, 50, 70, 90)], sense_m=15, radio_m=21, size=(100, 10), **asked)


class Field:
    """`cut` holds (sender, receiver) pairs that deliver nothing, and `mute` the nodes whose reports are lost."""

    def __init__(self, plan, faults=(), seed=0, prediction=None):
        self.plan, self.world, self.rng = plan, build_world(plan, faults, seed), np.random.default_rng(seed)
        self.records, self.now, self.survey = [], START_S, None
        self.cut, self.mute, self.turns, self.boots, self.loss = set(), set(), {}, {}, 0.0
        self.hidden = shapely.Polygon()  # Ground where no camera sees a marker.
        self._seed, self._evidence = seed, Evidence(plan, simulated=True, prediction=prediction)

    def say(self, node, body, time_s=None):
        if node not in self.mute and not self.world.bodies[node].dead:
            time_s = self.now if time_s is None else time_s
            boot = self.boots.get(node, "a.1")
            self.records.append(Reading(node, time_s, 0.0, boot, len(self.records) + 1, time_s - START_S, body))

    def event(self, event):
        self.records.append(Event(event.kind, self.now, event.model_dump(mode="json")))

    def beacon(self, windows=3):
        bodies = [body for body in self.world.bodies.values() if not body.dead]
        chances = np.array([[self._chance(sender, body) for sender in bodies] for body in bodies])
        for _ in range(windows):
            self.now += SPAN_S
            for body, row in zip(bodies, self.rng.binomial(BEACONS, chances).tolist(), strict=True):
                heard = tuple(Heard(sender.id, got, BEACONS) for sender, got in zip(bodies, row, strict=True) if got)
                self.say(body.id, Links(SPAN_S, BEACONS, heard))
                self.say(body.id, Health())
        for body in bodies:
            if body.sense_m and body.line_of_sight:  # Cameras go on taking frames between stops.
                self.say(body.id, Sightings(0.0, 1))
        return self

    def _chance(self, sender, receiver):
        if sender is receiver or (sender.id, receiver.id) in self.cut:
            return 0.0
        nature, reach_m = self.world.nature, min(sender.radio_m, receiver.radio_m)
        if nature.wall_loss_db:
            loss_db = nature.wall_loss_db * self.world.walls_between(sender.xy, receiver.xy)
            reach_m /= 10 ** (loss_db / (10 * nature.path_loss_exponent))
        return (1 - self.loss) * delivery(math.dist(sender.xy, receiver.xy), reach_m)

    def look(self, markers, frames=4):
        """One window of each camera, with `markers` (id -> place) standing."""
        self.now += 2.0
        for body in self.world.bodies.values():
            if body.sense_m and body.line_of_sight:
                seen = [(marker, self._bearing(body, place)) for marker, place in markers.items()]
                found = tuple(Marker(marker, frames, at, 2.0) for marker, at in seen if at is not None)
                self.say(body.id, Sightings(2.0, frames, found))

    def _bearing(self, body, place):
        if body.blind or math.dist(body.xy, place) > body.sense_m or shapely.intersects_xy(self.hidden, *place):
            return None
        bearing = math.degrees(math.atan2(place[0] - body.x, place[1] - body.y))
        if abs((bearing - body.heading_deg + 180) % 360 - 180) > body.fov_deg / 2:
            return None
        if not self.world.in_sight(body.xy, place):
            return None
        return (bearing - self.turns.get(body.id, 0) + self.rng.normal(0, 0.5)) % 360

    def visit(self, checkpoint, frames=4, at=None):
        self.event(Placed(checkpoint=checkpoint.id, marker=checkpoint.marker))
        self.look({checkpoint.marker: at or (checkpoint.x, checkpoint.y)}, frames)
        self.event(Lifted(checkpoint=checkpoint.id))

    def design(self, **options):
        self.survey = design_survey(self.plan, **{"seed": self._seed, **options})
        self.event(self.survey)
        return self.survey.checkpoints

    def extend(self, more):
        added = extend_survey(self.plan, self.survey, more)
        self.survey = self.survey.model_copy(update={"checkpoints": self.survey.checkpoints + added.checkpoints})
        self.event(added)
        return added.checkpoints

    def walk(self, checkpoints=None, **options):
        """Visit the checkpoints, or those of a new survey, and then let the radios talk."""
        for checkpoint in self.design(**options) if checkpoints is None else checkpoints:
            self.visit(checkpoint)
        return self.beacon()

    def analysis(self):
        self._evidence.add(self.records[self._evidence.records :])
        return Analysis(self._evidence)

    def report(self, **options):
        return self.analysis().report(**options)

    def write(self, folder, simulated=True):
        log = RunLog.create(folder, self.plan, simulated=simulated, started_s=START_S)
        log.append(self.records, sync=False)
        return log


def outcomes(report):
    return {criterion.name: criterion.outcome for criterion in report.criteria}


def by_id(items):
    return {item.checkpoint.id if hasattr(item, "checkpoint") else item.id: item for item in items}
