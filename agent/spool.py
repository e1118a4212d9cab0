"""Messages wait here until the collector confirms that it has stored them.

The spool is a row of small files that are only appended to, and deleted whole. No cursor is written: after a crash
the oldest file is sent again, and the collector drops what it has. When the spool is full, its oldest file is
overwritten in place with one message that lists what was in it, which needs no free space.
"""

from __future__ import annotations

import contextlib
import os
import threading
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from agent.errors import Malformed, Oversized
from agent.messages import Body, Gap, Message, Overflow
from agent.ranges import Ranges
from agent.records import dumps, loads

FILE_BYTES = 65_536
MESSAGE_BYTES = 48_000
MEMORY_BYTES = 4_000_000  # Held while the disk refuses writes.
GAPS_A_NOTE = 500
_NOTE = b'"kind":"overflow"'


def spool_files(folder: Path) -> list[Path]:
    return sorted(folder.glob("[0-9]" * 10 + ".jsonl"))


def whole_lines(path: Path) -> list[bytes]:
    """Without the torn end that a crash may have left. A file that is gone or unreadable has none."""
    try:
        return path.read_bytes().split(b"\n")[:-1]
    except OSError:
        return []


@dataclass(eq=False)
class _File:
    path: Path | None
    lines: list[bytes] | None = field(default_factory=list)  # None while they are on disk alone.
    count: int = 0
    size: int = 0
    written: int = 0  # Bytes.
    confirmed: int = 0  # Lines.
    is_note: bool = False

    def load(self) -> list[bytes]:
        if self.lines is None:
            assert self.path
            self.lines = whole_lines(self.path)
        return self.lines


class Parcel(NamedTuple):
    lines: list[bytes]
    file: _File
    end: int


class Spool:
    """With no folder it lives in memory. Threads may share it."""

    def __init__(self, folder: Path | None, max_bytes: int, boot: str) -> None:
        self.boot = boot
        self.error = ""  # Why the disk refuses writes, while it does.
        self.overflowed = 0
        self._folder, self._max_bytes = folder, max_bytes
        self._file_bytes = min(FILE_BYTES, max_bytes // 4)
        self._lock = threading.Lock()
        self.made = self._notes = 0
        paths = spool_files(folder) if folder else []
        self._last_name = int(paths[-1].stem) if paths else 0
        self._files = [_found(path) for path in paths]
        self._size = sum(each.size for each in self._files)
        self._pending = sum(each.count for each in self._files)
        self._open: _File | None = None
        self._unwritten: list[_File] = []
        self._unsynced: set[_File] = set()

    @property
    def pending(self) -> int:
        return self._pending

    def add(self, body: Body, mono_s: float) -> None:
        with self._lock:
            line = dumps(Message(self.boot, self.made + 1, round(mono_s, 3), body).to_json())
            if len(line) > MESSAGE_BYTES:
                raise Oversized(f"a report of {len(line)} bytes is too large to send")
            self.made += 1
            file = self._open if self._open and self._open.size < self._file_bytes else self._start_file()
            file.load().append(line)
            file.count += 1
            file.size += len(line) + 1
            self._size += len(line) + 1
            self._pending += 1
            if file.path and file not in self._unwritten:
                self._unwritten.append(file)
            self._write()
            while self._is_full() and self._give_up_oldest(mono_s):
                self._write()

    def peek(self, max_bytes: int) -> Parcel | None:
        """The oldest unconfirmed messages: at least one, and as many as fit."""
        with self._lock:
            file = self._oldest_waiting()
            if file is None:
                return None
            lines: list[bytes] = []
            size = 0
            for line in file.load()[file.confirmed :]:
                size += len(line) + 1
                if lines and size > max_bytes:
                    break
                lines.append(line[:MESSAGE_BYTES])  # A line that the card has garbled must not block the rest.
            return Parcel(lines, file, file.confirmed + len(lines))

    def confirm(self, parcel: Parcel) -> None:
        with self._lock:
            file = parcel.file
            if file in self._files:  # It may have been given up meanwhile.
                self._pending -= parcel.end - file.confirmed
                file.confirmed = parcel.end
                if file.confirmed >= file.count and file is not self._open:
                    self._remove(file)

    def sync(self) -> None:
        """Make what is unconfirmed survive a power cut. While the collector keeps up, this touches no disk."""
        with self._lock:
            self._write()
            paths = [file.path for file in self._unsynced if file.path and file.confirmed < file.count]
            self._unsynced.clear()
        for path in [*paths, paths[0].parent] if paths else []:
            with contextlib.suppress(OSError), _opened(path, os.O_RDONLY) as descriptor:
                os.fsync(descriptor)

    def close(self) -> None:
        with self._lock:
            self._close_file()
        self.sync()

    def _oldest_waiting(self) -> _File | None:
        """Files that turn out to hold nothing unconfirmed are cleared away."""
        while self._files:
            file = self._files[0]
            if len(file.load()) > file.confirmed:
                return file
            if file is self._open:
                break
            self._remove(file)
        return None

    def _close_file(self) -> None:
        file, self._open = self._open, None
        if file and file.confirmed == file.count:
            self._remove(file)
        elif file and file.path and file.written == file.size:
            file.lines = None

    def _start_file(self) -> _File:
        self._close_file()
        self._last_name += 1
        self._open = _File(self._folder / f"{self._last_name:010d}.jsonl" if self._folder else None)
        self._files.append(self._open)
        return self._open

    def _write(self) -> None:
        """Bring the disk up to date. A write that is cut short goes on later from the same byte."""
        while self._unwritten:
            file = self._unwritten[0]
            assert file.path
            try:
                file.path.parent.mkdir(parents=True, exist_ok=True)
                with _opened(file.path, os.O_WRONLY | os.O_CREAT) as descriptor:
                    data = b"\n".join(file.load()) + b"\n"
                    while file.written < file.size:
                        file.written += os.pwrite(descriptor, data[file.written :], file.written)
                    if file.is_note:
                        os.ftruncate(descriptor, file.size)
                        os.fsync(descriptor)
            except OSError as error:
                self.error = f"cannot write to {self._folder} ({error.strerror}), so readings wait in memory"
                return
            self._unsynced.add(self._unwritten.pop(0))
            if file is not self._open:
                file.lines = None
        self.error = ""

    def _is_full(self) -> bool:
        return self._size > self._max_bytes or sum(file.size for file in self._unwritten) > MEMORY_BYTES

    def _give_up_oldest(self, mono_s: float) -> bool:
        index = next((index for index, file in enumerate(self._files) if not file.is_note), None)
        if index is None or self._files[index] is self._open:
            return False
        victim, earlier = self._files[index], self._files[index - 1] if index else None
        if earlier and len(_gaps(earlier)) >= GAPS_A_NOTE:
            earlier = None
        self._notes += 1
        # Notes are numbered apart from readings, so one that a later note replaces leaves no gap of its own.
        gaps = _gaps(earlier, victim) if earlier else _gaps(victim)
        line = dumps(Message(f"{self.boot}.o", self._notes, round(mono_s, 3), Overflow(gaps)).to_json())
        host = earlier or victim
        note = _File(host.path, [line], count=1, size=len(line) + 1, is_note=True)
        self.overflowed += victim.count - victim.confirmed
        self._files.insert(index, note)
        self._forget(host)
        self._size += note.size
        self._pending += 1
        if note.path:
            self._unwritten.insert(0, note)
            self._write()
        if earlier:
            self._remove(victim)
        return True

    def _forget(self, file: _File) -> None:
        self._files.remove(file)
        self._size -= file.size
        self._pending -= file.count - file.confirmed
        self._unsynced.discard(file)
        if file in self._unwritten:
            self._unwritten.remove(file)

    def _remove(self, file: _File) -> None:
        self._forget(file)
        if file.path:
            with contextlib.suppress(OSError):  # At worst it is sent again.
                file.path.unlink()


@contextlib.contextmanager
def _opened(path: Path, flags: int) -> Iterator[int]:
    descriptor = os.open(path, flags, 0o600)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


def _found(path: Path) -> _File:
    lines = whole_lines(path)
    size = sum(len(line) + 1 for line in lines)
    return _File(path, None, len(lines), size, written=size, is_note=len(lines) == 1 and _NOTE in lines[0])


def _gaps(*files: _File) -> tuple[Gap, ...]:
    """The unconfirmed readings of these files, and those that their notes stand for."""
    numbers: defaultdict[str, Ranges] = defaultdict(Ranges)
    for file in files:
        for line in file.load()[file.confirmed :]:
            with contextlib.suppress(Malformed):
                boot, seq, _, body = Message.from_json(loads(line))
                for gap in body.gaps if isinstance(body, Overflow) else [Gap(boot, seq, seq)]:
                    numbers[gap.boot].add(gap.first, gap.last)
    return tuple(Gap(boot, first, last) for boot, ranges in numbers.items() for first, last in ranges)
