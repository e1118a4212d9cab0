"""The flags that say how to read a map, for every command that takes one."""

from __future__ import annotations

import functools
from pathlib import Path
from typing import Annotated, Any

import typer

from fieldnet.cli.flags import flag, flag_set
from planner.support.quantities import numbers

SiteArgument = Annotated[Path, typer.Argument(metavar="SITE", help="A map file or a mission.toml.", show_default=False)]


_option = functools.partial(flag, heading="Reading the map")
_FLAGS = {
    "layer": _option(list[str], "--layer", "NAME", "A layer that holds obstacles; * matches anything. Repeatable."),
    "filter": _option(list[str], "--filter", "KEY=VALUE", "Keep only such obstacles; also KEY!=VALUE. Repeatable."),
    "boundary": _option(Path, "--boundary", "FILE", "A file whose polygons are the area to cover."),
    "bbox": _option(str, "--bbox", "W,S,E,N", "The area to cover, in degrees (metres on a floor plan)."),
    "crs": _option(str, "--crs", "CRS", "The map's coordinate system, such as EPSG:32633."),
    "axis_order": _option(str, "--axis-order", "lat,lon", "The file has latitude or northing first."),
    "units": _option(str, "--units", "m|cm|mm|in|ft", "The units of a drawing that is not placed on the earth."),
    "scale_m": _option(float, "--scale", "M", "Metres per pixel of a floor-plan image."),
    "cell_m": _option(float, "--cell", "M", "A .map cell's side (1 m); elsewhere the raster of the paper's methods."),
    "wall_m": _option(float, "--wall", "M", "The thickness of walls drawn as lines (0.1 m)."),
    "unknown": _option(str, "--unknown", "blocked|open", "What a robot map's unexplored space counts as (blocked)."),
    "speckle_m": _option(float, "--speckle", "M", "Lone marks in an image up to this size are noise."),
    "walkable": _option(bool, "--walkable/--all-ground", None, "Leave out ground that nobody can walk to."),
}


def _read_options(given: dict[str, Any]) -> Any:
    from planner.mission import blaming_flags
    from planner.readers.options import ReadOptions
    from planner.support.schema import parse

    if "bbox" in given:
        given["bbox"] = numbers(given["bbox"], "--bbox", "WEST,SOUTH,EAST,NORTH")
    with blaming_flags(given):
        return parse(ReadOptions, given)


with_reading_flags = flag_set("reading", _FLAGS, _read_options)
