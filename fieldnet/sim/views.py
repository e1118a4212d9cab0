"""What lies between the cameras and the target: walls, haze and passers-by, and how each camera really hangs.

Each method takes many pairs of a node and a time at once. Nodes are numbered in the world's order.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from fieldnet.sim.crowd import Crowd
from fieldnet.sim.sightlines import FAR_M, depths_m, ray_of
from fieldnet.sim.trail import CARRIED, HIDDEN, Whereabouts
from fieldnet.sim.world import World
from planner.support.shapes import Floats

Nodes = NDArray[np.intp]
Bools = NDArray[np.bool_]

REACH = 1.3  # Sensing radii, beyond which nothing is left of the target.
HAZE_AT, HAZE_POWER = 1.1, 12  # Contrast is exp(-(distance / (HAZE_AT * true radius)) ** HAZE_POWER).
LENS_M = 1.5  # Above the ground, like the middle of the target.
HALF_FIELD_DEG = 105.0
LOWEST_DEG = -14.0  # A fisheye that faces up shows nothing whole below this.
BEHIND_DEG = 30.0  # A walking surveyor's body hides what it carries from this far to each side of the way back.
LINGERS_S = 40.0, 100.0  # From when the target is set down, a passer-by in the way stays for a visit or three.
SHAKEN = 0.5  # The share of otherwise good frames that walking blurs.


class View(NamedTuple):
    """Of the target's middle."""

    node: Nodes
    target: Whereabouts
    distance_m: Floats
    bearing: Floats  # The true one, in radians.
    contrast: Floats  # What haze leaves of it. 0 for a covered lens, and outside a directional camera's field.
    blocked: Bools  # By a passer-by.


class Views:
    """It holds for the nodes as they stood when it was made."""

    def __init__(self, world: World) -> None:
        self.world, bodies = world, list(world.bodies.values())
        self.xy = np.array([body.xy for body in bodies])
        self.sense_m = np.array([0.0 if body.blind else body.sense_m for body in bodies])
        self.depth_m = depths_m(world.solid, self.xy, 2 * max(body.sense_m for body in bodies))
        self.blur_px = np.array([world.draw("lens", body.id) for body in bodies])
        self.crowd = Crowd(world)
        self.crowd_near = self.crowd.near(self.xy, REACH * self.sense_m)
        self._through_walls = np.array([not body.line_of_sight for body in bodies])
        self._aim = np.radians([body.heading_deg for body in bodies])
        self._half_field = np.radians([body.fov_deg / 2 for body in bodies])
        self._mounts = np.array([body.mount for body in bodies])
        self._unread = np.array([world.draw("unread", body.id) for body in bodies])
        self._blocked = np.array([world.draw("passers_by", body.id) for body in bodies])

    def near(self, node: Nodes, times_s: Floats, slack_m: float) -> Bools:
        """A quick test that leaves out most cameras of a large site."""
        x, y = self.world.trail.place(times_s)
        return np.hypot(x - self.xy[node, 0], y - self.xy[node, 1]) < REACH * self.sense_m[node] + slack_m

    def view(self, node: Nodes, times_s: Floats) -> View:
        target = self.world.trail.at(times_s)
        east, north = target.x - self.xy[node, 0], target.y - self.xy[node, 1]
        distance_m, bearing = np.hypot(east, north).clip(1e-3), np.arctan2(east, north)
        contrast = self.contrast(node, distance_m, bearing) * (target.state != HIDDEN)
        blocked = self.world.chance("passer-by", node, target.stretch) < self._blocked[node]
        if blocked.any():
            lingers = self.world.chance("lingers", node, target.stretch)
            blocked &= target.since_s < np.interp(lingers, (0, 1), LINGERS_S)
        return View(node, target, distance_m, bearing, contrast, blocked)

    def contrast(self, node: Nodes, distance_m: Floats, bearing: Floats) -> Floats:
        radii = np.minimum(distance_m / self.sense_m[node].clip(1e-9), 2)
        shown = (radii < REACH) & (_apart(bearing, self._aim[node]) <= self._half_field[node])
        return np.exp(-((radii / HAZE_AT) ** HAZE_POWER)) * shown

    def clear(self, view: View, east_m: Floats | float = 0.0, north_m: Floats | float = 0.0) -> Bools:
        """Whether no wall hides the point that lies this far from the target's middle."""
        if not self.world.conditions.width:
            east_m = north_m = 0.0
        east, north = view.target.x + east_m - self.xy[view.node, 0], view.target.y + north_m - self.xy[view.node, 1]
        return self.open(view.node, east, north)

    def open(self, node: Nodes, east: Floats, north: Floats) -> Bools:
        """Whether no wall hides the point that lies this far from the node."""
        depth_m = self.depth_m[node, ray_of(np.arctan2(east, north))]
        return np.hypot(east, north) < np.where(self._through_walls[node], FAR_M, depth_m)

    def unread(self, view: View, frame: NDArray[np.intp]) -> Bools:
        """Whether glare or a shake spoils each of these frames."""
        return self.world.chance("unread", view.node, frame) < self._unread[view.node]

    def spoilt_by_walking(self, view: View, frame: NDArray[np.intp]) -> Bools:
        """For a marker, which is carried in front."""
        behind = _apart(view.bearing, view.target.course) < math.radians(BEHIND_DEG)
        return (view.target.state == CARRIED) & (behind | (self.world.chance("shaken", view.node, frame) < SHAKEN))

    def noise(self, purpose: str, node: Nodes, frame: Nodes) -> Floats:
        """Standard normal."""
        return ndtri(self.world.chance(purpose, node, frame).clip(1e-6, 1 - 1e-6))

    def in_frame(self, node: Nodes, bearing: Floats) -> Bools:
        """A strong tilt lifts one side of the picture off the horizon."""
        return self.reported_deg(node, bearing)[1] > LOWEST_DEG

    def measured_deg(self, elevation_deg: Floats) -> Floats:
        """A stock agent takes its lens for equidistant, so through a real one it reads elevations too low."""
        if not self.world.conditions.lens:
            return elevation_deg
        return 90 - HALF_FIELD_DEG * np.sin(np.radians(90 - elevation_deg) / 2) / math.sin(
            math.radians(HALF_FIELD_DEG / 2)
        )

    def reported_deg(self, node: Nodes, bearing: Floats) -> tuple[Floats, Floats]:
        """The bearing and the elevation at which each node believes a level thing to be."""
        mounts = self._mounts[node]
        east, north, up = (mounts[:, :, 0] * np.sin(bearing)[:, None] + mounts[:, :, 1] * np.cos(bearing)[:, None]).T
        return np.degrees(np.arctan2(east, north)) % 360, np.degrees(np.arcsin(up.clip(-1, 1)))


def _apart(one: Floats, other: Floats) -> Floats:
    return np.abs((one - other + math.pi) % math.tau - math.pi)
