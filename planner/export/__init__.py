"""A plan in the formats of GIS programs, GPS receivers, spreadsheets and paper."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from planner.errors import InputError
from planner.export.geojson import plan_geojson
from planner.export.sheet import plan_sheet
from planner.export.spreadsheet import plan_csv
from planner.export.waypoints import plan_gpx, plan_kml
from planner.plan import Plan
from planner.support.files import about, write_atomic

__all__ = ["export_plan", "render"]

_WRITERS: dict[str, Callable[[Plan], str]] = {
    ".geojson": plan_geojson,
    ".kml": plan_kml,
    ".gpx": plan_gpx,
    ".csv": plan_csv,
    ".html": plan_sheet,
}


def render(plan: Plan, path: Path) -> str:
    """The text of the file, in the format that its name's ending asks for."""
    with about(path):
        if path.suffix.lower() not in _WRITERS:
            raise InputError("the name does not say which format to write", f"End it in one of: {' '.join(_WRITERS)}")
        return _WRITERS[path.suffix.lower()](plan)


def export_plan(plan: Plan, path: str | Path) -> None:
    """Write .geojson, .kml, .gpx, .csv, or the printable placement sheet as .html."""
    write_atomic(Path(path), render(plan, Path(path)))
