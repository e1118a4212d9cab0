"""A run log, gathered into tables that stay small for a million messages."""

from __future__ import annotations

import itertools
import math
from array import array
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from agent.messages import About, Health, Links, Overflow, Position, Probes, Sightings, Status
from planner.errors import InputError
from planner.plan import Plan
from validation.evidence.intake import Intake
from validation.evidence.prediction import Prediction
from validation.evidence.visits import SurveyLog
from validation.log import events
from validation.log.record import Recorder
from validation.log.runlog import Event, Reading, RunLog

WORST_TIME_ERROR_S = 5.0  # A reading that is timed worse than this cannot show that two things held at once.


class Table:
    """Rows of numbers that are appended one by one and read as named columns."""

    def __init__(self, columns: str, code: str = "d") -> None:
        self._values: array[float] = array(code)
        self._type = np.dtype([(name, code) for name in columns.split()])
        self._rows: np.ndarray = np.zeros(0, self._type)
        self.append = self._values.extend

    def __len__(self) -> int:
        return len(self._rows) + len(self._values) // len(self._type.names or ())

    @property
    def rows(self) -> np.ndarray:
        if self._values:
            self._rows = np.concatenate([self._rows, np.frombuffer(self._values, self._type)])
            del self._values[:]
        return self._rows


@dataclass
class Diary:
    """What one node said of itself. `health` is the latest, with its time."""

    boots: dict[str, list[float]] = field(default_factory=dict)  # The first and last time of each.
    health: tuple[float, Health] | None = None
    stopped_s: float = -math.inf
    lost_s: float = -math.inf
    under_voltage: bool = False
    replayed: bool = False
    heartbeat_s: float = 0.0  # The latest interval between two health messages.
    cell: tuple[float, str | None] = (-math.inf, None)  # The latest BSSID, after its time.
    readings: int = 0
    pulled: int = 0  # Readings that came by `fieldnet pull`.
    greeted: bool = False  # It told of a contact with the collector.
    collected_s: float = -math.inf  # Of the latest reading that came through the broker.

    @property
    def only_pulled(self) -> bool:
        """It never reached the broker while the collector listened."""
        return 0 < self.readings <= self.pulled and not self.greeted

    @property
    def last_s(self) -> float:
        return max((last for _, last in self.boots.values()), default=-math.inf)

    @property
    def restarts(self) -> list[tuple[float, float]]:
        """The gaps between one start of the agent and the next."""
        spans = sorted(self.boots.values())
        return [(before[1], after[0]) for before, after in itertools.pairwise(spans)]

    @property
    def doubled_until_s(self) -> float:
        """The last time that two starts of the agent ran at once, for longer than the errors of timing explain."""
        until_s = reached_s = -math.inf
        for first_s, last_s in sorted(self.boots.values()):
            if min(last_s, reached_s) - first_s > 2 * WORST_TIME_ERROR_S:
                until_s = max(until_s, min(last_s, reached_s))
            reached_s = max(reached_s, last_s)
        return until_s


class Evidence:
    """Nodes are numbered in the plan's order. `start` and `end` of a camera's window allow for the clock's error."""

    def __init__(self, plan: Plan, *, simulated: bool = False, prediction: Prediction | None = None) -> None:
        self.plan = plan
        self.prediction = prediction or Prediction(plan)
        self.survey = SurveyLog(self.prediction.sense_m, plan.site.obstacles)
        self.diaries = [Diary() for _ in plan.nodes]
        self.survey.now_s = self.last_s
        self.looks = Table("node start end frames blank")
        self.marks = Table("node start end marker frames bearing size spread elevation")
        self.things = Table("node start end label frames bearing size")
        self.changes = Table("node time error gap crowded first spots")  # Which rows of the next table are its own.
        self.spots = Table("bearing elevation levels", "f")
        self.fixes = Table("node time lon lat error")
        self.pulses = Table("node time")  # Health messages, which show that a node was running.
        self.labels: dict[str, int] = {}
        self.listens = Table("node start end sent heard")  # `heard` is how many rows of the next table are its own.
        self.heard = Table("sender received sent rssi", "f")
        self.probings = Table("node time")  # The middle of each window of probes, even an empty one.
        self.probes = Table("node time target answered sent rtt")
        self.pauses: list[tuple[float, events.Break]] = []
        self.intake, self.recorder = Intake(), Recorder()
        self.counts: Counter[str] = Counter()
        self.simulation: events.Simulation | None = None
        self.records = 0  # Grows with each addition.
        self._simulated = simulated
        self._number = self.prediction.number

    @property
    def simulated(self) -> bool:
        """Frames replayed from files are no more a measurement of this site than rendered ones."""
        return self._simulated or bool(self.simulation) or any(diary.replayed for diary in self.diaries)

    def last_s(self) -> float:
        """The time of the latest reading."""
        return max((diary.last_s for diary in self.diaries), default=-math.inf)

    def add(self, records: Iterable[Reading | Event]) -> None:
        for record in records:
            self.records += 1
            if isinstance(record, Event):
                self._add_event(record)
            elif (node := self._number.get(record.node)) is None:
                self.counts["unknown_node"] += 1
            else:
                self._admit(node, record)
        if self.intake.waiting:
            ends_s = [visit.end_s if visit.end_s < math.inf else visit.start_s for visit in self.survey.visits()]
            for time_s, node, reading in self.intake.due(max(ends_s, default=-math.inf)):
                self._add_reading(node, time_s, reading)
            self.counts["pulled_after_the_end"] = self.intake.waiting

    def _admit(self, node: int, reading: Reading) -> None:
        self.diaries[node].readings += 1
        if isinstance(reading.body, Status):  # The label holds whenever it was sent.
            self.diaries[node].replayed |= reading.body.replayed
        elif isinstance(reading.body, About):
            self.recorder.add(reading)
        if reading.time_s is None or isinstance(reading.body, Overflow):
            return  # The log's reader has counted it. A spool's notes have a boot id of their own, and are no restart.
        if reading.error_s > WORST_TIME_ERROR_S:
            self.counts["poorly_timed"] += 1
        elif self.intake.takes(node, reading.time_s, reading):
            self._add_reading(node, reading.time_s, reading)

    def _add_event(self, record: Event) -> None:
        if record.kind == "collector.merge":
            self.intake.first_pull_s = min(self.intake.first_pull_s, record.time_s)
            node, stored = self._number.get(str(record.data.get("node"))), record.data.get("stored")
            if node is not None and isinstance(stored, int):
                self.diaries[node].pulled += stored
        try:
            self.recorder.add(record)
            if record.kind == "simulation":
                self.simulation = events.Simulation.model_validate(record.data)
            if record.kind not in events.KINDS:
                return
            event = events.parse_event({**record.data, "kind": record.kind})
            if isinstance(event, events.Taped) and event.node not in self._number:
                raise ValueError("no such node")
            if isinstance(event, events.Break):
                # Whatever its date, it is no earlier than the readings that the log already held.
                self.pauses.append((max(float(record.time_s), *(diary.last_s for diary in self.diaries)), event))
            elif kept := self.intake.within(event, record.time_s):
                self.survey.add(kept, float(record.time_s))
        except (ValueError, TypeError):
            self.counts["malformed_event"] += 1

    def _add_reading(self, node: int, time_s: float, reading: Reading) -> None:
        body, diary = reading.body, self.diaries[node]
        if isinstance(body, Status) and body.state == "lost":
            diary.lost_s = max(diary.lost_s, time_s)
            return
        if time_s > diary.collected_s and not reading.pulled:
            diary.collected_s = time_s
        span = diary.boots.get(reading.boot)
        if span is None:
            diary.boots[reading.boot] = [time_s, time_s]
        elif time_s > span[1]:
            span[1] = time_s
        elif time_s < span[0]:
            span[0] = time_s
        if isinstance(body, Sightings):
            self._add_sightings(node, time_s - body.span_s - reading.error_s, time_s + reading.error_s, body)
            self._add_changes(node, time_s, reading.error_s, body)
        elif isinstance(body, Links):
            self._add_links(node, time_s, body)
            if time_s >= diary.cell[0]:
                diary.cell = time_s, body.bssid
        elif isinstance(body, Probes):
            self._add_probes(node, time_s - body.span_s / 2, body)
        elif isinstance(body, Health):
            self.pulses.append((node, time_s))
            diary.under_voltage |= bool(body.under_voltage)
            if diary.health is None or time_s >= diary.health[0]:
                diary.heartbeat_s = time_s - diary.health[0] if diary.health else 0.0
                diary.health = time_s, body
        elif isinstance(body, Position):
            self.fixes.append((node, time_s, body.lon, body.lat, body.error_m))
        elif isinstance(body, Status) and body.state == "stopped":
            diary.stopped_s = max(diary.stopped_s, time_s)
        elif isinstance(body, Status):
            diary.greeted |= not body.replayed  # A node that replays frames says so with no contact too.

    def _add_sightings(self, node: int, start_s: float, end_s: float, body: Sightings) -> None:
        self.looks.append((node, start_s, end_s, body.frames, body.blank))
        for marker in body.markers:
            elevation_deg = math.nan if marker.elevation_deg is None else marker.elevation_deg
            self.marks.append((node, start_s, end_s, *marker[:5], elevation_deg))
        for thing in body.things:
            label = self.labels.setdefault(thing.label, len(self.labels))
            span_s = start_s - thing.late_s, end_s - thing.late_s
            self.things.append((node, *span_s, label, thing.frames, thing.bearing_deg, thing.size_deg))

    def _add_changes(self, node: int, time_s: float, error_s: float, body: Sightings) -> None:
        for ago_s, gap_s, spots, crowded in body.changes:
            self.changes.append((node, time_s - ago_s, error_s, gap_s, crowded, len(self.spots), len(spots)))
            self.spots.append(itertools.chain.from_iterable(spots))

    def _add_links(self, node: int, time_s: float, body: Links) -> None:
        kept = 0
        for name, received, sent, rssi_dbm in body.heard:
            sender = self._number.get(name)
            if sender is None or sender == node:
                self.counts["unknown_neighbour"] += 1
                continue
            self.heard.append((sender, received, sent, math.nan if rssi_dbm is None else rssi_dbm))
            kept += 1
        self.listens.append((node, time_s - body.span_s, time_s, body.sent, kept))
        if body.rejected:
            self.counts["rejected_beacons"] += body.rejected

    def _add_probes(self, node: int, time_s: float, body: Probes) -> None:
        self.probings.append((node, time_s))
        for name, answered, sent, rtt_ms in body.probed:
            if (target := self._number.get(name, node)) != node:
                self.probes.append((node, time_s, target, answered, sent, math.nan if rtt_ms is None else rtt_ms))


def start_evidence(log: RunLog) -> Evidence:
    """Empty tables for a run's plan."""
    if log.plan is None:
        raise InputError("this run has no plan to judge it by", "Collect with `fieldnet collect PLAN`", path=log.path)
    return Evidence(log.plan, simulated=log.header.simulated)


def read_evidence(run: str | Path) -> Evidence:
    log = RunLog(run)
    evidence = start_evidence(log)
    evidence.add(log.reader())
    return evidence
