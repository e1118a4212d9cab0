"""The zipapp as a node runs it: on Debian's Python with apt's packages, and on the current ones."""

import hashlib
import json
import socket
import subprocess
import sys

import cv2
import numpy as np
import pytest

from agent.config import CameraConfig, GpsConfig, NodeConfig, RadioConfig
from agent.messages import Health, Links, Sightings, Status
from fieldnet.collect.credentials import Credentials
from fieldnet.collect.session import collecting
from fieldnet.collect.snapshot import snapshot
from fieldnet.deploy.bundle import build_zipapp
from tests.agent.scenes import colour_model, frame_with_marker
from tests.fieldnet.collect.rig import AGENT, install, process, readings
from tests.support import free_port, require, wait_for
from validation.log.record import read_record
from validation.log.runlog import RunLog


def ask(*command):
    done = subprocess.run([str(word) for word in command], capture_output=True, text=True)
    return done.returncode, json.loads(done.stdout) if done.stdout else done.stderr


def system_python():
    found = subprocess.run(["/usr/bin/env", "/usr/bin/python3", "-c", "import cv2, paho.mqtt"], capture_output=True)
    require(found.returncode == 0, "python3-opencv and python3-paho-mqtt from apt")
    return "/usr/bin/python3"


@pytest.mark.parametrize("packages", ["apt", "current"])
def test_the_zipapp_sees_hears_and_reports_over_tls(tmp_path, packages):
    agent = [system_python() if packages == "apt" else sys.executable, "-I", tmp_path / "agent.pyz"]
    agent[2].write_bytes(build_zipapp())
    frame = cv2.cvtColor(frame_with_marker(), cv2.COLOR_GRAY2BGR)
    frame[260:, :] = (0, 0, 255)
    frame *= cv2.circle(np.zeros_like(frame), (200, 200), 195, (1, 1, 1), -1)
    cv2.imwrite(str(tmp_path / "frame.png"), frame)
    (tmp_path / "model.onnx").write_bytes(colour_model(objectness=False))
    camera = CameraConfig(
        str(tmp_path / "frame.png"),
        interval_s=0.1,
        window_s=0.3,
        motion=True,
        model=str(tmp_path / "model.onnx"),
        model_px=64,
    )
    radio = RadioConfig(None, "127.255.255.255", free_port(), interval_s=0.05, window_s=0.5)
    credentials, log = Credentials.ensure(tmp_path / "secrets"), RunLog.create(tmp_path / "run")
    with collecting(log, listen="mqtts://127.0.0.1:0", secrets_dir=credentials.folder) as collector:
        config = NodeConfig("a/b #", collector.url, camera, radio, GpsConfig(port=free_port()), health_s=0.2)
        path = install(tmp_path / ("long" * 30), config, credentials.node("a/b #"))
        relay = install(tmp_path / "relay", NodeConfig("r", collector.url, radio=radio), credentials.node("r"))
        with process(*agent, "run", path, stderr=subprocess.PIPE) as node, process(*agent, "run", relay):
            wait_for(lambda: any(each.body.things for each in readings(log, Sightings)), "a person")
            wait_for(lambda: len({each.node for each in readings(log, Links) if each.body.heard}) == 2, "both links")
            wait_for(lambda: ask(*agent, "health", path)[0] == 0, "health")
            unit = wait_for(lambda: [each for each in read_record(log).units if each.node == "a/b #"], "its record")[0]
            code, tested = ask(*agent, "selftest", path)
            jpeg = snapshot("a/b #", collector.url, credentials.operator())
            node.terminate()
            said = node.communicate()[1].decode()
        assert node.returncode == 0 and credentials.node("a/b #").password not in said + log.path.read_text()
    assert hashlib.sha256(agent[2].read_bytes()).hexdigest()[:8] == unit.agent
    assert unit.settings["camera.window_s"] == "0.3"
    assert code == 1 and [each["name"] for each in tested["checks"] if not each["ok"]] == ["gps"]
    assert cv2.imdecode(np.frombuffer(jpeg, np.uint8), cv2.IMREAD_COLOR).shape == (400, 400, 3)
    seen = next(each.body for each in readings(log, Sightings) if each.body.things)
    assert seen.markers[0].id == 5 and seen.things[0].label == "person"
    states = [each.body for each in readings(log, Status) if each.node == "a/b #"]
    assert states[0] == Status("online", 0, "4X4_250", replayed=True) and states[-1].state == "stopped"
    assert readings(log, Health)[-1].body.disk_free_mb > 0
    assert any(each.body.frames_per_s for each in readings(log, Health))


def test_the_service_feeds_the_watchdog_owns_its_folder_and_knows_its_config(tmp_path, monkeypatch):
    path = install(tmp_path, NodeConfig("s1", f"mqtt://127.0.0.1:{free_port()}"))
    assert ask(*AGENT, "health", path) == (1, {"running": False})
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind("")
        systemd.settimeout(60)
        monkeypatch.setenv("NOTIFY_SOCKET", "@" + systemd.getsockname()[1:].decode())
        with process(*AGENT, "run", path):
            assert [systemd.recv(99), systemd.recv(99)] == [b"READY=1", b"WATCHDOG=1"]
            wait_for(lambda: ask(*AGENT, "health", path)[0] == 0, "health")
            code, error = ask(*AGENT, "run", path)
            assert code == 2 and "another agent" in error
            install(tmp_path, NodeConfig("s2", "mqtt://127.0.0.1"))
            assert ask(*AGENT, "health", path)[0] == 1


def test_a_driver_that_blocks_stalls_nothing_and_ends_in_a_restart(tmp_path):
    script = (
        "import time, agent.task, agent.service, agent.drivers.gps as gps, agent.main;"
        "agent.task.STALLED_S, agent.service.HUNG_S = 0.1, 0.6; gps.Gpsd.read = lambda _: time.sleep(600);"
        "agent.main.main()"
    )
    path = install(tmp_path, NodeConfig("s1", f"mqtt://127.0.0.1:{free_port()}", gps=GpsConfig(), health_s=0.05))
    code, said = ask(sys.executable, "-c", script, "run", path)
    assert code == 1 and "the gps driver has hung" in said
    assert b"it has stopped answering" in subprocess.run([*AGENT, "spool", path], capture_output=True).stdout
