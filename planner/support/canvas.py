"""A PNG map with a title, axes in metres, a scale bar and a legend.

It draws with Pillow because a picture is made within a plan's time limit, and importing matplotlib alone takes
longer than drawing a thousand nodes here."""

from __future__ import annotations

import importlib.util
import io
import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
import shapely
from numpy.typing import ArrayLike
from PIL import Image, ImageDraw, ImageFont
from shapely.geometry.base import BaseGeometry

from planner.errors import InputError
from planner.support.files import write_atomic
from planner.support.shapes import Floats, polygons_of

FINE = 2  # The map is drawn this much larger and then reduced, which smooths its edges.
INK = "#1f2933"
MAP_PX = (1400, 1200)
LEFT_PX, RIGHT_PX, LINE_PX = 70, 30, 24
Bounds = tuple[float, float, float, float]


@dataclass(frozen=True)
class Style:
    """How one kind of thing is drawn, and what the legend calls it."""

    label: str
    colour: str
    mark: Literal["area", "line", "dot", "square", "triangle", "ring"] = "area"
    opacity: float = 1.0
    edge: str | None = None


def round_length(most: float) -> float:
    """The longest of 1, 2, 5, 10, 20... that is at most `most`.

    >>> round_length(73), round_length(0.3)
    (50.0, 0.2)
    """
    power = 10.0 ** math.floor(math.log10(most))
    return max(step * power for step in (1, 2, 5) if step * power <= most * (1 + 1e-9))


def _font(size_px: int) -> ImageFont.FreeTypeFont | ImageFont.ImageFont:
    """matplotlib's font has most alphabets; Pillow's own has little beyond ASCII."""
    spec = importlib.util.find_spec("matplotlib")
    try:
        return ImageFont.truetype(Path(str(spec and spec.origin)).parent / "mpl-data/fonts/ttf/DejaVuSans.ttf", size_px)
    except OSError:
        return ImageFont.load_default(size_px)


def _mark(pen: ImageDraw.ImageDraw, style: Style, x: float, y: float, r: float) -> None:
    box = (x - r, y - r, x + r, y + r)
    if style.mark == "dot":
        pen.ellipse(box, style.colour, "white")
    elif style.mark == "ring":
        pen.ellipse(box, None, style.colour, width=3)
    elif style.mark == "triangle":
        pen.polygon([(x, y - 1.3 * r), (x + 1.2 * r, y + r), (x - 1.2 * r, y + r)], style.colour, "white")
    elif style.mark == "line":
        pen.line((x - r, y, x + r, y), style.colour, width=3)
    else:
        pen.rectangle(box, style.colour, style.edge or "white")


class Canvas:
    """Takes site metres. Whatever is drawn enters the legend."""

    def __init__(self, bounds: Bounds, background: str) -> None:
        west, south, east, north = bounds
        margin_m = 0.02 * max(east - west, north - south)
        self.west, self.north = west - margin_m, north + margin_m
        self.span_m = np.array([east - west, north - south]) + 2 * margin_m
        self.px_per_m = float(min(np.divide(MAP_PX, self.span_m)))
        width, height = np.ceil(self.span_m * self.px_per_m).astype(int).tolist()
        self.image = Image.new("RGB", (width * FINE, height * FINE), background)
        self.pen = ImageDraw.Draw(self.image)
        self.legend: dict[str, Style] = {}

    def _pixels(self, xy: ArrayLike) -> Floats:
        return (np.reshape(xy, (-1, 2)) - (self.west, self.north)) * (1, -1) * (self.px_per_m * FINE)

    def _paths(self, lines: np.ndarray) -> list[list[float]]:
        flat = self._pixels(shapely.get_coordinates(lines)).ravel().tolist()
        ends = (2 * np.cumsum(shapely.get_num_coordinates(lines))).tolist()
        return [flat[start:end] for start, end in zip([0, *ends], ends, strict=False)]

    def area(self, geometry: BaseGeometry, style: Style) -> None:
        polygons = shapely.get_parts(polygons_of(geometry))
        if not len(polygons):
            return
        # Largest outline first, so that a hole does not wipe out an island inside it.
        polygons = polygons[np.argsort(-shapely.area(shapely.envelope(polygons)))]
        rings, owner = shapely.get_rings(polygons, return_index=True)
        paths = self._paths(rings)
        mask = Image.new("L" if style.opacity < 1 else "1", self.image.size)
        stencil = ImageDraw.Draw(mask)
        for path, is_outer in zip(paths, np.diff(owner, prepend=-1) > 0, strict=True):
            stencil.polygon(path, round(255 * style.opacity) if is_outer else 0)
        self.image.paste(style.colour, mask=mask)
        for path in paths if style.edge else ():
            self.pen.line(path, style.edge, width=FINE)
        self.legend[style.label] = style

    def lines(self, lines: np.ndarray, style: Style, width_px: float = 1) -> None:
        for path in self._paths(lines):
            self.pen.line(path, style.colour, width=round(width_px * FINE))
            self.legend[style.label] = style

    def marks(self, xy: ArrayLike, style: Style, radius_px: float) -> None:
        for x, y in self._pixels(xy).tolist():
            _mark(self.pen, style, x, y, radius_px * FINE)
            self.legend[style.label] = style

    def labels(self, xy: ArrayLike, texts: Sequence[str]) -> None:
        """Each text goes at the first corner of its point where it hides no other."""
        font = _font(12 * FINE)
        taken: list[BaseGeometry] = []
        frame = shapely.box(0, 0, *self.image.size)
        for (x, y), text in zip(self._pixels(xy).tolist(), texts, strict=True):
            width, height, gap = font.getlength(text[:20]), 14 * FINE, 5 * FINE
            corners = [(left, top) for left in (x + gap, x - gap - width) for top in (y - gap - height, y + gap)]
            boxes = [shapely.box(left, top, left + width, top + height) for left, top in corners]
            free = (box for box in boxes if frame.contains(box) and not shapely.intersects(box, taken).any())
            taken.append(next(free, boxes[0]))
            self.pen.text(taken[-1].bounds[:2], text[:20], INK, font, stroke_width=FINE, stroke_fill="white")

    def save(self, path: Path, title: str, caption: str, north_is_up: bool) -> None:
        if path.suffix.lower() != ".png":
            raise InputError("pictures are written as PNG", "Give a name that ends in .png", path=path)
        drawn = self.image.reduce(FINE)
        width = max(drawn.width, 800) + LEFT_PX + RIGHT_PX
        caption_lines = textwrap.wrap(caption, (width - LEFT_PX) // 9, max_lines=6)
        top = 52 + LINE_PX * len(caption_lines)
        columns = (width - LEFT_PX) // 270
        legend_top = top + drawn.height + 84
        page = Image.new("RGB", (width, legend_top + LINE_PX * math.ceil(len(self.legend) / columns)), "white")
        page.paste(drawn, (LEFT_PX, top))
        pen, font = ImageDraw.Draw(page), _font(15)
        pen.text((LEFT_PX, 12), title[:70], INK, _font(22))
        for row, line in enumerate(caption_lines):
            pen.text((LEFT_PX, 44 + LINE_PX * row), line, INK, font)
        self._axes(pen, top, drawn.size)
        self._scale_bar(pen, top + drawn.height + 46, north_is_up)
        for number, style in enumerate(self.legend.values()):
            x, y = LEFT_PX + 270 * (number % columns), legend_top + LINE_PX * (number // columns)
            _mark(pen, style, x + 8, y, 7)
            pen.text((x + 24, y), style.label[:30], INK, font, anchor="lm")
        content = io.BytesIO()
        page.save(content, "PNG", compress_level=1)
        write_atomic(path, content.getvalue())

    def _axes(self, pen: ImageDraw.ImageDraw, top: int, size: tuple[int, int]) -> None:
        font, bottom, step_m = _font(12), top + size[1], round_length(200 / self.px_per_m)
        pen.rectangle((LEFT_PX - 1, top - 1, LEFT_PX + size[0], bottom), outline="#9aa5b1")

        def ticks(low: float, span: float) -> list[float]:
            return [step_m * n for n in range(math.ceil(low / step_m), math.floor((low + span) / step_m) + 1)]

        for x_m in ticks(self.west, self.span_m[0]):
            x = LEFT_PX + (x_m - self.west) * self.px_per_m
            pen.line((x, bottom, x, bottom + 5), INK)
            pen.text((x, bottom + 7), f"{x_m:.8g}", INK, font, anchor="ma")
        for y_m in ticks(self.north - self.span_m[1], self.span_m[1]):
            y = top + (self.north - y_m) * self.px_per_m
            pen.line((LEFT_PX - 5, y, LEFT_PX, y), INK)
            pen.text((LEFT_PX - 8, y), f"{y_m:.8g}", INK, font, anchor="rm")

    def _scale_bar(self, pen: ImageDraw.ImageDraw, y: int, north_is_up: bool) -> None:
        length_m = round_length(300 / self.px_per_m)
        end = LEFT_PX + length_m * self.px_per_m
        pen.rectangle((LEFT_PX, y - 4, end, y + 4), "white", INK)
        pen.rectangle((LEFT_PX, y - 4, (LEFT_PX + end) / 2, y + 4), INK)
        text = f"{length_m:g} m      Axes: x and y in metres." + (" North is up." if north_is_up else "")
        pen.text((end + 8, y), text, INK, _font(15), anchor="lm")
