"""A run's record: which Pi was which node, with which agent and settings, and what the user noted."""

from __future__ import annotations

import contextlib
import json
from typing import Any

from pydantic import Field

from agent.messages import About
from planner.request import Name
from planner.support.schema import Model
from validation.log.runlog import Event, Reading, RunLog

NOTE = "note"
MAX_NOTE = 2_000


class Note(Model):
    time_s: float
    text: str = Field(min_length=1, max_length=MAX_NOTE)
    node: Name | None = None


class Unit(Model):
    """One node, for as long as its Pi, its agent and its settings stayed the same."""

    node: str
    since_s: float  # When it first said so.
    machine: str
    model: str
    host: str
    agent: str
    settings: dict[str, str]  # By dotted name, with each value as JSON.


class RunRecord(Model):
    units: tuple[Unit, ...] = ()  # Agents of the first release give none.
    notes: tuple[Note, ...] = ()


class Recorder:
    def __init__(self) -> None:
        self.starts: dict[tuple[str, str], tuple[float, About]] = {}  # By node and boot.
        self._notes: list[Note] = []

    def add(self, record: Reading | Event) -> None:
        """Raises ValueError for a note that is malformed."""
        if isinstance(record, Event):
            if record.kind == NOTE:
                self._notes.append(
                    Note.model_validate(
                        {key: record.data.get(key) for key in ("text", "node")} | {"time_s": record.time_s}
                    )
                )
        elif isinstance(record.body, About) and record.time_s is not None:
            self.starts.setdefault((record.node, record.boot), (record.time_s, record.body))

    def record(self) -> RunRecord:
        units, last = [], None
        for (node, _), (time_s, about) in sorted(self.starts.items(), key=lambda item: (item[0][0], item[1][0])):
            if (node, about) != last:
                fields = about._asdict() | {"settings": _settings(about.settings)}
                units.append(Unit(node=node, since_s=time_s, **fields))
            last = node, about
        return RunRecord(units=tuple(units), notes=tuple(self._notes))


def read_record(log: RunLog) -> RunRecord:
    recorder = Recorder()
    for record in log.reader():
        with contextlib.suppress(ValueError):
            recorder.add(record)
    return recorder.record()


def _settings(text: str) -> dict[str, str]:
    def flat(table: dict[str, Any], prefix: str) -> dict[str, str]:
        found: dict[str, str] = {}
        for key, value in table.items():
            found |= flat(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: json.dumps(value)}
        return {key.encode(errors="replace").decode(): value for key, value in found.items()}

    try:
        return flat(dict(json.loads(text)), "")
    except (ValueError, TypeError, RecursionError):
        return {}
