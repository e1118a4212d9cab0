"""Sources of frames, and the board's sensors. picamera2 needs libcamera, so a stand-in plays its documented part."""

import sys
import types

import cv2
import numpy as np
import pytest

from agent.config import CameraConfig
from agent.drivers.capture import OpenCvCamera
from agent.drivers.picamera import PiCamera
from agent.drivers.system import LinuxSystem
from agent.errors import AgentError


def levels(camera, count):
    return [round(float(camera.read().mean()), -1) for _ in range(count)]


def test_a_folder_plays_in_order_and_in_a_loop(tmp_path):
    for name, level in (("b.PNG", 200), ("a.jpg", 50), (".hidden.png", 0)):
        cv2.imwrite(str(tmp_path / name), np.full((32, 32), level, np.uint8))
    (tmp_path / "notes.txt").touch()
    camera = OpenCvCamera(CameraConfig(source=str(tmp_path)))
    assert levels(camera, 3) == [50, 200, 50] and camera.replayed


def test_a_video_plays_in_a_loop(tmp_path):
    writer = cv2.VideoWriter(str(tmp_path / "clip.avi"), cv2.VideoWriter.fourcc(*"MJPG"), 5, (64, 48))
    for level in (50, 200):
        writer.write(np.full((48, 64, 3), level, np.uint8))
    writer.release()
    assert levels(OpenCvCamera(CameraConfig(source=str(tmp_path / "clip.avi"))), 3) == [50, 200, 50]


@pytest.mark.parametrize("name", ["", "missing.png", "missing.avi"])
def test_a_source_that_gives_nothing(tmp_path, name):
    with pytest.raises(AgentError, match="the camera's source"):
        OpenCvCamera(CameraConfig(source=str(tmp_path / name))).read()


def test_devices_and_streams_are_live():
    assert not any(OpenCvCamera(CameraConfig(source=each)).replayed for each in ("0", "/dev/video1", "rtsp://cam/1"))


@pytest.fixture
def picamera2(monkeypatch):
    class Picamera2:
        attached, stuck = True, False
        calls = []  # noqa: RUF012

        sensor_resolution = (200, 96)

        @classmethod
        def global_camera_info(cls):
            return [{"Num": 0}] * cls.attached

        def __init__(self):
            if not self.attached:
                self.calls.append("leak a descriptor")
                raise RuntimeError("no camera")

        def create_still_configuration(self, main, raw, buffer_count, queue):
            assert buffer_count <= 2 and not queue
            return {"main": main, "raw": raw}

        def configure(self, configuration):
            self.camera_config = configuration

        def capture_array(self, name, wait):
            assert wait is False

        def wait(self, job, timeout):
            if self.stuck:
                raise TimeoutError
            assert self.camera_config["main"]["format"] == "YUV420"
            padded = np.zeros((48 * 3 // 2, 128), np.uint8)
            padded[:48, :100] = 90
            return padded

        def __getattr__(self, name):
            return lambda: self.calls.append(name)

    monkeypatch.setitem(sys.modules, "picamera2", types.SimpleNamespace(Picamera2=Picamera2))
    return Picamera2


def test_the_pi_camera_gives_the_grey_plane_without_its_padding(picamera2):
    frame = PiCamera(CameraConfig(width_px=100, height_px=48)).read()
    assert frame.shape == (48, 100) and (frame == 90).all()


@pytest.mark.parametrize(
    ("sensor", "asked", "main", "mode"),
    [
        ((4608, 2592), (1640, 1232), (2190, 1232), (2304, 1296)),  # Camera Module 3.
        ((4608, 2592), (640, 480), (854, 480), (2304, 1296)),
        ((4608, 2592), (2592, 1944), (3456, 1944), (4608, 2592)),
        ((4608, 2592), (3280, 3280), (4608, 2592), (4608, 2592)),
        ((3280, 2464), (1640, 1232), (1640, 1232), (1640, 1232)),  # Camera Module 2.
        ((3280, 2464), (1920, 1080), (1920, 1080), (3280, 2464)),
        ((2592, 1944), (1640, 1232), (1640, 1232), (2592, 1944)),  # Camera Module 1.
    ],
)
def test_a_pi_camera_uses_its_sensors_whole_width(picamera2, sensor, asked, main, mode):
    picamera2.sensor_resolution = sensor
    camera = PiCamera(CameraConfig(width_px=asked[0], height_px=asked[1]))
    camera.read()
    chosen = camera._camera.camera_config
    assert (chosen["main"]["size"], chosen["raw"]["size"]) == (main, mode)


def test_a_camera_that_is_not_there_is_never_opened(picamera2):
    picamera2.attached = False
    with pytest.raises(AgentError, match="no camera is attached"):
        PiCamera(CameraConfig()).read()
    assert picamera2.calls == []


def test_a_pi_camera_that_is_missing_or_stuck(picamera2):
    camera = PiCamera(CameraConfig())
    picamera2.attached, picamera2.stuck = False, True
    with pytest.raises(AgentError, match="ribbon cable"):
        camera.read()
    picamera2.attached = True
    with pytest.raises(AgentError, match="no frame came"):
        camera.read()
    camera.close()
    assert picamera2.calls == ["start", "cancel_all_and_flush", "close"]


def test_vitals(tmp_path):
    assert LinuxSystem(tmp_path, tmp_path).read()[:2] == (None, None)
    files = {
        "thermal/thermal_zone0/temp": "61238",
        "hwmon/hwmon0/name": "cpu_thermal",
        "hwmon/hwmon1/name": "rpi_volt",
        "hwmon/hwmon1/in0_lcrit_alarm": "1",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    vitals = LinuxSystem(tmp_path, tmp_path).read()
    assert vitals[:2] == (61.2, True) and vitals.disk_free_mb > 0
