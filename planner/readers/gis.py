"""GeoPackage and Shapefile (plain or zipped), through GDAL."""

from __future__ import annotations

import warnings
from pathlib import Path

import numpy as np
import pyogrio
import pyproj
import shapely

from planner.errors import InputError
from planner.readers.archive import open_archive
from planner.readers.features import Drawing, Feature, from_layers, wanted_layers
from planner.readers.frame import shapes_of, with_shapes
from planner.readers.options import ReadOptions

MAX_FEATURES = 300_000
# GDAL goes by content, and some kinds of content name other files or servers to open.
_STARTS = {".gpkg": b"SQLite format 3\0", ".shp": b"\0\0\x27\x0a", ".zip": b"PK"}
_ERRORS = (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError, shapely.errors.ShapelyError, UnicodeError)


def read(path: Path, reading: ReadOptions) -> Drawing:
    source = _source(path)
    notes: list[str] = []
    try:
        with warnings.catch_warnings(action="ignore"):
            names = [str(name) for name, kind in pyogrio.list_layers(source) if kind is not None]
            layers = {name: _layer(source, name, notes) for name in wanted_layers(names, reading.layer)}
    except _ERRORS as error:
        raise InputError("it cannot be opened as a GIS file", "Check that it was not cut short") from error
    systems = [crs for _, crs in layers.values()]
    if len(set(systems)) > 1 and None in systems:
        raise InputError("only some of the layers have a CRS", "Give each layer its CRS in a GIS")
    crs = next(iter(systems), None)
    features = {name: _converted(found, own, crs) for name, (found, own) in layers.items()}
    return Drawing(from_layers(features, reading.layer, notes), crs, notes=tuple(notes))


def _source(path: Path) -> str:
    suffix = path.suffix.lower()
    with path.open("rb") as stream:
        header = stream.read(28)
    if not header.startswith(_STARTS[suffix]):
        raise InputError(f"this is not a {suffix} file", "Check that it is the right file")
    # GDAL would give the missing features as empty ones. The header has the length, in 16-bit words.
    if suffix == ".shp" and path.stat().st_size < 2 * int.from_bytes(header[24:]):
        raise InputError("the file was cut short", "Copy it again")
    if suffix == ".shp" and not any(path.with_suffix(index).exists() for index in (".shx", ".SHX")):
        raise InputError("its .shx file is missing", "Copy the .shx, .dbf and .prj files along with it")
    return _zipped_source(path) if suffix == ".zip" else str(path.resolve())


def _zipped_source(path: Path) -> str:
    """The folder of the archive that holds the shapefiles."""
    with open_archive(path.read_bytes()) as archive:
        names = [name for name in archive.namelist() if name.lower().endswith(".shp") and "__MACOSX" not in name]
        folders = {name.rpartition("/")[0] for name in names}
        if len(folders) != 1 or any(archive.open(name).read(4) != _STARTS[".shp"] for name in names):
            raise InputError("the archive does not hold one folder of shapefiles", "Unpack it and name the map inside")
    return f"/vsizip/{{{path.resolve()}}}/{names[0] if len(names) == 1 else folders.pop()}"


def _layer(source: str, name: str, notes: list[str]) -> tuple[list[Feature], str | None]:
    if pyogrio.read_info(source, layer=name)["features"] > MAX_FEATURES:
        raise InputError(f"layer '{name}' is over the limit of {MAX_FEATURES:,} features", "Clip it in a GIS first")
    meta, _, binary, columns = pyogrio.raw.read(source, layer=name, datetime_as_string=True)
    shapes = shapely.from_wkb(binary, on_invalid="fix")
    fields = list(zip(meta["fields"], (column.tolist() for column in columns), strict=True))
    usable = np.flatnonzero(~shapely.is_missing(shapes) & ~shapely.is_empty(shapes))
    if len(usable) < len(shapes):
        notes.append(
            f"Skipped {len(shapes) - len(usable):,} of the features of '{name}', as they have no usable shape."
        )
    features = [Feature(shapes[row], {key: values[row] for key, values in fields}) for row in usable]
    crs = meta["crs"]
    return features, None if not crs or crs.startswith(("LOCAL_CS", "ENGCRS")) or "Undefined" in crs else crs


def _converted(features: list[Feature], crs: str | None, target: str | None) -> list[Feature]:
    if crs == target:
        return features
    convert = pyproj.Transformer.from_crs(crs, target, always_xy=True).transform
    return with_shapes(features, shapely.transform(shapes_of(features), convert, interleaved=False))
