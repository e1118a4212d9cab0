"""The files that a camera's settings name, which go to the node with its release."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from pathlib import Path, PurePosixPath

from agent.config import CameraConfig, NodeConfig
from agent.errors import AgentError
from planner.errors import InputError
from planner.support.files import read_bytes

FETCHED = "yolox_nano.onnx"
NAMES = {"model": "model.onnx", "calibration": "calibration.txt"}  # On the node, by setting.


def cargo_for(configs: Mapping[str, NodeConfig], folder: Path) -> dict[str, dict[str, bytes]]:
    """By node and setting. Each file is read once, and tried, so that a bad one stops the deploy before it starts.

    Paths count from `folder`. One that is not on this computer is taken to be on the node, unless it is the name that
    `fieldnet model fetch` writes, or a relative calibration.
    """

    @functools.cache
    def load(setting: str, path: Path, model_px: int, pinhole: bool) -> bytes:
        from agent.calibration import load_calibration
        from agent.drivers.network import Network

        try:
            Network(str(path), model_px) if setting == "model" else load_calibration(str(path), pinhole)
        except AgentError as error:
            elsewhere = "" if path.exists() else ". If it is on the node already, give its absolute path there"
            raise InputError(f"{error}{elsewhere}") from error
        return read_bytes(path)

    def files(camera: CameraConfig) -> dict[str, bytes]:
        found = {}
        for setting in NAMES:
            if named := getattr(camera, setting):
                path = folder / Path(named).expanduser()
                may_be_there = PurePosixPath(named).is_absolute() or (setting == "model" and named != FETCHED)
                if path.exists() or not may_be_there:
                    found[setting] = load(setting, path, camera.model_px, camera.lens == "pinhole")
        return found

    return {node: files(config.camera) if config.camera else {} for node, config in configs.items()}
