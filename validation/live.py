"""A run that is still growing, for the survey's and the watch page's live views."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from validation.analysis import Analysis
from validation.checks.nodes import remarks
from validation.evidence.period import DEFAULT_SPAN_S
from validation.evidence.tables import start_evidence
from validation.locate import Location, locate_latest
from validation.log.events import Survey
from validation.log.runlog import RunLog
from validation.report import Coverage, Link, Look, Report, Stop
from validation.validate import input_hashes

PEOPLE_S = 20.0


@dataclass(frozen=True)
class NodeStatus:
    id: str
    online: bool
    last_heard_s: float | None  # The time of its latest reading.
    remarks: tuple[str, ...]


class LiveRun:
    """It judges exactly as `validate` would at the last `refresh`. Threads must take turns with it.

    A `blind` one is for the surveyor, whose next move must not depend on what cameras saw in a visit that has decided
    nothing: one that still goes on, or one that was too short and can be redone.
    """

    def __init__(self, run: str | Path, blind: bool = False) -> None:
        self.log = RunLog(run)
        self.evidence, self._reader = start_evidence(self.log), self.log.reader()
        self.plan = self.evidence.plan
        self.evidence.survey.blind = blind
        self._latest = self.evidence.records, Analysis(self.evidence)
        self.refresh()

    def refresh(self) -> None:
        """Read the lines that are new."""
        self.evidence.add(self._reader)

    @property
    def _analysis(self) -> Analysis:
        if self._latest[0] != self.evidence.records:
            self._latest = self.evidence.records, Analysis(self.evidence)
        return self._latest[1]

    @property
    def survey(self) -> Survey | None:
        """The run's rule, with all checkpoints so far."""
        survey = self.evidence.survey
        return Survey(rule=survey.rule, checkpoints=tuple(survey.checkpoints.values())) if survey.rule else None

    def stops(self) -> tuple[Stop, ...]:
        if not self.evidence.survey.blind:
            return self._analysis.stops
        unseen = {"seen_by": (), "sightings": ()}
        return tuple(
            stop.model_copy(update=unseen) if stop.state == "unmeasured" else stop for stop in self._analysis.stops
        )

    def stop(self, checkpoint: str) -> Stop:
        """Raises KeyError for an unknown checkpoint. While its marker stands, a miss may yet become covered."""
        return {stop.checkpoint.id: stop for stop in self.stops()}[checkpoint]

    def open_visits(self) -> dict[str, int]:
        """The marker that stands at each checkpoint now."""
        return {name: visit.marker for name, visit in self.evidence.survey.open.items()}

    def viewers(self, marker: int, since_s: float) -> dict[str, int]:
        """In how many frames each node has seen a marker since then, at whatever bearing."""
        marks = self.evidence.marks.rows
        marks = marks[(marks["marker"] == marker) & (marks["start"] >= since_s)]
        frames = np.bincount(marks["node"].astype(int), marks["frames"])
        return {self.plan.nodes[node].id: int(frames[node]) for node in np.flatnonzero(frames)}

    def fleet(self, now_s: float) -> tuple[NodeStatus, ...]:
        period = self._analysis.period
        patience_s = period.patience_s if period else 3 * DEFAULT_SPAN_S
        return tuple(
            NodeStatus(
                id=node.id,
                online=diary.last_s >= now_s - patience_s and diary.last_s > max(diary.lost_s, diary.stopped_s),
                last_heard_s=diary.last_s if math.isfinite(diary.last_s) else None,
                remarks=remarks(diary),
            )
            for node, diary in zip(self.plan.nodes, self.evidence.diaries, strict=True)
        )

    def people(self, now_s: float) -> tuple[Location, ...]:
        """Where they were last located, if that was in the past `PEOPLE_S`."""
        if "person" not in self.evidence.labels:
            return ()
        return locate_latest(self.evidence, self._analysis.poses, "person", now_s - PEOPLE_S)

    def links(self) -> tuple[Link, ...]:
        return self._analysis.network.links

    def coverage(self) -> Coverage:
        return self._analysis.coverage

    def second_looks(self) -> tuple[Look, ...]:
        """None while a stop is still to be visited."""
        return () if any(stop.state == "pending" for stop in self.stops()) else self._analysis.second_looks

    def report(self) -> Report:
        return self._analysis.report(counts=self._reader.counts, inputs=input_hashes(self.log, self._reader.offset))
