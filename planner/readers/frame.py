"""From a file's coordinates to true metres."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import shapely

from planner.errors import InputError
from planner.readers.features import WGS84, Drawing, Feature
from planner.readers.options import METRES_PER, ReadOptions
from planner.site import Georef
from planner.support.shapes import Floats

if TYPE_CHECKING:
    import pyproj

SAY_WHAT = "Give --crs (such as EPSG:32633), or --units m for a drawing that is not placed on the earth"


@dataclass(frozen=True)
class Placed:
    """Features in WGS84 degrees if `on_earth`, and otherwise in metres."""

    features: list[Feature]
    on_earth: bool
    notes: tuple[str, ...] = ()
    floor_plan: bool = False


def shapes_of(features: list[Feature]) -> np.ndarray:
    return np.array([feature.geometry for feature in features], dtype=object)


def with_shapes(features: list[Feature], shapes: np.ndarray) -> list[Feature]:
    return [replace(feature, geometry=shape) for feature, shape in zip(features, shapes, strict=True)]


def place(drawing: Drawing, reading: ReadOptions) -> Placed:
    """Apply what the file and the user say about its coordinates, and drop heights."""
    shapes = shapes_of(drawing.features)
    notes = list(drawing.notes)
    if raised := int(shapely.has_z(shapes).sum()):
        notes.append(f"3-D shapes flattened: {raised:,}.")
    shapes = shapely.force_2d(shapes)
    points = shapely.get_coordinates(shapes)
    if not (np.abs(points) < 1e12).all():
        raise InputError("a coordinate is not a usable number", "Correct or remove that feature")
    if reading.axis_order == "lat,lon":
        points = points[:, ::-1]
    if reading.crs and reading.units:
        raise InputError("--crs and --units contradict each other", "Give --units only for a map without a CRS")
    if crs := reading.crs or drawing.crs:
        if reading.units:
            raise InputError("the file has a CRS, which sets its units", "Leave out --units, or correct it with --crs")
        points = _to_degrees(points, crs, notes)
    elif unit_m := METRES_PER[reading.units] if reading.units else drawing.unit_m:
        points = points * unit_m
    else:
        raise InputError("the file does not say what its coordinates mean", SAY_WHAT)
    features = with_shapes(drawing.features, shapely.set_coordinates(shapes, points))
    return Placed(features, bool(crs), tuple(notes), drawing.floor_plan)


def _to_degrees(points: Floats, name: str, notes: list[str]) -> Floats:
    if name != WGS84:
        import pyproj

        crs = _crs(name)
        if crs.is_projected and len(points) and (np.abs(points) <= 180).all() and np.ptp(points, axis=0).max() < 1:
            raise InputError(f"the coordinates look like degrees, not {crs.name}", "Give --crs EPSG:4326")
        try:
            points = np.column_stack(pyproj.Transformer.from_crs(crs, WGS84, always_xy=True).transform(*points.T))
        except pyproj.exceptions.ProjError as error:
            raise InputError(f"cannot place '{crs.name}' on the earth", SAY_WHAT) from error
        if crs.is_projected:
            _check_within(points, crs)
            stretched = "Mercator" in crs.name and "Transverse" not in crs.name
            why = ", whose own metres are too long away from the equator" if stretched else ""
            notes.append(f"Converted to true metres from {crs.name}{why}.")
    lon, lat = np.abs(points).max(axis=0, initial=0)
    if lon <= 90 < lat <= 180:
        raise InputError(f"a latitude of {lat:g}° is impossible: the axes look swapped", "Give --axis-order lat,lon")
    if lon > 360 or lat > 90:
        raise InputError("the coordinates are not degrees of longitude and latitude", SAY_WHAT)
    if len(points) and np.ptp(points[:, 0]) > 350:  # The site lies across the 180th meridian.
        points = np.column_stack([points[:, 0] % 360, points[:, 1]])
    return points


def _crs(name: str) -> pyproj.CRS:
    import pyproj

    try:
        return pyproj.CRS.from_user_input(name)
    except pyproj.exceptions.CRSError as error:
        raise InputError(f"'{name:.60}' is not a known CRS", SAY_WHAT) from error


def _check_within(degrees: Floats, crs: pyproj.CRS, margin_deg: float = 5.0) -> None:
    """A wrong CRS or axis order mostly lands the site far from where that CRS is used."""
    inside = bool(np.isfinite(degrees).all())
    if inside and len(degrees) and (area := crs.area_of_use):
        lon, lat = np.median(degrees, axis=0)
        across = (area.east - area.west) % 360 or 360
        inside = area.south - margin_deg <= lat <= area.north + margin_deg
        inside = inside and (lon - area.west + margin_deg) % 360 <= across + 2 * margin_deg
    if not inside:
        advice = "Correct it with --crs, or give --axis-order lat,lon if northings come first"
        raise InputError(f"the coordinates lie outside the area of {crs.name}", advice)


def to_metres(shapes: np.ndarray, georef: Georef | None) -> np.ndarray:
    """Project shapes in degrees; without a georeference they are in metres already."""
    if georef is None:
        return shapes
    return shapely.transform(shapes, lambda lonlat: np.column_stack(georef.to_xy(*lonlat.T)))


def to_degrees(shapes: np.ndarray, georef: Georef | None) -> np.ndarray:
    """The inverse of `to_metres`."""
    if georef is None:
        return shapes
    return shapely.transform(shapes, lambda xy: np.column_stack(georef.to_lonlat(*xy.T)))
