"""Public maps made by others, where they lie beside the checkout."""

import pytest

from tests.planner.readers.drawn import notes, read, refusal, same
from tests.support import shared


def test_web_mercator_buildings_have_their_true_size():
    path = shared("field-data/sites/bubenec_prague.gpkg")
    assert "--layer" in refusal(path)
    west, south, east, north = read(path, layer="buildings").obstacles.bounds
    assert (east - west, north - south) == pytest.approx((402, 417), abs=1)


def test_an_osm_export_agrees_with_footprints_that_others_cut_from_it():
    ours, theirs = read(shared("field-data/sites/uce_quito_campus.osm")), read(shared("sites/quito.geojson"))
    assert same(ours.ground, theirs.ground)


def test_a_pbf_keeps_its_courtyards():
    ours, theirs = read(shared("field-data/sites/helsinki_centre.osm.pbf")), read(shared("sites/helsinki_full.geojson"))
    assert theirs.obstacles.difference(ours.obstacles).area < 0.01 * theirs.obstacles.area
    assert sum(len(part.interiors) for part in ours.obstacles.geoms) > 150 and "only part of" in notes(ours)


def test_unsorted_osm():
    assert len(read(shared("field-data/sites/jku_linz_campus.osm")).obstacles.geoms) > 80


def test_buildings_among_rooms():
    assert "kept 45 of" in notes(read(shared("field-data/sites/radboud_buildings.geojson"), filter="type=building"))


def test_a_drawing_in_inches_that_claims_millimetres():
    path = shared("field-data/floorplans/floorplan.dxf")
    assert "--units" in refusal(path)
    assert read(path, units="in").ground.area == pytest.approx(190, abs=10)


@pytest.mark.parametrize(
    "name, free_m2",
    [
        ("willow/willow-2010-02-18-0.10", 1092),
        ("aachen_umic/UMIC_first_floor", 593),
        ("mit_stata_basement/stata_basement", 788),
        ("nav2_depot/depot", 426),
    ],
)
def test_robot_maps_keep_most_of_their_free_pixels(name, free_m2):
    site = read(shared(f"field-data/floorplans/{name}.yaml"))
    assert 0.85 * free_m2 < site.ground.area < free_m2 and len(site.walls) < 5000
