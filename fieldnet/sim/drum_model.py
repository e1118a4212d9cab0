"""A model of the change detector: the spots that the drum and the passers-by make from one frame to the next.

tests/fieldnet/sim/test_model.py holds it against the real detector on rendered frames.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from agent.changes import MOST_SPOTS
from agent.drivers.changes import LEAST_LEVELS
from fieldnet.sim import crowd
from fieldnet.sim.drum import BLACK, JITTER_DEG, NOISE_LEVELS, WHITE, peak_levels
from fieldnet.sim.rhythm import spread
from fieldnet.sim.views import LENS_M, Nodes, View, Views
from planner.support.shapes import Floats
from validation.log.cues import DRUM_M

SHADE = 0.5  # The least that the light of a real day leaves of the drum's contrast.
NEAREST_M = 0.6  # Any nearer, it fills the view.
SLICES = 5  # Of its width, each hidden or not.
SPOT_DEG = (0.8, 1.8)  # The width and height of a flat change that makes one spot.
ROUNDED_DEG = 0.4  # Of such a change's extent, what blur rounds off.
WALKER_LEVELS = 80.0  # Against the scenery.
WALKER_SPOT_M = 45.0  # A passer-by makes one spot for each time that its distance goes into this,
MOST_WALKER_SPOTS = 6  # where it is and again where it was.


class Spots(NamedTuple):
    frame: Nodes  # The row of the later frame.
    bearing_deg: Floats
    elevation_deg: Floats
    levels: Floats


class Sight(NamedTuple):
    """The drum in each of some frames."""

    share: Floats  # Of its width, that is in view.
    contrast: Floats
    whiteness: Floats


def drum_in(views: Views, view: View, times_s: Floats, frame: Nodes) -> Sight:
    """A spoilt frame shows it neither white nor black."""
    world, offsets_m = views.world, DRUM_M * ((np.arange(SLICES) + 0.5) / SLICES - 0.5)
    east, north = np.cos(view.bearing), -np.sin(view.bearing)
    share = np.mean([views.clear(view, off_m * east, off_m * north) for off_m in offsets_m], axis=0)
    light = 1 - (1 - SHADE) * world.chance("shade", 0 * view.node, view.target.stretch) * bool(world.conditions.lens)
    whiteness = np.where(views.unread(view, frame), 0.5, world.target.whiteness(times_s))
    return Sight(share * ~view.blocked * (view.distance_m > NEAREST_M), view.contrast * light, whiteness)


def drum_spots(views: Views, node: Nodes, times_s: Floats, frame: Nodes, gap_s: Floats, skipped: Nodes) -> Spots:
    """Each frame is compared with the one `gap_s` before it, whose number is less by `skipped`.

    A far drum makes one spot. A near one makes many, all over the band that the sleeve has swept.
    """
    view = views.view(node, times_s)
    share, contrast, now = drum_in(views, view, times_s, frame)
    before = np.where(views.unread(view, (frame - skipped).clip(0)), 0.5, views.world.target.whiteness(times_s - gap_s))
    swept, size_deg = np.abs(now - before), np.degrees(2 * np.arctan(DRUM_M / 2 / view.distance_m))
    levels = np.sign(now - before) * contrast * peak_levels(view.distance_m, views.blur_px[node], share, swept)
    levels += NOISE_LEVELS * views.noise("levels", node, frame) * (levels != 0)
    counts = np.rint((share * size_deg / SPOT_DEG[0]).clip(1) * (swept * size_deg / SPOT_DEG[1]).clip(1))
    shown = (np.abs(levels) >= LEAST_LEVELS) & views.in_frame(node, view.bearing)
    rows, nth = spread(counts.clip(0, MOST_SPOTS + 1).astype(np.intp) * shown)
    node, key, size_deg = node[rows], frame[rows] * 256 + nth, size_deg[rows]

    def within(purpose: str, extent_deg: Floats) -> Floats:
        anywhere = (views.world.chance(purpose, node, key) - 0.5) * (extent_deg - ROUNDED_DEG).clip(0)
        return anywhere + JITTER_DEG * views.noise(f"{purpose} jitter", node, key)

    bearing_deg, elevation_deg = views.reported_deg(node, view.bearing[rows])
    elevation_deg += size_deg * (1 - now - before)[rows] / 2 + within("elevation", swept[rows] * size_deg)
    bearing_deg += within("bearing", share[rows] * size_deg)
    return Spots(rows, bearing_deg, views.measured_deg(elevation_deg.clip(-15, 30)), levels[rows])


def walker_spots(views: Views, node: Nodes, times_s: Floats, frame: Nodes, gap_s: Floats) -> Spots:
    """Darker where each passer-by has come to, and lighter where each was."""
    rows, walker = np.nonzero(views.crowd_near[node])
    rows, walker, sign = np.tile(rows, 2), np.tile(walker, 2), np.repeat([-1, 1], len(rows))
    east, north = (views.crowd.at(walker, times_s[rows] - gap_s[rows] * (sign > 0)) - views.xy[node[rows]]).T
    distance_m, bearing = np.hypot(east, north).clip(1), np.arctan2(east, north)
    levels = peak_levels(distance_m, views.blur_px[node[rows]]) * WALKER_LEVELS / (WHITE - BLACK)
    levels *= views.contrast(node[rows], distance_m, bearing) * views.open(node[rows], east, north)
    counts = np.ceil(WALKER_SPOT_M / distance_m).clip(1, MOST_WALKER_SPOTS).astype(np.intp) * (levels >= LEAST_LEVELS)
    each = np.repeat(np.arange(len(rows)), counts)
    rows, key = rows[each], frame[rows[each]] * 64 + np.arange(len(each)) % 64
    across, up = (views.world.chance(purpose, node[rows], key) for purpose in ("across", "up"))
    bearing = bearing[each] + (across - 0.5) * crowd.WIDTH_M / distance_m[each]
    bearing_deg, elevation_deg = views.reported_deg(node[rows], bearing)
    elevation_deg += np.degrees(np.arctan2(up * crowd.HEIGHT_M - LENS_M, distance_m[each]))
    return Spots(rows, bearing_deg, views.measured_deg(elevation_deg.clip(-15, 30)), (sign * levels)[each])
