"""The sensing radius, from measurements and from the lens."""

import numpy as np
import pytest
from scipy.special import expit

from fieldnet.profile.route import next_bearing_deg, next_distance_m
from validation.calibrate.camera import calibrate_camera
from validation.calibrate.spots import Profile, Spot

SHARPNESS = 12
TRUE_M = 8 * 9 ** (-1 / SHARPNESS)  # Where a camera that sees half at 8 m sees 90 %.


def walk(seed, shorter_at=None, spots=40):
    rng, done = np.random.default_rng(seed), []
    while len(done) < spots:
        distance_m, bearing_deg = next_distance_m(done, 0.9, 1), next_bearing_deg(len(done))
        half_m = 4 if bearing_deg == shorter_at else 8
        done.append(
            Spot(
                distance_m, 8, rng.binomial(8, expit(SHARPNESS * np.log(half_m / distance_m))), bearing_deg=bearing_deg
            )
        )
    return tuple(done)


def test_an_even_camera_gets_a_safe_radius_and_no_weak_sector():
    results = [calibrate_camera(Profile(walk(seed))) for seed in range(2)]
    assert all(0.8 * TRUE_M < result.radius_m <= TRUE_M for result in results)
    assert not any(sector.weak for result in results for sector in result.sectors)


def test_a_weak_sector_is_named_and_sets_the_radius():
    spots = walk(0, shorter_at=90) + tuple(Spot(distance_m, 8, 8, bearing_deg=90) for distance_m in (1, 2, 2.5, 3))
    result = calibrate_camera(Profile(spots))
    assert [sector.bearing_deg for sector in result.sectors if sector.weak] == [90]
    assert 2 < result.radius_m <= TRUE_M / 2
    assert "around 90°" in result.text()


def test_a_blind_sector_leaves_no_radius():
    spots = [spot for spot in walk(0) if spot.bearing_deg != 180] + [Spot(d, 8, 0, bearing_deg=180) for d in (1, 3, 5)]
    result = calibrate_camera(Profile(tuple(spots)))
    assert result.radius_m is None and "around 180°" in result.text()


def test_bearings_that_were_not_measured_are_named():
    result = calibrate_camera(Profile(tuple(spot for spot in walk(0) if spot.bearing_deg not in (135, 180))))
    assert "at 135°, 180° from its front" in result.text()


def test_the_radius_scales_with_the_target_and_says_so(cli, tmp_path):
    rows = "".join(f"{spot.distance_m},{spot.trials},{spot.hits}\n" for spot in walk(0))
    (path := tmp_path / "camera.csv").write_text("distance_m,frames,seen\n" + rows)
    flags = ("calibrate", "camera", path, "--json", "--no-picture")
    own, large = cli(*flags, "--side", 0.2).json, cli(*flags, "--side", 0.2, "--target", 0.6).json
    assert large["radius_m"] == pytest.approx(3 * own["radius_m"], rel=0.02)
    assert "scaled" in [advice["code"] for advice in large["advice"]]
    assert "--side" in cli(*flags, "--target", 0.6).err


@pytest.mark.parametrize(
    ("flags", "radius_m"),
    [
        ((), 616 * np.cos(np.pi / 4) / (2 * np.sin(np.radians(52.5))) * 0.2 / 19.6),
        (
            ("--target-size", 0.5, "--resolution", "2592x1944"),
            972 * np.cos(np.pi / 4) / (2 * np.sin(np.radians(52.5))) * 0.5 / 19.6,
        ),
        (("--lens", "pinhole", "--fov", 90, "--resolution", "1920x1080", "--task", "detect"), 960 / 25),
        (("--lens", "pinhole", "--fov", 90, "--resolution", "1920x1080", "--task", "Recognize"), 960 / 125),
    ],
)
def test_the_lens_gives_an_estimate_that_is_labelled_as_one(cli, flags, radius_m):
    found = cli("calibrate", "camera", *flags, "--json").json
    assert found["radius_m"] == pytest.approx(radius_m, rel=0.01)
    assert found["measured"] is False


@pytest.mark.parametrize(
    "flags",
    [
        ("--resolution", "big"),
        ("--lens", "zoom"),
        ("--lens", "pinhole", "--fov", 200),
        ("--task", "x"),
        ("--target", 0),
    ],
)
def test_an_impossible_lens_is_refused(cli, flags):
    assert cli("calibrate", "camera", *flags).code == 2
