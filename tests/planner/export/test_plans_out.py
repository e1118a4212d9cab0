"""Pictures, exports, the placement sheet, and checking a user's layout."""

import csv
import json
import math
import re

import networkx as nx
import numpy as np
import pyogrio
import pytest
import shapely
from PIL import Image, ImageColor
from shapely import Point, box

from planner.export import export_plan, picture
from planner.export.tape import Walls
from planner.plan import load_plan
from planner.request import Node, Requirements, SensorType
from planner.review import review_layout
from planner.site import Site
from planner.solve import plan_from_nodes
from tests.planner.readers.drawn import HOUSE, REGION, degrees, read, same, write_geojson, yard

IDS = ["<script>alert(1)</script>", "=1+1", "a/b #,é", "007"]
PLACES = [(-30, 0), (0, 0)]


def layout(site, **camera):
    """It holds, with the link between the first two nodes exactly as long as the radio reaches."""
    request = Requirements(sensors=[SensorType(k=1, sense_m=45, radio_m=30, **camera)], coverage=0.3)
    nodes = [
        Node(id=name, role="sensor", x=x, y=y, heading_deg=90.25 if camera else None)
        for name, (x, y) in zip(IDS[:2], PLACES, strict=True)
    ]
    nodes += [Node(id=IDS[2], role="relay", x=20, y=-15), Node(id=IDS[3], role="relay", x=0, y=-25)]
    plan = plan_from_nodes(site, request, nodes)
    assert plan.notes == ()
    return plan


@pytest.fixture
def plan_path(tmp_path):
    layout(read(yard(tmp_path)), fov_deg=200).save(tmp_path / "plan.json")
    return tmp_path / "plan.json"


@pytest.fixture
def indoor_path(tmp_path):
    layout(Site("<b>hall", REGION, HOUSE)).save(tmp_path / "indoor.json")
    return tmp_path / "indoor.json"


def pixels_of(path, style):
    return (np.asarray(Image.open(path)) == ImageColor.getrgb(style.colour)).all(axis=2).sum()


def test_site_show_draws_to_scale(cli, tmp_path):
    path = yard(tmp_path, (box(-40, -20, -15, -10), {"role": "water"}))
    shown = cli("site", "show", path, "-o", tmp_path / "a.png", "--json").json
    assert (shown["width_m"], shown["height_m"], shown["ground_m2"]) == pytest.approx((100, 60, 5250), abs=0.1)
    ratio = pixels_of(tmp_path / "a.png", picture.OBSTACLE) / pixels_of(tmp_path / "a.png", picture.WATER)
    assert ratio == pytest.approx(500 / 250, rel=0.04)


def test_a_dense_network_is_drawn_with_few_links_that_still_join_it():
    places = np.random.default_rng(0).uniform(0, 5, (40, 2)) + np.repeat([(-20, 0), (0, 0)], 20, axis=0)
    nodes = [Node(id=f"n{number}", role="sensor", x=x, y=y) for number, (x, y) in enumerate(places)]
    request = Requirements(sensors=[SensorType(k=1, sense_m=9, radio_m=30)])
    pairs, is_all = picture.links_to_draw(plan_from_nodes(Site("a", REGION, HOUSE), request, nodes))
    graph = nx.Graph(pairs.tolist())
    assert not is_all and len(pairs) < 120 and len(graph) == 40 and nx.is_connected(graph)


def test_site_show_does_not_draw_over_its_map(cli, tmp_path):
    Image.new("L", (50, 50), 255).save(tmp_path / "a.png")
    assert "replace an input" in cli("site", "show", tmp_path / "a.png", "--scale", 1, "-o", tmp_path / "a.png").err


def test_plan_and_problem_pictures_show_the_ground_at_fault(plan_path, tmp_path):
    plan = load_plan(plan_path)

    def red(name):
        pixels = np.asarray(Image.open(tmp_path / name)).astype(int)
        return (pixels[..., 0] - pixels[..., 2] > 100).sum()

    picture.draw_plan(plan, tmp_path / "plan.png")
    picture.draw_problem(plan.site, box(-40, -20, -10, 0), "Why", tmp_path / "problem.png")
    assert red("plan.png") / red("problem.png") == pytest.approx(
        (1 - plan.summary.covered_share) * 5500 / 600, rel=0.05
    )


@pytest.mark.parametrize(
    "suffix, layer", [(".geojson", None), (".kml", "Sensors"), (".gpx", "waypoints"), (".csv", None)]
)
def test_exports_open_in_gdal_at_the_right_place(cli, plan_path, suffix, layer):
    path = plan_path.with_suffix(suffix)
    assert cli("export", plan_path, "-o", path).code == 0
    options = {"X_POSSIBLE_NAMES": "lon", "Y_POSSIBLE_NAMES": "lat"} if suffix == ".csv" else {}
    meta, _, binary, columns = pyogrio.raw.read(path, layer=layer, **options)
    names = columns[[name.lower() for name in meta["fields"]].index("id" if suffix == ".csv" else "name")]
    found = dict(zip(names, shapely.from_wkb(binary), strict=True))[IDS[0]]
    assert found.distance(degrees(Point(-30, 0))) < 1e-7
    assert suffix == ".csv" or meta["crs"] == "EPSG:4326"


@pytest.mark.parametrize("suffix", [".geojson", ".kml", ".gpx", ".csv"])
def test_every_export_is_read_back_as_the_same_layout(plan_path, suffix):
    plan = load_plan(plan_path)
    export_plan(plan, plan_path.with_suffix(suffix))
    review = review_layout(plan_path.with_suffix(suffix), plan_path)
    assert review.check.ok and not review.is_ambiguous
    assert [(n.id, n.role, n.x, n.y, n.heading_deg) for n in review.check.nodes] == [
        (n.id, n.role, n.x, n.y, n.heading_deg) for n in plan.nodes
    ]


@pytest.mark.parametrize("suffix", [".geojson", ".kml"])
def test_an_export_is_also_a_site(plan_path, suffix):
    export_plan(load_plan(plan_path), plan_path.with_suffix(suffix))
    site = read(plan_path.with_suffix(suffix))
    assert same(site.obstacles, HOUSE) and same(site.region, REGION)


def test_a_floor_plan_is_not_put_on_the_earth(cli, indoor_path, tmp_path):
    refused = cli("export", indoor_path, "-o", tmp_path / "a.csv", "-o", tmp_path / "a.gpx")
    assert refused.code == 2 and "not placed on the earth" in refused.err and not (tmp_path / "a.csv").exists()
    assert cli("export", indoor_path, "-o", tmp_path / "a.geojson").code == 0
    assert "Site metres" in pyogrio.read_info(tmp_path / "a.geojson")["crs"]
    assert cli("check", tmp_path / "a.geojson", "--site", indoor_path).code == 0
    assert read(tmp_path / "a.geojson").obstacles.equals(HOUSE)


def test_users_text_stays_text(cli, indoor_path, tmp_path):
    cli("export", indoor_path, "-o", tmp_path / "a.csv", "-o", tmp_path / "a.html")
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text("utf-8-sig").splitlines()))
    assert [row["id"] for row in rows] == [IDS[0], "'=1+1", *IDS[2:]]
    page = (tmp_path / "a.html").read_text()
    assert "<script" not in page and "<b>hall" not in page and "&lt;script&gt;alert" in page


def test_the_sheet_has_a_map_for_each_node_with_tapes_where_they_help(cli, plan_path, indoor_path, tmp_path):
    cli("export", indoor_path, "-o", tmp_path / "in.html")
    cli("export", plan_path, "-o", tmp_path / "out.html")
    inside, outside = (
        re.findall("(?s)<article>.*?</article>", (tmp_path / n).read_text()) for n in ("in.html", "out.html")
    )
    assert len(inside) == len(outside) == 4 and all("<svg" in card for card in inside + outside)
    assert "A: <b>15.00 m</b> to the wall, up" in inside[2]
    assert "A:" not in outside[2]
    assert "A:" not in outside[0] and "Face <b>90°" in outside[0] and f"{degrees(Point(-30, 0)).x:.7f}" in outside[0]


def test_tapes_run_to_the_two_nearest_walls_that_cross():
    corridor = box(0, 0, 20, 2)
    walls = Walls(Site("a", corridor, corridor.buffer(0.2, join_style="mitre").difference(corridor)))
    assert [(t.to, round(t.length_m, 6), t.bearing_deg) for t in walls.tapes(3, 0.5)] == [
        ("wall", 0.5, 180),
        ("wall", 3, 270),
    ]


@pytest.mark.parametrize("seed", range(3))
def test_tapes_end_on_a_wall_and_pass_through_none(seed):
    rng = np.random.default_rng(seed)
    room = box(0, 0, 20, 20)
    solid = shapely.union_all(
        [room.exterior.buffer(0.1), *shapely.buffer(shapely.points(rng.uniform(0, 20, (25, 2))), 1, quad_segs=1)]
    )
    walls = Walls(Site("a", room, solid))
    for x, y in rng.uniform(1, 19, (20, 2)):
        if not solid.intersects(Point(x, y)):
            first, second = walls.tapes(x, y)
            assert first.length_m == pytest.approx(solid.distance(Point(x, y)))
            assert second.length_m == pytest.approx(math.dist((x, y), second.end))
            assert solid.distance(Point(second.end)) < 1e-9
            assert solid.intersection(shapely.LineString([(x, y), second.end])).length < 0.01


def edited(path, **changes):
    data = json.loads(path.read_text())
    data["nodes"][1] |= changes
    path.with_name("edited.json").write_text(json.dumps(data))
    return path.with_name("edited.json")


def test_check_judges_a_plan_afresh_and_flags_override_it(cli, indoor_path):
    assert cli("check", indoor_path).code == 0
    assert "too few sensors" in cli("check", indoor_path, "--k", 3).out
    assert cli("check", indoor_path, "--radio", 29, "--json").json["components"] == 2
    moved = cli("check", edited(indoor_path, x=12, y=2), "--json")
    assert moved.code == 1 and moved.json["misplaced"] == ["=1+1"]


@pytest.mark.parametrize("way", ["xy", "lonlat"])
def test_an_edit_to_either_pair_of_coordinates_cannot_pass_unseen(cli, plan_path, way):
    inside = degrees(Point(12, 2))
    path = edited(plan_path, **({"x": 12, "y": 2} if way == "xy" else {"lon": inside.x, "lat": inside.y}))
    outcome = cli("check", path)
    assert outcome.code == 1 and "--positions" in outcome.err
    assert cli("check", path, "--positions", way).code == 1
    assert cli("check", path, "--positions", "lonlat" if way == "xy" else "xy").code == 0
    assert cli("check", path, "-o", path.with_name("new.json")).code == 2


def test_a_typed_layout_becomes_a_plan_only_if_it_holds(cli, tmp_path):
    (tmp_path / "m.toml").write_text(
        f'site = "{yard(tmp_path).name}"\nk = 1\nsense = 60\nradio = 40\n[base]\nx = 0\ny = -9'
    )
    (tmp_path / "nodes.csv").write_text("My nodes\nName;X (m);Y (m)\nwest;-20,5;0\neast;20;-10\n")
    arguments = ("check", tmp_path / "nodes.csv", "--site", tmp_path / "m.toml", "-o", tmp_path / "p.json")
    assert cli(*arguments, "--picture", tmp_path / "p.png").code == 1
    assert (tmp_path / "p.png").exists() and not (tmp_path / "p.json").exists()
    assert cli(*arguments, "--coverage", 0.8).code == 0
    assert [(node.id, node.x) for node in load_plan(tmp_path / "p.json").nodes] == [
        ("west", -20.5),
        ("east", 20),
        ("base", 0),
    ]


def test_points_drawn_in_a_gis_are_sensors(cli, tmp_path):
    nodes = write_geojson(tmp_path / "nodes.geojson", Point(-20, 0), Point(0, -10))
    outcome = cli("check", nodes, "--site", yard(tmp_path), "--k", 1, "--sense", 10, "--radio", 30, "--json")
    assert outcome.json["covered_share"] == pytest.approx(2 * math.pi * 100 / 5500, rel=0.01)


@pytest.mark.parametrize(
    "text, message",
    [
        ("id,x,y\na,1,1\na,2,2", "two nodes have the id 'a'"),
        ("id,x,y\na,1,\nb,2,2", "node a"),
        ("id,x,y,role\na,1,1,boss", "role"),
        ("id,lon,lat\na,14,50", "not placed on the earth"),
        ("id,height\na,1", "no column 'x'"),
    ],
)
def test_unusable_layouts(cli, indoor_path, tmp_path, text, message):
    (tmp_path / "a.csv").write_text(text)
    outcome = cli("check", tmp_path / "a.csv", "--site", indoor_path)
    assert outcome.code == 2 and message in outcome.err and "a.csv" in outcome.err
    assert "--site" in cli("check", tmp_path / "a.csv").err
