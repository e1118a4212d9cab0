"""Small plans and broken agents to deploy."""

import io
import zipfile

import shapely

from planner.plan import Plan, Summary
from planner.request import Node, Requirements, SensorType
from planner.site import Georef, Site

GEOREF = Georef(8.5, 47.4)
QUIET = {"camera": False, "gps": False, "radio": False}
CRASHING = "raise SystemExit('this release is broken')"
HANGING = "import time; time.sleep(300)"


def zipapp_of(source):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as entries:
        entries.writestr("__main__.py", source)
    return archive.getvalue()


def row_plan(*nodes, sensors=None, georef=GEOREF):
    """Nodes 10 m apart along a strip, each given as an id or as the fields that differ from a sensor's."""
    fields = [{"id": node} if isinstance(node, str) else node for node in nodes]
    placed = [Node(**{"role": "sensor", "x": 10 * n + 5, "y": 4} | each) for n, each in enumerate(fields)]
    site = Site("strip", shapely.box(0, 0, 10 * len(nodes), 8), shapely.MultiPolygon(), georef)
    summary = Summary(
        sensors=len(nodes),
        relays=0,
        cost=len(nodes),
        ground_m2=site.region.area,
        covered_share=1,
        redundancy=1,
        well_angled_share=0,
    )
    requirements = Requirements(sensors=sensors or [SensorType(k=1, sense_m=7, radio_m=15)], coverage=1)
    return Plan(method="manual", summary=summary, requirements=requirements, nodes=placed, site=site)
