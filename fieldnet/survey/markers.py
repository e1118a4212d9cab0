"""Draws markers at true size, as a PDF whose sheets fold into a square tube that shows from all sides."""

from __future__ import annotations

import io
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from string import ascii_uppercase

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch, Rectangle
from matplotlib.path import Path as Outline
from numpy.typing import NDArray

from fieldnet.survey.sheets import FACES, FOOT_MM, MARGIN_MM, PAPERS_MM, Layout, Piece

OVERLAP_MM = 4.0  # The pattern runs on past a seam, since a white hairline would cut the marker in two.
RULER_MM = 100
GREY = "#707070"
FAINT = "#b8b8b8"


@dataclass(frozen=True)
class Marker:
    id: int
    black: NDArray[np.bool_]  # Its cells, border included.
    purpose: str  # Where it goes, such as "stop 7".


def marker_pdf(markers: Sequence[Marker], layout: Layout) -> bytes:
    """A page of instructions, then the sheets of each marker."""
    stream = io.BytesIO()
    with PdfPages(stream, metadata={"Title": "fieldnet markers", "CreationDate": None}) as pdf:
        with _page(pdf, layout.page_mm) as page:
            _instructions(page, layout, markers)
        for marker in markers:
            for number, piece in enumerate(layout.pieces, 1):
                with _page(pdf, layout.page_mm) as page:
                    _piece(page, layout, marker, piece)
                    _foot(page, layout, marker, piece, number)
    return stream.getvalue()


def pattern_pdf(markers: Sequence[Marker], side_m: float) -> bytes:
    """For markers too large to print: one drawing each, with the measures for painting it."""
    stream = io.BytesIO()
    with PdfPages(stream, metadata={"Title": "fieldnet marker patterns", "CreationDate": None}) as pdf:
        for marker in markers:
            with _page(pdf, PAPERS_MM["a4"]) as page:
                _pattern(page, marker, side_m)
    return stream.getvalue()


@contextmanager
def _page(pdf: PdfPages, size_mm: tuple[float, float]) -> Iterator[Axes]:
    figure = Figure(figsize=(size_mm[0] / 25.4, size_mm[1] / 25.4))
    page = figure.add_axes((0, 0, 1, 1), xlim=(0, size_mm[0]), ylim=(size_mm[1], 0))
    page.set_axis_off()
    yield page
    pdf.savefig(figure)


def _cells(page: Axes, marker: Marker, left: float, top: float, cell: float) -> PathPatch:
    """One face, white border included. The black cells are one outline, so that no hairlines show between them."""
    square = Outline.unit_rectangle()
    squares = [
        Outline((square.vertices + np.array([column + 1, row + 1])) * cell + np.array([left, top]), square.codes)
        for row, column in np.argwhere(marker.black)
    ]
    patch = PathPatch(Outline.make_compound_path(*squares), facecolor="black", linewidth=0, zorder=3)
    page.add_artist(patch)
    return patch


def _piece(page: Axes, layout: Layout, marker: Marker, piece: Piece) -> None:
    (width, height), cell = layout.tile_mm, layout.face_mm / (len(marker.black) + 2)
    right, bottom = MARGIN_MM + width * layout.faces_a_sheet, MARGIN_MM + height
    window = Rectangle((MARGIN_MM, MARGIN_MM), right - MARGIN_MM + OVERLAP_MM, height + OVERLAP_MM)
    window.set_transform(page.transData)
    for face in range(layout.faces_a_sheet):
        left = MARGIN_MM + (face - piece.column) * width
        _cells(page, marker, left, MARGIN_MM - piece.row * height, cell).set_clip_path(window)
    _line(page, (MARGIN_MM, 0), (MARGIN_MM, bottom + 7), "-")
    _line(page, (0, MARGIN_MM), (layout.page_mm[0], MARGIN_MM), "-")
    for face in range(1, layout.faces_a_sheet + 1):
        folded = piece.column == layout.columns - 1
        _line(page, (MARGIN_MM + face * width, 0), (MARGIN_MM + face * width, bottom + 7), "--" if folded else ":")
    _line(page, (0, bottom), (layout.page_mm[0], bottom), "-" if piece.row == layout.rows - 1 else ":")


def _line(page: Axes, start: tuple[float, float], end: tuple[float, float], style: str) -> None:
    page.plot(*zip(start, end, strict=True), linestyle=style, color="#999999", linewidth=0.5, zorder=2)


def _foot(page: Axes, layout: Layout, marker: Marker, piece: Piece, number: int) -> None:
    top = layout.page_mm[1] - FOOT_MM
    faces = f"face {piece.first_face + 1}"
    if layout.faces_a_sheet > 1:
        faces = f"faces {piece.first_face + 1} to {piece.first_face + layout.faces_a_sheet}"
    tile = f", tile {_tile_name(piece)}" if layout.rows * layout.columns > 1 else ""
    page.text(MARGIN_MM + 2, top + 13, f"Marker {marker.id}: {marker.purpose}", size=10, weight="bold", color=GREY)
    page.text(MARGIN_MM + 2, top + 18, f"Sheet {number} of {layout.sheets}: {faces}{tile}", size=9, color=GREY)
    left = layout.page_mm[0] - MARGIN_MM - RULER_MM
    page.plot([left, left + RULER_MM], [top + 14] * 2, color=GREY, linewidth=0.6, solid_capstyle="butt")
    page.vlines(np.linspace(left, left + RULER_MM, 11), top + 11.5, top + 14, color=GREY, linewidth=0.6)
    page.text(left + RULER_MM / 2, top + 18, "10 cm, if printed at actual size", size=8, color=GREY, ha="center")


def _tile_name(piece: Piece) -> str:
    return f"{ascii_uppercase[piece.row]}{piece.column + 1}"


def _paragraphs(page: Axes, title: str, lead: str, steps: Sequence[str]) -> float:
    """Returns where the text ends."""
    page.text(20, 28, title, size=20, weight="bold")
    page.text(20, 37, lead, size=10.5)
    top = 46.0
    for number, step in enumerate(steps, 1):
        lines = textwrap.wrap(step, 84)
        page.text(20, top, f"{number}.", size=10, va="top", weight="bold")
        page.text(27, top, "\n".join(lines), size=10, va="top", linespacing=1.4)
        top += 4.9 * len(lines) + 2.5
    return top


def _instructions(page: Axes, layout: Layout, markers: Sequence[Marker]) -> None:
    side = f"{layout.side_mm / 10:.1f} cm"
    count = "1 marker" if len(markers) == 1 else f"{len(markers)} markers, each"
    steps = [
        "Print on one side of matt paper at actual size (100 %, not “fit to page”), and measure the ruler on a sheet.",
        "Cut along the solid lines. Keep the white border round the black square: cameras need it.",
        "Glue each tile onto the edge of the one before, up to the dotted line, as in the drawing below. No white may "
        "show in a seam.",
        "Fold back along the dashed lines, and glue the four faces into a square tube, round a box if there is wind.",
        f"Check that the black square measures {side}. Stand the marker upright on the checkpoint, as high as the "
        "things that the cameras must see, and step out of the way.",
    ]
    if layout.rows * layout.columns == 1:
        del steps[2]
    sheets = f"{layout.sheets} sheet{'s' * (layout.sheets > 1)} of {layout.paper.title()}"
    top = _paragraphs(page, "Survey markers", f"{count} on {sheets}. The black square is {side} wide.", steps) + 14
    face = 42.0
    for index in range(FACES):
        _cells(page, markers[0], 20 + index * face, top, face / (len(markers[0].black) + 2)).set_facecolor("#555555")
        page.text(20 + (index + 0.5) * face, top - 3, f"face {index + 1}", size=9, ha="center", color=GREY)
    width, height = face / layout.columns, face / layout.rows
    for piece in layout.pieces:
        corner = (20 + piece.first_face * face + piece.column * width, top + piece.row * height)
        page.add_artist(Rectangle(corner, width * layout.faces_a_sheet, height, fill=False, ec="#0072b2", zorder=4))
        if layout.rows * layout.columns > 1:
            label = {"facecolor": "white", "linewidth": 0, "pad": 0.8}
            page.text(corner[0] + 1, corner[1] + 1, _tile_name(piece), size=6, va="top", bbox=label, zorder=5)
    page.text(20, top + face + 7, "Each blue frame is one sheet. All four faces are the same.", size=9, color=GREY)


def _pattern(page: Axes, marker: Marker, side_m: float) -> None:
    count = len(marker.black) + 2
    cell_cm = 100 * side_m / len(marker.black)
    steps = [
        f"Take four matt white boards or tarpaulins, each {count * cell_cm:.0f} cm square.",
        f"Rule each into {count} × {count} cells of {cell_cm:.1f} cm, and paint the cells matt black as drawn, with no "
        "gaps between them. Do not mirror the pattern.",
        "Stand them upright and taut as the four sides of a box, facing out, centred on the checkpoint.",
    ]
    lead = f"The black square is {side_m:.2f} m wide. This drawing is not at true size; its measures are in cm."
    top = _paragraphs(page, f"Marker {marker.id}: {marker.purpose}", lead, steps) + 14
    left, cell = 32.0, 152 / count
    _cells(page, marker, left, top, cell)
    for index in range(count + 1):
        at = index * cell
        page.plot(
            [left + at] * 2, [top - 2, top + 152], [left - 2, left + 152], [top + at] * 2, c=FAINT, lw=0.5, zorder=4
        )
        page.text(left + at, top - 4, f"{index * cell_cm:.1f}", size=8, ha="center")
        page.text(left - 3, top + at, f"{index * cell_cm:.1f}", size=8, ha="right", va="center")
