"""Cell maps, ROS maps and floor-plan images."""

import math

import numpy as np
import pytest
import shapely
from PIL import Image
from scipy import ndimage
from shapely import Point, box

from planner.readers.cellmap import outline_cells
from planner.readers.raster import SMOOTHING_M, shrunk_simple, trace_floor
from tests.planner.readers.drawn import notes, read, refusal, same


def test_a_cell_map_has_its_origin_at_the_bottom_left(tmp_path):
    (tmp_path / "a.map").write_bytes(b"type octile\r\nheight 2\r\nwidth 3\r\nmap\r\nT.G\r\nS.@\r\n")
    site = read(tmp_path / "a.map", cell_m=2)
    assert site.region.equals(box(0, 0, 6, 4)) and site.cell_m == 2
    assert site.obstacles.equals(box(0, 2, 2, 4).union(box(4, 0, 6, 2)))
    assert read(tmp_path / "a.map", bbox=(1, 0, 9, 9)).ground.area == 3


@pytest.mark.parametrize(
    "rows, message", [("..\n", "1 row,"), ("..\n.\n", "row 2 has 1"), ("..\n.x\n", "'x'"), ("@@\n@@", "no open ground")]
)
def test_damaged_cell_maps(tmp_path, rows, message):
    (tmp_path / "a.map").write_text(f"type octile\nheight 2\nwidth 2\nmap\n{rows}")
    assert message in refusal(tmp_path / "a.map")


@pytest.mark.parametrize("seed", range(5))
def test_outlines_hold_exactly_their_cells(seed):
    cells = np.random.default_rng(seed).random((15, 20)) < 0.5
    outline = outline_cells(cells)
    y, x = np.mgrid[14.5:0:-1, 0.5:20]
    assert outline.is_valid and outline.area == cells.sum() and (shapely.contains_xy(outline, x, y) == cells).all()


def blobs(seed):
    return ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(120, 120)), 1 + seed % 4) > 0.03


@pytest.mark.parametrize("seed", range(8))
def test_tracing_never_opens_a_blocked_pixel(seed):
    floor, _ = trace_floor(blobs(seed), 0.05, speckle_m=0)
    walls = shapely.transform(outline_cells(blobs(seed)), lambda xy: xy * 0.05)
    assert floor.is_valid and floor.area > 0 and floor.intersection(walls).area < 1e-9


@pytest.mark.parametrize("seed", [2, 3, 7])
def test_simplifying_saves_corners_and_gives_up_only_a_margin(seed):
    exact = outline_cells(~blobs(seed))
    simple = shrunk_simple(exact, 1.5)
    assert shapely.get_num_coordinates(simple) < shapely.get_num_coordinates(exact) / 2
    assert simple.buffer(1e-6).covers(exact.buffer(-2))


def robot_map(folder, extra="origin: [0, 0, 0]", negate=False, name="floor.pgm"):
    """At 5 cm a pixel, a room from 1, 1 to 7, 4 m in unexplored space, with all that a laser leaves behind."""
    grey = np.full((120, 200), 205, np.uint8)
    grey[19:81, 19:141] = 0
    grey[20:80, 20:140] = 254
    grey[30:40, 30:40] = 0  # A cupboard.
    grey[60, 60] = 0  # A speck.
    grey[60:62, 80:82] = 0  # A post.
    grey[30:70:3, 110] = 0  # A glass wall, hit now and then.
    grey[50:52, 140:190] = 254  # A streak through the wall.
    grey[95:110, 20:40] = 254  # Floor seen through a window.
    Image.fromarray((255 - grey if negate else grey)[::-1]).save(folder / "floor.pgm")
    (folder / "floor.yaml").write_text(f"image: {name} \nresolution: 0.05\nnegate: {int(negate)}\n{extra}\n")
    return folder / "floor.yaml"


@pytest.mark.parametrize("negate", [False, True])
def test_a_robot_map_is_cleaned_on_the_safe_side(tmp_path, negate):
    site = read(robot_map(tmp_path, negate=negate))
    assert same(site.ground.envelope, box(1, 1, 7, 4), 1e-6)
    assert site.ground.contains(Point(3.025, 3.025))
    assert site.obstacles.covers(shapely.MultiPoint([(1.75, 1.75), (4.05, 3.05), (5.525, 2.425), (7.3, 2.55), (7, 5)]))
    for said in ("Dropped 1 lone mark", "counts as blocked", "nobody can walk to"):
        assert said in notes(site)


def test_the_cleaning_can_be_turned_off(tmp_path):
    site = read(robot_map(tmp_path), speckle_m=0, walkable=False)
    assert site.obstacles.contains(Point(3.025, 3.025)) and site.ground.contains(Point(1.5, 5))
    assert read(robot_map(tmp_path), unknown="open", walkable=False).ground.contains(Point(9, 1))


def test_the_origin_moves_and_turns_the_map(tmp_path):
    site = read(robot_map(tmp_path, f"origin: [10, 20, {math.pi / 2}]"))
    assert same(site.ground.envelope, box(6, 21, 9, 27), 1e-6)
    assert site.obstacles.contains(Point(10 - 1.75, 20 + 1.75))


def test_unexplored_grey_stays_unexplored_under_a_loose_threshold(tmp_path):
    site = read(robot_map(tmp_path, "origin: [0, 0, 0]\nfree_thresh: 0.25"))
    assert same(site.ground.envelope, box(1, 1, 7, 4), 1e-6) and "free_thresh 0.25" in notes(site)


def test_raw_mode_reads_percentages(tmp_path):
    path = robot_map(tmp_path, "origin: [0, 0, 0]\nmode: raw")
    Image.fromarray(np.repeat([[0, 100, 255, 0]], 20, axis=1).repeat(20, axis=0).astype(np.uint8)).save(
        tmp_path / "floor.pgm"
    )
    assert read(path, walkable=False).ground.area == pytest.approx(2)


def test_an_image_is_looked_for_beside_its_yaml(tmp_path):
    assert "beside the YAML" in notes(read(robot_map(tmp_path, name="/home/robot/maps/floor.pgm")))
    assert "'other.pgm' is missing" in refusal(robot_map(tmp_path, name="other.pgm"))
    assert "'origin' is missing" in refusal(robot_map(tmp_path, ""))
    assert "floor.yaml instead" in refusal(tmp_path / "floor.pgm")


@pytest.mark.parametrize("mode", ["RGB", "1", "RGBA", "I;16"])
def test_a_floor_plan_image_needs_a_scale_and_loses_its_margin(tmp_path, mode):
    dark = np.zeros((200, 300), bool)
    dark[20:120, 20:220] = True
    dark[23:117, 23:217] = dark[20:23, 100:120] = False
    dark[20:90, 150] = True
    images = {
        "RGBA": lambda: Image.fromarray(np.dstack([0 * dark] * 3 + [255 * dark]).astype(np.uint8)),
        "I;16": lambda: Image.fromarray(np.where(dark, 9000, 65535).astype(np.uint16)),
    }
    images.get(mode, lambda: Image.fromarray(~dark).convert(mode))().save(tmp_path / "a.png")
    assert "--scale" in refusal(tmp_path / "a.png")
    site = read(tmp_path / "a.png", scale_m=0.05)
    assert same(site.region, box(1, 4, 11, 9), SMOOTHING_M + 0.02)
    assert site.obstacles.covers(Point(7.525, 7)) and site.ground.covers(shapely.MultiPoint([(3, 5), (9, 8)]))
    assert read(tmp_path / "a.png", scale_m=0.05, bbox=(0, 0, 15, 10)).ground.covers(Point(14, 1))
