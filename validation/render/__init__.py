"""Renderings of a report. Each is a pure function of it."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

from planner.errors import InputError
from planner.support.files import write_atomic
from validation.render.geojson import report_geojson
from validation.render.junit import report_junit
from validation.render.netjson import report_netjson
from validation.render.report_page import report_html
from validation.report import Report

_RENDERERS = {
    "html": ("report.html", report_html),
    "junit": ("report.junit.xml", report_junit),
    "geojson": ("report.geojson", report_geojson),
    "netjson": ("report.netjson", report_netjson),
}
FORMATS = tuple(_RENDERERS)
FILE_NAMES = tuple(name for name, _ in _RENDERERS.values())


def render(report: Report, format: str = "html") -> str:
    """The report as the text of one of FORMATS."""
    if format not in FORMATS:
        raise InputError(f"unknown report format '{format}'", f"Choose from {', '.join(FORMATS)}")
    return _RENDERERS[format][1](report)


def write_renderings(report: Report, folder: str | Path, formats: Iterable[str] = ("html",)) -> list[Path]:
    """Write the asked formats. Those already in the folder are renewed too, so that none keeps an old verdict."""
    present = [format for format, (name, _) in _RENDERERS.items() if (Path(folder) / name).is_file()]
    texts = {format: render(report, format) for format in dict.fromkeys([*formats, *present])}
    paths = [Path(folder) / _RENDERERS[format][0] for format in texts]
    for path, text in zip(paths, texts.values(), strict=True):
        write_atomic(path, text)
    return paths
