"""What a map file may leave open, and the user can settle."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from planner.request import Coordinate
from planner.support.schema import Model, Texts

Units = Literal["m", "cm", "mm", "in", "ft"]
METRES_PER: dict[str, float] = {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254, "ft": 0.3048}
Length = Annotated[float, Field(ge=0.001, le=1000)]


class ReadOptions(Model):
    """Everything is optional: a reader that needs one of these says so."""

    layer: Texts = ()  # Layers or KML folders that hold obstacles, by name or by a pattern such as `*WALL`.
    filter: Texts = ()  # KEY=A,B, KEY!=A or KEY; an obstacle must meet them all.
    boundary: Path | None = None  # A file whose polygons are the region.
    bbox: tuple[Coordinate, Coordinate, Coordinate, Coordinate] | None = None  # West, south, east, north.
    crs: str | None = None
    axis_order: Literal["lon,lat", "lat,lon"] | None = None
    units: Units | None = None  # Of a drawing that is not placed on the earth.
    scale_m: Annotated[float, Field(ge=0.0001, le=100)] | None = None  # Metres per pixel of an image.
    cell_m: Length | None = None  # The side of a .map's cell (1 m).
    wall_m: Length | None = None  # The thickness of walls drawn as lines (0.1 m).
    # What a robot's unexplored space counts as: blocked (the default) or open.
    unknown: Literal["blocked", "open"] | None = None
    # Lone marks up to this size are noise (a pixel, within 0.05–0.1 m). 0 keeps all.
    speckle_m: Annotated[float, Field(ge=0, le=10)] | None = None
    walkable: bool | None = None  # Leave out ground that nobody can walk to (on for ROS maps, off elsewhere).

    def overridden_by(self, other: ReadOptions) -> ReadOptions:
        return self.model_copy(update={key: value for key, value in other if value not in (None, ())})
