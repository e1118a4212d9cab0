"""From pixels to outlines with few corners. Simplifying only ever grows obstacles, so it opens no sight line."""

from __future__ import annotations

import io
import warnings
from pathlib import Path

import cv2
import numpy as np
import shapely
from numpy.typing import NDArray
from PIL import Image, ImageOps

from planner.errors import InputError
from planner.readers.assemble import mended
from planner.readers.cellmap import outline_cells
from planner.support.files import read_bytes
from planner.support.shapes import Floats, polygons_of
from planner.support.words import count

Mask = NDArray[np.bool_]
MAX_PIXELS = 50_000_000
MAX_RUNS = 300_000
SPECKLE_M = (0.05, 0.1)  # By default noise is one pixel, held to this range: anything larger may be a real post.
LONE_M = 0.2  # Marks nearer to each other than this may be one broken wall.
NARROWEST_M = 0.3  # Narrower strips of floor are laser streaks, or the inside of a wall.
SMOOTHING_M = 0.15
_LOOK_AHEAD = 96


def read_pixels(path: Path) -> NDArray[np.uint8]:
    """Rows of red, green, blue and alpha, the top row first."""
    data = io.BytesIO(read_bytes(path))
    too_large = InputError(f"the image is over the limit of {MAX_PIXELS:,} pixels", "Scale it down", path=path)
    try:
        with warnings.catch_warnings(action="ignore"):
            image: Image.Image = Image.open(data, formats=("PNG", "JPEG", "PPM", "BMP", "TIFF"))
            if image.width * image.height > MAX_PIXELS:
                raise too_large
            image = ImageOps.exif_transpose(image)
            if image.mode.startswith("I"):  # 16 bits a pixel.
                image = Image.fromarray((np.asarray(image) >> 8).astype(np.uint8))
            return np.asarray(image.convert("RGBA"))
    except Image.DecompressionBombError as error:
        raise too_large from error
    except (OSError, ValueError, SyntaxError, EOFError) as error:
        advice = "Check that it was not cut short, or save it again as PNG"
        raise InputError("this is not a readable image", advice, path=path) from error


def trace_floor(blocked: Mask, pixel_m: float, speckle_m: float | None) -> tuple[shapely.MultiPolygon, list[str]]:
    """The open floor in metres from the image's bottom left corner, and notes on what was cleaned."""
    speckle_m = float(np.clip(pixel_m, *SPECKLE_M)) if speckle_m is None else speckle_m
    blocked, specks = _despeckled(blocked, int(speckle_m / pixel_m + 1e-9), round(LONE_M / pixel_m))
    notes = [f"Dropped {count(specks, 'lone mark')} of up to {speckle_m:g} m as noise (--speckle)."] if specks else []
    floor = _wide_parts(~blocked, round(NARROWEST_M / pixel_m))
    if np.count_nonzero(floor[:, 1:] != floor[:, :-1]) > 2 * MAX_RUNS:
        raise InputError("the image has too much detail for a floor plan", "Keep only the walls, or scale it down")
    exact = outline_cells(floor)
    if exact.is_empty:
        raise InputError(f"the image has no open floor {NARROWEST_M} m wide", "Check its scale; floor must be light")
    simple = shrunk_simple(exact, SMOOTHING_M / pixel_m)
    if (lost := 1 - simple.area / np.count_nonzero(~blocked)) > 0.0005:
        notes.append(
            f"{100 * lost:.1f} % of the floor counts as wall: strips under {NARROWEST_M} m wide, "
            f"and dents up to {SMOOTHING_M} m deep."
        )
    return shapely.transform(simple, lambda xy: xy * pixel_m), notes


def _square(side_px: int) -> NDArray[np.uint8]:
    return np.ones((side_px, side_px), np.uint8)


def _despeckled(blocked: Mask, size_px: int, gap_px: int) -> tuple[Mask, int]:
    if size_px < 1:
        return blocked, 0
    gap_px = min(gap_px, *blocked.shape)
    grown = cv2.dilate(np.pad(blocked, gap_px + 1).astype(np.uint8), _square(gap_px + 1))
    _, labels, boxes, _ = cv2.connectedComponentsWithStats(grown, connectivity=8)
    small = boxes[:, [cv2.CC_STAT_WIDTH, cv2.CC_STAT_HEIGHT]].max(axis=1) <= size_px + gap_px
    inner = slice(gap_px + 1, -gap_px - 1)
    return blocked & ~small[labels[inner, inner]], int(small.sum())


def _wide_parts(floor: Mask, width_px: int) -> Mask:
    """The floor that a square of this side can reach. The two anchors mirror each other, as an even side needs."""
    if width_px < 2:
        return floor
    if width_px > min(floor.shape):
        return np.zeros_like(floor)
    core = cv2.erode(floor.astype(np.uint8), _square(width_px), anchor=(0, 0), borderValue=(0,))
    return cv2.dilate(core, _square(width_px), anchor=(width_px - 1, width_px - 1)) > 0


def shrunk_simple(area: shapely.MultiPolygon, tolerance: float) -> shapely.MultiPolygon:
    """A part of the area with fewer corners, whose outline is within the tolerance of the area's."""
    parts = []
    for polygon in shapely.orient_polygons(area).geoms:
        rings = [_cut_corners(np.array(ring.coords), tolerance) for ring in (polygon.exterior, *polygon.interiors)]
        shell, *holes = mended(np.array([shapely.Polygon(ring) for ring in rings]))
        parts.append(polygons_of(shell.difference(shapely.union_all(holes))))
    # Rings that came to cross each other could have added ground; the intersection takes it away again.
    inside = polygons_of(shapely.union_all(parts).intersection(area))
    kept = shapely.multipolygons([part for part in inside.geoms if part.area > 4 * tolerance**2] or inside.geoms)
    return polygons_of(shapely.simplify(kept, 0))


def _cut_corners(ring: Floats, tolerance: float) -> Floats:
    """Replace runs of corners by chords that pass to their left, which is the inside."""
    kept = [0]
    while (start := kept[-1]) < len(ring) - 1:
        ahead = ring[start + 1 : start + 1 + _LOOK_AHEAD] - ring[start]
        length = np.maximum(np.hypot(*ahead.T), 1e-12)[:, None]
        # Row: the chord's end. Column: a corner that it would skip.
        left = (np.outer(ahead[:, 0], ahead[:, 1]) - np.outer(ahead[:, 1], ahead[:, 0])) / length
        along = ahead @ ahead.T / length
        off = np.hypot(left, along - along.clip(0, length))
        blocked = np.tril((left > 1e-9) | (off > tolerance), -1).any(axis=1) | (length[:, 0] < 1e-9)
        blocked[0] = False
        kept.append(start + 1 + int(np.flatnonzero(~blocked)[-1]))
    return ring[kept] if len(kept) > 3 else ring
