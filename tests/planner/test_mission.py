import re

import pytest
from shapely import Point, box

from planner.errors import InputError
from planner.mission import load_mission
from planner.readers import ReadOptions
from planner.request import Node, Options, Requirements, SensorType
from tests.planner.readers.drawn import degrees, notes, same, write_geojson, yard
from tests.support import FIXTURES

PLAIN = 'site = "yard.geojson"\nk = 2\nsense_m = 20\nradio_m = 30\n'
RADII = {"k": 1, "sense_m": 5, "radio_m": 6}


def mission(folder, text, overrides=None, encoding="utf-8"):
    yard(folder)
    (folder / "mission.toml").write_bytes(text.encode(encoding))
    return load_mission(folder / "mission.toml", overrides)


def test_the_first_format_opens_whole():
    found = load_mission(FIXTURES / "formats" / "mission-1.toml")
    assert found.requirements == Requirements(
        sensors=[
            SensorType(name="fisheye", k=2, sense_m=6, radio_m=14),
            SensorType(name="narrow", k=1, sense_m=9, radio_m=14, fov_deg=90, cost=2),
        ],
        coverage=0.95,
        tolerance_m=0.2,
        connectivity=2,
        budget=40,
        max_hops=4,
        min_separation_m=0.5,
        wall_loss_db=4.5,
        path_loss_exponent=3.1,
        base="base",
        standing=[
            Node(id="door", role="sensor", type="narrow", x=3, y=1, heading_deg=45),
            Node(id="base", role="relay", x=1, y=1),
        ],
    )
    assert found.options == Options(method="search", time_limit_s=30, seed=7, cell_m=2)
    assert [(k, ground.area) for k, ground in found.site.demand(2)] == [(3, 8), (2, 48)]
    assert same(found.site.zone("no_go"), Point(9, 1).buffer(0.5))


def test_coverage_defaults_by_the_kind_of_map(tmp_path):
    assert load_mission(FIXTURES / "formats" / "mission-1.map", RADII).requirements.coverage == 1
    assert load_mission(yard(tmp_path), RADII).requirements.coverage == 0.99


def test_missing_values_name_their_flags(tmp_path):
    with pytest.raises(InputError, match="Give --k N --radio N"):
        load_mission(yard(tmp_path), {"sense_m": 5, "k": None})


def test_a_bad_flag_is_not_blamed_on_the_file(tmp_path):
    with pytest.raises(InputError, match=r"^--k 0: .* Correct that flag"):
        load_mission(yard(tmp_path), RADII | {"k": 0})


def test_reading_options_may_stand_at_the_top(tmp_path):
    assert mission(tmp_path, PLAIN + "walkable = true").site.ground.area == pytest.approx(5400, abs=0.1)


def test_flags_override_the_mission():
    overrides = {"k": 4, "radio_m": 9, "seed": None, "budget": 50, "base": {"x": 5, "y": 5}}
    found = load_mission(FIXTURES / "formats" / "mission-1.toml", overrides, ReadOptions(cell_m=3))
    request = found.requirements
    assert (request.primary.k, request.primary.radio_m, request.budget, found.options.seed) == (4, 9, 50, 7)
    assert found.site.region.bounds == (0, 0, 15, 9) and found.options.cell_m == 3
    assert (request.standing[-1].id, request.standing[-1].x, len(request.standing)) == ("base", 5, 2)


def test_indoor_and_outdoor_radii_stay_apart(tmp_path):
    text = PLAIN + "[indoor]\nradio_m = 12\n[outdoor]\nradio_m = 50\n[outdoor.source.radio]\nsimulated = true\n"
    with pytest.raises(InputError, match="environment"):
        mission(tmp_path, text)
    assert mission(tmp_path, 'environment = "indoor"\n' + text).requirements.primary.radio_m == 12
    outdoor = mission(tmp_path, text, {"environment": "outdoor"})
    assert outdoor.requirements.primary.radio_m == 50
    assert "not 30" in notes(outdoor.site) and "simulation" in notes(outdoor.site)
    with pytest.raises(InputError, match="no value for radio_m"):
        mission(tmp_path, 'environment = "indoor"\n' + text.replace("radio_m = 30", "").replace("radio_m = 12", ""))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_as_people_type_and_save_it(tmp_path, encoding):
    typed = "Site = '.\\yard.geojson '\r\nK = '2'\r\nsense = 20\r\nRadio-M = 30.0\r\nMethod = 'Auto'\r\n"
    found, plain = mission(tmp_path, typed, encoding=encoding), mission(tmp_path, PLAIN)
    assert (found.requirements, found.options) == (plain.requirements, plain.options)


def test_places_by_longitude_and_latitude_and_from_files(tmp_path):
    at, corners = degrees(Point(-20, 10)), [list(xy) for xy in degrees(box(0, -20, 9, -10)).exterior.coords]
    write_geojson(tmp_path / "poles.geojson", Point(1, 2), Point(3, 4))
    text = f'base = 7\n[[standing]]\nid = 7\nlon = {at.x}\nlat = {at.y}\n[[zone]]\nkind = "water"\nlonlat = {corners}\n'
    found = mission(tmp_path, PLAIN + text + '[[zone]]\nkind = "mount"\nfile = "poles.geojson"\n')
    (node,) = found.requirements.standing
    assert found.requirements.base == "7" and (node.x, node.y) == pytest.approx((-20, 10), abs=0.01)
    assert same(found.site.zone("water"), box(0, -20, 9, -10))
    assert found.site.zone("mount").hausdorff_distance(Point(1, 2).union(Point(3, 4))) < 0.01


@pytest.mark.parametrize(
    "text, message",
    [
        ("coverge = 0.9", "Did you mean 'coverage'?"),
        ("[bsae]\nx = 1", "Did you mean 'base'?"),
        ("[base]\nx = 1\ny = 1\nbudget = 5", "above the first [table]"),
        ("[[sensors]]\nfob_deg = 90", "Did you mean 'fov_deg'?"),
        ("sense = 5", "twice"),
        ("coverage = 99", "coverage = 99"),
        ("budget = true", "cannot be true or false"),
        ("coverage = 0,9", "decimal point"),
        ("tolerance = 3 min", "should be a length"),
        ("method = “smc”", "straight quotes"),
        ('[[zones]]\nkind = "water"\nfile = "maps\\new.kml"', "Write / instead"),
        ('[[zones]]\nkind = "water"\nfile = "C:\\maps.kml"', "Write / in paths"),
        ("method = fast", "needs quotes"),
        ('format = "fieldnet-mission/2"', "Upgrade fieldnet"),
        ("max_hops = 3", "needs a base station"),
        ("[base]\nx = 1", "either x and y"),
        ("[base]\nlon = 50.1\nlat = 14.4", "far from the site"),
        ('[[zones]]\nkind = "water"\nxy = [[0, 0], [1, 1]]', "too few corners"),
        ('[[zones]]\nkind = "mount"\nxy = [[0, 0], [1, 1]]', "shape ="),
        ('[[zones]]\nkind = "cover"\nxy = [[0, 0], [1, 1], [1, 0]]', "whole number k"),
    ],
)
def test_mistakes_are_named(tmp_path, text, message):
    with pytest.raises(InputError, match=re.escape(message)) as caught:
        mission(tmp_path, PLAIN + text)
    assert caught.value.path == tmp_path / "mission.toml"


def test_init_writes_a_mission_that_loads_and_keeps_what_exists(cli, tmp_path):
    folder = tmp_path / "trip"
    assert cli("init", folder, "--site", yard(tmp_path)).code == 0
    assert load_mission(folder / "mission.toml").requirements.primary.k == 3
    assert cli("init", folder).code == 2
    (folder / "mission.toml").write_text("mine")
    (folder / "inventory.toml").unlink()
    assert cli("init", folder, "--json").json["written"] == [str(folder / "inventory.toml")]
    assert (folder / "mission.toml").read_text() == "mine"


def test_the_settings_that_init_suggests_are_real(cli, tmp_path):
    cli("init", tmp_path, "--site", yard(tmp_path))
    text = (tmp_path / "mission.toml").read_text()
    text = re.sub(r"(?m)^# (?!boundary|filter|units|fov_deg)(\w+ = |\[)", r"\1", text)
    request = mission(tmp_path, text).requirements
    assert (request.budget, request.base, len(request.standing)) == (5, "base", 2)
