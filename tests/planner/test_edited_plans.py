"""What a person edited must not be credited with more than it holds."""

import pytest
import shapely

from planner.export import picture
from planner.export.sheet import plan_sheet
from planner.request import Node, Requirements, SensorType
from planner.review import review_layout
from planner.site import Site
from planner.solve import plan_from_nodes

MISSION = """site = "yard.map"
k = 2
sense_m = 30
radio_m = 30

[[standing]]
id = "gate"
x = 5
y = 5
"""


@pytest.mark.parametrize(
    ("rows", "nodes"), [(["cam,5.1,5"], 1), (["gate,5,5"], 1), (["cam,8,5"], 2), (["gate,5,5", "cam,5,5"], 2)]
)
def test_a_standing_camera_under_another_name_counts_once(tmp_path, rows, nodes):
    (tmp_path / "yard.map").write_text("type octile\nheight 10\nwidth 10\nmap\n" + "..........\n" * 10)
    (tmp_path / "mission.toml").write_text(MISSION)
    (tmp_path / "nodes.csv").write_text("\n".join(["id,x,y", *rows]))
    check = review_layout(tmp_path / "nodes.csv", tmp_path / "mission.toml").check
    assert (len(check.nodes), check.ok) == (nodes, nodes == 2)


def test_the_sheet_and_the_picture_do_not_repeat_an_outdated_summary(tmp_path, monkeypatch):
    site = Site("yard", shapely.box(0, 0, 10, 10), shapely.Polygon())
    nodes = [Node(id=f"n{x}", role="sensor", x=x, y=5) for x in (4, 6)]
    plan = plan_from_nodes(site, Requirements(sensors=[SensorType(k=2, sense_m=30, radio_m=30)]), nodes)
    edited = plan.model_copy(update={"nodes": plan.nodes[:1]})
    assert "Sensors (●): 1. Relays (▲): 0. Predicted from the map: 0" in plan_sheet(edited)
    captions = []
    monkeypatch.setattr(picture, "_save", lambda *given: captions.extend(given[-2:]))
    picture.draw_plan(edited, tmp_path / "plan.png")
    assert "1 sensor," in captions[0]
    assert "from the map: 0" in captions[1]
