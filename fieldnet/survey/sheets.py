"""How a four-sided marker is laid out on paper. Lengths are in millimetres, x to the right and y down."""

from __future__ import annotations

import math
from dataclasses import dataclass

from planner.errors import InputError

FACES = 4
MARGIN_MM = 10.0  # Most printers reach to 6 mm from the edge; the rest is overlap for gluing.
FOOT_MM = 26.0  # Below the print: its label and the ruler.
MIN_SIDE_MM = 20.0
MAX_SHEETS_A_FACE = 16
MAX_SHEETS = 500

PAPERS_MM = {
    "a4": (210.0, 297.0),
    "letter": (215.9, 279.4),
    "a3": (297.0, 420.0),
    "tabloid": (279.4, 431.8),
    "a2": (420.0, 594.0),
    "a1": (594.0, 841.0),
    "a0": (841.0, 1189.0),
}


@dataclass(frozen=True)
class Piece:
    """What one sheet shows: several whole faces, or one tile of a face."""

    first_face: int
    row: int
    column: int


@dataclass(frozen=True)
class Layout:
    paper: str
    page_mm: tuple[float, float]
    side_mm: float  # Of the black square.
    face_mm: float  # With the white border, one cell wide, that detectors need.
    faces_a_sheet: int
    rows: int
    columns: int

    @property
    def tile_mm(self) -> tuple[float, float]:
        return self.face_mm / self.columns, self.face_mm / self.rows

    @property
    def pieces(self) -> list[Piece]:
        faces = range(0, FACES, self.faces_a_sheet)
        return [
            Piece(face, row, column) for face in faces for row in range(self.rows) for column in range(self.columns)
        ]

    @property
    def sheets(self) -> int:
        """For one marker."""
        return FACES // self.faces_a_sheet * self.rows * self.columns


def lay_out(side_mm: float, cells: int, paper: str, markers: int = 1) -> Layout:
    """The layout with the fewest sheets for markers of `cells` cells a side, or advice where there are too many.

    >>> [lay_out(side_mm, 6, "a4").sheets for side_mm in (40, 100, 140, 310)]
    [1, 2, 4, 24]
    """
    if paper not in PAPERS_MM:
        raise InputError(f"unknown paper '{paper}'", f"Choose one of {', '.join(PAPERS_MM)}")
    if not MIN_SIDE_MM <= side_mm < math.inf:
        raise InputError(f"a marker of {side_mm:g} mm cannot be printed", f"Make it {MIN_SIDE_MM:g} mm or more")
    layout = _fewest_sheets(side_mm, cells, paper)
    if layout.rows * layout.columns > MAX_SHEETS_A_FACE:
        larger = [
            name for name in PAPERS_MM if _fewest_sheets(side_mm, cells, name).sheets <= FACES * MAX_SHEETS_A_FACE
        ]
        raise InputError(
            f"a marker of {side_mm / 1000:.2f} m takes {layout.rows * layout.columns} sheets of {paper.title()} "
            f"for each face, over the limit of {MAX_SHEETS_A_FACE}",
            (f"Use --paper {larger[0]}, or paint" if larger else "Paint") + " it on boards or tarpaulin with --pattern",
        )
    if layout.sheets * markers > MAX_SHEETS:
        raise InputError(
            f"{markers} markers take {layout.sheets * markers} sheets, over the limit of {MAX_SHEETS}",
            "Use larger paper, print some with --only, or carry one marker from stop to stop",
        )
    return layout


def _fewest_sheets(side_mm: float, cells: int, paper: str) -> Layout:
    face_mm = side_mm * (cells + 2) / cells
    layouts = []
    for page_mm in (PAPERS_MM[paper], PAPERS_MM[paper][::-1]):
        across = (page_mm[0] - 2 * MARGIN_MM) / face_mm
        down = (page_mm[1] - MARGIN_MM - FOOT_MM) / face_mm
        faces = max(count for count in (1, 2, 4) if count == 1 or (count <= across and down >= 1))
        layouts.append(Layout(paper, page_mm, side_mm, face_mm, faces, math.ceil(1 / down), math.ceil(1 / across)))
    return min(layouts, key=lambda layout: layout.sheets)
