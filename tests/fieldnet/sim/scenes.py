"""Small layouts whose right answers can be worked out by hand."""

from shapely import MultiPolygon, box

from planner.request import Node, Requirements, SensorType
from planner.site import Site
from planner.solve import plan_from_nodes


def sensor(name, x, y, **more):
    return Node(id=name, role="sensor", x=x, y=y, **more)


def relay(name, x, y):
    return Node(id=name, role="relay", x=x, y=y)


def field(nodes, obstacles=(), zones=(), size=(100, 100), georef=None, camera=None, others=(), **asked):
    """A plan of these nodes, with cameras and radios of 20 m."""
    site = Site("field", box(0, 0, *size), MultiPolygon(obstacles), georef, zones=tuple(zones))
    first = SensorType(**{"k": 1, "sense_m": 20, "radio_m": 20} | (camera or {}))
    return plan_from_nodes(site, Requirements(sensors=(first, *others), **asked), nodes)


def street(names=("a", "b", "c", "d"), **more):
    """72 m by 16 m, with four cameras of 13 m along its middle. Each is needed, and neighbours are 18 m apart."""
    nodes = [sensor(name, 9 + 18 * number, 8) for number, name in enumerate(names)]
    return field(nodes, size=(72, 16), camera={"sense_m": 13, "radio_m": 18}, **more)
