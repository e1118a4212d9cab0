"""Leaving out the ground that nobody can walk to."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely

from planner.errors import InputError
from planner.readers.features import SiteMap
from planner.readers.options import ReadOptions
from planner.request import Node
from planner.site import Site, Zone
from planner.support.shapes import polygons_of
from planner.support.words import count

OUT_OF_REACH = "out of reach"
PASSAGE_M = 0.3  # Nobody squeezes through less.


def finish(found: SiteMap, reading: ReadOptions, path: Path) -> Site:
    """The last step of reading, once all zones and standing nodes are known."""
    site = found.site
    walkable = found.walkable if reading.walkable is None else reading.walkable
    if walkable and not site.open_ground.is_empty:
        site = keep_walkable(site, found.standing)
    if site.ground.is_empty:
        advice = "Give the outline of the area the role 'region' or pass it as --boundary; see `fieldnet site show`"
        raise InputError("obstacles and zones leave no open ground", advice, path=path)
    return site


def keep_walkable(site: Site, standing: Sequence[Node] = ()) -> Site:
    """Add zones so that ground is neither demanded nor stood on unless one can walk to it, within the region,
    from the largest open area or from a standing node."""
    reach_m = PASSAGE_M / 2
    areas = shapely.get_parts(polygons_of(site.open_ground.buffer(-reach_m, quad_segs=2)))
    if not len(areas):
        raise InputError(f"no open ground is {PASSAGE_M} m wide", "Check the map's scale")
    reached = np.arange(len(areas)) == shapely.area(areas).argmax()
    places = shapely.points(np.reshape([(node.x, node.y) for node in standing], (-1, 2)))
    reached[shapely.STRtree(areas).query_nearest(places, max_distance=1.0)[1]] = True
    # What is beyond arm's reach falls into pieces; corners and alcoves that hold no area of their own stay in.
    pieces = shapely.get_parts(site.open_ground)
    entered = np.unique(shapely.STRtree(pieces).query(shapely.point_on_surface(areas[reached]), "intersects")[1])
    lost = list(np.delete(pieces, entered))
    if not reached.all():
        near = shapely.multipolygons(areas[reached]).buffer(reach_m * 1.01, join_style="mitre", mitre_limit=2)
        beyond = shapely.get_parts(polygons_of(shapely.multipolygons(pieces[entered]).difference(near)))
        lost += list(beyond[np.unique(shapely.STRtree(beyond).query(areas[~reached], "intersects")[1])])
    if not lost:
        return site
    area = polygons_of(shapely.union_all(lost))
    places_lost = count(len(lost), "place")
    note = f"Left out {area.area:,.1f} m² in {places_lost} that nobody can walk to (--all-ground keeps it)."
    zones = (Zone("cover", area, 0, OUT_OF_REACH), Zone("no_go", area, name=OUT_OF_REACH))
    return replace(site, zones=site.zones + zones, notes=(*site.notes, note))
