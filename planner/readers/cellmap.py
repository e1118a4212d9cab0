"""MovingAI .map files: the origin is the bottom left corner, and y runs up."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np
import shapely
from numpy.typing import NDArray

from planner.errors import InputError
from planner.readers.features import SiteMap
from planner.readers.options import ReadOptions
from planner.site import Site
from planner.support.files import read_text
from planner.support.shapes import polygons_of
from planner.support.words import count

MAX_CELLS = 2048 * 2048
_OPEN, _BLOCKED = ".GS", "@OTW"


def read(path: Path, reading: ReadOptions) -> SiteMap:
    rows = _rows(read_text(path, 3 * MAX_CELLS))
    marks = np.frombuffer("".join(rows).encode(), np.uint8).reshape(len(rows), -1)
    blocked = ~np.isin(marks, list(_OPEN.encode()))
    cell_m = reading.cell_m or 1.0
    obstacles = shapely.transform(outline_cells(blocked), lambda xy: xy * cell_m)
    region = shapely.box(0, 0, marks.shape[1] * cell_m, marks.shape[0] * cell_m)
    notes = () if reading.cell_m else ("The file has no scale: a cell counts as 1 m (--cell).",)
    return SiteMap(Site(path.stem, region, obstacles, cell_m=cell_m, notes=notes))


def _rows(text: str) -> list[str]:
    parts = re.split(r"(?im)^\s*map\s*$", text, maxsplit=1)
    sizes = {key.lower(): int(size) for key, size in re.findall(r"(?im)^\s*(height|width)\s+(\d{1,9})\s*$", parts[0])}
    if len(parts) < 2 or len(sizes) < 2 or 0 in sizes.values():
        raise InputError("this is not a MovingAI map", "It needs the lines 'height N', 'width N' and 'map'")
    if sizes["height"] * sizes["width"] > MAX_CELLS:
        raise InputError(f"the map is over the limit of {MAX_CELLS:,} cells", "Cut it down")
    rows = parts[1].split()
    if len(rows) != sizes["height"]:
        cause = f"the map has {count(len(rows), 'row')}, but its header says {sizes['height']}"
        raise InputError(cause, "Check that it was not cut short")
    for number, row in enumerate(rows, 1):
        if len(row) != sizes["width"]:
            raise InputError(f"row {number} has {count(len(row), 'cell')}, not {sizes['width']}", "Correct that row")
        if strange := row.strip(_OPEN + _BLOCKED + "#"):
            raise InputError(f"row {number} has the unknown cell '{strange[0]}'", "Use . for open and @ for blocked")
    return rows


def outline_cells(cells: NDArray[np.bool_]) -> shapely.MultiPolygon:
    """The exact outline of the true cells of an image whose first row is the top, in cells, with y up."""
    steps = np.diff(np.pad(cells[::-1], ((0, 0), (1, 1))).astype(np.int8), axis=1)
    (row, start), (_, end) = np.nonzero(steps == 1), np.nonzero(steps == -1)
    # Equal runs in consecutive rows make one box, which leaves the union far less to do.
    order = np.lexsort((row, end, start))
    row, start, end = row[order], start[order], end[order]
    first = np.ones(len(row), bool)
    first[1:] = (np.diff(start) != 0) | (np.diff(end) != 0) | (np.diff(row) != 1)
    last = np.roll(first, -1)
    boxes = shapely.box(start[first], row[first], end[first], row[last] + 1)
    return polygons_of(shapely.simplify(shapely.union_all(boxes), 0))
