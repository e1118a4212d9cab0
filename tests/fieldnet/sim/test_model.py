"""The models, against the real detectors on rendered frames and the real agent on the simulated air.

A model may lose what the real thing finds, within limits. It may not find what the real thing loses.
"""

import math

import numpy as np
import pytest
from shapely import box

from agent.changes import ChangeLog
from agent.config import CameraConfig
from agent.drivers.changes import ChangeDetector
from agent.optics import Optics
from fieldnet.sim.conditions import parse_conditions
from fieldnet.sim.drivers import SectorDetector
from fieldnet.sim.drum_model import drum_spots, walker_spots
from fieldnet.sim.fleet import Fleet
from fieldnet.sim.frames import FieldCamera
from fieldnet.sim.marker_model import read_marker
from fieldnet.sim.modelled import ModelledFleet
from fieldnet.sim.target import Target
from fieldnet.sim.views import Views
from fieldnet.sim.world import build_world
from fieldnet.survey.printing import side_for_m
from tests.fieldnet.sim.scenes import field, relay, sensor
from validation.log.cues import DRUM_M, draw_cues

OPTICS = "lens,width,headings,tilt"
STOCK = CameraConfig()


class Rig:
    """One camera at (100, 100). Beyond half its radius, a wall hides the bearings from 90° to 120°."""

    def __init__(self, sense_m, conditions=OPTICS, faults=(), drum=False):
        wall = box(100 + sense_m / 2, 100 - 0.29 * sense_m, 100 + 0.51 * sense_m, 100)
        plan = field([sensor("a", 100, 100)], [wall], size=(200, 200), camera={"sense_m": sense_m})
        self.world = build_world(plan, faults, conditions=parse_conditions(conditions))
        self.world.target = Target(DRUM_M if drum else side_for_m(sense_m, STOCK), drum)
        self.views, self.optics, self.now, self.frames = Views(self.world), Optics(STOCK), 100.0, 0
        self.camera = FieldCamera(self.views, "a", STOCK, lambda: self.now)
        self.detector, self.rng = SectorDetector(STOCK.dictionary, self.camera), np.random.default_rng(1)

    def stand(self, bearing_deg, distance_m):
        angle = math.radians(bearing_deg)
        x, y = 100 + distance_m * math.sin(angle), 100 + distance_m * math.cos(angle)
        self.world.trail.stay(self.now, x, y, course=self.rng.uniform(0, math.tau))

    def frame(self, after_s=1.0):
        self.now, self.frames = self.now + after_s, self.frames + 1
        return self.optics.view(self.camera.read())

    def marker(self, bearing_deg, distance_m):
        """The real bearing and size of each face that is read, and the model's readings of 40 such frames."""
        self.stand(bearing_deg, distance_m)
        view = self.frame()
        real = [view.lens.measure(each.corners) for each in self.detector.look(view)]
        looks = self.views.view(np.zeros(40, int), np.full(40, self.now))
        return real, read_marker(self.views, looks, np.arange(40) + 40 * self.frames, self.world.target.side_m)

    def drum(self, bearing_deg, distance_m):
        """For each frame of a visit but the first, the real spots; and the model's spots of the drum, and of others."""
        self.stand(bearing_deg, distance_m)
        self.world.target.work(draw_cues(self.rng), self.now, self.rng)
        log, times_s, first = ChangeLog(ChangeDetector()), self.now + 2.5 * np.arange(2, 13), self.frames + 1
        for _ in range(12):
            view = self.frame(2.5)
            log.note(view.frame, view.lens, self.now)
        looks = self.views, np.zeros(11, int), times_s, first + np.arange(11), np.full(11, 2.5)
        return [each.spots for each in log.take(self.now)], drum_spots(*looks, np.ones(11, int)), walker_spots(*looks)


def off_deg(one, other):
    return np.abs((np.subtract(one, other) + 180) % 360 - 180)


@pytest.fixture(scope="module")
def room():
    return Rig(7)


@pytest.mark.parametrize(
    ("distances_m", "bearings_deg", "least", "most"),
    [
        ((1, 7), (150, 420), 0.9, 1),  # In the open.
        ((7.5, 8.5), (150, 420), 0.1, 0.7),  # Fading.
        ((0.4, 0.9), (150, 420), 0, 0.5),  # Too near.
        ((5, 7), (82, 94), 0.2, 0.8),  # Partly behind the wall.
    ],
)
def test_the_marker_model_reads_what_the_detector_reads_and_no_more(room, distances_m, bearings_deg, least, most):
    places = zip(np.linspace(*bearings_deg, 20), room.rng.permutation(np.linspace(*distances_m, 20)), strict=True)
    looks = [room.marker(*place) for place in places]
    real, model = np.array([(bool(faces), readings.read.mean()) for faces, readings in looks]).T
    assert least <= model.mean() <= most
    assert real.mean() - 0.35 <= model.mean() <= real.mean() + 0.05
    assert model[real == 0].sum() <= 1.5


@pytest.mark.parametrize("faults", [[], ["mirrored:a"], ["tilted:a:8"]])
def test_the_marker_model_gives_the_detectors_bearings_and_sizes(faults):
    rig = Rig(7, faults=faults)
    for bearing_deg in (10, 150, 230, 310):
        faces, model = rig.marker(bearing_deg, 4)
        assert min(off_deg(bearing, model.bearing_deg).min() for bearing, _ in faces) < 0.5
        assert np.median(model.size_deg) == pytest.approx(max(size for _, size in faces), rel=0.12)


def test_a_wall_that_only_cuts_the_markers_edge_hides_it_in_both(room):
    def shares(rig):
        looks = [rig.marker(89.5, 6) for _ in range(8)]
        return np.mean([(bool(faces), model.read.mean()) for faces, model in looks], axis=0)

    assert shares(room).max() < 0.8 < shares(Rig(7, "lens")).min()


def test_blur_ends_the_markers_range_in_both():
    rig = Rig(7, "lens=2.5")
    for distance_m, read in ((3, True), (6.5, False)):
        faces, model = rig.marker(200, distance_m)
        assert (bool(faces), model.read.mean() > 0.5) == (read, read)


@pytest.mark.parametrize("conditions", ["unread=1", "passers-by=1"])
def test_a_spoilt_or_blocked_view_shows_no_marker_in_either(conditions):
    rig = Rig(7, conditions)
    for distance_m in (2, 4, 6):
        faces, model = rig.marker(200, distance_m)
        assert not faces and not model.read.any()


@pytest.fixture(scope="module")
def campus():
    return Rig(70, f"{OPTICS},unread", drum=True)


@pytest.mark.parametrize(("bearing_deg", "distance_m"), [(160, 4), (200, 10), (300, 30), (40, 68), (90, 60)])
def test_the_drum_model_gives_the_detectors_spots(campus, bearing_deg, distance_m):
    real, model, _ = campus.drum(bearing_deg, distance_m)
    size_deg, strong = math.degrees(DRUM_M / distance_m), np.abs(model.levels) > 0.7 * np.abs(model.levels).max()
    assert strong.any()
    for frame, bearing, elevation, levels in zip(*(column[strong] for column in model), strict=True):
        spot = max(real[frame], key=lambda spot: abs(spot.levels))
        assert off_deg(spot.bearing_deg, bearing) < 0.3 + size_deg
        assert abs(spot.elevation_deg - elevation) < 0.3 + size_deg
        assert 0.8 < spot.levels / levels < 1.5
    assert sum(bool(spots) for spots in real) <= len(set(model.frame)) + 2
    assert 0.6 < len(model.frame) / sum(map(len, real)) < 1.5


@pytest.mark.parametrize(("bearing_deg", "distance_m"), [(105, 50), (200, 87)])
def test_a_hidden_or_far_drum_makes_no_spots_in_either(campus, bearing_deg, distance_m):
    real, model, _ = campus.drum(bearing_deg, distance_m)
    assert not len(model.frame) and sum(map(len, real)) <= 2


def test_the_modelled_passers_by_are_about_as_much_clutter_as_the_rendered():
    rig = Rig(70, f"{OPTICS},passers-by=0", drum=True)
    visits = [rig.drum(105, 50) for _ in range(3)]
    real, model = sum(len(spots) for each in visits for spots in each[0]), sum(len(each[2].frame) for each in visits)
    assert real > 50 and 0.7 < model / real < 2


def test_drawn_windows_count_frames_beacons_and_probes_as_the_agent_does(tmp_path):
    """b is well in range of a, on a busy channel; c is also at the edge of its range."""
    plan, figures = field([sensor("a", 50, 50), relay("b", 55, 50), relay("c", 50, 74)]), []
    for kind in (Fleet, ModelledFleet):
        world = build_world(plan, ["blind:a"], conditions=parse_conditions("loss=0.8,slow=0.7"))
        with kind(plan, world, tmp_path / kind.__name__) as fleet:
            fleet.advance(400)
            evidence = fleet.evidence()
        looks, heard, probes = evidence.looks.rows, evidence.heard.rows, evidence.probes.rows
        links = [heard[heard["sender"] == node] for node in (1, 2)]
        delivery = [each["received"].sum() / each["sent"].sum() for each in links]
        answered = probes["answered"].sum() / probes["sent"].sum()
        counts = looks["frames"].sum(), looks["blank"].sum(), len(looks), probes["sent"].sum(), len(evidence.pulses)
        figures.append((counts, (*delivery, answered)))
    (real_counts, real_shares), (counts, shares) = figures
    assert counts == pytest.approx(real_counts, rel=0.1)
    assert shares == pytest.approx(real_shares, abs=0.07)
