"""The real drivers that a config asks for."""

from __future__ import annotations

from pathlib import Path

from agent.config import CameraConfig, NodeConfig
from agent.drivers import Camera, Drivers
from agent.drivers.gps import Gpsd
from agent.drivers.picamera import PiCamera
from agent.drivers.system import LinuxSystem
from agent.drivers.udp import UdpRadio


def real_drivers(config: NodeConfig) -> Drivers:
    return Drivers(
        camera=_camera(config.camera) if config.camera else None,
        radio=UdpRadio(config.radio) if config.radio else None,
        gps=Gpsd(config.gps) if config.gps else None,
        system=LinuxSystem(Path(config.state_dir or "/")),
    )


def _camera(config: CameraConfig) -> Camera:
    if config.source != "picamera2":
        try:
            from agent.drivers.capture import OpenCvCamera

            return OpenCvCamera(config)
        except ImportError:
            pass  # Without OpenCV the agent opens no camera at all, and says so.
    return PiCamera(config)
