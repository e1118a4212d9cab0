"""A model of the marker detector: which frames show the folded marker, where, and how large.

tests/fieldnet/sim/test_model.py holds it against the real detector on rendered frames.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit, logit

from fieldnet.sim.drum import ACROSS_PX, UP_PX
from fieldnet.sim.views import Bools, View, Views
from planner.support.shapes import Floats

FACE_SIDES = 8 / 6  # A face's width with its white border, in sides of the black square.
EVEN_PX = 336.0  # To a radian, through an equidistant lens.
HALF_READ_PX = 9.0  # The side of a sharp face that is read half the time,
PX_PER_BLUR = 10.0  # and, added as squares, what it takes for each pixel of blur.
SOFTNESS_PX = 0.7
HALF_READ_CONTRAST = 0.3
NEAREST_SIDES = 1.6  # Nearer than this, the marker is too bent to read.
TOSS_UP = 0.3  # Of two faces whose `facing` differs by less, the agent may take either for the larger.
MOST_READ = 0.97
BEARING_SPREAD_DEG = 0.3
SIZE_SPREAD = 0.04


class Face(NamedTuple):
    """One side of the tube, as each view has it."""

    east_m: Floats  # Its middle, from the tube's.
    north_m: Floats
    whole: Bools  # No wall hides any of it.
    facing: Floats  # The cosine of the angle at which it is seen.


class Readings(NamedTuple):
    read: Bools
    bearing_deg: Floats
    size_deg: Floats
    elevation_deg: Floats


def faces(views: Views, view: View, side_m: float) -> tuple[Face, Face]:
    """The two that look towards the camera."""
    half_m, found = side_m * FACE_SIDES / 2, []
    for turn in (0, math.pi / 2):
        toward = -np.cos(view.bearing - view.target.course - turn)
        sin, cos = (np.sign(toward) * each(view.target.course + turn) for each in (np.sin, np.cos))
        east_m, north_m = half_m * sin, half_m * cos
        ends = [views.clear(view, east_m + off_m * cos, north_m - off_m * sin) for off_m in (-half_m, 0, half_m)]
        depth_m = view.distance_m * np.abs(toward) - half_m
        facing = depth_m / np.hypot(depth_m, view.distance_m * np.sqrt(1 - toward**2)).clip(1e-9)
        found.append(Face(east_m, north_m, ends[0] & ends[1] & ends[2], facing))
    return found[0], found[1]


def read_marker(views: Views, view: View, frame: NDArray[np.intp], side_m: float) -> Readings:
    """`frame` numbers each node's frames.

    Half of the luck is the same throughout a stop, since a marker that stands still falls on the same pixels.
    """
    world, node = views.world, view.node
    one, other = faces(views, view, side_m)
    toss_up = TOSS_UP * (2 * world.chance("face", node, frame) - 1) * (one.whole & other.whole)
    first = one.facing * one.whole + toss_up >= other.facing * other.whole
    face = Face(*(np.where(first, a, b) for a, b in zip(one, other, strict=True)))  # type: ignore[arg-type]
    east = view.distance_m * np.sin(view.bearing) + face.east_m
    north = view.distance_m * np.cos(view.bearing) + face.north_m
    size = 2 * np.arctan(side_m / 2 / np.hypot(east, north).clip(1e-3))

    up_px, across_px = (UP_PX, ACROSS_PX) if world.conditions.lens else (EVEN_PX, EVEN_PX * math.pi / 2)
    side_px = size * np.minimum(up_px, across_px * face.facing.clip(0))
    spare_px = side_px - np.hypot(HALF_READ_PX, PX_PER_BLUR * views.blur_px[node])
    odds = np.minimum(spare_px / SOFTNESS_PX, 30 * (view.contrast - HALF_READ_CONTRAST))
    odds += logit(world.chance("pixels", node, view.target.stretch).clip(0.02, 0.98))
    read = world.chance("reading", node, frame) < MOST_READ * expit(2 * odds)
    read &= face.whole & (view.contrast > 0) & (view.distance_m > NEAREST_SIDES * side_m) & ~view.blocked
    read &= ~views.unread(view, frame) & ~views.spoilt_by_walking(view, frame) & views.in_frame(node, view.bearing)
    bearing_deg, elevation_deg = views.reported_deg(node, np.arctan2(east, north))
    bearing_deg = (bearing_deg + BEARING_SPREAD_DEG * views.noise("bearing", node, frame)) % 360
    elevation_deg = views.measured_deg(elevation_deg) + BEARING_SPREAD_DEG * views.noise("elevation", node, frame)
    size *= np.maximum(face.facing, up_px / EVEN_PX) * (1 + SIZE_SPREAD * views.noise("size", node, frame))
    return Readings(read, bearing_deg, np.degrees(size), elevation_deg)
