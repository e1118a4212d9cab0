"""The cover matrix as bits: a column for each candidate place, a row for each demand point.

The site is cut into square tiles, each with room for a fixed number of rows, 64 to a word. A column stores only the
window of tiles within the sensing radius of its own, so memory grows with the area, and a row can be replaced in place.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from planner.search.jit import Bools, Ints, Singles, Words, inner, kernel, masked_add, masked_spread, masked_sum
from planner.support.shapes import Floats

BUCKETS = 8  # Along a tile's side, for finding the columns near a point.


class Grid(NamedTuple):
    """Tiles from (x0, y0), with a margin of `span` all round, so that no window leaves the grid."""

    x0: float
    y0: float
    tile_m: float
    nx: int
    ny: int
    span: int  # Tiles from a column's own to the edge of its window.
    words: int  # In a tile.


class Columns(NamedTuple):
    """Sorted by bucket: those of bucket b are first[b] to first[b + 1]."""

    x: Floats
    y: Floats
    heading_deg: Floats
    tile: Ints
    usable: Bools  # False where nothing new may stand.
    spacing_m: Floats  # Two sensors keep the smaller of their two spacings.
    first: Ints
    masks: Words


class Rows(NamedTuple):
    x: Floats
    y: Floats
    need: NDArray[np.int16]  # 0 in a free slot.
    lack: NDArray[np.int16]  # The need less the sensors that see the row.
    area_m2: Singles  # The ground that a lattice row stands for; 0 for a witness of a gap.
    weight: Singles
    worth: Singles  # What one more sensor would gain here.
    deep: Floats  # One number: the share of its weight that a row is worth while it lacks two sensors or more.


class Matrix(NamedTuple):
    grid: Grid
    columns: Columns
    rows: Rows


@inner
def window(matrix: Matrix, column: int) -> tuple[int, int, int, int, int]:
    grid = matrix.grid
    side = 2 * grid.span + 1
    corner = matrix.columns.tile[column] - grid.span * (grid.nx + 1)
    return column * side * side * grid.words, corner * grid.words, side, side * grid.words, grid.nx * grid.words


@inner
def gain(matrix: Matrix, column: int) -> float:
    return masked_sum(matrix.columns.masks, window(matrix, column), matrix.rows.worth)


@inner
def count(matrix: Matrix, column: int, sensors: int) -> None:
    """Put a sensor on a column (1) or take one off (-1)."""
    rows = matrix.rows
    masked_add(matrix.columns.masks, window(matrix, column), rows.lack, -sensors, rows.weight, rows.deep[0], rows.worth)


@inner
def appraise(rows: Rows) -> None:
    """Bring the worths up to date with the weights."""
    lack, weight, worth, deep = rows.lack, rows.weight, rows.worth, np.float32(rows.deep[0])
    for row in range(len(lack)):
        worth[row] = weight[row] * (np.float32(lack[row] == 1) + deep * np.float32(lack[row] > 1))


@inner
def bucket_of(grid: Grid, x: float, y: float) -> tuple[int, int]:
    scale = BUCKETS / grid.tile_m
    across = min(max(int((x - grid.x0) * scale), 0), grid.nx * BUCKETS - 1)
    return across, min(max(int((y - grid.y0) * scale), 0), grid.ny * BUCKETS - 1)


@kernel
def recount(matrix: Matrix, chosen: Ints) -> None:
    """Set the rows' state to that of sensors on exactly these columns."""
    rows = matrix.rows
    for row in range(len(rows.lack)):
        rows.lack[row] = rows.need[row]
    for column in chosen:
        count(matrix, column, 1)
    appraise(rows)


@kernel
def column_sums(matrix: Matrix, chosen: Ints, values: Singles, sums: Floats) -> None:
    """For each chosen column, the sum of the values of the rows that it sees."""
    for i in range(len(chosen)):
        sums[i] = masked_sum(matrix.columns.masks, window(matrix, chosen[i]), values)


@kernel
def row_sums(matrix: Matrix, chosen: Ints, amounts: Floats, totals: Singles) -> None:
    """Add to each row's total the amounts of the chosen columns that see it."""
    for i in range(len(chosen)):
        masked_spread(matrix.columns.masks, window(matrix, chosen[i]), amounts[i], totals)
