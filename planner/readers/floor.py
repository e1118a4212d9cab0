"""What drawings of floors have in common: walls drawn hollow, and paper round the building."""

from __future__ import annotations

import shapely
from shapely.geometry.base import BaseGeometry

from planner.support.shapes import polygons_of
from planner.support.words import count

HOLLOW_M = 0.3  # A gap this narrow between two lines is the inside of a wall...
CAVITY_M = 0.6  # ...and so is one this narrow that is closed all round.
WIDEST_DOOR_M = 6.0


def _closed(shape: BaseGeometry, gap_m: float) -> BaseGeometry:
    return shape.buffer(gap_m / 2, join_style="mitre").buffer(-gap_m / 2, join_style="mitre")


def solid_walls(walls: BaseGeometry, notes: list[str]) -> shapely.MultiPolygon:
    gaps = shapely.get_parts(polygons_of(_closed(walls, HOLLOW_M).difference(walls)))
    filling = list(gaps[shapely.area(gaps) > HOLLOW_M**2 / 9])
    # The hair's breadth welds the filling to lines that it meets only within rounding.
    walls = shapely.union_all([walls, *shapely.buffer(filling, 1e-4, join_style="mitre")])
    spaces = shapely.get_parts(walls.envelope.buffer(1).difference(walls))
    cavities = list(spaces[shapely.is_empty(shapely.buffer(spaces, -CAVITY_M / 2))])
    if filling or cavities:
        notes.append(f"Filled {count(len(filling) + len(cavities), 'gap')} inside walls.")
    return polygons_of(shapely.simplify(shapely.union_all([walls, *cavities]), 3e-4))


def footprint(walls: BaseGeometry) -> shapely.Polygon | None:
    """The outline of the building with its doors shut, if the walls clearly make one building."""
    grown = polygons_of(walls.buffer(WIDEST_DOOR_M / 2, join_style="mitre"))
    filled = shapely.union_all([shapely.Polygon(part.exterior) for part in grown.geoms])
    pieces = list(polygons_of(filled.buffer(-WIDEST_DOOR_M / 2, join_style="mitre")).geoms)
    if not pieces:
        return None
    outline = max(pieces, key=lambda piece: piece.area)
    holds_walls = outline.buffer(0.1).intersection(walls).area > 0.95 * walls.area
    is_roomy = outline.area > max(0.5 * outline.convex_hull.area, 2 * walls.area)
    # Drawn in a little, so that no sliver of ground is left outside the outer walls.
    inner = outline.buffer(-0.04, join_style="mitre")
    return inner if holds_walls and is_roomy and inner.geom_type == "Polygon" else None
