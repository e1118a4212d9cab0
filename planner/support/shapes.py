"""Small helpers for shapely's geometries."""

from __future__ import annotations

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.geometry import MultiPolygon
from shapely.geometry.base import BaseGeometry

Floats = NDArray[np.float64]


def polygons_of(geometry: BaseGeometry) -> MultiPolygon:
    """The parts of any geometry that have an area."""
    parts = shapely.get_parts(shapely.get_parts(geometry))
    return MultiPolygon([part for part in parts if part.geom_type == "Polygon" and not part.is_empty])


def ring_segments(geometry: BaseGeometry) -> Floats:
    """Every edge of a geometry's polygons as a row x1, y1, x2, y2, with the inside on its left."""
    rings = shapely.get_rings(shapely.get_parts(shapely.orient_polygons(polygons_of(geometry))))
    points, ring = shapely.get_coordinates(rings, return_index=True)
    keep = (ring[:-1] == ring[1:]) & (points[:-1] != points[1:]).any(axis=1)
    return np.hstack([points[:-1], points[1:]])[keep]
