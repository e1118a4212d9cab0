"""The cells of a CSV, TSV or xlsx file, and the numbers that people type into them."""

from __future__ import annotations

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path

from planner.errors import InputError
from planner.support.files import read_bytes, read_text

MAX_BYTES = 50_000_000
MAX_UNPACKED_BYTES = 200_000_000
MAX_COLUMNS = 500

# A stored number of a workbook stays a float: it has no decimal mark to doubt.
Cell = str | float
Row = tuple[int, list[Cell]]  # With its line number.

_BLANKS = {"", "-", "--", "—", "na", "n/a", "#n/a", "nan", "null", "none"}
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,2})?")


def is_workbook(path: Path) -> bool:
    start = read_bytes(path, MAX_BYTES)[:4]
    if start == b"\xd0\xcf\x11\xe0":
        raise InputError("this is an old or encrypted Excel file", "Save it as .xlsx or CSV", path=path)
    return start == b"PK\x03\x04"


def table_text(path: Path) -> str:
    """The text, with U+FFFD for the letters of an undeclared code page: numbers read the same in all of them."""
    try:
        return read_text(path, MAX_BYTES)
    except InputError:
        data = read_bytes(path, MAX_BYTES)
        high, low = data[1:200:2].count(0), data[0:200:2].count(0)
        encoding = "utf-8" if max(high, low) < 0.8 * len(data[:200:2]) else "utf-16-le" if high > low else "utf-16-be"
        text = data.decode(encoding, "replace")
        if "\0" in text or not text.strip("\ufeff \t\r\n"):
            raise
        return text.replace("\r\n", "\n").replace("\r", "\n")


def text_rows(text: str, delimiter: str, path: Path) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text.rstrip("\x1a\n")), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            yield reader.line_num, [cell.strip().strip("\ufeff\u200b") for cell in cells[:MAX_COLUMNS]]
    except csv.Error as error:
        cause = f"line {reader.line_num} is not a row of a table"
        raise InputError(cause, "Check that it is the right file, and that quotes are closed", path=path) from error


def sheet_rows(path: Path, max_rows: int) -> dict[str, list[Row]]:
    """The first rows of each visible sheet."""
    import openpyxl

    def cell(value: object) -> Cell:
        if isinstance(value, int | float) and not isinstance(value, bool):
            return float(value)
        return "" if value is None else str(value).strip()

    stream = io.BytesIO(read_bytes(path, MAX_BYTES))
    sheets = {}
    try:
        if sum(part.file_size for part in zipfile.ZipFile(stream).infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(f"it unpacks to over {MAX_UNPACKED_BYTES / 1e6:g} MB", "Cut it down", path=path)
        with warnings.catch_warnings(action="ignore"):
            for sheet in openpyxl.load_workbook(stream, read_only=True, data_only=True).worksheets:
                if sheet.sheet_state == "visible":
                    sheet.reset_dimensions()  # Some programs declare a wrong extent.
                    rows = zip(range(1, max_rows + 1), sheet.iter_rows(values_only=True), strict=False)
                    sheets[sheet.title] = [(line, [cell(each) for each in row[:MAX_COLUMNS]]) for line, row in rows]
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML parsers raise.
        raise InputError("this is not a readable xlsx workbook", "Save it again as .xlsx or CSV", path=path) from error
    return sheets


def bare(text: str) -> str:
    """A typed number without the spaces, guards and typographic signs that spreadsheets add; "" for a blank.

    >>> bare("−1 234,5"), bare('="07"'), bare("N/A")
    ('-1234,5', '07', '')
    """
    text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-").strip()
    text = re.sub(r"(?<=\d)[ '’](?=\d{3}(?!\d))", "", text.removeprefix("=").strip("\"'"))
    return "" if text.casefold() in _BLANKS else text


def to_number(text: str, decimal: str) -> float | None:
    """The value of `bare` text with this decimal mark, or None if it is no such number.

    >>> to_number("1.234,5", ","), to_number("1.5", ",")
    (1234.5, None)
    """
    group = "," if decimal == "." else "."
    whole, mark, fraction = text.partition(decimal)
    if _GROUPED[group].fullmatch(whole):
        whole = whole.replace(group, "")
    plain = f"{whole}.{fraction}" if mark else whole
    return float(plain) if group not in whole and len(plain) < 100 and _PLAIN.fullmatch(plain) else None
