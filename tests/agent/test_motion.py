"""Motion at long range, and what must not count as motion."""

import cv2
import numpy as np
import pytest

from agent.drivers.motion import MotionDetector
from tests.support import shared

X, Y = np.meshgrid(np.arange(480, dtype=np.float32), np.arange(360, dtype=np.float32))


def watch(change, frames=10):
    """What is found in each frame, after twenty that were changed in the same way."""
    rng, detector, found = np.random.default_rng(1), MotionDetector(), []
    scene = cv2.resize(rng.uniform(70, 170, (30, 40)).astype(np.float32), (480, 360), interpolation=cv2.INTER_CUBIC)
    for step in range(-20, frames):
        frame = cv2.GaussianBlur(change(scene.copy(), step, rng), (0, 0), 1) + rng.normal(0, 2, scene.shape)
        found.append(detector.detect(frame.clip(0, 255).astype(np.uint8)))
    return found[20:]


def test_a_walker_at_70_m():
    def walk(scene, step, _):
        scene[100:107, 200 + 5 * step : 203 + 5 * step] -= 45 * (step >= 0)
        return scene

    places = [[each.corners.mean(axis=0).tolist() for each in found] for found in watch(walk)]
    assert places == [[pytest.approx((201 + 5 * step, 103), abs=2)] for step in range(10)]


def test_a_near_person_whose_belt_matches_the_background_is_one_object():
    def walk(scene, step, _):
        if step >= 0:
            scene[60:140, 50 + 40 * step : 90 + 40 * step] = scene[162:250, 50 + 40 * step : 90 + 40 * step] = 20
        return scene

    assert [len(found) for found in watch(walk, 6)] == [1] * 6


def shadow(scene, step, _):
    return scene * np.clip(0.8 + (X + Y - 300 - 30 * step) / 400, 0.6, 1)


def shake(scene, _, rng):
    return cv2.remap(
        scene,
        X + np.float32(rng.normal(0, 0.7)),
        Y + np.float32(rng.normal(0, 0.7)),
        cv2.INTER_LINEAR,
        borderMode=cv2.BORDER_REFLECT,
    )


def gust(scene, step, rng):
    sway = cv2.resize(rng.normal(0, 1.5 if step >= 0 else 0.3, (9, 12)).astype(np.float32), (480, 360))
    return cv2.remap(scene, X + sway, Y, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REFLECT)


def dusk(scene, _, rng):
    return scene / 3 + rng.normal(0, 20, scene.shape)


@pytest.mark.parametrize("change", [shadow, shake, gust, dusk])
def test_cloud_sway_and_noise_are_not_motion(change):
    assert sum(map(len, watch(change))) <= 1


def test_real_traffic_is_a_few_objects():
    video, detector = cv2.VideoCapture(str(shared("field-data/video/street_intersection.mp4"))), MotionDetector()
    counts = [
        len(detector.detect(frame)) for number in range(480) if (frame := video.read()[1]).size and number % 12 == 0
    ]
    assert 1 <= np.median(counts[10:]) <= 8
