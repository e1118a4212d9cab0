"""Choosing a file's reader, and what all formats share: the boundary, and flags that do not apply."""

from __future__ import annotations

import importlib
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from planner.errors import InputError
from planner.readers.assemble import area_of, assemble, check_span, noted
from planner.readers.features import WGS84, Drawing, SiteMap
from planner.readers.frame import Placed, place, shapes_of
from planner.readers.options import ReadOptions
from planner.site import Site
from planner.support.files import about, check_readable
from planner.support.shapes import polygons_of


@dataclass(frozen=True)
class Format:
    module: str  # It has `read(path, reading)`, which gives a Drawing or a SiteMap.
    suffixes: tuple[str, ...]
    options: tuple[str, ...]  # Those that mean something for it, beside _ALWAYS.


_ALWAYS = ("boundary", "bbox", "walkable", "cell_m")
_VECTOR = ("filter", "wall_m", "crs", "axis_order", "units")
FORMATS = (
    Format("geojson", (".geojson", ".json"), _VECTOR),
    Format("cellmap", (".map",), ()),
    Format("osm", (".osm", ".pbf"), ("filter", "wall_m")),
    Format("kml", (".kml", ".kmz"), ("layer", "filter", "wall_m", "axis_order")),
    Format("gis", (".gpkg", ".shp", ".zip"), ("layer", *_VECTOR)),
    Format("dxf", (".dxf",), ("layer", "wall_m", "units", "crs")),
    Format("rosmap", (".yaml", ".yml"), ("unknown", "speckle_m")),
    Format("image", (".png", ".jpg", ".jpeg", ".pgm", ".bmp", ".tif", ".tiff"), ("scale_m", "speckle_m")),
)


def read_map(path: Path, reading: ReadOptions) -> SiteMap:
    with about(path):
        check_readable(path)
        reading, notes = _applicable(reading, path)
        content = _read(path, reading)
        if isinstance(content, SiteMap):
            found = replace(content, site=_cut(content.site, _chosen_region(reading, on_earth=False)))
        else:
            placed = place(content, reading)
            region = _chosen_region(reading, placed.on_earth)
            found = assemble(path.stem.removesuffix(".osm"), placed, reading, region)
    files = (path, *found.files, *filter(None, [reading.boundary]))
    return replace(found, site=noted(found.site, *notes), files=files)


def _applicable(reading: ReadOptions, path: Path) -> tuple[ReadOptions, list[str]]:
    """The options that mean something for this kind of file, and a note on the others."""
    given = {key: value for key, value in reading if value not in (None, ())}
    idle = [key for key in given if key not in _ALWAYS + _format_of(path).options]
    flags = ", ".join("--" + key.removesuffix("_m").replace("_", "-") for key in idle)
    notes = [f"Ignored, as a {path.suffix} file has no use for it: {flags}."] if idle else []
    return ReadOptions(**{key: value for key, value in given.items() if key not in idle}), notes


def read_placed(path: Path, reading: ReadOptions, on_earth: bool) -> Placed:
    """All the features of a second file, such as a boundary, in the same kind of coordinates as the site.
    The user's CRS and units hold for it only where it states none; beside a floor plan, GeoJSON is in metres."""
    with about(path):
        check_readable(path)
        module = _format_of(path).module
        if module in ("cellmap", "rosmap", "image"):
            raise InputError("a picture or cell map cannot mark places", "Use GeoJSON, KML or another vector file")
        units = None if on_earth else reading.units or ("m" if module == "geojson" else None)
        own = ReadOptions(layer=("*",), units=units, crs=reading.crs)
        content = _read(path, own)
        assert isinstance(content, Drawing)
        in_degrees = on_earth and (np.abs(shapely.get_coordinates(shapes_of(content.features))) <= 180).all()
        if module == "geojson" and in_degrees and not content.unit_m:
            content = replace(content, crs=content.crs or WGS84)
        states_its_own = content.crs or (content.unit_m and module == "geojson")
        placed = place(content, ReadOptions() if states_its_own else own)
        if placed.on_earth != on_earth:
            cause = "only one of this file and the site is placed on the earth"
            raise InputError(cause, "Give both in the same kind of coordinates")
        return placed


def _format_of(path: Path) -> Format:
    for each in FORMATS:
        if path.suffix.lower() in each.suffixes:
            return each
    known = " ".join(suffix for each in FORMATS for suffix in each.suffixes)
    raise InputError(f"'{path.suffix or path.name}' is not a kind of map that fieldnet reads", f"Use one of: {known}")


def _read(path: Path, reading: ReadOptions) -> Drawing | SiteMap:
    try:
        reader = importlib.import_module(f"planner.readers.{_format_of(path).module}")
        with np.errstate(invalid="ignore"):  # A coordinate that is no number is refused later.
            return reader.read(path, reading)
    except ModuleNotFoundError as error:
        advice = 'Install the maps extra: pip install ".[maps]" in the fieldnet checkout'
        raise InputError(f"reading {path.suffix} files needs {error.name}", advice) from error


def _chosen_region(reading: ReadOptions, on_earth: bool) -> BaseGeometry | None:
    """The region that --boundary and --bbox give: their common part if there are both."""
    region = None
    if reading.boundary:
        features = read_placed(reading.boundary, reading, on_earth).features
        with about(reading.boundary):
            region = area_of([each for each in features if each.role == "region"] or features, "the boundary")
    if reading.bbox:
        west, south, east, north = reading.bbox
        if west >= east or south >= north or (on_earth and (max(-south, north) > 90 or max(-west, east) > 360)):
            units = "degrees" if on_earth else "metres"
            raise InputError("--bbox is not a box", f"Give WEST,SOUTH,EAST,NORTH in {units}")
        box = shapely.box(west, south, east, north)
        region = box if region is None else polygons_of(region.intersection(box))
        if region.is_empty:
            raise InputError("--bbox and --boundary have no ground in common", "Correct one of them")
    return region


def _cut(site: Site, region: BaseGeometry | None) -> Site:
    if region is not None:
        site = replace(site, region=polygons_of(site.region.intersection(region)))
    check_span(site.region)
    return site
