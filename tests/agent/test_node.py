"""The whole agent, stepped on a clock of the test's own, with no broker."""

import threading

import numpy as np
import pytest

from agent.config import CameraConfig, NodeConfig, RadioConfig
from agent.drivers import Detection, Drivers, Vitals
from agent.drivers.markers import MarkerDetector
from agent.images import box_corners
from agent.messages import Health, Links, Sightings, Status
from agent.node import Agent
from agent.selftest import checks
from agent.service import health_report
from tests.agent.scenes import frame_with_marker
from tests.agent.test_radio import Air
from tests.agent.test_spool import drain
from tests.fieldnet.collect.rig import Clock
from tests.support import wait_for

CAMERA = CameraConfig(circle_px=(204.5, 199.5, 200), heading_deg=90)


class Camera:
    def __init__(self, frame):
        self.frame, self.closed = frame, 0

    def read(self):
        if isinstance(self.frame, Exception):
            raise self.frame
        return self.frame

    def close(self):
        self.closed += 1


def make(camera, settings=CAMERA, **drivers):
    config = NodeConfig("s1", "mqtt://127.0.0.1", settings, RadioConfig())
    return Agent(config, Drivers(camera, Air(), **drivers), clock=Clock())


def run(agent, seconds):
    for _ in range(2 * seconds):
        agent.sample()
        agent.clock.now += 0.5
    return drain(agent.spool)


def bodies(messages, kind):
    return [each.body for each in messages if isinstance(each.body, kind)]


def test_a_window_has_its_frames_and_the_markers_compass_bearing():
    (window,) = bodies(run(make(Camera(frame_with_marker())), 2), Sightings)
    assert window[:2] == (1.5, 4) and window.markers[0][:3] == (5, 4, pytest.approx(90, abs=0.3))


def test_two_faces_of_one_marker_count_once():
    both = np.vstack([frame_with_marker()[:200], frame_with_marker(cell_px=6)[:200]])
    (window,) = bodies(run(make(Camera(both)), 2), Sightings)
    assert [marker[:3] for marker in window.markers] == [(5, 4, pytest.approx(90, abs=0.3))]


def test_a_covered_lens_differs_from_no_frames():
    assert bodies(run(make(Camera(np.zeros((400, 400), np.uint8))), 2), Sightings) == [Sightings(1.5, 4, blank=4)]
    assert bodies(run(make(Camera(None)), 2), Sightings) == []


def test_replayed_frames_are_declared_with_no_collector_in_reach():
    camera = Camera(frame_with_marker())
    camera.replayed = True
    assert [each.replayed for each in bodies(run(make(camera), 11), Status)] == [True, True]


def test_a_window_never_spans_a_pause():
    agent = make(Camera(frame_with_marker()))
    run(agent, 1)
    agent.clock.now = 100
    windows = [(each.mono_s, each.body.span_s) for each in run(agent, 2) if isinstance(each.body, Sightings)]
    assert windows == [(0.5, 0.5), (101.5, 1.5)]


def test_a_failing_camera_is_reported_and_retried_while_the_radio_goes_on():
    camera = Camera(OSError("unplugged"))
    agent = make(camera)
    broken = run(agent, 21)
    assert len(bodies(broken, Links)) == 2 and not bodies(broken, Sightings) and camera.closed == 5
    assert bodies(broken, Health)[-1].drivers == (("radio", True, ""), ("camera", False, "OSError: unplugged"))
    camera.frame = frame_with_marker()
    mended = run(agent, 21)
    assert bodies(mended, Sightings)[0].markers and all(each.ok for each in bodies(mended, Health)[-1].drivers)


def test_a_failing_model_leaves_the_markers():
    messages = run(make(Camera(frame_with_marker()), CameraConfig(model="/missing.onnx")), 2)
    assert bodies(messages, Sightings)[0].markers[0].frames == 4
    assert [each.name for each in bodies(messages, Health)[0].drivers if not each.ok] == ["detector:model"]


def test_a_moving_thing_is_reported_with_its_bearing():
    camera = Camera(np.full((400, 400), 100, np.uint8))
    agent = make(camera, CameraConfig(circle_px=(200, 200, 200), motion=True))
    run(agent, 4)
    camera.frame = camera.frame.copy()
    camera.frame[190:210, 30:60] = 250
    (thing,) = bodies(run(agent, 2), Sightings)[0].things
    assert thing[:3] == ("motion", 4, pytest.approx(90, abs=1))


def test_markers_keep_their_rate_while_a_model_works_and_its_things_say_how_late_they_are(monkeypatch):
    class Slow:
        name, began, done = "model", threading.Event(), threading.Semaphore(0)

        def look_briefly(self, limit_s, view):
            self.began.set()
            self.done.acquire()
            return [Detection("person", box_corners(190, 10, 20, 40), 0.9)]

    monkeypatch.setattr("agent.sight.spare_two_cores", lambda: None)
    agent = make(Camera(frame_with_marker()), detectors=[MarkerDetector("4X4_250"), Slow()])
    agent.sight.set_slow_aside()
    agent.sample()
    wait_for(Slow.began.is_set)
    busy = bodies(run(agent, 4), Sightings)
    assert [(each.markers[0].frames, each.things) for each in busy] == [(4, ())] * 2
    assert agent.health().frames_per_s == 2 and not health_report(agent)["tried"]
    Slow.done.release()
    wait_for(lambda: health_report(agent)["tried"])
    (thing,) = bodies(run(agent, 2), Sightings)[0].things
    assert (thing.label, thing.late_s) == ("person", pytest.approx(4.75, abs=0.1))


def test_the_self_test_says_what_to_do():
    class Board:
        def read(self):
            return Vitals(50.0, True, 900.0)

    agent = make(Camera(np.zeros((400, 400), np.uint8)), system=Board())
    run(agent, 11)
    found = {check.name: check for check in checks(agent.config, health_report(agent))}
    assert not any(check.ok for check in found.values())
    advice = {"camera": "Uncover", "radio": "in range", "system": "2.5 A", "broker": "route"}
    assert all(words in found[name].advice for name, words in advice.items())
