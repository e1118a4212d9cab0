"""Lenses and detectors."""

import cv2
import numpy as np
import pytest

from agent.circle import find_circle
from agent.config import CameraConfig
from agent.drivers.detectors import detectors_for
from agent.drivers.markers import MarkerDetector, distinct_ids
from agent.drivers.model import ModelDetector
from agent.drivers.motion import MotionDetector
from agent.errors import AgentError
from agent.lens import Lens
from tests.agent.scenes import colour_model, render
from tests.support import shared


def photo(name):
    return cv2.imread(str(shared(f"field-data/images/{name}.jpg")))


@pytest.mark.parametrize(
    ("lens", "facing", "pixel", "bearing_deg", "elevation_deg"),
    [
        ("fisheye", "up", (100, 0), 30, 0),
        ("fisheye", "up", (200, 100), 300, 0),  # As on a star chart, east is on the left.
        ("fisheye", "up", (100, 150), 210, 45),
        ("fisheye", "down", (200, 100), 120, 0),
        ("fisheye", "level", (150, 100), 75, 0),
        ("mirror", "up", (150, 100), 300, -45),
        ("pinhole", "level", (200, 100), 75, 0),
        ("pinhole", "level", (100, 0), 30, 45),
    ],
)
def test_directions_worked_by_hand(lens, facing, pixel, bearing_deg, elevation_deg):
    fov_deg = 90 if lens == "pinhole" else 180
    camera = CameraConfig(lens=lens, facing=facing, fov_deg=fov_deg, circle_px=(100, 100, 100), heading_deg=30)
    assert Lens.of(camera, 201, 201).direction(*pixel) == pytest.approx((bearing_deg, elevation_deg), abs=1e-6)


def test_a_fisheye_sees_past_ninety_degrees_and_no_further_than_its_rim():
    lens = Lens.of(CameraConfig(), 1640, 1232)
    assert lens.direction(*lens.project(200, -14)) == pytest.approx((200, -14))
    assert np.isnan(lens.project(200, -16)).all()


@pytest.mark.parametrize(
    "settings", [{}, {"facing": "down"}, {"lens": "mirror", "fov_deg": 240}, {"lens": "pinhole", "fov_deg": 100}]
)
def test_a_rendered_marker_is_found_at_its_bearing_and_size(settings):
    camera = CameraConfig(heading_deg=100, **settings)
    lens = Lens.of(camera, 700, 700)
    (found,) = detectors_for(camera)[0].detect(render(lens, 700, 42, bearing_deg=130, distance_m=5, side_m=1))
    bearing_deg, size_deg = lens.measure(found.corners)
    assert found.label == 42 and bearing_deg == pytest.approx(130, abs=0.3) and size_deg == pytest.approx(11.4, abs=0.6)


@pytest.mark.parametrize(
    ("name", "dictionary", "ids"),
    [
        ("403", "5X5_1000", [403]),
        ("singlemarkersoriginal", "DICT_6X6_250", [23, 40, 62, 98, 124, 203]),
        ("chocclusion_original", "6X6_250", [*range(11), 12, 15]),
        ("fisheye_apriltags_floor", "APRILTAG_36h11", [1, 2]),
    ],
)
def test_markers_in_photos(name, dictionary, ids):
    assert sorted(each.label for each in MarkerDetector(dictionary).detect(photo(name))) == ids


def test_tags_are_placed_in_the_frame_also_through_a_mirror():
    image = photo("fisheye_apriltags_floor")
    for mirrored, x_px in ((False, 341), (True, 1599 - 341)):
        found = MarkerDetector("APRILTAG_36h11", mirrored).detect(cv2.flip(image, 1) if mirrored else image)
        assert min(found, key=lambda each: each.label).corners.mean(axis=0) == pytest.approx((x_px, 1265), abs=5)


def test_no_photo_shows_a_marker_that_a_survey_would_use():
    detector, usable = MarkerDetector("4X4_250"), set(distinct_ids("4X4_250"))
    found = {
        each.label for path in shared("field-data/images").glob("*.jpg") for each in detector.detect(photo(path.stem))
    }
    assert found <= {17} and not found & usable and len(usable) > 200  # 17 is an icon printed on a box.


@pytest.mark.parametrize(
    ("name", "centre"),
    [
        ("fisheye_apriltags_floor", (798, 794)),  # From its calibration.
        ("catadioptric_omniunwarp", (674 + 310, 546)),  # From its calibration, made on the middle 1300 columns.
        ("fisheye_theta_person_outdoor", (478, 478)),  # This and the next are model-labelled.
        ("catadioptric_opencv_sample", (315, 217)),
        ("403", None),
        ("chocclusion_original", None),
        ("singlemarkersoriginal", None),
    ],
)
def test_image_circles_in_photos(name, centre):
    image = photo(name)
    circle = find_circle(image)
    assert circle is None if centre is None else circle[:2] == pytest.approx(centre, abs=0.01 * len(image))


def test_an_image_circle_that_is_off_centre_and_cut_by_the_frame():
    rng = np.random.default_rng(5)
    picture = cv2.resize(rng.integers(40, 255, (12, 16), np.uint8), (800, 600))
    disc = cv2.circle(np.zeros((600, 800), np.uint8), (430, 280), 320, 1, -1)
    assert find_circle(picture * disc) == pytest.approx((430, 280, 320), abs=4)
    assert find_circle(picture) is None and find_circle(picture * 0) is None


def test_motion_is_what_moves_not_noise_or_the_exposure():
    rng, detector = np.random.default_rng(6), MotionDetector()
    scene = cv2.resize(rng.integers(60, 160, (9, 12), np.uint8), (960, 720))

    def look(image):
        return detector.detect(image + rng.integers(0, 5, image.shape, np.uint8))

    assert [look(scene) for _ in range(10)] == [[]] * 10
    (found,) = look(cv2.rectangle(scene.copy(), (600, 200), (640, 300), 240, -1))
    assert found.label == "motion" and found.corners.mean(axis=0) == pytest.approx((620, 250), abs=4)
    assert [look(scene + 60) for _ in range(10)] == [[]] * 10


@pytest.mark.parametrize("objectness", [False, True])
def test_an_onnx_model_in_either_layout(tmp_path, objectness):
    (tmp_path / "model.onnx").write_bytes(colour_model(objectness))
    frame = np.zeros((480, 640, 3), np.uint8)
    frame[160:320, 320:480, 2] = frame[:160, :160, 0] = 255
    for labels, expected in (
        (("person", "car"), {"person": (400, 240), "car": (80, 80)}),
        (("", "car"), {"car": (80, 80)}),
    ):
        found = ModelDetector(str(tmp_path / "model.onnx"), 64, labels, 0.5).detect(frame)
        assert {each.label: tuple(each.corners.mean(axis=0).round()) for each in found} == expected


def test_a_file_that_is_no_model(tmp_path):
    (tmp_path / "model.onnx").write_text("not a model")
    with pytest.raises(AgentError, match="cannot run"):
        ModelDetector(str(tmp_path / "model.onnx"), 64, ["person"], 0.5).detect(np.zeros((64, 64), np.uint8))
