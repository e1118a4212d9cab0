"""ROS map_server maps: a YAML file and its image. Site metres are those of the robot's map frame."""

from __future__ import annotations

from pathlib import Path, PureWindowsPath
from typing import Literal, Self

import numpy as np
import shapely
import yaml
from pydantic import ConfigDict, Field, model_validator
from shapely import affinity

from planner.errors import InputError
from planner.readers.features import SiteMap
from planner.readers.options import ReadOptions
from planner.readers.raster import Mask, read_pixels, trace_floor
from planner.request import Coordinate
from planner.site import Site
from planner.support.files import at_line, read_text
from planner.support.schema import Model, parse
from planner.support.shapes import polygons_of

UNKNOWN_GREY = 205  # What map_saver writes for unexplored space.
FRAME_M = 0.5


class MapFile(Model):
    model_config = ConfigDict(extra="ignore")

    image: str = Field(min_length=1, pattern=r"^[^\x00]+$")
    resolution: float = Field(ge=0.001, le=100)
    origin: tuple[Coordinate, Coordinate, float]
    negate: bool = False
    occupied_thresh: float = Field(0.65, ge=0, le=1)
    free_thresh: float = Field(0.196, ge=0, le=1)
    mode: Literal["trinary", "scale", "raw"] = "trinary"

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.free_thresh > self.occupied_thresh:
            raise ValueError("free_thresh is above occupied_thresh")
        return self


def read(path: Path, reading: ReadOptions) -> SiteMap:
    meta = _read_yaml(path)
    image, notes = _find_image(path, meta.image)
    occupied, unknown = _classify(read_pixels(image), meta, notes)
    if unknown.any():
        state = "open floor" if reading.unknown == "open" else "blocked"
        notes.append(f"Unexplored space, {100 * unknown.mean():.0f} % of the image, counts as {state} (--unknown).")
    blocked = occupied if reading.unknown == "open" else occupied | unknown
    floor, cleaned = trace_floor(blocked, meta.resolution, reading.speckle_m)
    x, y, yaw = meta.origin
    floor = affinity.translate(affinity.rotate(floor, yaw, (0, 0), use_radians=True), x, y)
    if yaw:
        notes.append(f"Turned by the origin's yaw of {np.degrees(yaw):.1f}°.")
    region = shapely.box(*floor.envelope.buffer(FRAME_M).bounds)
    obstacles = polygons_of(region.difference(shapely.make_valid(floor)))
    return SiteMap(Site(path.stem, region, obstacles, notes=(*notes, *cleaned)), files=(image,), walkable=True)


def _read_yaml(path: Path) -> MapFile:
    text = read_text(path, 100_000).expandtabs(2).replace("\xa0", " ")
    try:
        if any(isinstance(token, yaml.AliasToken) for token in yaml.scan(text)):
            raise InputError("this YAML has aliases, which no map file needs", "Write the values out")
        data = yaml.safe_load(text)
    except (yaml.YAMLError, RecursionError, ValueError) as error:
        raise InputError(f"not valid YAML{at_line(error)}", "Correct that line") from error
    if not isinstance(data, dict) or not {"image", "resolution"} & set(data):
        raise InputError("this is not a ROS map_server file", "It needs the keys image, resolution and origin")
    return parse(MapFile, data, path)


def _find_image(path: Path, name: str) -> tuple[Path, list[str]]:
    """map_saver may write the image's full path on the robot, which is not there after copying."""
    written = PureWindowsPath(name.strip())
    if (image := path.parent / written.as_posix()).is_file():
        return image, []
    if (image := path.parent / written.name).is_file():
        return image, [f"There is no {name} here, so {written.name} beside the YAML file is used."]
    raise InputError(f"its image '{name:.100}' is missing", "Copy the image into the same folder")


def _classify(pixels: np.ndarray, meta: MapFile, notes: list[str]) -> tuple[Mask, Mask]:
    """The occupied pixels, and the unknown ones."""
    grey = pixels[..., :3].mean(axis=2, dtype=np.float32)
    clear = pixels[..., 3] < 255
    if meta.mode == "raw":
        occupancy, clear = grey / 100, clear | (grey > 100)
    else:
        occupancy = grey / 255 if meta.negate else 1 - grey / 255
    occupied = (occupancy > meta.occupied_thresh) & ~clear
    free = (occupancy < meta.free_thresh) & ~clear
    if meta.mode == "trinary" and not meta.negate and (doubtful := free & (grey == UNKNOWN_GREY)).any():
        notes.append(
            f"free_thresh {meta.free_thresh:g} would make ROS's grey for unexplored space free; it stays unexplored."
        )
        free &= ~doubtful
    return occupied, ~occupied & ~free
