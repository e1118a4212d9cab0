"""Projections, calibration files, strips, and whether a frame looks like its lens."""

import json

import cv2
import numpy as np
import pytest

from agent.calibration import load_calibration
from agent.circle import find_circle
from agent.config import CameraConfig
from agent.drivers.markers import MarkerDetector, marker_cells
from agent.errors import AgentError
from agent.lens import Lens
from agent.optics import Optics
from agent.unwarp import Strip, View, horizon
from fieldnet.survey.printing import side_for_m
from tests.agent.scenes import tube_frame
from tests.support import shared

MATRIX = np.array([(400.0, 0, 410), (0, 405, 290), (0, 0, 1)])
RAYS = np.array([(0.1, 0.2, 1), (-0.7, 0.4, 1), (0.5, -0.5, 1)])  # Right, down and forward.


def level(path, lens="fisheye", size=(800, 600)):
    return Lens.of(CameraConfig(lens=lens, facing="level", calibration=str(path)), *size)


def stored(path, **fields):
    store = cv2.FileStorage(str(path), cv2.FILE_STORAGE_WRITE)
    for name, value in {"image_width": 800, "image_height": 600, "camera_matrix": MATRIX, **fields}.items():
        store.write(name, value)
    store.release()
    return path


def test_an_equisolid_lens_squeezes_its_rim():
    lens = Lens.of(CameraConfig(projection="equisolid"), 1640, 1232)
    assert lens.project(0, 0)[1] == pytest.approx(615.5 - 616 * np.sin(np.pi / 4) / np.sin(np.radians(52.5)))
    assert lens.direction(*lens.project(200, -14)) == pytest.approx((200, -14))
    assert lens.horizon_px == pytest.approx((275, 549), abs=1)


@pytest.mark.parametrize("suffix", ["yml", "xml", "json"])
@pytest.mark.parametrize("kind", ["fisheye", "pinhole"])
def test_an_opencv_calibration_agrees_with_opencv(tmp_path, suffix, kind):
    terms = np.array([-0.2, 0.04, 0.004, -0.003] + [0.01] * (kind == "pinhole"))
    project = cv2.fisheye.projectPoints if kind == "fisheye" else cv2.projectPoints
    expected = project(RAYS[None], np.zeros(3), np.zeros(3), MATRIX, terms)[0].reshape(-1, 2)
    path, world = (
        stored(tmp_path / f"lens.{suffix}", distortion_coefficients=terms[None]),
        RAYS[:, [0, 2, 1]] * (1, 1, -1),
    )
    lens = level(path, kind)
    assert np.column_stack(lens.pixels(world)) == pytest.approx(expected, abs=0.02)
    assert lens.rays(*expected.T) == pytest.approx(world / np.linalg.norm(world, axis=1)[:, None], abs=1e-4)
    assert np.column_stack(level(path, kind, (1600, 1200)).pixels(world)) == pytest.approx(2 * expected + 0.5, abs=0.04)


def test_calibrations_as_ros_and_scripts_write_them(tmp_path):
    terms = [0.1, 0.0, 0.0, 0.0]
    (tmp_path / "a.json").write_text(json.dumps({"K": MATRIX.tolist(), "D": [[each] for each in terms]}))
    ros = (
        f"image_width: 800\nimage_height: 600\n"
        f"camera_matrix:\n  rows: 3\n  cols: 3\n  data: {MATRIX.ravel().tolist()}\n"
        f"distortion_model: equidistant\ndistortion_coefficients:\n  rows: 1\n  cols: 4\n  data: {terms}\n"
    )
    (tmp_path / "b.yaml").write_text(ros, "utf-8-sig", newline="\r\n")
    for name in ("a.json", "b.yaml"):
        assert level(tmp_path / name).project(np.degrees(0.5), 0) == pytest.approx((410 + 400 * 0.5125, 290), abs=0.01)


def test_opencvs_model_of_a_mirror(tmp_path):
    lens = level(stored(tmp_path / "a.xml", distortion_coefficients=np.zeros((1, 4)), xi=1.25))
    assert lens.project(90, 0) == pytest.approx((410 + 400 / 1.25, 290), abs=0.01)


def test_an_ocamcalib_file_agrees_with_its_own_inverse_polynomial():
    path = shared("field-data/images/fisheye_apriltags_floor.calib.txt")
    inverse = [float(word) for word in path.read_text().splitlines()[6].split()[1:]]
    for off_deg in (10, 50, 88):
        radius_px = np.polynomial.polynomial.polyval(np.radians(off_deg - 90), inverse)
        assert level(path, size=(1600, 1600)).project(off_deg, 0) == pytest.approx((798.2 + radius_px, 794.3), abs=0.5)


@pytest.mark.parametrize(
    "text", ["", "5 1 2", "camera_matrix: [1, 2]", "a: [", "[" * 5000, "\0\1", "<a>", "1 0 1 0 1 1 1 0 0 9 9", "- 1"]
)
def test_a_file_that_is_no_calibration_is_named(tmp_path, text):
    (tmp_path / "lens.txt").write_text(text)
    with pytest.raises(AgentError, match=r"lens\.txt: .* Give OCamCalib's"):
        load_calibration(str(tmp_path / "lens.txt"))


def test_a_size_that_is_text_is_not_passed_over(tmp_path):
    with pytest.raises(AgentError, match="not plain numbers"):
        level(stored(tmp_path / "a.yml", image_width="wide", distortion_coefficients=np.zeros((1, 4))))


def test_a_calibration_for_another_shape_is_refused(tmp_path):
    with pytest.raises(AgentError, match="800 × 600, and these are 1920 × 1080"):
        level(stored(tmp_path / "a.yml", distortion_coefficients=np.zeros((1, 4))), size=(1920, 1080))


@pytest.mark.parametrize("settings", [{}, {"facing": "down"}, {"lens": "mirror"}, {"facing": "level"}])
def test_a_strip_is_upright_and_unmirrored(settings):
    lens = Lens.of(CameraConfig(heading_deg=70, **settings), 600, 600)
    frame = cv2.circle(np.zeros((600, 600), np.uint8), np.round(lens.project(70 + 40, 8)).astype(int), 3, 255, -1)
    strip = Strip.between(lens, (0, 60), (-10, 10), 200)
    y, x = np.mean(np.nonzero(View(frame, lens).cut(strip) > 128), axis=1)
    assert (x, y) == pytest.approx((200 * np.radians(40), 200 * (0.176 - 0.141)), abs=1.5)


@pytest.mark.parametrize(("distance_m", "count"), [(1, 3), (1.5, 6), (7, 24)])
def test_the_marker_for_7_m_is_read_through_a_soft_squeezed_lens(distance_m, count):
    side_m = side_for_m(7, CameraConfig())
    frame = tube_frame([(n, 11 + n * 360 / count, distance_m, 37 * n) for n in range(count)], side_m)
    view = Optics(CameraConfig()).view(frame)
    found = {each.label: view.lens.measure(each.corners)[0] for each in MarkerDetector("4X4_250").look(view)}
    assert side_m == pytest.approx(0.5, abs=0.02)
    assert found == pytest.approx({n: 11 + n * 360 / count for n in range(count)}, abs=22 / distance_m)
    assert {each.label for each in MarkerDetector("4X4_250").look(view, (-35, 57))} >= {0}


def woods(seed, ragged_px):
    """Sky within a leafy tree line, through a lens whose rim is out of the frame."""
    rng, (y, x) = np.random.default_rng(seed), np.mgrid[-308:308, -410:410]
    edge = 260 + sum(ragged_px * np.sin(n * np.arctan2(y, x) + rng.uniform(0, 7)) for n in (1, 2, 3, 7, 19))
    leaves = cv2.resize(rng.integers(15, 150, (52, 68), np.uint8), (820, 616), interpolation=cv2.INTER_CUBIC)
    return np.where(np.hypot(x, y) < edge, np.uint8(200), leaves)


def test_neither_a_tree_line_nor_the_horizon_is_the_rim():
    assert [find_circle(woods(seed, ragged_px)) for seed, ragged_px in enumerate((0, 6, 15))] == [None] * 3
    radius = np.hypot(*np.mgrid[-308:308, -410:410])
    plain = np.select([radius < 264, radius < 308], [220, 40]).astype(np.uint8)
    assert find_circle(plain) == pytest.approx((410, 308, 308), abs=2)


@pytest.mark.parametrize(
    ("settings", "rim", "words"),
    [
        ({}, True, ""),
        ({}, False, "no image circle"),
        ({"lens": "pinhole"}, False, ""),
        ({"lens": "pinhole"}, True, "set to pinhole"),
        ({"circle_px": (410, 308, 308)}, True, ""),
        ({"circle_px": (410, 308, 308)}, False, "beyond the circle"),
    ],
)
def test_a_frame_that_is_unlike_its_lens(settings, rim, words):
    frame = cv2.resize(np.random.default_rng(2).integers(60, 250, (12, 16), np.uint8), (820, 616))
    optics = Optics(CameraConfig(**settings))
    optics.view(frame * (np.hypot(*np.mgrid[-308:308, -410:410]) < (308 if rim else 999)))
    assert words in optics.doubt and bool(words) == bool(optics.doubt)
    assert (optics.circle_px is None) == ("lens" in settings or words == "no image circle")


@pytest.mark.parametrize("facing", ["up", "down", "level"])
def test_a_large_strip_is_the_same_from_its_sparse_map(monkeypatch, facing):
    frame = cv2.resize(np.random.default_rng(0).integers(50, 250, (200, 200), np.uint8), (1000, 1000))
    lens = Lens.of(CameraConfig(facing=facing, fov_deg=190, circle_px=(490, 505, 480)), 1000, 1000)
    whole = View(frame, lens).cut(horizon(lens))
    monkeypatch.setattr("agent.unwarp.MAX_MAP_PIXELS", 0)
    assert cv2.absdiff(View(frame, lens).cut(horizon(lens)), whole).max() <= 2


def test_a_large_frame_is_searched_in_parts_that_leave_no_seam():
    frame, lefts = np.full((1944, 2592), 255, np.uint8), [800, 940, 1260, 1590, 1700]
    for marker, left in enumerate(lefts):
        frame[940:1000, left : left + 60] = np.kron(marker_cells("4X4_250", marker), np.ones((10, 10), np.uint8))
    found = MarkerDetector("4X4_250").look(View(frame, Lens.of(CameraConfig(), 2592, 1944)))
    assert sorted((each.label, round(each.corners[:, 0].min(), -1)) for each in found) == list(enumerate(lefts))
