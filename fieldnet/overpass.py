"""Fetching a site's buildings, walls and water from an Overpass server, in one polite request."""

from __future__ import annotations

import html
import http.client
import re
import time
import urllib.error
import urllib.parse
import urllib.request
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path

import numpy as np
import shapely

from planner.errors import FieldnetError, InputError
from planner.export.geojson import geojson_text
from planner.readers.features import Drawing, Feature
from planner.readers.frame import to_degrees, to_metres
from planner.readers.osm import OSM_CREDIT, drawing_of
from planner.readers.osm_file import SELECTORS, read_xml
from planner.site import Georef
from planner.support.files import write_atomic

PUBLIC_ENDPOINT = "https://overpass-api.de/api/interpreter"
MAX_AREA_KM2 = 25
MAX_ANSWER_BYTES = 100_000_000
# The server admits a request more readily the less time and memory it declares (its defaults: 180 s, 512 MiB).
QUERY_TIME_S = 90
QUERY_MEMORY_BYTES = 256 * 2**20
QUEUE_S = 30  # It holds a request for up to 15 s while it waits for a slot.
PAUSE_S = 30  # The least that its operators ask for after a refusal.
LONGEST_PAUSE_S = 300
TRIES = 3
_BUSY = {429: "is limiting the rate of requests from this address", 504: "is too busy", 503: "is unavailable"}


def box_region(west: float, south: float, east: float, north: float) -> shapely.Polygon:
    if not (-180 <= west < east <= 180 and -85 <= south < north <= 85):
        raise InputError("that is not a box", "Give WEST,SOUTH,EAST,NORTH in degrees, within 85° of the equator")
    return shapely.box(west, south, east, north)


def circle_region(lon: float, lat: float, radius_m: float) -> shapely.Polygon:
    if not (-180 <= lon <= 180 and -85 <= lat <= 85 and 1 <= radius_m <= 1e5):
        raise InputError("that is not a point and radius", "Give degrees within 85° of the equator, and metres")
    circle = to_degrees(np.array([shapely.Point(0, 0).buffer(radius_m)]), Georef(lon, lat))[0]
    if circle.bounds[2] - circle.bounds[0] > 180:
        raise InputError("the circle crosses the 180th meridian", "Fetch a box on one side of it")
    return circle


def fetch_site(
    region: shapely.Polygon,
    path: Path,
    endpoint: str = PUBLIC_ENDPOINT,
    say: Callable[[str], None] = lambda message: None,
    sleep: Callable[[float], None] = time.sleep,
) -> Drawing:
    """Save what lies in a region (in degrees) as a GeoJSON site. Nothing is written unless the answer is whole."""
    area_km2 = to_metres(np.array([region]), Georef(region.centroid.x, region.centroid.y))[0].area / 1e6
    if not 0 < area_km2 <= MAX_AREA_KM2 or max(np.ptp(shapely.get_coordinates(region), axis=0)) > 5:
        cause = f"the area is over the limit of {MAX_AREA_KM2} km²"
        raise InputError(cause, "Choose a smaller one, or download an .osm.pbf extract and plan with --bbox")
    answer = _ask(endpoint, query_for(region), say, sleep)
    try:
        drawing = drawing_of(read_xml(answer))
    except InputError as error:
        raise FieldnetError(
            f"the server's answer is unusable: {error.cause}", "Try later, or a smaller area"
        ) from error
    features = [feature for feature in drawing.features if feature.role != "region"]
    write_atomic(path, geojson_text([Feature(region, {"role": "region"}), *features], attribution=OSM_CREDIT))
    return Drawing(features, drawing.crs, notes=drawing.notes)


def query_for(region: shapely.Polygon) -> str:
    """Overpass wants south, west, north, east. `>` adds the members and nodes, also those outside the box."""
    west, south, east, north = region.bounds
    box = f"({south:.7f},{west:.7f},{north:.7f},{east:.7f})"
    wanted = "".join(f'way{tags}{box};relation["type"="multipolygon"]{tags}{box};' for tags in SELECTORS)
    return f"[out:xml][timeout:{QUERY_TIME_S}][maxsize:{QUERY_MEMORY_BYTES}];({wanted});(._;>;);out body;"


def _ask(endpoint: str, query: str, say: Callable[[str], None], sleep: Callable[[float], None]) -> bytes:
    if not re.match(r"https?://[^\s/]+\S*$", endpoint):
        raise InputError(f"'{endpoint:.80}' is not a web address", "Give --endpoint https://HOST/api/interpreter")
    tries = 0
    while True:
        tries += 1
        try:
            return _post(endpoint, query)
        except urllib.error.HTTPError as refusal:
            with refusal:
                asked = refusal.headers.get("Retry-After", "").strip()
                pause_s = max(PAUSE_S * tries, int(asked) if asked.isdecimal() else 0)
                if refusal.code not in _BUSY or tries == TRIES or pause_s > LONGEST_PAUSE_S:
                    raise _explained(refusal) from refusal
            say(f"The server {_BUSY[refusal.code]}; trying again in {pause_s} s.")
            sleep(pause_s)
        except (OSError, http.client.HTTPException, ValueError) as error:
            cause = f"no whole answer from {endpoint} ({getattr(error, 'reason', error)})"
            raise FieldnetError(cause, "Check the connection: fetch the map before the trip") from error


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """Following one would turn the request into a GET without its query."""

    def redirect_request(self, *arguments: object, **keywords: object) -> None:
        return None


def _post(endpoint: str, query: str) -> bytes:
    headers = {"User-Agent": f"fieldnet/{version('fieldnet')} (camera network planner)"}
    request = urllib.request.Request(endpoint, urllib.parse.urlencode({"data": query}).encode(), headers)
    with urllib.request.build_opener(_NoRedirects).open(request, timeout=QUERY_TIME_S + QUEUE_S) as response:
        answer = response.read(MAX_ANSWER_BYTES + 1)
    if len(answer) > MAX_ANSWER_BYTES:
        raise FieldnetError(f"the answer is over {MAX_ANSWER_BYTES / 1e6:g} MB", "Choose a smaller area")
    return answer


def _explained(refusal: urllib.error.HTTPError) -> FieldnetError:
    if refusal.code in _BUSY:
        return FieldnetError(f"the server {_BUSY[refusal.code]} (HTTP {refusal.code})", "Try again later")
    if moved := refusal.headers.get("Location"):
        return FieldnetError(f"the server has moved to {moved:.200}", "Give that as --endpoint if you trust it")
    page = html.unescape(re.sub(r"<[^>]*>", "", refusal.read(10_000).decode(errors="replace")))
    said = re.search(r"Error: *(.+)", page)
    cause = f"the server refused the request (HTTP {refusal.code}" + (f": {said[1]:.200})" if said else ")")
    return FieldnetError(cause, "Check --endpoint, or try again later")
