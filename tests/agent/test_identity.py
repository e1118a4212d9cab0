import json

from agent import identity
from agent.config import CameraConfig, NodeConfig, RadioConfig
from agent.drivers import Drivers
from agent.node import Agent
from tests.fieldnet.collect.rig import Clock

CONFIG = NodeConfig("s1", "mqtt://127.0.0.1:1", radio=RadioConfig("lo"))


def test_a_pi_is_named_by_its_serial_number_and_a_test_bed_by_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(identity, "DEVICE_TREE", tmp_path)
    assert identity.about(CONFIG).machine == ""
    (tmp_path / "serial-number").write_bytes(b"00000000a3b2c1d0\0")
    (tmp_path / "model").write_bytes(b"Raspberry Pi 3 Model B Rev 1.2\0")
    about = identity.about(CONFIG)
    assert (about.machine, about.model) == ("a3b2c1d0", "Raspberry Pi 3 Model B Rev 1.2")
    assert json.loads(about.settings)["radio"]["interface"] == "lo"


def test_a_cameras_password_stays_out_of_the_record():
    config = NodeConfig("s1", CONFIG.broker, CameraConfig('rtsp://admin:p@ss@camera/main?token=a"b'))
    assert json.loads(identity.about(config).settings)["camera"]["source"] == "rtsp://camera/main"


def test_it_tells_each_run_once_and_a_spool_now_and_then():
    clock = Clock()
    agent = Agent(CONFIG, Drivers(), clock=clock)
    task, told = identity.AboutTask(agent), []
    for clock.now, agent.uplink.run in [
        (29, None),
        (30, None),
        (31, "a"),
        (32, "a"),
        (33, "b"),
        (632, "b"),
        (633, "b"),
    ]:
        task.work()
        told.append(agent.pending)
    assert told == [0, 1, 2, 2, 3, 3, 4]
