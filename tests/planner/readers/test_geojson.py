"""GeoJSON, and through it what all vector formats share: projection, mending, filters, regions and roles."""

import json

import pytest
import shapely
from shapely import LineString, Point, Polygon, box

from planner.mission import load_site
from planner.readers.formats import FORMATS
from tests.planner.readers.drawn import (
    HOUSE,
    LAT,
    LON,
    REGION,
    degrees,
    notes,
    projected,
    read,
    refusal,
    same,
    write_geojson,
    yard,
)

MARKED = (REGION, {"role": "region"})


@pytest.mark.parametrize("lon, lat", [(14.4, 50.1), (-78.5, -0.0001), (25, 78), (179.9999, -17)])
def test_metres_are_true_anywhere(tmp_path, lon, lat):
    site = read(write_geojson(tmp_path / "a.geojson", MARKED, HOUSE, place=lambda shape: degrees(shape, lon, lat)))
    assert same(site.region, REGION) and same(site.obstacles, HOUSE)
    assert (site.georef.lon, site.georef.lat) == pytest.approx((lon, lat), abs=1e-7)
    assert site.notes == ()


def test_obstacles_past_the_region_are_kept_whole_and_distant_ones_dropped(tmp_path):
    site = read(yard(tmp_path, box(45, -10, 70, -5), box(900, 0, 910, 10)))
    assert site.obstacles.area == pytest.approx(500 + 125, abs=0.1)
    assert site.ground.area == pytest.approx(6000 - 500 - 25, abs=0.1)


def test_without_a_region_the_bounding_box_is_used_and_said(tmp_path):
    site = read(write_geojson(tmp_path / "a.geojson", HOUSE, box(-20, -20, -10, -10)))
    assert site.region.area == pytest.approx(60 * 40, abs=0.5)
    assert "bounding box" in notes(site)


def test_faults_are_mended_and_counted(tmp_path):
    bow_tie = Polygon([(-40, -20), (-30, -10), (-30, -20), (-40, -10)])
    path = yard(tmp_path, bow_tie, box(35, 0, 45, 10), box(0, 0, 5, 5), Point(1, -9))
    data = json.loads(path.read_text())
    data["features"][4]["geometry"]["coordinates"][0][1].append(12.5)
    for position in data["features"][3]["geometry"]["coordinates"][0]:
        position.append(7)
    data["features"].append({"type": "Feature", "geometry": None})
    path.write_text(json.dumps(data))
    site = read(path)
    assert site.obstacles.is_valid and site.obstacles.area == pytest.approx(500 + 50 + 50 + 25, abs=0.1)
    for said in ("Mended 1 invalid", "Merged 2 overlapping", "flattened: 1", "Ignored 1 point", "Skipped 1 feature"):
        assert said in notes(site)


def test_lines_are_walls(tmp_path):
    site = read(write_geojson(tmp_path / "a.geojson", MARKED, LineString([(0, 0), (10, 0)])), wall_m=0.4)
    assert same(site.obstacles, box(-0.2, -0.2, 10.2, 0.2))


def test_swapped_axes_are_named_and_can_be_undone(tmp_path):
    def swapped(shape):
        return shapely.transform(degrees(shape, 139.7, 35.7), lambda xy: xy[:, ::-1])

    path = write_geojson(tmp_path / "a.geojson", MARKED, HOUSE, place=swapped)
    assert "--axis-order lat,lon" in refusal(path)
    assert same(read(path, axis_order="lat,lon").obstacles, HOUSE)


def test_projected_coordinates_need_a_crs(tmp_path):
    path = write_geojson(tmp_path / "a.geojson", MARKED, HOUSE, place=lambda shape: projected(shape, 32633))
    assert "--crs" in refusal(path)
    assert "not a known CRS" in refusal(path, crs="UTM please")
    assert "outside the area" in refusal(path, crs="EPSG:32633", axis_order="lat,lon")
    assert same(read(path, crs="EPSG:32633").obstacles, HOUSE)
    assert "look like degrees" in refusal(yard(tmp_path), crs="EPSG:32633")


def test_a_declared_crs_is_honoured(tmp_path):
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::3857"}}
    site = read(write_geojson(tmp_path / "a.json", MARKED, HOUSE, place=lambda s: projected(s, 3857), crs=crs))
    assert same(site.obstacles, HOUSE) and "too long" in notes(site)


def test_plain_metres_are_not_taken_for_degrees(tmp_path):
    path = write_geojson(tmp_path / "a.geojson", MARKED, HOUSE, place=lambda shape: shape)
    assert "--units m" in refusal(path)
    site = read(path, units="ft")
    assert site.georef is None and site.obstacles.area == pytest.approx(500 * 0.3048**2)


@pytest.mark.parametrize(
    "conditions, area_m2",
    [("Type=Shed", 4), ("type!=shed", 509), ("type=shed,hut", 13), ("floor", 9), (("type", "floor=2"), 9)],
)
def test_filters_choose_obstacles_and_leave_the_region(tmp_path, conditions, area_m2):
    path = yard(tmp_path, (box(0, 0, 2, 2), {"type": "shed"}), (box(-9, 0, -6, 3), {"type": "hut", "floor": 2.0}))
    site = read(path, filter=conditions)
    assert site.obstacles.area == pytest.approx(area_m2, abs=0.1) and same(site.region, REGION)


def test_a_filter_that_would_drop_every_obstacle_is_refused(tmp_path):
    path = yard(tmp_path, (box(0, 0, 2, 2), {"type": "shed"}))
    assert "Did you mean 'type'" in refusal(path, filter="tpye=shed")
    assert "Values of 'type': shed" in refusal(path, filter="type=barn")


def test_a_boundary_or_box_replaces_the_region(tmp_path):
    part = box(-20, -25, 20, 25)
    fence = write_geojson(tmp_path / "fence.geojson", part.exterior)
    assert same(read(yard(tmp_path), boundary=fence).region, part)
    assert same(read(yard(tmp_path), bbox=degrees(part).bounds).region, part)
    assert "no area" in refusal(yard(tmp_path), boundary=write_geojson(fence, LineString([(0, 0), (5, 5)])))
    assert "not a box" in refusal(yard(tmp_path), bbox=(LON + 1, LAT, LON, LAT + 1))


def test_a_boundary_in_degrees_suits_a_projected_map(tmp_path):
    path = write_geojson(tmp_path / "a.geojson", HOUSE, place=lambda shape: projected(shape, 32633))
    assert same(read(path, crs="EPSG:32633", boundary=write_geojson(tmp_path / "b.geojson", REGION)).obstacles, HOUSE)


def test_roles_make_zones_and_standing_nodes(tmp_path):
    path = yard(
        tmp_path,
        (box(-50, -30, -40, -20), {"role": "water"}),
        (box(-30, -30, -20, -20), {"Role": "No-Go"}),
        (box(-10, -30, 0, -20), {"role": "cover", "k": "0"}),
        (box(-10, 20, 0, 30), {"role": "cover", "k": 5.0}),
        (LineString([(0, 0), (0, 9)]), {"role": "mount"}),
        (Point(-5, 5), {"role": "base"}),
        (Point(-7, 2), {"role": "sensor", "name": "<gate>", "heading_deg": 90}),
    )
    found = load_site(path)
    assert [zone.kind for zone in found.site.zones] == ["water", "no_go", "cover", "cover", "mount"]
    assert same(found.site.obstacles, HOUSE)
    assert {k: round(ground.area) for k, ground in found.site.demand(2)} == {5: 100, 2: 5200}
    assert found.base == "base"
    assert [(node.id, node.role, round(node.x, 2), node.heading_deg) for node in found.standing] == [
        ("base", "relay", -5, None),
        ("<gate>", "sensor", -7, 90),
    ]


@pytest.mark.parametrize(
    "shape, said, message",
    [
        (box(0, 0, 1, 1), {"role": "regoin"}, "Did you mean 'region'"),
        (box(0, 0, 1, 1), {"role": "cover"}, "whole number k"),
        (box(0, 0, 1, 1), {"role": "base"}, "not one point"),
        (Point(0, 0), {"role": "water"}, "encloses no area"),
        (box(-60, -60, 60, 60), {}, "no open ground"),
    ],
)
def test_unusable_features(tmp_path, shape, said, message):
    assert message in refusal(yard(tmp_path, (shape, said)))


def test_walkable_leaves_out_courtyards_and_cracks_but_keeps_corners(tmp_path):
    cracked = box(-40, 0, -20, 20).difference(box(-35, 5, -25, 15)).difference(box(-30, 14, -29.9, 21))
    gated = box(-40, -25, -20, -5).difference(box(-35, -20, -25, -10)).difference(box(-30, -11, -29, 0))
    site = read(yard(tmp_path, cracked, gated), walkable=True)
    assert site.open_ground.area - site.ground.area == pytest.approx(200.5, abs=0.1)
    for inside in (Point(25, 10), Point(-30, 10)):
        assert site.zone("no_go").contains(inside) and not site.ground.contains(inside)
    assert site.ground.contains(shapely.MultiPoint([(-34.98, -19.98), (-49.98, -29.98)]))


def test_ground_round_a_standing_node_can_be_walked_to(tmp_path):
    assert read(yard(tmp_path, (Point(25, 10), {"role": "relay"})), walkable=True).zones == ()


def test_a_flag_of_another_format_is_said_to_be_ignored(tmp_path):
    assert "no use for it: --scale" in notes(read(yard(tmp_path), scale_m=0.1))


@pytest.mark.parametrize("suffix", [*(suffix for each in FORMATS for suffix in each.suffixes), ".toml", ".docx"])
@pytest.mark.parametrize("content", [None, b"", b"hello\n", bytes(range(256)), b'{"a": 1}', b"PK\3\4", b"<a/>"])
def test_a_missing_or_wrong_file_gets_one_line(cli, tmp_path, suffix, content):
    path = tmp_path / f"site{suffix}"
    if content is not None:
        path.write_bytes(content)
    outcome = cli("site", "show", path, "-o", tmp_path / "out.png")
    assert outcome.code == 2 and outcome.err.count("\n") == 1 and str(path) in outcome.err


@pytest.mark.parametrize(
    "geometry",
    [
        '{"type": "Polygon", "coordinates": [[[1, 2]]]}',
        '{"type": "Polygon", "coordinates": "x"}',
        '{"type": "Blob", "coordinates": [1, 2]}',
        '{"type": "Polygon", "coordinates": [[[1, 2], [NaN, 2], [2, 3], [1, 2]]]}',
        '{"type": "Polygon", "coordinates": [[[1, 2], [1e999, 2], [2, 3], [1, 2]]]}',
        "7",
    ],
)
def test_damaged_geometry(tmp_path, geometry):
    (tmp_path / "a.geojson").write_text(f'{{"type": "Feature", "geometry": {geometry}}}')
    assert "Correct or remove" in refusal(tmp_path / "a.geojson")
