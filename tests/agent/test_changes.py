import cv2
import numpy as np
import pytest

from agent.changes import ChangeLog, change_of
from agent.config import CameraConfig
from agent.drivers import Detection
from agent.drivers.changes import ChangeDetector
from agent.drivers.detectors import detectors_for
from agent.lens import Lens
from agent.messages import Message
from agent.records import dumps, loads
from agent.sight import SightTask
from fieldnet.sim.drum import draw_drum

LENS = Lens.of(CameraConfig(), 1640, 1232)
GREY = np.full((200, 300), 100, np.uint8)


def spots(before, now):
    detector = ChangeDetector()
    assert detector.detect(before) == []
    return [(*each.corners.mean(axis=0), each.score) for each in detector.detect(now)]


def patched(frame, levels, at=np.s_[50:53, 70:73]):
    frame = frame.astype(int)
    frame[at] += levels
    return frame.astype(np.uint8)


def noisy(frame, sigma, seed):
    return (frame + np.random.default_rng(seed).normal(0, sigma, frame.shape)).round().astype(np.uint8)


@pytest.mark.parametrize("levels", [7, 8, -7, -8])
def test_the_faintest_change(levels):
    assert spots(GREY, patched(GREY, levels)) == [(71, 51, levels)] * (abs(levels) >= 8)


def test_the_limit_rises_with_the_noise():
    assert spots(noisy(GREY, 5, 0), noisy(patched(GREY, 9), 5, 1)) == []
    assert len(spots(noisy(GREY, 5, 0), noisy(patched(GREY, 25), 5, 1))) == 1
    assert len(spots(noisy(GREY, 1, 0), noisy(patched(GREY, 10), 1, 1))) == 1


def test_exposure_and_a_small_shake_are_no_change():
    def edge(shift_px):
        ramp = np.clip((np.arange(300) - 150 - shift_px) * 30, 0, 120) + 60
        return np.tile(ramp.round().astype(np.uint8), (200, 1))

    assert spots(edge(0), cv2.convertScaleAbs(edge(0), alpha=1.3)) == []
    assert spots(edge(0), edge(0.4)) == []
    assert spots(edge(0), edge(0.7))


def test_a_small_lone_spot_comes_before_a_large_one_and_opposite_neighbours_are_both_found():
    now = patched(patched(patched(GREY, 100, np.s_[100:140, 100:200]), 40), -40, np.s_[50:53, 74:77])
    assert sorted(spots(GREY, now)[:2]) == [(71, 51, 40), (75, 51, -40)]


def found_at(elevation_deg, count=1):
    middles = np.column_stack(LENS.project(np.linspace(100.05, 350, count), elevation_deg))
    return [Detection("changes", np.tile(middle, (4, 1)), -123.0) for middle in middles]


def test_the_sky_is_left_out():
    assert change_of(found_at(29), LENS, 1).spots[0][1:] == (29, -123)
    assert change_of(found_at(31), LENS, 1).spots == ()


@pytest.mark.parametrize(("gap_s", "room"), [(0.7, 35), (1, 50), (3, 150), (60, 160)])
def test_a_busy_view_keeps_to_half_of_the_radios_budget(gap_s, room):
    full, over = (change_of(found_at(-12.3, count), LENS, gap_s) for count in (room, room + 1))
    assert (len(full.spots), full.crowded, len(over.spots), over.crowded) == (room, False, room, True)
    assert len(dumps(over)) / gap_s < 1000


def test_frames_that_come_too_soon_are_passed_over():
    log = ChangeLog(ChangeDetector())
    for time_s in (0, 0.69, 0.71, 2):
        log.note(GREY, LENS, time_s)
    assert [each[:2] for each in log.take(2.5)] == [(1.79, 0.71), (0.5, 1.29)]
    assert log.take(3) == ()


def test_a_node_reports_a_drum_at_70_m_through_a_soft_lens():
    class Camera:
        def read(self):
            frame = np.full((1232, 1640), 110, np.uint8)
            draw_drum(frame, Lens.of(CameraConfig(projection="equisolid"), 1640, 1232), 200, 70, now_s % 2)
            return cv2.GaussianBlur(frame, (0, 0), 1)

        close = read

    config, sent = CameraConfig(drum=True, interval_s=1, window_s=3, circle_px=(819.5, 615.5, 616)), []
    task = SightTask(Camera(), detectors_for(config), config, lambda: now_s, lambda body, _: sent.append(body))
    for now_s in range(3):  # noqa: B007
        task.step()
    (report,) = sent
    (lighter,), (darker,) = (change.spots for change in report.changes)
    assert lighter.levels == -darker.levels > 60 and lighter.bearing_deg == pytest.approx(200, abs=0.2)
    assert Message.from_json(loads(dumps(Message("a.b", 1, 2.0, report).to_json()))).body == report
    assert "changes" not in [each.name for each in detectors_for(CameraConfig())]
