import pytest
from shapely import box

from fieldnet.sim.radio import Air, delivery
from fieldnet.sim.world import build_world
from planner.links import radio_range_m
from planner.site import Zone
from tests.fieldnet.sim.scenes import field, sensor

PACKETS = 600


def heard(distance_m, faults=(), seed=0, **site):
    air = Air(build_world(field([sensor("a", 0, 50), sensor("b", distance_m, 50)], **site), faults, seed))
    for number in range(PACKETS):
        air.broadcast("a", str(number).encode())
    assert not air.take("a")
    return air.take("b")


@pytest.mark.parametrize("factor", [1, 0.3])
@pytest.mark.parametrize(("share", "expected"), [(0.5, 1), (1, 0.995), (1.12, 0.9), (1.25, 0.49), (1.6, 0)])
def test_delivery_falls_just_beyond_the_true_radius(factor, share, expected):
    distance_m = 20 * factor * share
    assert delivery(distance_m, 20 * factor) == pytest.approx(expected, abs=0.005)
    assert len(heard(distance_m, [f"radio:{factor}"])) / PACKETS == pytest.approx(expected, abs=0.05)


def test_loss_is_seeded():
    assert heard(25, seed=1) == heard(25, seed=1) != heard(25, seed=2)


def test_the_level_follows_the_path_loss_exponent():
    near, far = (sum(p.rssi_dbm for p in heard(metres, path_loss_exponent=3)) / PACKETS for metres in (1, 10))
    assert near - far == pytest.approx(30, abs=0.3)


def test_walls_cost_what_the_planner_allows_for_and_water_nothing():
    walls = {"obstacles": [box(1, 0, 2, 100), box(3, 0, 4, 100)], "wall_loss_db": 4}
    reach_m = radio_range_m(20, 2, 4, 2.7)
    assert len(heard(reach_m, **walls)) > 0.98 * PACKETS
    assert len(heard(1.6 * reach_m, **walls)) < 0.02 * PACKETS
    assert len(heard(20, zones=[Zone("water", box(1, 0, 4, 100))], wall_loss_db=4)) > 0.98 * PACKETS


def test_shadowing_belongs_to_the_place_and_is_alike_both_ways():
    world = build_world(field([sensor("a", 0, 0), sensor("b", 2, 0)]), shadowing_db=6)
    air = Air(world)

    def level_dbm(x, y, sender="a", listener="b"):
        world.move("b", x, y)
        for _ in range(100):
            air.broadcast(sender, b"")
        return sum(packet.rssi_dbm for packet in air.take(listener)) / 100

    levels = [level_dbm(*spot) for spot in ((2, 0), (0, 2), (-2, 0), (0, -2))]
    assert max(levels) - min(levels) > 3
    assert level_dbm(2, 0, "b", "a") == pytest.approx(levels[0], abs=0.6)
