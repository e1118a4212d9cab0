import socket
import subprocess
import sys

import cv2
import pytest

from agent.config import CameraConfig, NodeConfig
from fieldnet.collect.broker import EmbeddedBroker
from fieldnet.collect.credentials import Credentials
from tests.agent.scenes import frame_with_marker
from tests.fieldnet.collect.rig import AGENT, client, install, plan_of, process, readings
from tests.support import free_port, wait_for
from validation.log.runlog import RunLog


@pytest.fixture
def plan(tmp_path):
    plan_of("s1", "s2").save(tmp_path / "plan.json")
    return tmp_path / "plan.json"


def test_collect_serves_an_inventory_and_stops_in_good_order(tmp_path, plan):
    url, credentials = f"mqtts://127.0.0.1:{free_port()}", Credentials.ensure(tmp_path / "secrets")
    (tmp_path / "inventory.toml").write_text(f'broker = "{url}"\n[[node]]\nid = "s1"\nhost = "127.0.0.1"\n')
    config = install(tmp_path / "node", NodeConfig("s1", url), credentials.node("s1"))
    command = ["-m", "fieldnet", "collect", plan, "-o", tmp_path / "run", "-i", tmp_path / "inventory.toml"]
    with process(sys.executable, *command, stdout=subprocess.PIPE, text=True) as collect:
        wait_for((tmp_path / "run" / "log.jsonl").exists, "the run")
        with process(*AGENT, "run", config):
            wait_for(lambda: readings(RunLog(tmp_path / "run")), "a reading")
        collect.terminate()
        said = collect.communicate()[0]
    assert collect.returncode == 0 and "from 1 node in" in said and "Silent: s2" in said


def test_a_run_resumes_only_with_its_own_plan(cli, tmp_path, plan):
    options = ["-o", tmp_path / "run", "--listen", "mqtt://127.0.0.1:0", "--duration", 0, "--json"]
    assert cli("collect", plan, *options).json["silent"] == ["s1", "s2"]
    assert "Resuming" in cli("collect", plan, *options).err and "Resuming" in cli("collect", *options).err
    plan_of("s3").save(plan)
    refused = cli("collect", plan, *options)
    assert refused.code == 2 and "another plan" in refused.err


def test_real_readings_never_join_a_simulated_run(cli, tmp_path):
    RunLog.create(tmp_path, simulated=True)
    assert "simulated" in cli("collect", "-o", tmp_path, "--listen", "mqtt://127.0.0.1:0", "--duration", 0).err


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--broker", "localhost"], "should be a URL"),
        (["--broker", "mqtt://127.0.0.1:FREE"], "cannot reach"),
        (["--listen", "mqtt://127.0.0.1:TAKEN"], "cannot listen"),
        (["--listen", "mqtts://127.0.0.1:0", "--secrets", "nowhere"], "no secrets here"),
        (["--listen", "mqtt://127.0.0.1:0", "--broker", "mqtt://127.0.0.1:FREE"], "exclude each other"),
    ],
)
def test_a_collection_that_cannot_start_says_why_and_leaves_no_run(cli, tmp_path, plan, options, words):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        filled = [
            each.replace("FREE", str(free_port())).replace("TAKEN", str(taken.getsockname()[1])) for each in options
        ]
        outcome = cli("collect", plan, "-o", tmp_path / "run", *filled)
    assert outcome.code == 2 and words in outcome.err and outcome.err.count("\n") == 1
    assert not (tmp_path / "run").exists()


def test_a_frame_leaves_a_node_only_when_asked_for(cli, tmp_path):
    cv2.imwrite(str(tmp_path / "frame.png"), frame_with_marker())
    with EmbeddedBroker() as broker, client(broker.url, ["#"]) as wire:
        camera = CameraConfig(str(tmp_path / "frame.png"), circle_px=(200, 200, 200), interval_s=0.05, window_s=0.05)
        config = install(tmp_path, NodeConfig("s1", broker.url, camera))
        with process(*AGENT, "run", config):
            wait_for(lambda: b"sightings" in subprocess.check_output([*AGENT, "spool", config]), "frames")
            assert {each.topic for each in wait_for(lambda: wire.poll(0.05))} == {"fieldnet/s1/up"}
            assert cli("snapshot", "s1", "--broker", broker.url, "-o", tmp_path / "a.jpg").code == 0
        absent = cli("snapshot", "s9", "--broker", broker.url, "--timeout", 0.1, "-o", tmp_path / "b.jpg")
    assert cv2.imread(str(tmp_path / "a.jpg")).shape == (400, 400, 3)
    assert absent.code == 1 and "did not answer" in absent.err and not (tmp_path / "b.jpg").exists()
