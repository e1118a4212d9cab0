"""Four real cameras' videos of one person, through real agents, MQTT and `locate`."""

import json
import math
from xml.etree import ElementTree

import cv2
import numpy as np

from agent.config import CameraConfig, NodeConfig
from agent.drivers import Drivers
from agent.drivers.capture import OpenCvCamera
from agent.drivers.model import ModelDetector
from agent.node import Agent, settle
from fieldnet.collect.session import collecting
from tests.agent.scenes import real_weights
from tests.fieldnet.collect.rig import Clock
from tests.support import shared
from tests.validation.field import layout
from validation.locate import locate
from validation.log.runlog import RunLog

STEP = 33  # Frames between two moments.
CORNER = np.array([5.0, 5.0])  # The site's coordinates of the calibration's origin.


class Published:
    """A camera of the Qualisys calibration. Lengths are in millimetres, and pixels in 64ths."""

    def __init__(self, element, folder):
        pose, own = ({k: float(v) for k, v in element.find(tag).attrib.items()} for tag in ("transform", "intrinsic"))
        self.video = str(folder / f"{element.get('serial')}.mp4")
        self.place = np.array([pose[axis] for axis in "xyz"]) / 1000
        self.axes = np.array([[pose[f"r{row}{column}"] for column in "123"] for row in "123"]) * [[1], [-1], [-1]]
        rows = [own["focalLengthU"], 0, own["centerPointU"]], [0, own["focalLengthV"], own["centerPointV"]], [0, 0, 64]
        self.matrix = np.array(rows) / 64
        self.terms = [own[f"{kind}Distortion{n}"] for kind in ("radial", "tangental") for n in (1, 2)]

    def settings(self, path, model):
        path.write_text(json.dumps({"camera_matrix": self.matrix.tolist(), "dist_coeffs": self.terms}))
        right, down, ahead = self.axes
        angles = np.degrees([math.atan2(*ahead[:2]), math.asin(ahead[2]), math.atan2(-right[2], -down[2])]).tolist()
        pose = dict(zip(("heading_deg", "pitch_deg", "roll_deg"), angles, strict=True))
        return CameraConfig(self.video, lens="pinhole", model=model, calibration=str(path), **pose)

    def ray(self, frame, model):
        """To the middle of the largest person, with none of the agent's geometry."""
        found = ModelDetector(model, 416, ["person"], 0.4).detect(frame)
        middle = max((each.corners for each in found), key=lambda box: np.ptp(box[:, 1])).mean(axis=0)
        ray = np.append(cv2.undistortPoints(middle[None, None], self.matrix, np.array(self.terms)), 1) @ self.axes
        return ray / np.linalg.norm(ray)


class Every(OpenCvCamera):
    last = None

    def read(self):
        for _ in range(1 if self.last is None else STEP):
            self.last = super().read()
        return self.last


def test_the_person_is_located_within_25_cm_of_where_the_published_calibration_puts_them(tmp_path):
    model, folder = real_weights(), shared("field-data/video/pose2sim")
    cameras = [Published(each, folder) for each in ElementTree.parse(folder / "Calib.qca.txt").iter("camera")]
    plan = layout([(each.place[:2] + CORNER).tolist() for each in cameras], k=3, sense_m=7, radio_m=15, size=(10, 10))
    log, clock, expected = RunLog.create(tmp_path / "run", plan), Clock(1_800_000_000.0), []
    with collecting(log, listen="mqtt://127.0.0.1:0", clock=clock) as collector:
        settings = [each.settings(tmp_path / f"{n}.json", model) for n, each in enumerate(cameras)]
        drivers = [Drivers(Every(each)) for each in settings]
        configs = [NodeConfig(node.id, collector.url, each) for node, each in zip(plan.nodes, settings, strict=True)]
        agents = [Agent(*each, clock=clock) for each in zip(configs, drivers, strict=True)]
        settle(agents)
        for _ in range(4):
            clock.now += 5
            for agent in agents:
                agent.sample()
                agent.flush()
            settle(agents)
            rays = [camera.ray(each.camera.last, model) for camera, each in zip(cameras, drivers, strict=True)]
            across = [np.eye(3) - np.outer(ray, ray) for ray in rays]
            nearest = np.linalg.solve(sum(across), sum(a @ c.place for a, c in zip(across, cameras, strict=True)))
            expected.append(nearest[:2] + CORNER)
        for agent in agents:
            agent.close()
    found = [each for each in locate(log.folder, label="person").found if each.confirmed]
    errors_m = [math.dist((each.x, each.y), place) for each, place in zip(found, expected, strict=True)]
    print("errors in metres:", np.round(errors_m, 3))
    assert max(errors_m) < 0.25
