"""Users' tables as they saved them: CSV, TSV or xlsx, with their own column names, units and number formats."""

from __future__ import annotations

import difflib
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice, zip_longest
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from planner.errors import InputError
from planner.support.quantities import METRES, UNIT_OF_WORD
from planner.support.spreadsheet import Cell, Row, bare, is_workbook, sheet_rows, table_text, text_rows, to_number

MAX_ROWS = 500_000
HEADER_WITHIN_ROWS = 50
_WITH_UNIT = re.compile(r"(.*\d) ?([A-Za-z°]+)")

Columns = Mapping[str, Sequence[str]]


def _words(name: Cell) -> list[str]:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKC", str(name)))
    return re.findall(r"[^\W_]+", spaced.casefold())


def _split_unit(name: Cell) -> tuple[str, str | None]:
    """A heading's name and unit.

    >>> _split_unit("Distance in feet"), _split_unit("rssi_dbm"), _split_unit("m")
    (('distance', 'ft'), ('rssi', 'dbm'), ('m', None))
    """
    words = _words(name)
    if len(words) < 2 or words[-1] not in UNIT_OF_WORD:
        return "".join(words), None
    return "".join(words[:-2] if words[1:][-2:-1] == ["in"] else words[:-1]), UNIT_OF_WORD[words[-1]]


def _match(header: Sequence[Cell], columns: Columns) -> dict[str, list[int]]:
    """For each column, the headings that fit its first spelling that is there, with or without a unit."""
    forms = (["".join(_words(name)) for name in header], [_split_unit(name)[0] for name in header])
    found = {}
    for column, spellings in columns.items():
        keys = [key for name in (*spellings, column) if (key := "".join(_words(name)))]
        fits = ([place for place, name in enumerate(form) if name == key] for key in keys for form in forms)
        if places := next(filter(None, fits), None):
            found[column] = places
    return found


@dataclass(frozen=True)
class Table:
    """Columns go by the names given to `read_table`, and rows by their index."""

    path: Path
    header: tuple[str, ...]
    places: Mapping[str, Sequence[int]]
    rows: Sequence[Row]
    delimiter: str = ""  # Empty for a workbook.
    decimal: str | None = None

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def lines(self) -> list[int]:
        return [line for line, _ in self.rows]

    def has(self, column: str) -> bool:
        return column in self.places

    def require(self, *columns: str, advice: str = "Name a column so in the header row") -> None:
        for column in columns:
            if not self.has(column):
                names = difflib.get_close_matches(column, self.header, n=12, cutoff=0)
                listed = ", ".join(f"'{name:.30}'" for name in self.header if name and name in names)
                raise InputError(f"no column '{column}' among {listed}", advice, path=self.path)

    def heading(self, column: str) -> str:
        return self.header[self._place(column)]

    def unit(self, column: str) -> str | None:
        return _split_unit(self.heading(column))[1]

    def fault(self, row: int, cause: str, next_step: str = "Correct that line") -> InputError:
        return InputError(f"line {self.rows[row][0]}: {cause}", next_step, path=self.path)

    def select(self, keep: Iterable[bool]) -> Table:
        return replace(self, rows=[row for row, wanted in zip(self.rows, keep, strict=True) if wanted])

    def texts(self, column: str) -> list[str]:
        texts = [cell if isinstance(cell, str) else f"{cell:.15g}" for cell in self._cells(column)]
        for row, text in enumerate(texts):
            if "\ufffd" in text:
                raise self.fault(row, f"'{text:.40}' is not UTF-8 text", "Save the file as UTF-8")
        return texts

    def numbers(self, column: str) -> NDArray[np.float64]:
        """NaN where a cell is blank. Cells may repeat a unit that is no length, as in "-67 dBm"."""
        return self._values(column, dict.fromkeys((None, "dbm", "db", "deg"), 1.0))

    def metres(self, column: str, unit: str | None = None) -> NDArray[np.float64]:
        """Lengths by the unit in the cell, else `unit`, else the heading's, else metres."""
        declared = self.unit(column)
        if unit and declared and unit != declared:
            cause = f"the column '{self.heading(column)}' says {declared}, not {unit}"
            raise InputError(cause, "Correct the heading or the unit", path=self.path)
        unit = unit or declared or "m"
        if unit not in METRES:
            raise InputError(f"'{unit}' is not a unit of length", f"Use one of {', '.join(METRES)}", path=self.path)
        return self._values(column, {None: METRES[unit]} | METRES)

    def _place(self, column: str) -> int:
        self.require(column)
        first, *others = self.places[column]
        if others:
            cause = f"both '{self.header[first]}' and '{self.header[others[0]]}' could be the column '{column}'"
            raise InputError(cause, "Rename one of them", path=self.path)
        return first

    def _cells(self, column: str) -> list[Cell]:
        place = self._place(column)
        return [cells[place] if place < len(cells) else "" for _, cells in self.rows]

    def _values(self, column: str, scales: Mapping[str | None, float]) -> NDArray[np.float64]:
        known: dict[Cell, float] = {}
        cells = self._cells(column)
        for row, cell in enumerate(cells):
            if cell not in known:
                known[cell] = cell * scales[None] if isinstance(cell, float) else self._parse(row, column, cell, scales)
        return np.array([known[cell] for cell in cells])

    def _parse(self, row: int, column: str, cell: str, scales: Mapping[str | None, float]) -> float:
        text, unit = bare(cell), None
        if not text:
            return np.nan
        if parts := _WITH_UNIT.fullmatch(text):
            text, unit = parts[1], UNIT_OF_WORD.get(parts[2].lower(), "?")
        readings = {mark: value for mark in ".," if (value := to_number(text, mark)) is not None}
        if not readings or unit not in scales:
            raise self.fault(row, f"'{cell:.40}' under '{self.heading(column)}' is not a number")
        if len(set(readings.values())) == 1:
            return readings.popitem()[1] * scales[unit]
        mark = self.decimal or self._decimal_in_use or (None if "," in text or self.delimiter == ";" else ".")
        if mark is None:
            cause = f"'{cell}' could be {readings['.']:g} or {readings[',']:g}"
            raise self.fault(row, cause, "Save the numbers with no thousands separator, and not with three decimals")
        return readings[mark] * scales[unit]

    @cached_property
    def _decimal_in_use(self) -> str | None:
        """The decimal mark, if the cells that can be read only one way agree on it."""
        marks = set()
        for cell in {cell for _, cells in self.rows for cell in cells if isinstance(cell, str)}:
            if len(fits := [mark for mark in ".," if to_number(bare(cell), mark) is not None]) == 1:
                marks.update(fits)
        return marks.pop() if len(marks) == 1 else "." if self.delimiter == "," and not marks else None


def read_table(path: Path, columns: Columns, sheet: str | None = None, decimal: str | None = None) -> Table:
    """Read the table whose header row names most of `columns`, which maps each name to its other spellings.

    Headings match whatever their case, spacing and unit. `decimal` settles numbers such as 1,234.
    """
    if is_workbook(path):
        delimiter, rows = "", _choose_sheet(path, columns, sheet)
    else:
        text = table_text(path)
        if re.match(r'\s*(\{\s*"|<\?xml|<!DOCTYPE|<html)', text, re.IGNORECASE):
            raise InputError("this is not a table", "Name a CSV, TSV or xlsx file", path=path)
        starts = {mark: list(islice(text_rows(text, mark, path), HEADER_WITHIN_ROWS)) for mark in ",;\t| "}
        scores = {mark: _find_header(start, columns)[0] for mark, start in starts.items()}
        # Spaces also split titles and headings, so they count only where nothing else makes columns.
        delimiter = max(",;\t|" if any(scores[mark][1] > 1 for mark in ",;\t|") else scores, key=scores.__getitem__)
        rows = list(islice(text_rows(text, delimiter, path), MAX_ROWS + 1))
    if len(rows) > MAX_ROWS:
        raise InputError(f"it has over {MAX_ROWS:,} rows", "Cut it down", path=path)
    start = _find_header(rows, columns)[1]
    header = rows[start][1] if rows else []
    body = [row for row in rows[start + 1 :] if _is_data(row[1], header)]
    if body and (headings := _with_units(header, body[0][1])):
        header, body = headings, body[1:]
    if not body:
        raise InputError("there are no rows under a header", "Check that it is the right file", path=path)
    table = Table(path, tuple(map(str, header)), _match(header, columns), body, delimiter, decimal)
    for row, (_, cells) in enumerate(body):
        if delimiter and table.places and any(cells[len(header) :]):
            advice = "Put quotes round cells that hold the separator, such as numbers with a decimal comma"
            raise table.fault(row, f"{len(cells)} cells under {len(header)} headings", advice)
    return table


def _find_header(rows: Sequence[Row], columns: Columns) -> tuple[tuple[int, int], int]:
    """The best row's score (columns named, cells filled) and its index. The first of equals wins."""
    scores = [
        (len(_match(cells, columns)), sum(cell != "" for cell in cells)) for _, cells in rows[:HEADER_WITHIN_ROWS]
    ]
    best = max(scores, default=(0, 0))
    return best, scores.index(best) if scores else 0


def _with_units(header: Sequence[Cell], below: Sequence[Cell]) -> list[Cell] | None:
    """The headings with their units, if the row below them holds units and no numbers."""
    units = [UNIT_OF_WORD.get(str(cell).strip("()[]").casefold()) for cell in below]
    if not any(units) or any(character.isdigit() for cell in below for character in str(cell)):
        return None
    pairs = zip_longest(header, units[: len(header)])
    return [f"{name} ({unit})" if unit and _split_unit(name)[1] != unit else name for name, unit in pairs]


def _choose_sheet(path: Path, columns: Columns, wanted: str | None) -> list[Row]:
    sheets = sheet_rows(path, MAX_ROWS + 1)
    if wanted is not None:
        if wanted not in sheets:
            raise InputError(f"no sheet '{wanted}'", f"Choose one of {', '.join(sheets)}", path=path)
        return sheets[wanted]
    scores = {name: _find_header(rows, columns)[0][0] for name, rows in sheets.items()}
    best = [name for name, score in scores.items() if score == max(scores.values())]
    if len(best) > 1 and scores[best[0]]:
        raise InputError(f"the sheets {', '.join(best)} all hold such a table", "Choose one sheet", path=path)
    return sheets[best[0]] if best else []


def _is_data(cells: Sequence[Cell], header: Sequence[Cell]) -> bool:
    """False for empty rows, the header again, # comments, and a remark or a total with no place in the table."""
    filled = [cell for cell in cells if cell != ""]
    if not filled or cells == header:
        return False
    first = filled[0]
    if not isinstance(first, str):
        return True
    remark = len(filled) == 1 < len(header) and (
        first.startswith(("#", "```")) or (first[0].isalpha() and " " in first)
    )
    return not (remark or first.startswith("# ") or first.casefold().rstrip(":") in ("total", "totals", "grand total"))
