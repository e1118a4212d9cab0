import subprocess

import cv2
import numpy as np
import pytest

from agent.config import CameraConfig
from agent.drivers.markers import MarkerDetector
from agent.lens import Lens
from fieldnet.survey.printing import side_for_m
from fieldnet.survey.sheets import FOOT_MM, MARGIN_MM, PAPERS_MM, lay_out
from tests.fieldnet.survey.yard import yard_plan
from tests.support import program

PX_PER_MM = 2


@pytest.fixture
def plan(tmp_path):
    yard_plan().save(tmp_path / "plan.json")
    return tmp_path / "plan.json"


def printed(pdf, first_page=2):
    command = [
        program("pdftoppm"),
        "-gray",
        "-r",
        str(25.4 * PX_PER_MM),
        "-f",
        str(first_page),
        pdf,
        pdf.parent / "page",
    ]
    subprocess.run(command, check=True)
    return [cv2.imread(str(page), cv2.IMREAD_GRAYSCALE) for page in sorted(pdf.parent.glob("page-*.pgm"))]


def glued(sheets, layout):
    """The four faces in a row: each sheet cut at its top and left margins and laid over the ones before."""
    face, margin = round(layout.face_mm * PX_PER_MM), round(MARGIN_MM * PX_PER_MM)
    strip = np.full((face + 2000, 4 * face + 2000), 255, np.uint8)
    for sheet, piece in zip(sheets, layout.pieces, strict=True):
        left = round((piece.first_face * layout.face_mm + piece.column * layout.tile_mm[0]) * PX_PER_MM)
        top, cut = round(piece.row * layout.tile_mm[1] * PX_PER_MM), sheet[margin:, margin:]
        strip[top : top + cut.shape[0], left : left + cut.shape[1]] = cut
    return strip[:face, : 4 * face]


def found(image, dictionary="4X4_250"):
    """The id and the side in millimetres of each marker."""
    sides = [(id, np.ptp(corners, axis=0).mean()) for id, corners, *_ in MarkerDetector(dictionary).detect(image)]
    return [(id, side / PX_PER_MM) for id, side in sides]


@pytest.mark.parametrize(
    ("side_mm", "paper", "dictionary"),
    [(40, "a4", "4X4_250"), (90, "letter", "APRILTAG_36h11"), (200, "a3", "4X4_250"), (225, "a4", "4X4_250")],
)
def test_printed_and_glued_it_decodes_on_four_faces_at_the_stated_size(plan, cli, side_mm, paper, dictionary):
    pdf = plan.parent / "m.pdf"
    options = ["--side", side_mm / 1000, "--paper", paper, "--dictionary", dictionary, "--marker", 23]
    pages = cli("survey", "markers", plan, "-o", pdf, *options, "--json").json["pages"]
    sheets, layout = printed(pdf), lay_out(side_mm, 6 if dictionary == "4X4_250" else 8, paper)
    assert len(sheets) == pages - 1
    assert sorted(sheets[0].shape) == pytest.approx(np.array(PAPERS_MM[paper]) * PX_PER_MM, abs=1.1)
    assert found(glued(sheets, layout), dictionary) == [(23, pytest.approx(side_mm, abs=1))] * 4


def test_the_default_size_decodes_at_the_sensing_radius_from_every_side(plan, cli):
    side_m, pdf = side_for_m(4, CameraConfig()), plan.parent / "m.pdf"
    cli("survey", "markers", plan, "-o", pdf, "--side", side_m, "--paper", "a3")
    strip = glued(printed(pdf), lay_out(side_m * 1000, 6, "a3"))
    scale = Lens.of(CameraConfig(), 1640, 1232).focal_px / 4000 / PX_PER_MM  # Of the print, in a frame from 4 m.
    for turn in np.radians([1, 15, 30, 45, 60, 89]):
        widths = [round(len(strip) * share) for share in (np.cos(turn), np.sin(turn))]
        faces = [
            cv2.resize(face, (width, len(strip)))
            for face, width in zip(np.array_split(strip, 4, 1), widths, strict=False)
        ]
        scene = np.pad(np.hstack(faces), 900, constant_values=120)
        assert {id for id, _ in found(cv2.resize(scene, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA))} == {0}


def test_each_stop_gets_its_own_marker(plan, cli):
    run = plan.parent / "run"
    stops = cli("survey", "start", run, "--plan", plan, "--size", 3, "--weak", 0, "--json").json["stops"]
    assert "so small a marker" in cli("survey", "markers", run, "--each", "--side", 0.04).out
    assert [found(sheet)[0][0] for sheet in printed(run / "markers.pdf")] == [stop["marker"] for stop in stops]


def test_a_marker_too_large_to_print_is_refused_and_the_advice_works(plan, cli):
    pdf = plan.parent / "m.pdf"
    refused = cli("survey", "markers", plan, "-o", pdf)
    assert (refused.code, pdf.exists()) == (2, False)
    assert "5.34 m" in refused.err and "--pattern" in refused.err
    assert cli("survey", "markers", plan, "-o", pdf, "--pattern", "--marker", 5).code == 0
    assert [id for id, _ in found(cv2.medianBlur(printed(pdf, 1)[0], 5))] == [5]
    assert "--paper a2" in cli("survey", "markers", plan, "-o", pdf, "--side", 1.1).err


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--side", "nan"], "should be a length"),
        (["--side", 0.001], "20 mm or more"),
        (["--paper", "a9"], "unknown paper"),
        (["--marker", 250], "0 to 249"),
        (["--dictionary", "QR"], "no marker dictionary"),
        (["--resolution", "big"], "2592x1944"),
        (["--resolution", "10x10"], "2592x1944"),
        (["--each"], "no stops yet"),
    ],
)
def test_bad_options_are_refused(plan, cli, options, cause):
    outcome = cli("survey", "markers", plan, "-o", plan.parent / "m.pdf", *options)
    assert outcome.code == 2 and cause in outcome.err


def test_every_layout_stays_within_the_printable_area():
    for paper in PAPERS_MM:
        for side_mm in range(20, 550, 7):
            layout = lay_out(side_mm, 6, paper)
            assert layout.tile_mm[0] * layout.faces_a_sheet <= layout.page_mm[0] - 2 * MARGIN_MM + 1e-9
            assert layout.tile_mm[1] <= layout.page_mm[1] - MARGIN_MM - FOOT_MM + 1e-9
