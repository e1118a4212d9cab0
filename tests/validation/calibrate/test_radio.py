"""The radio radius: safe, tight, and plain about what the spots do not show."""

from dataclasses import replace

import numpy as np
import pytest

from planner.links import radio_range_m
from tests.support import ROOT, shared
from tests.validation.calibrate.worlds import World, trial
from validation.calibrate.radio import calibrate_radio
from validation.calibrate.spots import Profile, Spot

FEUP = ("--column", "distance=receiverDist", "--units", "m", "--unheard", "-100", "--filter", "isIperfOn=1")


def calibrate(spots, **profile):
    return calibrate_radio(Profile(tuple(spots), **profile))


def codes(result):
    return [advice.code for advice in result.advice]


def test_the_radius_is_safe_and_tight_in_every_kind_of_world():
    """The first 64 profiles of benchmarks/calibration.py."""
    ratios = np.array([trial(seed)[2] for seed in range(64)])
    assert np.mean(ratios > 1) <= 0.05
    assert np.median(ratios) >= 0.8


def test_unheard_packets_steepen_the_path_loss_to_its_true_exponent():
    world, rng = World(exponent=3.5, shadowing_db=7), np.random.default_rng(1)
    spots = [world.measure(rng, distance_m) for distance_m in np.linspace(20, 150, 500)]
    heard = [spot for spot in spots if spot.hits]
    naive = -np.polyfit(10 * np.log10([spot.distance_m for spot in heard]), [spot.rssi_dbm for spot in heard], 1)[0]
    fit = calibrate(spots).path_loss
    assert naive + 0.5 < fit.exponent_low < 3.5 < fit.exponent_high < 4.2
    assert fit.sensitivity_dbm == pytest.approx(-90, abs=1)


def test_more_spots_tighten_the_bound_and_more_packets_do_not():
    def slack(spots, packets):
        walks = [
            World().even_walk(np.random.default_rng(seed), spots, packets=packets, rssi=False) for seed in range(3)
        ]
        return np.mean([1 - result.radius_m / result.estimate_m for result in map(calibrate, walks)])

    few = slack(20, 40)
    assert slack(20, 4000) > 0.8 * few
    assert slack(160, 40) < 0.5 * few


def test_spots_that_share_nodes_count_for_less():
    spots = World().even_walk(np.random.default_rng(0), 200)
    assert calibrate(spots, independent=15).radius_m < 0.9 * calibrate(spots).radius_m


def test_a_higher_delivery_gives_a_shorter_radius_whatever_the_order_of_the_spots():
    spots = World().even_walk(np.random.default_rng(0))
    radii = [calibrate_radio(Profile(spots), share).radius_m for share in (0.5, 0.8, 0.9, 0.95)]
    assert radii == sorted(set(radii), reverse=True)
    assert calibrate(spots[::-1]).radius_m == radii[2]


@pytest.mark.parametrize("rssi", [True, False])
def test_the_loss_per_wall_keeps_planned_links_within_the_true_range(rssi):
    world, rng = World(shadowing_db=3, wall_db=8), np.random.default_rng(2)
    walled = [world.measure(rng, distance_m, rssi=rssi, walls=1) for distance_m in np.linspace(8, 45, 20)]
    result = calibrate([*world.even_walk(rng, rssi=rssi), *walled])
    assert result.walls.estimate_db == pytest.approx(8, abs=2.5)
    for walls in (0, 1, 2):
        planned_m = radio_range_m(result.radius_m, walls, result.walls.wall_loss_db, result.walls.path_loss_exponent)
        assert 0.7 ** (1 + walls) < planned_m / world.true_range_m(walls=walls) <= 1


def test_one_spot_behind_a_wall_gives_no_loss_per_wall():
    result = calibrate([*World().even_walk(np.random.default_rng(0)), Spot(10, 40, 40, walls=1)])
    assert result.walls is None and "walls" in codes(result)


@pytest.mark.parametrize(
    ("spots", "code"),
    [
        ([], "too_few_spots"),
        ([Spot(distance, 10_000, hits) for distance, hits in ((5, 10_000), (10, 9_900), (20, 0))], "too_few_spots"),
        ([Spot(distance, 40, 26 + distance % 3) for distance in range(2, 30)], "flat"),
        ([Spot(distance, 40, distance) for distance in range(2, 40)], "flat"),
        ([Spot(distance, 40, 0) for distance in range(50, 60)], "too_far"),
        ([Spot(distance, 40, 80 - distance) for distance in range(50, 80)], "too_far"),
    ],
)
def test_spots_that_support_no_radius_say_what_to_measure(spots, code):
    result = calibrate(spots)
    assert (result.radius_m, codes(result)) == (None, [code])
    assert "easure" in result.text()


@pytest.mark.parametrize("rssi", [True, False])
def test_a_link_that_loses_a_little_too_much_at_any_distance_has_no_radius(rssi):
    rng = np.random.default_rng(0)
    for _ in range(3):
        spots = World().even_walk(rng, rssi=rssi)
        assert calibrate(replace(spot, hits=rng.binomial(spot.hits, 0.87)) for spot in spots).radius_m is None


def test_without_an_edge_the_radius_stays_among_the_spots():
    result = calibrate(Spot(distance, 40, 40, -40 - 25 * np.log10(distance)) for distance in range(1, 21))
    assert 15 <= result.radius_m <= 20
    assert (result.estimate_m, codes(result)) == (None, ["no_edge"])


def test_the_radius_does_not_reach_into_a_gap_between_the_spots():
    spots = [Spot(distance, 40, 40) for distance in range(1, 21)] + [Spot(distance, 40, 0) for distance in (400, 500)]
    assert calibrate(spots).radius_m <= 20


def test_a_dead_spot_inside_the_radius_is_named():
    spots = [Spot(distance / 2, 40, 40 * (distance < 150 and distance != 40)) for distance in range(1, 200)]
    assert "nearest at 20 m" in calibrate(spots).advice[-1].message


@pytest.mark.parametrize(
    "spoil",
    [
        lambda spot: replace(spot, rssi_dbm=-140 - spot.rssi_dbm),
        lambda spot: replace(spot, rssi_dbm=-60.0),
        lambda spot: replace(spot, rssi_dbm=-60 + spot.rssi_dbm / 10),
    ],
    ids=["rising", "stuck", "shallow"],
)
def test_an_unphysical_signal_is_named_and_not_used(spoil):
    spots = World().even_walk(np.random.default_rng(0))
    result = calibrate(spoil(spot) if spot.hits else spot for spot in spots)
    assert "unphysical" in codes(result)
    assert result.radius_m == calibrate(replace(spot, rssi_dbm=None) for spot in spots).radius_m


@pytest.mark.parametrize(("delivery", "low_m", "high_m"), [(0.9, 5, 20), (0.8, 20, 35), (0.7, 35, 60), (0.5, 60, 95)])
def test_feup_radii_agree_with_the_shares_heard(cli, delivery, low_m, high_m):
    """Heard: 0.96 to 10 m, 0.88 to 20, 0.91 to 30, 0.80 to 40, 0.74 to 60, 0.57 to 80, 0.44 to 110."""
    path = shared("field-data/radio/final-exp-log.ap1-only.csv")
    found = cli("calibrate", "radio", path, *FEUP, "--delivery", delivery, "--json", "--no-picture").json
    assert low_m < found["radius_m"] < high_m
    assert found["samples"] == 2680 and found["spots"] < 60
    assert found["path_loss"]["exponent"] == pytest.approx(2.2, abs=0.5)


def test_herald_loads_in_centimetres_without_its_zeros(cli):
    path = shared("field-data/radio/20210109-2342-A.csv")
    outcome = cli("calibrate", "radio", path, "--units", "cm", "--json", "--no-picture")
    found = outcome.json
    assert (found["spots"], found["samples"], found["nearest_m"], found["farthest_m"]) == (30, 3903, 0.1, 3)
    assert found["notes"] == ["90 rows with a distance of 0 are left out."]
    assert (outcome.code, found["radius_m"], found["advice"][-1]["code"]) == (3, None, "no_losses")


def test_the_example_is_drawn_with_its_radius(cli, tmp_path):
    picture = tmp_path / "range.svg"
    outcome = cli("calibrate", "radio", ROOT / "examples/calibration/simulated-radio.csv", "-o", picture, "--json")
    assert outcome.code == 0
    for label in (f"safe radius, {outcome.json['radius_m']:g} m", "confidence band", "unheard (censored)", "one wall"):
        assert label in picture.read_text()


@pytest.mark.parametrize("flags", [("--delivery", "90"), ("--delivery", "nan"), ("--column", "x"), ("--units", "mi")])
def test_bad_flags_are_refused(cli, flags):
    assert cli("calibrate", "radio", ROOT / "examples/calibration/simulated-radio.csv", *flags).code == 2
