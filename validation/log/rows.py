"""A run's readings as tidy tables: a row for each observation, and one value in each cell.

The tables follow from the messages' types. Each kind of reading has one, and so has each list within it.
"""

from __future__ import annotations

import contextlib
import csv
import functools
import io
import json
import re
import typing
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from agent.messages import KINDS, kind_of
from planner.errors import InputError
from planner.support.files import replacing
from planner.support.formulas import guarded
from validation.log.runlog import Event, RunLog

_ABOUT = ("node", "time_utc", "time_s", "time_error_s", "boot", "seq", "simulated")
_EVENTS = ("time_utc", "time_s", "simulated", "kind", "data")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


@functools.cache
def _lists(kind: str) -> dict[str, tuple[str, ...]]:
    """The fields of a kind of reading that are lists of records, with those records' fields."""
    hints = typing.get_type_hints(KINDS[kind])
    items = {name: typing.get_args(hint)[0] for name, hint in hints.items() if typing.get_origin(hint) is tuple}
    return {name: item._fields for name, item in items.items() if hasattr(item, "_fields")}


def columns() -> dict[str, tuple[str, ...]]:
    """Each table's columns.

    >>> columns()["links_heard"][7:10]
    ('neighbour', 'received', 'sent')
    """

    def named(fields: typing.Iterable[str]) -> tuple[str, ...]:
        own = ("neighbour" if name == "node" else f"of_{name}" if name in _ABOUT else name for name in fields)
        return (*_ABOUT, *own)

    tables = {}
    for kind, body in KINDS.items():
        tables[kind] = named(name for name in body._fields if name not in _lists(kind))
        tables |= {f"{kind}_{name}": named(fields) for name, fields in _lists(kind).items()}
    return tables | {"events": _EVENTS}


def readings(run: str | Path | RunLog, table: str) -> list[dict[str, Any]]:
    """The rows of one table, such as `links_heard` or `sightings_markers`, ready for `pandas.DataFrame`."""
    names = columns().get(table)
    if names is None:
        raise InputError(f"there is no table '{table}'", f"Name one of {', '.join(columns())}")
    log = run if isinstance(run, RunLog) else RunLog(run)
    return [dict(zip(names, row, strict=True)) for name, row in _rows(log) if name == table]


def export_readings(run: str | Path | RunLog, folder: str | Path) -> dict[str, int]:
    """Write each table as FOLDER/TABLE.csv, and return the numbers of rows. The log is streamed, whatever its size."""
    log = run if isinstance(run, RunLog) else RunLog(run)
    if re.fullmatch(r"\.[a-z][a-z0-9]*", Path(folder).suffix.lower()) and not Path(folder).exists():
        raise InputError("the readings make several tables, a CSV file each", "Name a folder", path=folder)
    counts, writers = dict.fromkeys(columns(), 0), {}
    with contextlib.ExitStack() as stack:
        for table, names in columns().items():
            stream = stack.enter_context(replacing(Path(folder) / f"{table}.csv"))
            # Excel needs the byte-order mark to read UTF-8.
            text = io.TextIOWrapper(stream, "utf-8-sig", "backslashreplace", newline="")
            stack.callback(text.detach)
            writers[table] = csv.writer(text)
            writers[table].writerow(names)
        for table, row in _rows(log):
            writers[table].writerow([guarded(cell) if isinstance(cell, str) else cell for cell in row])
            counts[table] += 1
    return counts


def _rows(log: RunLog) -> Iterator[tuple[str, tuple[Any, ...]]]:
    simulated = log.header.simulated
    for record in log.reader():
        times = _utc(record.time_s), record.time_s
        if isinstance(record, Event):
            yield "events", (*times, simulated, record.kind, _cell(record.data))
            continue
        error_s = None if record.time_s is None else record.error_s
        about = (record.node, *times, error_s, record.boot, record.seq, simulated)
        kind, fields = kind_of(record.body), record.body._asdict()
        lists = {name: fields.pop(name) for name in _lists(kind)}
        yield kind, (*about, *map(_cell, fields.values()))
        for name, items in lists.items():
            yield from ((f"{kind}_{name}", (*about, *map(_cell, item))) for item in items)


def _cell(value: Any) -> Any:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, tuple | dict) else value


def _utc(time_s: float | None) -> str | None:
    if time_s is not None:
        with contextlib.suppress(OverflowError):
            return (_EPOCH + timedelta(seconds=time_s)).isoformat(timespec="milliseconds")
    return None
