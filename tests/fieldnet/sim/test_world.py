import json
import math

import pytest
import shapely
from shapely import box

from fieldnet.sim.faults import Fault, parse_fault
from fieldnet.sim.world import build_world, load_world
from planner.errors import InputError
from planner.request import SensorType
from planner.site import Georef, Zone
from tests.fieldnet.sim.scenes import field, relay, sensor, street
from tests.support import FIXTURES

IDS = ["a", "b", "a,b", "x:1"]


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("dead:x:1", Fault("dead", ("x:1",))),
        ("blind:a,b", Fault("blind", ("a,b",))),
        ("moved:x:1:-3, 4.5", Fault("moved", ("x:1",), (-3, 4.5))),
        ("swapped:a,b,x:1", Fault("swapped", ("a,b", "x:1"))),
        ("obstacle:9,1,2,8", Fault("obstacle", numbers=(2, 1, 9, 8))),
        ("radio:.3", Fault("radio", numbers=(0.3,))),
    ],
)
def test_faults_are_read_whatever_the_ids_hold(text, fault):
    assert parse_fault(text, IDS) == fault


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "unknown fault"),
        ("ded:a", "unknown fault"),
        ("dead", "no node ''"),
        ("dead:x1", "the closest is 'x:1'"),
        ("moved:a", "2 numbers"),
        ("moved:a:1,nan", "beyond"),
        ("swapped:a,a", "two different"),
        ("swapped:a", "two different"),
        ("swapped:a,z", "no node 'z'"),
        ("obstacle:1,1,1,5", "opposite corners"),
        ("radio:0", "factor must be"),
        ("sense:-1", "factor must be"),
        ("sense:0,4", "one number"),
    ],
)
def test_a_bad_fault_is_refused(text, cause):
    with pytest.raises(InputError, match=cause):
        parse_fault(text, IDS)


def test_faults_that_cannot_strike_are_refused():
    plan = field([sensor("a", 5, 5), relay("r", 9, 9)])
    with pytest.raises(InputError, match="no camera"):
        build_world(plan, ["blind:r"])
    with pytest.raises(InputError, match="outside the site"):
        build_world(plan, ["obstacle:200,200,210,210"])


def test_faults_change_the_world_and_leave_the_plan_alone():
    plan = street()
    before = plan.to_json()
    world = build_world(plan, ["moved:a:1,-2", "swapped:b,d", "radio:0.5", "sense:2", "obstacle:40,0,42,16"])
    assert [world.bodies[name].xy for name in "abcd"] == [(10, 6), (63, 8), (45, 8), (27, 8)]
    assert (world.bodies["c"].radio_m, world.bodies["c"].sense_m) == (9, 26)
    assert not world.in_sight((30, 8), (50, 8))
    assert plan.to_json() == before


def test_each_sensor_type_has_its_own_radii_and_a_relay_the_longest_radio():
    microphone = SensorType(name="microphone", k=1, sense_m=5, radio_m=40, line_of_sight=False)
    plan = field([sensor("c", 1, 1), sensor("m", 2, 2, type="microphone"), relay("r", 3, 3)], others=[microphone])
    bodies = build_world(plan, ["radio:0.5"]).bodies.values()
    assert [(body.sense_m, body.radio_m) for body in bodies] == [(20, 10), (5, 20), (0, 20)]


def test_nodes_stand_anywhere_within_the_tolerance_but_not_behind_walls_or_in_water():
    wall, pond = box(50.5, 0, 50.6, 100), box(0, 0, 100, 49)
    plan = field([sensor("a", 50, 50)], [wall], [Zone("water", pond)], tolerance_m=3)
    spots = [build_world(plan, seed=seed).bodies["a"].xy for seed in range(100)]
    offsets = [math.dist(spot, (50, 50)) for spot in spots]
    assert 2.8 < max(offsets) <= 3
    assert all(x < 50.502 and y > 49 for x, y in spots)
    assert build_world(plan, seed=7).bodies["a"].xy == spots[7]


def test_a_line_along_a_wall_or_past_a_corner_is_clear():
    world = build_world(field([sensor("a", 1, 1)], [box(10, 10, 20, 20), box(30, 10, 40, 20)]))
    assert world.in_sight((0, 10), (50, 10))
    assert world.in_sight((0, 20), (20, 0))
    assert not world.in_sight((0, 20.1), (20, 0.1))
    assert [world.walls_between((0, 15), (x, 15)) for x in (5, 25, 45)] == [0, 1, 2]


def test_an_earlier_world_keeps_its_faults_except_at_touched_nodes(tmp_path):
    first = street()
    build_world(first, ["dead:a", "blind:b", "moved:c:0,3", "radio:0.5"]).save(tmp_path / "world.json")
    second = street(standing=first.nodes).model_copy(update={"details": {"touched": ["a"]}})
    bodies = build_world(second, earlier=load_world(tmp_path)).bodies
    assert (bodies["a"].dead, bodies["b"].blind, bodies["c"].xy) == (False, True, (45, 11))
    assert bodies["a"].radio_m == 9
    assert not build_world(first, earlier=load_world(tmp_path)).bodies["b"].blind  # A new deployment.


def test_an_earlier_world_must_be_of_the_same_site():
    with pytest.raises(InputError, match="another site"):
        build_world(street(georef=Georef(1, 2)), earlier=build_world(street()))


def test_the_stored_format_opens_whole(tmp_path):
    fixture = FIXTURES / "formats" / "world-1.json"
    world = load_world(fixture)
    assert world.bodies["a"].dead
    assert shapely.equals(world.nature.site.obstacles, box(40, 0, 42, 5))
    world.save(tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) == json.loads(fixture.read_text())
