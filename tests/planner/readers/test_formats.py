"""OSM, KML, GeoPackage, Shapefile and DXF."""

import sys
import zipfile

import ezdxf
import numpy as np
import osmium
import pyogrio
import pytest
import shapely
from shapely import Point, box

from tests.planner.readers.drawn import HOUSE, REGION, degrees, notes, projected, read, refusal, same


def osm_text(ways, relations="", missing=()):
    """Ways come first and in falling order, and nodes last: the reverse of a sorted file."""
    ids, parts = {}, []
    for number, (points, tags) in sorted(ways.items(), reverse=True):
        nodes = "".join(f'<nd ref="{ids.setdefault(point, len(ids) + 1)}"/>' for point in points)
        parts.append(f'<way id="{number}">{nodes}{"".join(f"<tag k={k!r} v={v!r}/>" for k, v in tags.items())}</way>')
    for point, number in ids.items():
        at = degrees(Point(point))
        parts += [] if point in missing else [f'<node id="{number}" lon="{at.x:.7f}" lat="{at.y:.7f}"/>']
    bounds = '<bounds minlon="{:.7f}" minlat="{:.7f}" maxlon="{:.7f}" maxlat="{:.7f}"/>'.format(*degrees(REGION).bounds)
    return f'<osm version="0.6">{bounds}{relations}{"".join(parts)}</osm>'


def ring(*corners):
    return list(box(*corners).exterior.coords)


WAYS = {
    1: ([(10, 0), (40, 0), (40, 20)], {}),
    2: ([(10, 0), (10, 20), (40, 20)], {}),
    3: (ring(20, 5, 30, 15), {}),
    4: (ring(-40, -20, -30, -10), {"natural": "water"}),
    5: (ring(-20, -20, -10, -10), {"building": "no"}),
    6: (ring(-20, 10, -10, 20), {"building": "parking", "location": "underground"}),
    7: ([(-50, 0), (0, 0)], {"highway": "path"}),
}
COURTYARD = (
    '<relation id="1"><member type="way" ref="3" role="inner"/><member type="way" ref="2" role="outer"/>'
    '<member type="way" ref="1" role=""/><tag k="type" v="multipolygon"/><tag k="building" v="yes"/></relation>'
)


@pytest.mark.parametrize("suffix", [".osm", ".osm.pbf"])
def test_osm_with_a_courtyard_in_any_order(tmp_path, suffix):
    path = tmp_path / "a.osm"
    path.write_text(osm_text(WAYS, COURTYARD))
    if suffix != ".osm":
        source = osmium.FileProcessor(path)
        with osmium.SimpleWriter(path := tmp_path / f"a{suffix}", header=source.header) as writer:
            for entity in source:
                writer.add(entity)
    site = read(path)
    assert site.name == "a" and same(site.region, REGION) and same(site.obstacles, HOUSE)
    assert same(site.zone("water"), box(-40, -20, -30, -10))
    assert "OpenStreetMap" in notes(site) and "only part" not in notes(site)
    path.write_bytes(path.read_bytes()[:-40])
    assert "cut short" in refusal(path)


def test_osm_outlines_that_are_cut_still_block(tmp_path):
    ways = WAYS | {8: ([(0, -25), (9, -25), (9, -20), (5, -15), (0, -20), (0, -25)], {"building": "yes"})}
    (tmp_path / "a.osm").write_text(osm_text(ways, COURTYARD, missing=[(5, -15), (20, 5)]))
    site = read(tmp_path / "a.osm")
    assert same(site.obstacles, box(10, 0, 40, 20).union(box(0, -25, 9, -20)))
    assert "only part of 2 outlines" in notes(site)


def test_osm_walls_are_lines_and_deleted_ways_are_gone(tmp_path):
    text = osm_text({1: (ring(0, 0, 10, 10), {"barrier": "wall"}), 2: (ring(20, 0, 30, 9), {"building": "yes"})})
    (tmp_path / "a.osm").write_text(text.replace('<way id="2"', '<way id="2" action="delete"'))
    assert read(tmp_path / "a.osm").obstacles.area == pytest.approx(4, abs=0.05)


def test_osm_with_geometry_inside_its_ways(tmp_path):
    nodes = "".join(f'<nd lon="{x}" lat="{y}"/>' for x, y in degrees(box(0, 0, 9, 9)).exterior.coords)
    own_box = '<bounds minlon="1" minlat="1" maxlon="2" maxlat="2"/>'
    way = f'<way id="1">{own_box}{nodes}<tag k="building" v="yes"/></way>'
    (tmp_path / "a.osm").write_text(osm_text({}, way))
    site = read(tmp_path / "a.osm")
    assert same(site.obstacles, box(0, 0, 9, 9)) and same(site.region, REGION)


@pytest.mark.parametrize("declared, encoding", [("UTF-8", "utf-16"), ("GBK", "gbk"), ("ISO-8859-1", "latin-1")])
def test_xml_in_other_encodings(tmp_path, declared, encoding):
    text = osm_text({1: (ring(0, 0, 9, 9), {"building": "yes", "name": "Café"})})
    (tmp_path / "a.osm").write_text(f'<?xml version="1.0" encoding="{declared}"?>{text}', encoding)
    assert same(read(tmp_path / "a.osm", filter="name=Café").obstacles, box(0, 0, 9, 9))


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "osmium", None)
    (tmp_path / "a.osm.pbf").write_bytes(b"x")
    assert "maps extra" in refusal(tmp_path / "a.osm.pbf")


def test_xml_entities_are_refused(tmp_path):
    (tmp_path / "a.osm").write_text('<!DOCTYPE osm [<!ENTITY a "aa">]><osm>&a;</osm>')
    assert "entities" in refusal(tmp_path / "a.osm")


def placemark(name, polygon, fields=""):
    def boundary(side, line):
        text = "\n".join(f"{x}, {y},0" for x, y in degrees(line).coords)
        return f"<{side}BoundaryIs><LinearRing><coordinates>{text}</coordinates></LinearRing></{side}BoundaryIs>"

    rings = boundary("outer", polygon.exterior) + "".join(boundary("inner", hole) for hole in polygon.interiors)
    return f"<Placemark><name>{name}</name>{fields}<Polygon>{rings}</Polygon></Placemark>"


@pytest.mark.parametrize("suffix", [".kml", ".kmz"])
def test_kml_folders_are_layers_and_names_are_roles(tmp_path, suffix):
    pairs = (f'<Data name="{key}"><value>{value}</value></Data>' for key, value in (("role", "cover"), ("k", 4)))
    zone = placemark("B", box(-9, 0, -5, 5), f"<ExtendedData>{''.join(pairs)}</ExtendedData>")
    text = (
        f'\n<?xml version="1.0"?><kml xmlns="http://www.opengis.net/kml/2.2"><Document>{placemark("Region", REGION)}'
        f"<Folder><name>Houses</name>{placemark('Hall', HOUSE)}</Folder>"
        f"<Folder><name>Lawns</name>{placemark('A', box(0, 0, 5, 5))}{zone}</Folder>"
        f"<Folder><name>Water</name>{placemark('Pond', box(-30, 0, -20, 5))}</Folder></Document></kml>"
    )
    path = tmp_path / f"a{suffix}"
    if suffix == ".kml":
        path.write_text(text)
    else:
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("doc.kml", text)
    assert "--layer for each that holds obstacles: Houses, Lawns" in refusal(path)
    assert "Did you mean 'Houses'" in refusal(path, layer="house")
    site = read(path, layer="houses")
    assert same(site.region, REGION) and same(site.obstacles, HOUSE)
    assert [(zone.kind, zone.k) for zone in site.zones] == [("cover", 4), ("water", None)]
    assert "3-D" not in notes(site)


def write_layer(path, layer, shapes, crs, kinds=None):
    pyogrio.raw.write(
        str(path),
        shapely.to_wkb([projected(shape, crs) for shape in shapes]),
        [np.array(kinds or ["house"] * len(shapes), dtype=object)],
        ["kind"],
        layer=layer,
        crs=f"EPSG:{crs}",
        geometry_type="Polygon",
    )
    return path


@pytest.mark.parametrize("crs", [4326, 3857, 32633, 5514, 3035])
def test_geopackage_in_any_crs(tmp_path, crs):
    path = write_layer(tmp_path / "a.gpkg", "buildings", [HOUSE, box(0, 0, 5, 5)], crs, ["house", "lawn"])
    write_layer(path, "parcels", [REGION], crs)
    write_layer(path, "region", [REGION], 4326)
    assert "buildings, parcels" in refusal(path)
    site = read(path, layer="buildings", filter="kind=house")
    assert same(site.region, REGION) and same(site.obstacles, HOUSE)


def test_shapefile_plain_zipped_and_short_of_its_companions(tmp_path):
    path = write_layer(tmp_path / "houses.shp", "houses", [HOUSE], 32633)
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for part in tmp_path.glob("houses.*"):
            archive.write(part, f"export/{part.name}")
    fence = write_layer(tmp_path / "fence.shp", "fence", [REGION], 3857)
    assert same(read(path, boundary=fence).obstacles, HOUSE)
    assert same(read(tmp_path / "all.zip", boundary=fence).obstacles, HOUSE)
    path.with_suffix(".prj").unlink()
    assert "--crs" in refusal(path)
    assert same(read(path, boundary=fence, crs="EPSG:32633").obstacles, HOUSE)
    path.with_suffix(".shx").unlink()
    assert ".shx" in refusal(path)
    path.write_bytes(path.read_bytes()[:-30])
    assert "cut short" in refusal(path)


def house_dxf(path, units=4, per_m=1000, walls="Mauer"):
    """An L-shaped house with hollow walls 0.24 m thick, a door, a pillar in a block, and a note far outside."""
    document = ezdxf.new(units=units)
    space, layer = document.modelspace(), {"layer": walls}
    outline = shapely.Polygon([(0, 0), (20, 0), (20, 10), (10, 10), (10, 20), (0, 20)])
    solid = outline.difference(outline.buffer(-0.24, join_style="mitre")).difference(box(4, -1, 5, 1))
    space.add_lwpolyline(np.array(solid.exterior.coords) * per_m, dxfattribs=layer)
    hatch = document.blocks.new("pillar").add_hatch()
    hatch.paths.add_polyline_path(np.array(box(0, 0, 1, 1).exterior.coords) * per_m)
    space.add_blockref("pillar", (5 * per_m, 5 * per_m), dxfattribs=layer | {"xscale": 2})
    space.add_line((-90 * per_m, 0), (90 * per_m, 0), dxfattribs={"layer": "Notes"})
    document.saveas(path)
    return path


def test_dxf_with_a_chosen_layer(tmp_path):
    path = house_dxf(tmp_path / "a.dxf")
    assert "--layer for each that holds walls: Mauer, Notes" in refusal(path)
    site = read(path, layer="mau*")
    assert site.obstacles.covers(shapely.MultiPoint([(0.12, 9), (5.1, 5.5), (6.9, 5.5)]))
    assert site.ground.covers(shapely.MultiPoint([(4.5, 0.12), (7.1, 5.5), (19, 9), (1, 19)]))
    assert site.region.area == pytest.approx(300, rel=0.02)
    path.write_bytes(path.read_bytes()[:-2000])
    assert "cut short" in refusal(path, layer="Mauer")


@pytest.mark.parametrize("units, cause", [(0, "does not state"), (4, "says mm")])
def test_dxf_units_that_are_absent_or_unbelievable_are_asked_for(tmp_path, units, cause):
    path = house_dxf(tmp_path / "a.dxf", units, 1 / 0.0254, "A-WALL")
    assert cause in refusal(path) and "in (20 m across)" in refusal(path)
    site = read(path, units="in")
    assert site.region.area == pytest.approx(300, rel=0.02) and "Took A-WALL" in notes(site)


def test_dxf_curves_and_wide_lines(tmp_path):
    document = ezdxf.new(units=6)
    document.modelspace().add_circle((0, 0), 10)
    document.modelspace().add_lwpolyline([(-3, 0), (3, 0)], dxfattribs={"const_width": 1})
    document.saveas(tmp_path / "a.dxf", fmt="bin")
    site = read(tmp_path / "a.dxf")
    assert site.obstacles.covers(Point(0, 0).buffer(10).exterior) and site.obstacles.covers(Point(2.9, 0.45))
    assert site.ground.area == pytest.approx(np.pi * 9.95**2 - 6, rel=0.01)


def test_dxf_blocks_that_contain_themselves(tmp_path):
    document = ezdxf.new(units=6)
    document.blocks.new("a").add_blockref("a", (1, 1))
    document.modelspace().add_blockref("a", (0, 0))
    document.saveas(tmp_path / "a.dxf")
    assert "contain each other" in refusal(tmp_path / "a.dxf")
