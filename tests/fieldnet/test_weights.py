"""`fieldnet model fetch` against a server on loopback, and the model's way to a node."""

import dataclasses
import functools
import hashlib
import http.server
import threading
from pathlib import Path

import pytest

from agent.config import CameraConfig, NodeConfig, load_config
from fieldnet import weights
from fieldnet.deploy.cargo import cargo_for
from fieldnet.deploy.release import DeployOptions, Target, deploy_agent
from fieldnet.deploy.transport import LocalTransport
from planner.errors import InputError
from tests.agent.scenes import colour_model, real_weights

MODEL = colour_model(objectness=False)
DIGEST = hashlib.sha256(MODEL).hexdigest()


@pytest.fixture(autouse=True)
def served(tmp_path, monkeypatch):
    """A folder, whose model.onnx stands in for the pinned address and digest."""
    folder = tmp_path / "served"
    folder.mkdir()
    (folder / "model.onnx").write_bytes(MODEL)
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=folder)
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        monkeypatch.chdir(tmp_path)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(weights, "URL", f"http://127.0.0.1:{server.server_port}/model.onnx")
        yield folder
        server.shutdown()


def test_it_downloads_once_and_says_what_to_set(cli, served):
    first = cli("model", "fetch", "--sha256", DIGEST)
    assert first.code == 0 and 'model = "yolox_nano.onnx"' in first.out
    (served / "model.onnx").unlink()
    again = cli("model", "fetch", "--sha256", DIGEST, "--json").json
    assert (again["changed"], again["layout"], Path(again["file"]).read_bytes()) == (False, "YOLOv8", MODEL)


def test_nothing_is_written_or_replaced_unless_the_digest_is_right(cli, served):
    wrong, copy = cli("model", "fetch"), cli("model", "fetch", served / "model.onnx")
    assert (wrong.code, copy.code) == (1, 2) and "should start with 695e750a" in wrong.err
    (served / "model.onnx").unlink()
    assert "HTTP 404" in cli("model", "fetch").err and not Path("yolox_nano.onnx").exists()
    Path("yolox_nano.onnx").write_text("mine")
    assert "another file is there" in cli("model", "fetch").err and Path("yolox_nano.onnx").read_text() == "mine"


def test_the_real_weights_are_the_pinned_ones(cli):
    assert cli("model", "fetch", real_weights(), "--json").json["layout"] == "YOLOX"


def test_deploy_sends_the_model_once(tmp_path, served):
    config = NodeConfig("a", "mqtt://127.0.0.1", CameraConfig(model="model.onnx"))
    target, cargo = Target(LocalTransport(), str(tmp_path / "node")), cargo_for({"a": config}, served)["a"]

    def changed(config):
        return deploy_agent(target, config, None, b"zipapp", DeployOptions(start=False), cargo).changed

    assert changed(config) == ("agent.pyz", "config.json", "model.onnx")
    assert changed(dataclasses.replace(config, health_s=3)) == ("config.json",)
    assert Path(load_config(tmp_path / "node/agent/current/config.json").camera.model).read_bytes() == MODEL


def test_a_bad_file_stops_the_deploy_and_a_path_on_the_node_does_not(served):
    def cargo(**settings):
        return cargo_for({"a": NodeConfig("a", "mqtt://127.0.0.1", CameraConfig(**settings))}, served)["a"]

    assert cargo(model="/home/pi/own.onnx") == cargo(model="models/own.onnx") == {}
    with pytest.raises(InputError, match="fieldnet model fetch"):
        cargo(model="yolox_nano.onnx")
    with pytest.raises(InputError, match="not a calibration"):
        cargo(calibration="model.onnx")


def test_a_name_that_is_no_models_is_refused(cli, tmp_path):
    outcome = cli("model", "fetch", tmp_path / "copy.onnx", "-o", tmp_path / "inventory.toml")
    assert outcome.code == 2 and "ends in .onnx" in outcome.err
