import math

import numpy as np
import pytest
from shapely import box

from agent.config import CameraConfig
from agent.drivers.markers import MarkerDetector
from agent.lens import Lens
from fieldnet.sim.camera import FRAME_PX, SimCamera, simulated_optics
from fieldnet.sim.world import build_world
from planner.site import Zone
from tests.fieldnet.sim.scenes import field, sensor

DICTIONARY = CameraConfig().dictionary


class Eye:
    """A camera of 20 m at (50, 50), and the real detector."""

    def __init__(self, faults=(), heading_deg=None, **site):
        self.world = build_world(field([sensor("a", 50, 50, heading_deg=heading_deg)], **site), faults)
        self.camera = SimCamera(self.world, "a", DICTIONARY, 20)
        self.lens = Lens.of(simulated_optics(CameraConfig(heading_deg=heading_deg or 0)), FRAME_PX, FRAME_PX)
        self.detector = MarkerDetector(DICTIONARY)

    def look(self, bearing_deg, distance_m, marker=7):
        """The bearing at which the marker is found, or None."""
        angle = math.radians(bearing_deg)
        self.world.show(marker, 50 + distance_m * math.sin(angle), 50 + distance_m * math.cos(angle))
        found = [each for each in self.detector.detect(self.camera.read()) if each.label == marker]
        return self.lens.measure(found[0].corners)[0] if found else None

    def share_seen(self, distance_m):
        return np.mean([self.look(9.1 * step, distance_m, 6 * step) is not None for step in range(40)])


@pytest.mark.parametrize("factor", [1, 0.4, 2])
def test_the_detector_reaches_the_true_radius_and_little_farther(factor):
    eye = Eye([f"sense:{factor}"])
    assert min(eye.share_seen(20 * factor * share) for share in (0.001, 0.5, 1)) >= 0.97
    assert eye.share_seen(20 * factor * 1.25) == 0


@pytest.mark.parametrize("heading_deg", [None, 130])
def test_bearings_are_compass_bearings(heading_deg):
    eye = Eye(heading_deg=heading_deg)
    for bearing_deg in (5, 90, 200, 315):
        assert eye.look(bearing_deg, 12) == pytest.approx(bearing_deg, abs=1)


def test_a_wall_hides_the_marker_but_not_beside_it_or_past_its_corner():
    eye = Eye(obstacles=[box(50.05, 40, 60, 60)])
    assert eye.look(90, 15) is None
    assert eye.look(1, 15) is None
    assert eye.look(0.2, 15) is not None
    assert eye.look(180, 20) is not None


def test_walls_are_drawn_where_they_stand():
    eye, bare = Eye(obstacles=[box(55, 48, 60, 52)]), Eye()
    y, x = np.nonzero(eye.camera.read() != bare.camera.read())
    bearings, _ = eye.lens.direction(x, y)
    assert (bearings.min(), bearings.max()) == pytest.approx((68.2, 111.8), abs=1)


def test_water_and_zones_hide_nothing_but_an_unmapped_obstacle_does():
    zones = [Zone(kind, box(52, 40, 55, 60), 0) for kind in ("water", "no_go", "cover")]
    assert Eye(zones=zones).look(90, 15) is not None
    assert Eye(["obstacle:52,40,55,60"]).look(90, 15) is None


def test_a_sensor_that_needs_no_line_of_sight_senses_through_walls():
    assert Eye(obstacles=[box(52, 40, 55, 60)], camera={"line_of_sight": False}).look(90, 15) is not None


def test_a_directional_camera_sees_its_field_of_view_alone():
    eye = Eye(heading_deg=350, camera={"fov_deg": 60})
    seen = {bearing: eye.look(bearing, 18) is not None for bearing in (319, 321, 350, 19, 21, 170)}
    assert seen == {319: False, 321: True, 350: True, 19: True, 21: False, 170: False}


def test_a_blind_camera_gives_black_frames():
    eye = Eye(["blind:a"])
    assert eye.look(0, 5) is None
    assert not eye.camera.read().any()
