"""`fieldnet detect`."""

from pathlib import Path

import cv2
import numpy as np
import pytest

from tests.agent.scenes import colour_model, frame_with_marker, real_weights
from tests.support import shared


@pytest.fixture(autouse=True)
def desk(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("agent.drivers.detectors.spare_two_cores", lambda: None)
    frame = cv2.cvtColor(frame_with_marker(), cv2.COLOR_GRAY2BGR)
    frame[200:300, 300:] = (0, 0, 255)
    cv2.imwrite("a.png", frame)
    Path("model.onnx").write_bytes(colour_model(objectness=True))
    Path("notes.txt").write_text("Not a picture.\n" * 999)


def test_an_image_gives_things_markers_and_a_drawing(cli):
    flags = "a.png", "--model", "model.onnx", "--lens", "pinhole", "--facing", "level", "--fov", 90
    (frame,) = cli("detect", *flags, "--json").json["frames"]
    expected = {"score": 1, "bearing_deg": 36, "size_deg": 22, "x_px": 346, "y_px": 248}
    assert frame["things"][0].pop("label") == "person"
    assert frame["things"] == [pytest.approx(expected, rel=0.1)] and not Path("a-detected.jpg").exists()
    assert [(each["id"], round(each["y_px"], -1)) for each in frame["markers"]] == [(5, 70)]
    assert "marker 5 at 1°" in cli("detect", *flags).out
    assert cv2.imread("a-detected.jpg")[250, 300, 1] > 150  # The outline is green.


def test_north_is_0_degrees_and_an_unread_family_is_named(cli):
    flags = "detect", "a.png", "--lens", "pinhole", "--fov", 90
    bearing_deg = cli(*flags, "--json").json["frames"][0]["markers"][0]["bearing_deg"]
    said = cli(*flags, "--heading", 359.8 - bearing_deg).out
    assert "marker 5 at 0°" in said and "No marker" not in said
    assert "No marker of APRILTAG_36h11 was read" in cli(*flags, "--dictionary", "APRILTAG_36h11").out


def test_a_video_gives_a_frame_each_with_motion(cli):
    writer = cv2.VideoWriter("a.avi", cv2.VideoWriter.fourcc(*"MJPG"), 2, (400, 400))
    for step in range(10):
        frame = cv2.imread("a.png")
        writer.write(cv2.circle(frame, (20 * step, 350), 9, (0, 0, 0), -1) if step > 6 else frame)
    writer.release()
    done = cli("detect", "a.avi", "-o", "out.mp4", "--json")
    assert [len(frame["things"]) for frame in done.json["frames"]] == [0] * 7 + [1] * 3
    assert "--lens pinhole" in done.err and cv2.VideoCapture("out.mp4").get(cv2.CAP_PROP_FRAME_COUNT) == 10
    assert len(cli("detect", "a.avi", "--interval", 1, "--json").json["frames"]) == 5


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["notes.txt"], "notes.txt: it is not a whole image or video"),
        (["a.png", "--model", "notes.txt"], "not a whole ONNX file"),
        (["a.png", "--model", "none.onnx"], "fieldnet model fetch"),
        (["a.png", "--calibration", "notes.txt"], "OCamCalib"),
        (["a.png", "--lens", "zoom"], "--lens should be one of"),
        (["a.png", "--fov", 400], "--fov = 400"),
        (["a.png", "--circle", "1,2"], "--circle should be a list of 3"),
        (["a.png", "--circle", "820,616,600"], "a.png: the centre of --circle is outside its 400 × 400"),
        (["a.png", "-o", "a.png"], "a.png"),
        (["a.png", "-o", "a.gif"], ".mp4"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(cli, arguments, words):
    done = cli("detect", *arguments)
    assert done.code == 2 and words in done.err and len(list(Path().iterdir())) == 3


@pytest.mark.parametrize(
    ("name", "flags", "place"),
    [("fisheye_theta_person_outdoor", ("--facing", "level", "--roll", 90, "--fov", 190), (542, 726))],
)
def test_the_real_model_finds_the_person_in_a_real_photo(cli, name, flags, place):
    """The places are model-labelled."""
    found = cli("detect", shared(f"field-data/images/{name}.jpg"), "--model", real_weights(), *flags, "--json").json
    people = np.array([(each["x_px"], each["y_px"]) for each in found["frames"][0]["things"]])
    assert np.count_nonzero(np.hypot(*(people - place).T) < 40) == 1
