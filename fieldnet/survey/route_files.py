"""The route to take along: a page to print, and waypoints for a phone."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement

from fieldnet.survey.route import Step, route_length_m
from planner.export.waypoints import xml_text
from planner.plan import Plan
from planner.support.files import write_atomic
from validation.render.drawing import Frame, Layer, Map, Pin, stop_key
from validation.render.layers import plan_layer, zones_layer
from validation.render.tables import Column, Row, Table
from validation.render.templating import environment


def write_route(plan: Plan, route: list[Step], folder: Path, *, simulated: bool = False) -> list[Path]:
    """route.html, and on a georeferenced site route.gpx."""
    files = {folder / "route.html": _html(plan, route, simulated)}
    if plan.site.georef:
        files[folder / "route.gpx"] = _gpx(route)
    for path, text in files.items():
        write_atomic(path, text)
    return list(files)


def way_layer(frame: Frame, steps: Sequence[Step], pins: Sequence[Pin] = ()) -> Layer:
    ways = frame.lines("way", [step.leg.line for step in steps if step.leg.open])
    closed = frame.lines("closed-way", [step.leg.line for step in steps if not step.leg.open])
    return Layer("route", "Route", "", [ways, closed], pins)


def _html(plan: Plan, route: list[Step], simulated: bool) -> str:
    frame, pins, rows = Frame(plan.site), [], []
    for step in route:
        at, key = step.checkpoint, stop_key(step.checkpoint.id)
        text = f"Stop {step.number}, {at.id}: {step.landmarks}."
        pins.append(Pin("pending", frame.at(at.x, at.y), key, str(step.number), text, urgent=True))
        rows.append(
            Row([str(step.number), at.id, step.way, step.landmarks, step.coordinates, str(at.marker), "☐"], [key])
        )
    titles = ("Stop", "Checkpoint", "Way", "By tape", "Coordinates", "Own marker", "Done")
    note = (
        "Carry the survey’s target, a marker or the drum, to every stop. “Own marker” matters only if you lay out all "
        "markers at once. Nodes are taken to stand as planned."
    )
    template = environment(Path(__file__).parent / "templates").get_template("route.html")
    return template.render(
        site=plan.site,
        simulated=simulated,
        length_m=route_length_m(route),
        map=Map(frame, [zones_layer(frame), plan_layer(frame, plan), way_layer(frame, route, pins)], labelled=True),
        stops=Table("Stops", [Column(title) for title in titles], rows, note),
    )


def _gpx(route: list[Step]) -> str:
    root = Element("gpx", version="1.1", creator="fieldnet", xmlns="http://www.topografix.com/GPX/1/1")
    for step in route:
        if step.lonlat:
            point = SubElement(root, "wpt", lat=f"{step.lonlat[1]:.7f}", lon=f"{step.lonlat[0]:.7f}")
            SubElement(point, "name").text = f"{step.number} {step.checkpoint.id}"
            SubElement(point, "desc").text = step.landmarks
    return xml_text(root)
