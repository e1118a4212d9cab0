"""Reading users' files as they were saved, and writing ours atomically."""

from __future__ import annotations

import codecs
import json
import os
import re
import secrets
import sys
import time
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from planner.errors import InputError

MAX_BYTES = 200_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WITH_UNIT = re.compile(r"(?m)^([\w .-]{1,80}= *)(-?\d[\d.,]{0,20} ?(?:[%°]|[A-Za-z]{1,12}))(?= *(?:#|$))")
# Endings that promise another format than JSON, beside those that `mimetypes` knows.
_OTHER_ENDINGS = ".geojson .kml .kmz .gpx .gpkg .shp .dxf .osm .pbf .map .toml .yaml .yml .jsonl .xlsx .ods .docx .md"
# What a line that TOML rejects may look like, and what to do about it.
_TOML_SLIPS = (
    ("[“”„‘’]", 'Use straight quotes ("), not curly ones'),
    ("[\xa0\u200b\u202f]", "Retype the spaces on that line: one is a special space"),
    (r'".*\\', "Write / in paths, not a backslash"),
    (r"=\s*-?\d+,\d", "Write numbers with a decimal point, and lists in [brackets]"),
    (r"=\s*-?\.\d", "Write a 0 before the decimal point"),
    (r"(?i)=\s*(true|false|yes|no)\s*(#|$)", "Write true or false, in small letters"),
    (r"^\s*[\w-]+\s*:", "Write = between a key and its value"),
    (r"=\s*[^\s\"'\[{]", "Correct that line; text needs quotes"),
)


@contextmanager
def about(path: Path) -> Iterator[None]:
    """Put the file's name on any InputError that has none."""
    try:
        yield
    except InputError as error:
        error.path = error.path or path
        raise


def check_readable(path: Path, max_bytes: int = MAX_BYTES) -> None:
    """Refuse a path that is missing, no regular file, empty or too large."""
    if not path.exists():
        raise InputError("no such file", "Check the path", path=path)
    if not path.is_file():
        raise InputError("this is not a regular file", "Name a file, not a folder or device", path=path)
    size = path.stat().st_size
    if size == 0:
        raise InputError("the file is empty", "Save or copy it again", path=path)
    if size > max_bytes:
        raise InputError(f"{size / 1e6:.1f} MB is over the limit of {max_bytes / 1e6:g} MB", "Cut it down", path=path)


def read_bytes(path: Path, max_bytes: int = MAX_BYTES) -> bytes:
    try:
        check_readable(path, max_bytes)
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read it ({error.strerror})", "Check its permissions", path=path) from error


def marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark declares."""
    return next((name for mark, name in _MARKS if data.startswith(mark)), None)


def read_text(path: Path, max_bytes: int = MAX_BYTES) -> str:
    """The file's text with Unix line ends, from UTF-8 or whatever its byte-order mark declares."""
    data = read_bytes(path, max_bytes)
    encoding = marked_encoding(data) or "utf-8"
    if "\0" in data.decode(encoding, "replace"):
        raise InputError("this is not a text file", "Check that it is the right file, saved as UTF-8", path=path)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} is not UTF-8 text", "Save the file as UTF-8", path=path) from error
    if not text.strip():
        raise InputError("the file is empty", "Save or copy it again", path=path)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_json(path: Path, max_bytes: int = MAX_BYTES) -> Any:
    try:
        return json.loads(read_text(path, max_bytes))
    except (ValueError, RecursionError) as error:
        advice = "Check that it is the right file and was not cut short"
        raise InputError(f"not valid JSON{at_line(error)}", advice, path=path) from error


def at_line(error: BaseException) -> str:
    """Where a parser says that it stopped, as words to end a sentence; nothing if it does not say.

    >>> at_line(ValueError("Expecting value: line 3 column 7 (char 20)"))
    ' at line 3, column 7'
    """
    places = re.findall(r"\bline:? (\d+)(,? column \d+)?", str(error), re.IGNORECASE)
    return "".join(f" at line {line}{column and ',' + column.lstrip(',')}" for line, column in places[-1:])


def toml_text(path: Path, max_bytes: int = 5_000_000) -> str:
    """The text, with the quotes that TOML wants round a value such as 20 m, where a person left them out."""
    text = read_text(path, max_bytes)
    with suppress(ValueError, RecursionError):
        tomllib.loads(text)
        return text
    return _WITH_UNIT.sub(r'\1"\2"', text)


def read_toml(path: Path, max_bytes: int = 5_000_000) -> dict[str, Any]:
    text = toml_text(path, max_bytes)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        at = re.search(r"at line (\d+)", str(error))
        line = text.rstrip().split("\n")[int(at[1]) - 1 if at else -1 :][:1]
        advice = next((hint for sign, hint in _TOML_SLIPS if re.search(sign, "".join(line))), "Correct that line")
        if re.search("twice|overwrite|Duplicate", str(error)):
            advice = "It repeats a key or a [table]: keep one"
        raise InputError(f"not valid TOML{at_line(error) or ' at its end'}", advice, path=path) from error


def check_distinct(output: Path, *inputs: Path) -> None:
    """Refuse to write over a file that the result was made from."""
    if output.exists() and any(each.exists() and output.samefile(each) for each in inputs):
        raise InputError("writing this would replace an input", "Choose another name for the output", path=output)


def check_plan_output(output: Path) -> None:
    """Refuse to write a plan under another format's ending, or over a file of another kind, such as a mission."""
    import mimetypes

    ending = output.suffix.lower()
    if ending != ".json" and (ending in _OTHER_ENDINGS.split() or ending in mimetypes.MimeTypes().types_map[True]):
        advice = "End the name in .json. `fieldnet export` makes .geojson, .kml, .gpx, .csv and .html from that"
        raise InputError(f"a plan is JSON, not {ending}", advice, path=output)
    if ending == ".json" or not output.is_file():
        return
    with output.open("rb") as stream:
        start = stream.read(100)
    if start and b'"fieldnet-plan/' not in start:
        raise InputError("the plan would replace a file that is no plan", "Name a .json file", path=output)


def write_atomic(path: Path, content: str | bytes, *, mode: int = 0o666) -> None:
    """Replace `path` whole or not at all, making its folder if need be. The umask applies to `mode`."""
    with replacing(path, mode=mode) as stream:
        stream.write(content.encode() if isinstance(content, str) else content)


@contextmanager
def replacing(path: Path, *, mode: int = 0o666) -> Iterator[BinaryIO]:
    """`write_atomic`, for content that comes in parts."""
    draft = path.parent / f".{path.name[:100]}.{secrets.token_hex(4)}.tmp"
    try:
        if path.exists() and not path.is_file():
            raise InputError("this is not a regular file", "Name a file to write", path=path)
        path.parent.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode)
        try:
            with os.fdopen(descriptor, "wb") as stream:
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            _put_in_place(draft, path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        in_the_way = isinstance(error, FileExistsError | NotADirectoryError)
        reason = "one of its folders is a file" if in_the_way else error.strerror
        raise InputError(f"cannot write it ({reason})", "Choose another place", path=path) from error


def _put_in_place(draft: Path, path: Path) -> None:
    """Windows replaces no file that a program has open. A virus scanner or a reader of ours soon lets go."""
    if sys.platform != "win32":
        draft.replace(path)
        return
    for pause_s in (0, 0.05, 0.1, 0.25, 0.5, 1):
        time.sleep(pause_s)
        with suppress(PermissionError):
            draft.replace(path)
            return
    raise InputError("it is open in another program, or read-only", "Close it there, and run this again", path=path)


def write_json(path: Path, value: Any) -> None:
    write_atomic(path, json.dumps(value, indent=1, ensure_ascii=False, allow_nan=False) + "\n")


def save_alike(path: Path, text: str) -> None:
    """Rewrite a user's file with the line ends, byte-order mark and permissions that it had, and through a link."""
    old = read_bytes(path)
    text = text.replace("\n", "\r\n") if b"\r" in old else text
    write_atomic(path.resolve(), text.encode(marked_encoding(old) or "utf-8"), mode=path.stat().st_mode & 0o777)
