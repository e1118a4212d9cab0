"""The one geometry: a region, obstacles and zones as polygons in true metres, x east and y north."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, get_args

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray
from shapely.geometry import MultiPolygon, mapping, shape
from shapely.geometry.base import BaseGeometry

from planner.moved import keep_old_names
from planner.request import MAX_K
from planner.support.shapes import Floats, polygons_of, ring_segments

if TYPE_CHECKING:
    import pyproj

# no_go: must be seen, but no node may stand there.
# water: an obstacle that does not block sight or radio: nothing to see, nowhere to stand.
# mount: if there is any, nodes stand only on these points, lines and polygons.
# cover: ground with its own k; 0 leaves it out. Where two overlap, the later one holds.
ZoneKind = Literal["no_go", "water", "mount", "cover"]
MOUNT_REACH_M = 0.25  # A bracket's length: a mount drawn on a wall holds a node just off it.


@dataclass(frozen=True)
class Georef:
    """An azimuthal equidistant projection of WGS84 about a point of the site."""

    lon: float
    lat: float

    @cached_property
    def _projection(self) -> pyproj.Proj:
        import pyproj

        return pyproj.Proj(proj="aeqd", lon_0=self.lon, lat_0=self.lat, ellps="WGS84")

    def to_xy(self, lon: ArrayLike, lat: ArrayLike) -> tuple[Any, Any]:
        return self._projection(lon, lat)

    def to_lonlat(self, x: ArrayLike, y: ArrayLike) -> tuple[Any, Any]:
        return self._projection(x, y, inverse=True)


@dataclass(frozen=True)
class Zone:
    kind: ZoneKind
    geometry: BaseGeometry
    k: int | None = None
    name: str = ""


@dataclass(frozen=True)
class Site:
    """Obstacles block sight and placement, also where they reach past the region. The region's edge blocks neither
    sight nor radio. `cell_m` is set on cell maps only; `notes` say what the reader mended or assumed."""

    name: str
    region: BaseGeometry
    obstacles: BaseGeometry
    georef: Georef | None = None
    cell_m: float | None = None
    zones: tuple[Zone, ...] = ()
    notes: tuple[str, ...] = ()

    def zone(self, kind: ZoneKind) -> BaseGeometry:
        """All zones of one kind as one geometry."""
        return shapely.union_all([zone.geometry for zone in self.zones if zone.kind == kind])

    @cached_property
    def open_ground(self) -> MultiPolygon:
        """The region without obstacles and water."""
        ground = self.region.difference(self.obstacles)
        water = self.zone("water")
        return polygons_of(ground if water.is_empty else ground.difference(water))

    @cached_property
    def walls(self) -> Floats:
        return ring_segments(self.obstacles)

    def demand(self, k: int) -> list[tuple[int, MultiPolygon]]:
        """The ground to be seen, in disjoint parts, each with its number of sensors; `k` holds outside the zones."""
        parts, rest = [], self.open_ground
        for zone in reversed(self.zones):
            if zone.kind == "cover":
                parts.append((zone.k or 0, polygons_of(rest.intersection(zone.geometry))))
                rest = polygons_of(rest.difference(zone.geometry))
        return [(need, ground) for need, ground in [*parts, (k, rest)] if need > 0 and not ground.is_empty]

    @cached_property
    def ground(self) -> MultiPolygon:
        """The open ground that has to be seen: what every share of coverage is a share of."""
        parts = [ground for _, ground in self.demand(1)]
        return parts[0] if len(parts) == 1 else polygons_of(shapely.union_all(parts))

    def need_at(self, points: Floats, k: int) -> NDArray[np.int64]:
        """How many sensors each point needs; 0 off the ground."""
        need = np.zeros(len(points), np.int64)
        for count, ground in self.demand(k):
            shapely.prepare(ground)
            need[shapely.intersects_xy(ground, points[:, 0], points[:, 1])] = count
        return need

    def to_json(self) -> dict[str, Any]:
        return {
            "name": self.name,
            "georef": self.georef and {"lon": self.georef.lon, "lat": self.georef.lat},
            "cell_m": self.cell_m,
            "notes": list(self.notes),
            "region": mapping(self.region),
            "obstacles": mapping(polygons_of(self.obstacles)),
            "zones": [{"kind": z.kind, "k": z.k, "name": z.name, "geometry": mapping(z.geometry)} for z in self.zones],
        }

    @classmethod
    def from_json(cls, data: dict[str, Any]) -> Site:
        """The inverse of `to_json`; raises ValueError on anything else."""
        try:
            georef = data["georef"]
            site = cls(
                name=str(data["name"]),
                region=shape(data["region"]),
                obstacles=shape(data["obstacles"]),
                georef=Georef(float(georef["lon"]), float(georef["lat"])) if georef else None,
                cell_m=None if data["cell_m"] is None else float(data["cell_m"]),
                zones=tuple(Zone(z["kind"], shape(z["geometry"]), z["k"], z["name"]) for z in data["zones"]),
                notes=tuple(map(str, data["notes"])),
            )
        except (LookupError, TypeError, AttributeError, shapely.errors.ShapelyError) as error:
            raise ValueError("the site is damaged: a part is missing or has the wrong form") from error
        shapes = [site.region, site.obstacles, *(zone.geometry for zone in site.zones)]
        known = all(zone.kind in get_args(ZoneKind) for zone in site.zones)
        known &= all(zone.k is None or (type(zone.k) is int and 0 <= zone.k <= MAX_K) for zone in site.zones)
        known &= site.georef is None or (abs(site.georef.lon) <= 360 and abs(site.georef.lat) <= 90)
        if not known or not shapely.is_valid(shapes).all() or site.ground.is_empty:
            raise ValueError("the site is damaged (an outline, a zone or its place on earth is invalid)")
        return site


def sample_points(area: BaseGeometry, count: int, rng: np.random.Generator) -> Floats:
    """Independent, uniform points of an area. With one seed, a longer sample starts with the shorter one."""
    triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(polygons_of(area)))
    corners = shapely.get_coordinates(triangles).reshape(-1, 4, 2)
    sizes = np.cumsum(shapely.area(triangles))
    pick, u, v = rng.random((count, 3)).T
    a, b, c = corners[np.searchsorted(sizes, pick * sizes[-1]), :3].transpose(1, 0, 2)
    outside = u + v > 1
    u, v = np.where(outside, 1 - u, u), np.where(outside, 1 - v, v)
    return a + u[:, None] * (b - a) + v[:, None] * (c - a)


keep_old_names(__name__)
