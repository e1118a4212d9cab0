"""What a map is made of. templates/map.html draws it as SVG, and map.js lets it zoom."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import ArrayLike
from shapely.geometry.base import BaseGeometry

from planner.site import Site
from planner.support.shapes import polygons_of

Place = tuple[float, float]

# Each style has its own shape, dash or hatching in map.html and map.css, so that no meaning rests on colour alone.
LEGEND = {
    "no_go": "No-go zone",
    "water": "Water",
    "mount": "Mounting place",
    "cover": "Zone with its own k",
    "planned-sensor": "Sensor",
    "planned-relay": "Relay",
    "heading": "Camera heading",
    "in-view": "Should be covered",
    "given-up": "Given up by the plan",
    "uncovered": "Lost as built",
    "planned-link": "In range on the map",
    "good": "Good",
    "marginal": "Marginal",
    "one_way": "One way only",
    "down": "Down",
    "unmeasured-link": "Unmeasured",
    "sensor": "Sensor, working",
    "relay": "Relay, working",
    "unplaced-sensor": "Sensor, place unmeasured",
    "unplaced-relay": "Relay, place unmeasured",
    "misplaced": "Misplaced",
    "blind": "Blind",
    "dead": "Dead",
    "silent": "Silent",
    "cut-off": "Cut off from the rest",
    "base": "Base station",
    "error": "Position error (95 %)",
    "shift": "Shift from the plan",
    "covered": "Covered",
    "missed": "Missed",
    "disputed": "Disputed",
    "unmeasured": "Too little evidence",
    "skipped": "Skipped",
    "pending": "Not visited",
    "unseen": "Sight line that failed",
    "suspect": "Suspected obstacle",
    "way": "Way to walk",
    "closed-way": "No open way on the map",
    "next": "Next stop",
    "person": "Person, by three nodes or more",
    "maybe-person": "Person, by two nodes",
}


@dataclass(frozen=True)
class Stroke:
    """All the lines or areas of one style, as one SVG path."""

    style: str
    path: str
    count: int | None = None
    area: bool = False


@dataclass(frozen=True)
class Pin:
    """A symbol that keeps its size on the screen. An urgent one is drawn on top, and labelled first."""

    style: str
    at: Place
    key: str = ""  # What tables and findings call it: see `node_key` and `stop_key`.
    label: str = ""
    text: str = ""
    urgent: bool = False
    details: tuple[Stroke, ...] = ()  # Shown while it is selected.


@dataclass(frozen=True)
class Layer:
    name: str
    title: str
    basis: str = ""
    strokes: Sequence[Stroke] = ()
    pins: Sequence[Pin] = ()
    shown: bool = True

    @property
    def legend(self) -> list[tuple[str, str, str, int | None]]:
        """The kind, style, meaning and number of whatever the layer holds."""
        pins = Counter(pin.style for pin in self.pins)
        entries = [("pin", style, text, pins[style]) for style, text in LEGEND.items() if style in pins]
        strokes = [stroke for stroke in self.strokes if stroke.path]
        return [*entries, *(("area" if s.area else "line", s.style, LEGEND[s.style], s.count) for s in strokes)]


def node_key(node_id: str) -> str:
    return f"node:{node_id}"


def stop_key(checkpoint_id: str) -> str:
    return f"stop:{checkpoint_id}"


@dataclass(frozen=True)
class Frame:
    """From site metres to SVG's: y runs down from the region's top left corner, as browsers keep only 7 digits."""

    site: Site

    @cached_property
    def _bounds(self) -> tuple[float, float, float, float]:
        return self.site.region.bounds

    @property
    def size(self) -> Place:
        left, bottom, right, top = self._bounds
        return round(right - left, 2), round(top - bottom, 2)

    def at(self, x: float, y: float) -> Place:
        return round(float(x) - self._bounds[0], 2), round(self._bounds[3] - float(y), 2)

    def _line(self, points: ArrayLike) -> str:
        return "M" + " ".join("{:.8g} {:.8g}".format(*self.at(x, y)) for x, y in np.asarray(points).tolist())

    def lines(self, style: str, lines: Iterable[ArrayLike], *, counted: bool = False) -> Stroke:
        paths = [self._line(line) for line in lines]
        return Stroke(style, "".join(paths), len(paths) if counted else None)

    def area(self, style: str, geometry: BaseGeometry) -> Stroke:
        rings = shapely.get_rings(shapely.get_parts(polygons_of(geometry).simplify(0.01)))
        return Stroke(style, "".join(f"{self._line(ring.coords[:-1])}Z" for ring in rings), area=True)

    def circles(self, style: str, circles: Iterable[tuple[float, float, float]]) -> Stroke:
        arcs = [
            "M{:.8g} {:.8g}a{r:.2f} {r:.2f} 0 0 0 {d:.2f} 0a{r:.2f} {r:.2f} 0 0 0 -{d:.2f} 0".format(
                *self.at(x - radius_m, y), r=radius_m, d=2 * radius_m
            )
            for x, y, radius_m in circles
        ]
        return Stroke(style, "".join(arcs), area=True)


@dataclass(frozen=True)
class Map:
    """`layers` are in the order drawn, and the legend lists them from the top down."""

    frame: Frame
    layers: Sequence[Layer] = field(default_factory=tuple)
    simulated: bool = False
    name: str = "map"
    labelled: bool = False  # Label whatever fits, however crowded the map is.

    @property
    def ground(self) -> tuple[Stroke, Stroke]:
        site = self.frame.site
        return self.frame.area("region", site.region), self.frame.area("obstacles", site.obstacles)

    @property
    def spacing_m(self) -> float:
        """How far apart the symbols would stand if spread evenly, which decides how large they can be drawn."""
        count = len({pin.key for layer in self.layers for pin in layer.pins})
        return round((self.frame.site.open_ground.area / max(count, 1)) ** 0.5, 2)
