"""Small maps drawn for the tests, in metres about one point of the earth."""

import json

import numpy as np
import pyproj
import pytest
import shapely
from shapely.geometry import mapping

from planner.errors import InputError
from planner.readers import ReadOptions, read_site

LON, LAT = 14.4, 50.1
REGION = shapely.box(-50, -30, 50, 30)
HOUSE = shapely.box(10, 0, 40, 20).difference(shapely.box(20, 5, 30, 15))  # 500 m² round a courtyard.


def degrees(shape, lon=LON, lat=LAT):
    """By geodesics, so that the readers' own projection is not its own witness."""

    def travel(xy):
        ones = np.ones(len(xy))
        ends = pyproj.Geod(ellps="WGS84").fwd(lon * ones, lat * ones, np.degrees(np.arctan2(*xy.T)), np.hypot(*xy.T))
        return np.column_stack(ends[:2])

    return shapely.transform(shape, travel)


def projected(shape, crs):
    convert = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform
    return shapely.transform(degrees(shape), convert, interleaved=False)


def write_geojson(path, *shapes, place=degrees, **members):
    """Each shape is a geometry, or a geometry and its properties."""
    pairs = [shape if isinstance(shape, tuple) else (shape, None) for shape in shapes]
    features = [{"type": "Feature", "properties": said, "geometry": mapping(place(shape))} for shape, said in pairs]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features, **members}))
    return path


def yard(folder, *more):
    return write_geojson(folder / "yard.geojson", (REGION, {"role": "region"}), HOUSE, *more)


def read(path, **options):
    return read_site(path, ReadOptions(**options))


def refusal(path, **options):
    with pytest.raises(InputError) as caught:
        read(path, **options)
    assert caught.value.path is not None
    return str(caught.value)


def same(found, wanted, within_m=0.02):
    return found.hausdorff_distance(wanted) < within_m and found.symmetric_difference(wanted).area <= (
        within_m * wanted.length
    )


def notes(site):
    return " ".join(site.notes)
