"""Visits with the drum, for a `Field`: each camera's changes are written down straight from the cues."""

import math

import numpy as np

from agent.messages import Change, Sightings, Spot
from fieldnet.sim.drum import Drum
from validation.log.cues import VISIT_S
from validation.log.events import Lifted, Placed

CUES = "1001011010"
MIDDLES_S = np.arange(2.4, VISIT_S, 3)  # A frame for each cue, once the sleeve has come to rest.
EACH_SECOND = np.arange(0.4, VISIT_S)


def changes(cues, times_s, bearing_deg, levels=80, crowded=False):
    """What one camera reports of a drum that obeys the cues, or with no bearing of an empty view."""
    steps = np.diff(levels * Drum(cues, 0.0, np.random.default_rng(1)).whiteness(times_s)).round().astype(int).tolist()
    spots = [
        (Spot(bearing_deg % 360, 0.0, step),) if bearing_deg is not None and abs(step) >= 8 else () for step in steps
    ]
    return [Change(0.0, gap_s, each, crowded) for gap_s, each in zip(np.diff(times_s).tolist(), spots, strict=True)]


def report(field, node, start_s, times_s, found):
    for time_s, change in zip(times_s[1:], found, strict=True):
        field.say(node, Sightings(0.0, 1, changes=(change,)), start_s + time_s)


def call(field, cues, start_s, place, times_s=EACH_SECOND, own=None):
    """Every camera's reports. `own` holds, by node, the times and changes of those that report something else."""
    for body in field.world.bodies.values():
        seen = not body.blind and math.dist(body.xy, place) <= body.sense_m
        bearing = math.degrees(math.atan2(place[0] - body.x, place[1] - body.y)) - field.turns.get(body.id, 0)
        usual = times_s, changes(cues, times_s, bearing if seen else None)
        report(field, body.id, start_s, *(own or {}).get(body.id, usual))


def visit(field, checkpoint, cues=CUES, shown=None, stay_s=VISIT_S, **options):
    """`shown` is what the surveyor did, if that was not what the cues said."""
    field.event(Placed(checkpoint=checkpoint.id, marker=0, cues=cues, stay_s=VISIT_S))
    call(field, shown or cues, field.now, (checkpoint.x, checkpoint.y), **options)
    field.now += stay_s
    field.event(Lifted(checkpoint=checkpoint.id))
    field.now += VISIT_S
