"""Random cell maps with a given size, obstacle extent and dispersion γ, like those of the paper's study (§7.2)."""

from __future__ import annotations

import math
import random
from pathlib import Path

import numpy as np
import shapely

from planner.errors import InputError
from planner.paper.grid import Bools
from planner.paper.raster import dispersion
from planner.readers.cellmap import outline_cells
from planner.site import Site
from planner.support.files import write_atomic

MAX_SIDE = 256
GAMMA_TOLERANCE = 0.05
_MOVES_PER_OBSTACLE = 200


def generate_cells(width: int, height: int, extent: float, gamma: float | None = None, seed: int = 0) -> Bools:
    """True where a cell is an obstacle, top row first. With no γ, obstacles are spread uniformly at random.

    >>> cells = generate_cells(20, 20, extent=0.25, gamma=4)
    >>> int(cells.sum()), round(dispersion(cells))
    (100, 4)
    """
    if not (1 <= width <= MAX_SIDE and 1 <= height <= MAX_SIDE):
        raise InputError(f"a generated site has 1 to {MAX_SIDE} cells a side, not {width} × {height}", "Change --size")
    if not 0 <= extent < 1 or (count := round(extent * width * height)) == width * height:
        raise InputError(f"an extent of {extent:g} is no share that leaves open cells", "Give 0.15 for 15%")
    if gamma is not None and not 0 <= gamma <= 8:
        raise InputError(f"γ counts neighbours, so it lies between 0 and 8, not at {gamma:g}", "Change --gamma")
    rng = np.random.default_rng(seed)
    scattered = _lowest(rng.random((height, width)), count)
    if gamma is None:
        return scattered
    extremes = _extremes(width, height, count, rng)
    least, most = min(map(dispersion, extremes)), max(map(dispersion, extremes))
    tolerance = max(GAMMA_TOLERANCE, 1 / max(count, 1) if count else 0)  # One more touching pair adds 2 / count.
    if least - 0.5 <= gamma <= most + 0.5:
        for start in (scattered, min(extremes, key=lambda cells: abs(dispersion(cells) - gamma))):
            cells = _anneal(start, gamma, random.Random(seed))
            if abs(dispersion(cells) - gamma) <= tolerance + 1e-9:
                return cells
    raise InputError(
        f"no layout of {count} obstacles on {width} × {height} cells was found with γ = {gamma:g}",
        f"Give a --gamma from about {least:.1f} to {most:.1f}, or change --extent",
    )


def _lowest(rank: np.ndarray, count: int) -> Bools:
    cells = np.zeros(rank.size, bool)
    cells[np.argsort(rank, axis=None, kind="stable")[:count]] = True
    return cells.reshape(rank.shape)


def _extremes(width: int, height: int, count: int, rng: np.random.Generator) -> list[Bools]:
    """The most compact layout, a block, and the most dispersed: lone cells, and then every other row."""
    y, x = np.indices((height, width))
    noise = rng.random((height, width))
    block = np.maximum(abs(x - width // 2), abs(y - height // 2)) + (y + x / width) / (height + 1)
    return [_lowest(block, count), _lowest(2 * (y % 2) + x % 2 + noise, count)]


def _anneal(start: Bools, gamma: float, rng: random.Random) -> Bools:
    """Move one obstacle at a time, until the number of touching pairs is the one that gives γ."""
    stride = start.shape[1] + 2
    cells, inside = np.pad(start, 1).ravel().tolist(), np.pad(np.ones_like(start), 1).ravel().tolist()
    steps = [row * stride + column for row in (-1, 0, 1) for column in (-1, 0, 1) if row or column]
    obstacles, places = np.flatnonzero(cells).tolist(), np.flatnonzero(inside).tolist()
    excess = round(dispersion(start) * len(obstacles) / 2) - round(gamma * len(obstacles) / 2)
    moves = _MOVES_PER_OBSTACLE * len(obstacles)
    for move in range(moves):
        if not excess:
            break
        index = rng.randrange(len(obstacles))
        old = obstacles[index]
        new = rng.choice(obstacles) + rng.choice(steps) if excess < 0 and move % 2 else rng.choice(places)
        if cells[new] or not inside[new]:
            continue
        cells[old] = False
        change = sum(cells[new + step] - cells[old + step] for step in steps)
        harm = abs(excess + change) - abs(excess)
        if harm <= 0 or rng.random() < math.exp(-harm / (0.6 * (1 - move / moves))):
            obstacles[index], excess = new, excess + change
        cells[obstacles[index]] = True
    return np.reshape(cells, (-1, stride))[1:-1, 1:-1]


def site_of(cells: Bools, name: str = "generated") -> Site:
    """The site of these cells, each 1 m wide."""
    height, width = cells.shape
    return Site(name, shapely.box(0, 0, width, height), outline_cells(cells), cell_m=1.0)


def write_map(cells: Bools, path: Path) -> None:
    """As a MovingAI .map."""
    rows = ["".join(row) for row in np.where(cells, "@", ".")]
    write_atomic(path, "\n".join(["type octile", f"height {len(rows)}", f"width {len(rows[0])}", "map", *rows, ""]))
