"""A few cameras on a lawn, and stops placed by hand, for the rules about single sightings and sight lines."""

import functools
import math

import shapely

from agent.messages import Health, Marker, Position, Sightings
from planner.site import Georef, Site
from tests.validation.field import START_S, layout
from validation.analysis import Analysis
from validation.evidence.prediction import Prediction
from validation.evidence.tables import Evidence
from validation.log.events import Checkpoint, Lifted, Placed, Rule, Survey
from validation.log.runlog import Event, Reading

SENSE_M, SIDE_M = 20.0, 1.0  # A node or a marker may so stand 1 m off.
RULE = Rule(acceptance=0.95, confidence=0.95, sample_size=59, promised_share=1, seed=0)
GEOREF = Georef(8, 50)


@functools.cache
def lawn(points, k=1, wall=None, **asked):
    site = Site("lawn", shapely.box(-30, -30, 330, 60), shapely.box(*wall) if wall else shapely.Polygon(), GEOREF)
    return Prediction(layout(points, k=k, sense_m=SENSE_M, radio_m=500, site=site, **asked))


def row(count):
    """Cameras too far apart to share a view."""
    return tuple((50.0 * number, 0.0) for number in range(count))


def toward(bearing_deg, distance_m=15.0, start=(0.0, 0.0)):
    angle = math.radians(bearing_deg)
    return start[0] + distance_m * math.sin(angle), start[1] + distance_m * math.cos(angle)


class Scene:
    """By camera number: `xy` is where it really stands, `lens` maps a true bearing to the one that it reports, and
    `heights` to the elevation. `side_m` is the marker's, or 0 for a target whose size is not measured."""

    def __init__(self, points=((0.0, 0.0),), k=1, prediction=None, **asked):
        self.prediction, self.k = prediction or lawn(tuple(points), k, **asked), k
        self.xy, self.lens, self.heights = dict(enumerate(self.prediction.xy.tolist())), {}, {}
        self.side_m, self.now, self.records, self.places = SIDE_M, START_S, [], []

    def turn(self, camera, turn_deg):
        self.lens[camera] = lambda bearing: bearing - turn_deg
        return self

    def say(self, camera, body):
        self.records.append(Reading(f"n{camera}", self.now, 0.0, "a.1", len(self.records) + 1, self.now, body))

    def event(self, event):
        self.records.append(Event(event.kind, self.now, event.model_dump(mode="json")))

    def fix(self, camera, xy, error_m):
        lon, lat = GEOREF.to_lonlat(*xy)
        self.now += 1
        self.say(camera, Position(lat, lon, error_m))
        return self

    def look(self, at, hidden=(), off=(), scale=(), frames=4, read=4, seconds=2.0):
        """One window of the cameras in reach. `off` and `scale` spoil the bearings and sizes of some."""
        self.now += seconds
        for camera, (x, y) in self.xy.items():
            distance_m, true = math.dist((x, y), at), math.degrees(math.atan2(at[0] - x, at[1] - y))
            found = ()
            if distance_m <= SENSE_M and camera not in hidden and read:
                bearing = (self.lens.get(camera, float)(true) + dict(off).get(camera, 0)) % 360
                size_deg = min(90, math.degrees(self.side_m / distance_m) * dict(scale).get(camera, 1))
                height = self.heights[camera](true) if camera in self.heights else None
                found = (Marker(0, read, bearing, size_deg, 0.0, height),)
            if found or math.dist(self.prediction.xy[camera], at) <= SENSE_M:
                self.say(camera, Sightings(min(seconds, 2.0), frames, found))
        return self

    def place(self, place, note=""):
        name = f"s{len(self.places)}"
        self.places.append(place)
        stop = Checkpoint(id=name, kind="weak", x=place[0], y=place[1], need=self.k, marker=0, note=note)
        self.event(Survey(rule=RULE, checkpoints=(stop,)))
        self.event(Placed(checkpoint=name, marker=0))
        return self

    def lift(self):
        self.event(Lifted(checkpoint=f"s{len(self.places) - 1}"))
        return self

    def stop(self, place, at=None, note="", **seen):
        return self.place(place, note).look(at or place, **seen).lift()

    def around(self, camera, count, first_deg=0.0, distances_m=(15.0,), **seen):
        """Stops all round one camera's planned place."""
        for number in range(count):
            bearing_deg, distance_m = first_deg + 360 * number / count, distances_m[number % len(distances_m)]
            self.stop(toward(bearing_deg, distance_m, self.prediction.xy[camera].tolist()), **seen)
        return self

    def analysis(self):
        self.now += 1
        for camera in self.xy:
            self.say(camera, Health())
            self.say(camera, Sightings(0.0, 1))
        evidence = Evidence(self.prediction.plan, simulated=True, prediction=self.prediction)
        evidence.add(self.records)
        return Analysis(evidence)

    @property
    def last(self):
        return self.analysis().stops[-1]

    def pose(self, camera=0):
        return self.analysis().poses[camera]

    def findings(self):
        return [(each.kind, each.firm) for each in self.analysis().findings]


def fleet(turn_deg, known=3, extra=1, k=1, points=()):
    """Cameras whose headings are known to be off by this much, after `points` or `extra` others that saw nothing."""
    points = tuple(points) or row(extra)
    scene = Scene((*points, *row(3 + known)[3:]), k)
    for camera in range(len(points), len(points) + known):
        scene.turn(camera, turn_deg).around(camera, 3)
    return scene
