"""A plain picture of a floor: dark walls on a light ground. The origin is its bottom left corner."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import shapely

from planner.errors import InputError
from planner.readers.features import Drawing, Feature
from planner.readers.options import ReadOptions
from planner.readers.raster import read_pixels, trace_floor

LIGHT = 0.75  # Of white. Thin lines come out grey, and must still block.


def read(path: Path, reading: ReadOptions) -> Drawing:
    pixels = read_pixels(path)
    height, width = pixels.shape[:2]
    if reading.scale_m is None:
        if (beside := path.with_suffix(".yaml")).is_file():
            raise InputError("an image has no scale", f"Name {beside.name} instead, or give --scale METRES_PER_PIXEL")
        raise InputError("an image has no scale", f"Give --scale METRES_PER_PIXEL: its width in metres over {width}")
    darkness = (1 - pixels[..., :3].mean(axis=2, dtype=np.float32) / 255) * (pixels[..., 3] / np.float32(255))
    dark = darkness > 1 - LIGHT
    notes = [f"Dark pixels, {100 * dark.mean():.1f} % of the image, count as walls; so do any lettering and door arcs."]
    if dark.mean() > 0.5:
        notes.append("Most of the image is dark: invert it if its walls are the light lines.")
    floor, cleaned = trace_floor(dark, reading.scale_m, reading.speckle_m)
    sheet = shapely.box(0, 0, width * reading.scale_m, height * reading.scale_m)
    walls = sheet.difference(shapely.make_valid(floor))
    features = [Feature(sheet, {"role": "region"})] if walls.is_empty else [Feature(walls)]
    return Drawing(features, unit_m=1.0, notes=(*notes, *cleaned), floor_plan=True)
