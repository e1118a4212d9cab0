"""The zipapp's peak memory and uplink, with 5-megapixel frames, on each Python that has its packages. Linux only.

    python benchmarks/agent_limits.py [--seconds 40] [--photo IMAGE]

The frame is a photo or a busy texture, with 20 markers in view, and motion detection is on. The node probes 20
neighbours, and reports over TLS through Mosquitto. The uplink is what its TCP connection sent, with 52 bytes of
headers a segment, its beacons, and its probes and answers.
"""

from __future__ import annotations

import argparse
import contextlib
import re
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Hashable
from pathlib import Path

import cv2
import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parent.parent))

from agent.beacons import Beacon, BeaconTask, seal
from agent.config import CameraConfig, NodeConfig, RadioConfig
from agent.drivers import Letter, Packet
from agent.drivers.udp import MAC_BYTES, UdpRadio
from agent.messages import Links, Sightings
from fieldnet.collect.credentials import Credentials
from fieldnet.collect.session import collecting
from fieldnet.deploy.bundle import build_zipapp
from tests.agent.scenes import frame_with_marker
from tests.fieldnet.collect.rig import install, mosquitto, process, readings
from tests.support import free_port
from validation.log.runlog import RunLog

SIZE_PX = (2592, 1944)
CROWD = 20
TCP_HEADERS, UDP_HEADERS = 52, 28


def scene(photo: Path | None) -> np.ndarray:
    texture = np.random.default_rng(0).integers(0, 255, (240, 320, 3), np.uint8)
    frame = cv2.resize(cv2.imread(str(photo)) if photo else texture, SIZE_PX)
    for marker in range(CROWD):
        top, left = 400 + 250 * (marker // 5), 700 + 250 * (marker % 5)
        frame[top : top + 60, left : left + 60] = frame_with_marker(marker, 6, 6, (60, 60), 6)[..., None]
    return frame


def tcp_bytes(pid: int) -> int:
    listing = subprocess.check_output(["ss", "--tcp", "--info", "--processes", "--oneline"], text=True)
    (line,) = (each for each in listing.splitlines() if f"pid={pid}," in each)
    counts = dict(re.findall(r"\b(bytes_sent|segs_out):(\d+)", line))
    return int(counts["bytes_sent"]) + TCP_HEADERS * int(counts["segs_out"])


class Neighbour(UdpRadio):
    """Counts the unicast bytes that it gets."""

    def __init__(self, config: RadioConfig, got: Counter[Hashable]) -> None:
        super().__init__(config)
        self._got = got

    def receive(self) -> list[Packet]:
        """Hears the node alone, and so sends it every probe: the worst case."""
        return [packet for packet in super().receive() if b"s001" in packet.payload]

    def receive_unicast(self) -> list[Letter]:
        letters = super().receive_unicast()
        for letter in letters:
            self._got[letter.peer] += len(letter.payload) + UDP_HEADERS
        return letters


def measure(python: str, folder: Path, frame: Path, seconds: int, motion: bool) -> str:
    credentials, log = Credentials.ensure(folder / "secrets"), RunLog.create(folder / "run")
    secrets, radio = credentials.node("s001"), RadioConfig(None, "127.255.255.255", free_port())
    (folder / "agent.pyz").write_bytes(build_zipapp())
    with contextlib.ExitStack() as stack:
        url, _ = stack.enter_context(mosquitto(folder / "broker", credentials, ["s001"]))
        stack.enter_context(collecting(log, url, secrets_dir=credentials.folder))
        config = install(
            folder, NodeConfig("s001", url, CameraConfig(str(frame), *SIZE_PX, motion=motion), radio), secrets
        )
        agent = stack.enter_context(
            process(python, "-I", folder / "agent.pyz", "run", config, stderr=subprocess.DEVNULL)
        )
        got, key, neighbours = Counter[Hashable](), secrets.beacon_key.encode(), []
        for other in range(CROWD):
            beacon = Beacon(f"n{other:03}", "5f1c09aa03be.71d2aa01", 100, radio.interval_s)
            neighbour = stack.enter_context(contextlib.closing(Neighbour(radio, got)))
            neighbours.append(BeaconTask(neighbour, radio, beacon, key, time.monotonic, lambda *_: None))
        started = time.monotonic()
        while time.monotonic() < started + seconds:
            for task in neighbours:
                task.step()
            time.sleep(0.05)
        reports, probes = (count / (time.monotonic() - started) for count in (tcp_bytes(agent.pid), got.total()))
        status = dict(re.findall(r"(\w+):\s+(\d+) kB", Path(f"/proc/{agent.pid}/status").read_text()))
    beacons = (len(seal(beacon, key)) + MAC_BYTES + UDP_HEADERS) / radio.interval_s
    peak_mb, now_mb = (int(status[key]) * 1024 / 1e6 for key in ("VmHWM", "VmRSS"))
    windows, links = readings(log, Sightings), readings(log, Links)
    versions = "import cv2, paho.mqtt as m; print(f'OpenCV {cv2.__version__}, paho {m.__version__}', end='')"
    packages = subprocess.check_output([python, "-c", versions], text=True)
    return (
        f"{packages}: peak {peak_mb:.0f} MB, {now_mb:.0f} MB at the end; "
        f"reports {reports:.0f} B/s, beacons {beacons:.0f} B/s, probes {probes:.0f} B/s; "
        f"{sum(each.body.frames for each in windows)} frames, "
        f"{len(windows[-1].body.markers)} markers, {len(links[-1].body.heard)} neighbours"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=40)
    parser.add_argument("--photo", type=Path)
    parser.add_argument("--no-motion", dest="motion", action="store_false")
    options = parser.parse_args()
    for python in ("/usr/bin/python3", sys.executable):
        with tempfile.TemporaryDirectory() as name:
            cv2.imwrite(f"{name}/frame.jpg", scene(options.photo))
            print(measure(python, Path(name), Path(name) / "frame.jpg", options.seconds, options.motion), flush=True)


if __name__ == "__main__":
    main()
