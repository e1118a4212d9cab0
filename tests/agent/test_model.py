"""Telling models apart, and where and when one looks."""

import cv2
import numpy as np
import pytest

from agent.config import CameraConfig
from agent.drivers.finds import Find, distinct
from agent.drivers.model import SWEEP_LOOKS, ModelDetector
from agent.drivers.network import Network
from agent.errors import AgentError
from agent.images import box_corners
from agent.lens import Lens
from agent.unwarp import Strip, View
from tests.agent.scenes import colour_model, plain_model

SIZE_PX = 480


def table(rows, columns, *row):
    return np.tile(np.array([*row, *[0] * (columns - len(row))], float), (1, rows, 1))


def test_yolox_is_decoded_on_its_grids_from_blue_first_levels(tmp_path):
    output, by_blue = table(84, 7), table(84, 7)
    cell = 64 + 4 * 1 + 2  # Of the grid of stride 16: row 1, column 2.
    output[0, cell, :5], by_blue[0, cell, 5] = (0.5, 0.25, 0, np.log(2), 0.9), 1 / 255
    (tmp_path / "x.onnx").write_bytes(plain_model(output, by_blue))
    frame = np.full((128, 128, 3), (204, 0, 0), np.uint8)
    (found,) = ModelDetector(str(tmp_path / "x.onnx"), 320, ["person"], 0.4).detect(frame)
    assert found.score == pytest.approx(0.72) and found.corners[[0, 2]].round().tolist() == [[64, 8], [96, 72]]


@pytest.mark.parametrize(
    ("output", "cause"),
    [
        (np.zeros((1, 85, 2, 2)), "1 × 85 × 2 × 2 is not a table"),
        (np.zeros((1, 1000)), "not a table"),
        (table(300, 6, 1, 1, 30, 30, 0.5), "NMS"),
        (table(84, 56, 9, 9, 9, 9, 0.5, 33).transpose(0, 2, 1), "more than boxes and scores"),
        (table(120, 20, 0.5, 0.5, 0.1, 0.1, 0.5), "not in pixels"),
        (table(84, 9, 30, 30, 9, 9, 0.5), "input that it wants is unknown"),
    ],
)
def test_other_models_are_refused_with_the_cause(output, cause):
    with pytest.raises(AgentError, match=f"m.onnx is no YOLOX, .*{cause}"):
        Network("m.onnx", 64, plain_model(output))


@pytest.mark.parametrize("data", [b"", b"<html>", bytes(999), colour_model(True)[:-99]], ids=range(4))
def test_a_broken_file_is_not_blamed_on_opencv(data):
    with pytest.raises(AgentError, match="not a whole ONNX file"):
        Network("m.onnx", 64, data)


@pytest.mark.parametrize(("version", "words"), [("4.6.0", "4.6.0 is too old"), ("4.10.0", "4.10.0 cannot run")])
def test_a_sound_model_that_opencv_cannot_load(monkeypatch, version, words):
    monkeypatch.setattr(cv2, "__version__", version)
    with pytest.raises(AgentError, match=words):
        Network("m.onnx", 64, colour_model(False).replace(b"Transpose", b"Trenspose"))


class Red:
    """Stands in for a network of YOLOX-Nano's size, to which each red patch is a person."""

    width_px = height_px = 416

    def blank(self):
        return np.zeros((416, 416, 3), np.uint8)

    def run(self, image):
        boxes = [np.zeros((0, 4))]
        for top in (0, 208):
            red = cv2.inRange(image[top : top + 208], (0, 0, 200), (60, 60, 255))
            x, y, width, height = cv2.connectedComponentsWithStats(red)[2][1:, :4].T
            boxes.append(np.column_stack([x, y + top, x + width, y + top + height]))
        return np.vstack(boxes).astype(float), np.full((sum(map(len, boxes)), 1), 0.9)


@pytest.fixture
def detector(monkeypatch):
    monkeypatch.setattr("agent.drivers.model.Network", lambda *_: Red())
    return ModelDetector("red", 416, ["person"], 0.4)


def scene(people=(), light=1.0, **settings):
    """Each person is a bearing, the elevations of feet and head, and a width."""
    lens = Lens.of(CameraConfig(**settings), SIZE_PX, SIZE_PX)
    grey = cv2.resize(np.random.default_rng(0).integers(70, 170, (20, 20), np.uint8), (SIZE_PX, SIZE_PX))
    frame = cv2.cvtColor((grey * light).astype(np.uint8), cv2.COLOR_GRAY2BGR)
    bearings, elevations = lens.direction(*np.meshgrid(np.arange(SIZE_PX), np.arange(SIZE_PX)))
    for bearing_deg, low_deg, high_deg, width_deg in people:
        beside = np.abs((bearings - bearing_deg + 180) % 360 - 180)
        frame[(beside < width_deg / 2) & (elevations > low_deg) & (elevations < high_deg)] = (0, 0, 255)
    return View(frame, lens)


def bearings(view, found):
    return sorted(view.lens.measure(each.corners)[0] for each in found)


@pytest.mark.parametrize(
    ("settings", "shape"),
    [({}, (-5, 5, 3)), ({}, (-12, 35, 14)), ({"facing": "down"}, (-55, -25, 14)), ({"lens": "mirror"}, (-25, -10, 5))],
)
def test_one_person_is_one_object_also_across_strips(detector, settings, shape):
    places = [45, 105, 183, 270, 345]
    view = scene([(place, *shape) for place in places], heading_deg=0, **settings)
    assert bearings(view, detector.look(view)) == pytest.approx(places, abs=1.5)


@pytest.mark.parametrize("turns", range(4))
def test_a_rolled_ordinary_camera_shows_the_model_people_upright(detector, monkeypatch, turns):
    run = Red.run

    def upright_only(self, image):
        boxes, scores = run(self, image)
        return boxes, scores * (boxes[:, 3:] - boxes[:, 1:2] > boxes[:, 2:3] - boxes[:, :1]) * (boxes[:, 1:2] < 60)

    monkeypatch.setattr(Red, "run", upright_only)
    frame = np.zeros((600, 800, 3), np.uint8)
    frame[100:300, 600:660] = (0, 0, 255)
    frame = np.ascontiguousarray(np.rot90(frame, turns))
    lens = Lens.of(CameraConfig(lens="pinhole", roll_deg=(0, 90, 180, -90)[turns]), *frame.shape[1::-1])
    (found,) = detector.look(View(frame, lens))
    assert found.corners.mean(axis=0) == pytest.approx(np.argwhere(frame[..., 2]).mean(axis=0)[::-1], abs=3)
    assert 0 < lens.measure(found.corners)[0] < 31


def test_a_mirror_does_not_take_its_own_camera_for_a_person(detector):
    below = [(0, -91, -80, 361)]
    assert detector.look(scene(below, facing="down")) and not detector.look(scene(below, lens="mirror"))


def test_a_head_that_a_strip_cuts_off_is_no_second_person():
    lens = Lens.of(CameraConfig(), SIZE_PX, SIZE_PX)
    strip, other = (Strip(lens, 0, 0.2, 400, 200, 400) for _ in range(2))
    body = Find("person", 0.6, box_corners(100, 10, 60, 150), strip)
    cut, whole = (Find("person", 0.5, box_corners(135, top, 60, 60), other) for top in (0, 5))
    assert distinct([cut, body]) == [body] and distinct([whole, body]) == [body, whole]


def test_it_looks_where_something_changed_and_remembers_who_stands_still(detector):
    assert detector.look(scene()) == [] and detector.passes == 9
    assert detector.look(scene(light=0.8)) == [] and detector.passes == 9
    there = scene([(90, -5, 5, 3)])
    assert len(detector.look(there)) == 1 and detector.passes <= 11
    before = detector.passes
    assert [len(detector.look(there)) for _ in range(2 * SWEEP_LOOKS)] == [1] * 2 * SWEEP_LOOKS
    assert detector.passes == before + 2 and detector.look(scene()) == []


def test_the_sweep_finds_someone_whose_coming_went_unnoticed(detector, monkeypatch):
    detector.look(scene())
    monkeypatch.setattr("agent.tiles.Memory.differs", lambda *_: False)
    there = scene([(300, -3, 0, 12)])
    assert [len(detector.look(there)) for _ in range(9 * SWEEP_LOOKS)][-1] == 1


def test_a_brief_look_is_one_pass_and_the_next_goes_on(detector):
    there = scene([(30, -5, 5, 3), (270, -5, 5, 3)])
    assert [len(detector.look_briefly(-1, there)) for _ in range(9)][::8] == [1, 2] and detector.passes == 9
