"""The run log: one append-only file of JSON lines, which is the only evidence.

The first line is the header. Each later line is a node's reading, an operator's event, or a count of what the
collector turned away. Any number of processes may append and read at once.
"""

from __future__ import annotations

import contextlib
import functools
import json
import os
import re
import secrets
import threading
import time
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from agent import messages
from agent.messages import Overflow
from agent.ranges import Ranges
from agent.records import dumps
from planner.errors import InputError
from planner.plan import Plan
from planner.support.files import MAX_BYTES, check_readable, write_atomic
from planner.support.schema import Model, format_version, parse
from validation.log.lines import Event, Junk, Reading, Record, line_parser, to_line

__all__ = ["Event", "Header", "Junk", "Reader", "Reading", "Record", "RunLog", "log_path"]

FORMAT = "fieldnet-run/1"
LOG_NAME = "log.jsonl"
MAX_LOG_BYTES = 50_000_000_000
MAX_LINE_BYTES = 20_000_000
LOCK_POLL_S = 0.002
_HEADER_MARK = re.compile(rb'"format": ?"fieldnet-run/')
_SIMULATED_END = b',"simulated":true}\n'  # Of each line of a simulated run, so that a copied line keeps the label.


class Header(Model):
    format: str = FORMAT
    run: str
    started_s: float
    simulated: bool
    plan: dict[str, Any] | None = None


def log_path(run: str | Path) -> Path:
    """A run is named by its folder, or by the log in it."""
    path = Path(run)
    return path if path.is_file() else path / LOG_NAME


class RunLog:
    """A handle on a run that exists. It holds no file open, and threads may share it."""

    def __init__(self, run: str | Path) -> None:
        self.path = log_path(run)
        self.folder = self.path.parent
        if not self.path.exists():
            raise InputError("there is no run here", "Name a folder that `collect` or `sim` wrote", path=run)
        check_readable(self.path, MAX_LOG_BYTES)
        with self.path.open("rb") as stream:
            line = stream.readline(MAX_BYTES)
        try:
            data = json.loads(line if line.endswith(b"\n") else b"")
        except (ValueError, RecursionError) as error:
            raise InputError(
                "this is not a run log, or its header is cut short", "Name the run's folder, or copy it again", path=run
            ) from error
        format_version(data, "run", 1, self.path)
        self.header = parse(Header, data, self.path)
        self._start = len(line)
        # A file of its own, since on Windows a lock on the log would keep its readers out.
        real = self.path.resolve()
        self._lock_path = real.with_name(f".{real.name}.lock")
        self._thread_lock = threading.RLock()
        self._descriptor: int | None = None

    @classmethod
    def create(
        cls, folder: str | Path, plan: Plan | None = None, *, simulated: bool = False, started_s: float | None = None
    ) -> RunLog:
        """Start a run. One that is there already is never overwritten."""
        path = Path(folder) / LOG_NAME
        if path.exists():
            raise InputError("there is a run here already", "Choose another folder", path=folder)
        header = Header(
            run=secrets.token_hex(6),
            started_s=time.time() if started_s is None else started_s,
            simulated=simulated,
            plan=plan.to_json() if plan else None,
        )
        write_atomic(path, dumps(dict(header)) + b"\n")
        return cls(folder)

    @functools.cached_property
    def plan(self) -> Plan | None:
        return None if self.header.plan is None else Plan.from_json(self.header.plan, self.path)

    def reader(self) -> Reader:
        return Reader(self.path, self._start, self.header.started_s, self.header.simulated)

    def event(self, kind: str, data: dict[str, Any], time_s: float | None = None) -> Event:
        event = Event(kind, time.time() if time_s is None else time_s, data)
        self.append([event])
        return event

    @contextlib.contextmanager
    def locked(self) -> Iterator[int]:
        """Keep other writers out, so that what was just read is still the whole log when `append` follows."""
        from filelock import FileLock

        with self._thread_lock:
            if self._descriptor is not None:
                yield self._descriptor
                return
            self._descriptor = os.open(self.path, os.O_RDWR | os.O_APPEND | getattr(os, "O_BINARY", 0))
            try:
                with FileLock(self._lock_path).acquire(poll_interval=LOCK_POLL_S):
                    yield self._descriptor
            finally:
                os.close(self._descriptor)
                self._descriptor = None

    def append(self, records: Iterable[Record], *, sync: bool = True) -> None:
        """When this returns, the records are on the disk. A line that an earlier writer left torn is closed first."""
        lines = [to_line(record) for record in records]
        if self.header.simulated:
            lines = [line.removesuffix(b"}\n") + _SIMULATED_END for line in lines]
        if any(len(line) >= MAX_LINE_BYTES for line in lines):
            raise InputError(f"a record is over {MAX_LINE_BYTES / 1e6:g} MB", "Add it in parts", path=self.path)
        data = b"".join(lines)
        with self.locked() as descriptor:
            os.lseek(descriptor, -1, os.SEEK_END)
            if os.read(descriptor, 1) != b"\n":
                data = b"#\n" + data  # Spoilt for good: readers have passed it over, and it may be sent again.
            rest = memoryview(data)
            while rest:
                rest = rest[os.write(descriptor, rest) :]
            if sync:
                os.fsync(descriptor)


class Reader:
    """Streams a log. Each loop over it gives what was appended since the last one, so it also follows a live run.

    It gives each reading once, in the order of arrival, which is not the order of time. It leaves out readings made
    before the run began. What it and the collector left out is in `counts`.
    """

    def __init__(self, path: Path, offset: int, started_s: float, simulated: bool = False) -> None:
        self._path, self._started_s, self._simulated = path, started_s, simulated
        self.offset = offset
        self._seen: defaultdict[tuple[str, str], Ranges] = defaultdict(Ranges)
        self._given_up: list[tuple[str, messages.Gap]] = []
        self._counts: Counter[str] = Counter()
        self._torn = False

    def __iter__(self) -> Iterator[Reading | Event]:
        parse_line = line_parser()
        with self._path.open("rb") as stream:
            stream.seek(self.offset)
            self._torn = False
            while line := stream.readline(MAX_LINE_BYTES):
                if line[-1] != 10 and len(line) < MAX_LINE_BYTES:
                    self._torn = True
                    return
                if not self._simulated and line.endswith(_SIMULATED_END):
                    raise self._mixed("a simulated line is in this log from the field")
                try:
                    record = parse_line(line)
                except ValueError:
                    if _HEADER_MARK.search(line):
                        raise self._mixed("a second log is joined on") from None
                    self.offset += len(line)
                    self._counts["damaged"] += bool(line.strip())
                    continue
                self.offset += len(line)
                if isinstance(record, Junk):
                    self._counts[record.reason] += record.number
                elif isinstance(record, Event) or self._admit(record):
                    yield record

    def _mixed(self, what: str) -> InputError:
        cause = f"{what} at byte {self.offset:,}, and runs cannot be mixed"
        return InputError(cause, "Keep each log in a folder of its own", path=self._path)

    def _admit(self, reading: Reading) -> bool:
        if reading.seq and not self._seen[reading.node, reading.boot].add(reading.seq, reading.seq):
            self._counts["duplicate"] += 1
            return False
        if reading.time_s is None:
            self._counts["untimed"] += 1
        elif reading.time_s + reading.error_s < self._started_s:
            self._counts["before_run"] += 1
            return False
        if isinstance(reading.body, Overflow):
            self._given_up += [(reading.node, gap) for gap in reading.body.gaps]
        self._counts["readings"] += 1
        return True

    def skip_own(self, readings: Iterable[Reading]) -> None:
        """For a writer that holds the lock: move to the end, past readings that it has just appended itself."""
        for reading in readings:
            self._admit(reading)
        self.offset = self._path.stat().st_size

    def has(self, node: str, boot: str, seq: int) -> bool:
        """Whether that message is in the part read so far."""
        return seq in self._seen.get((node, boot), ())

    @property
    def counts(self) -> dict[str, int]:
        """`readings` given, `untimed` among them, and by reason what was not: `before_run`, `damaged` lines, a `torn`
        last line, `overflow` of spools, and the reasons of `Junk`. Zeros are left out.
        """
        known: defaultdict[tuple[str, str], Ranges] = defaultdict(Ranges)
        for key in {(node, gap.boot) for node, gap in self._given_up}:
            for first, last in self._seen.get(key, ()):
                known[key].add(first, last)
        overflow = sum(known[node, gap.boot].add(gap.first, gap.last) for node, gap in self._given_up)
        return dict(sorted((self._counts + Counter(overflow=overflow, torn=int(self._torn))).items()))
