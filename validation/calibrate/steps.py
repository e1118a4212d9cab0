"""A profiling walk in a run log. Its events say only where and when; the counts come from the nodes' own reports."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from typing import Literal, NamedTuple, TypeVar

from pydantic import Field

from agent.messages import Health, Links, Position, Sightings, Status
from planner.readers.mission_file import Environment
from planner.request import Name
from planner.support.schema import Model, format_version, parse
from validation.calibrate.spots import Spot, pool, weaker_direction
from validation.evidence.tables import WORST_TIME_ERROR_S
from validation.log.runlog import Event, Reading, RunLog

FORMAT = "fieldnet-profile/1"
SETUP, STEP, DROP = "profile.setup", "profile.step", "profile.drop"
MAX_STEPS = 2_000
PERSON_OFF_DEG = 45.0  # A person further than this from the step's bearing is someone else.

W = TypeVar("W", Links, Sightings)


class Setup(Model):
    """What is measured. It holds for the whole run."""

    format: str = FORMAT
    kind: Literal["radio", "camera"]
    environment: Environment
    fixed: Name  # The node that stays put.
    carried: Name | None = None  # The other radio, or a GPS that goes along with the marker.
    marker: int = Field(0, ge=0)
    marker_m: float | None = Field(None, ge=0.001, le=10_000)
    fov_deg: float = Field(360, ge=10, le=360)
    person: bool = False  # The walker is the target, and no marker.


class Step(Model):
    """The walker stood still from `start_s` to `end_s`, by the collector's clock."""

    number: int = Field(ge=1)
    start_s: float
    end_s: float
    distance_m: float = Field(gt=0, le=100_000)
    gps_error_m: float | None = Field(None, ge=0)  # None for a tape.
    bearing_deg: float | None = None
    walls: int = Field(0, ge=0, le=50)


class _Drop(Model):
    number: int


class Tally(NamedTuple):
    """A step's counts: for a radio, what each node heard of the other. `missing` nodes have not reported on it."""

    heard: dict[str, Spot]
    missing: tuple[str, ...]

    @property
    def spot(self) -> Spot | None:
        return weaker_direction(self.heard.items()) if self.heard else None


class WalkLog:
    """Follows a run log as it grows."""

    def __init__(self, log: RunLog) -> None:
        self.log = log
        self.setup: Setup | None = None
        self.steps: dict[int, Step] = {}
        self.dropped = 0
        self.replayed = False  # The camera took its frames from files.
        self._heading_deg = 0.0
        self._reader = log.reader()
        self._readings: defaultdict[str, list[tuple[float, Reading]]] = defaultdict(list)

    def refresh(self) -> None:
        for record in self._reader:
            if isinstance(record, Event):
                self._apply(record)
            elif self.setup and record.node in (self.setup.fixed, self.setup.carried):
                self.replayed |= (
                    self.setup.kind == "camera" and isinstance(record.body, Status) and record.body.replayed
                )
                if record.node == self.setup.fixed and isinstance(record.body, Status):
                    self._heading_deg = self._heading_deg if (said := record.body.heading_deg) is None else said
                if record.time_s is not None and record.error_s <= WORST_TIME_ERROR_S:
                    self._readings[record.node].append((record.time_s, record))

    def _apply(self, event: Event) -> None:
        if event.kind == SETUP and self.setup is None:
            format_version(event.data, "profile", 1, self.log.path)
            self.setup = parse(Setup, event.data, self.log.path)
        elif event.kind == STEP:
            step = parse(Step, event.data, self.log.path)
            self.steps[step.number] = step
        elif event.kind == DROP:
            self.dropped += self.steps.pop(parse(_Drop, event.data, self.log.path).number, None) is not None

    def tally(self, step: Step) -> Tally:
        assert self.setup
        fixed, carried = self.setup.fixed, self.setup.carried or ""
        if self.setup.person:
            counts = {fixed: self._recognised(step, fixed)}
        elif self.setup.kind == "camera":
            counts = {fixed: self._seen(step, fixed, self.setup.marker)}
        else:
            counts = {fixed: self._heard(step, fixed, carried), carried: self._heard(step, carried, fixed)}
        missing = tuple(node for node, windows in counts.items() if not windows)
        return Tally({node: pool(windows) for node, windows in counts.items() if windows}, missing)

    def position(self, node: str, since_s: float) -> Position | None:
        """The node's latest position, if it is from `since_s` or later."""
        fixes = [
            (at, each.body) for at, each in self._readings[node] if isinstance(each.body, Position) and at >= since_s
        ]
        return max(fixes)[1] if fixes else None

    def lacks_model(self, node: str) -> bool:
        """Whether the node's latest word is that its camera works and no model does."""
        latest = next((each.body for _, each in reversed(self._readings[node]) if isinstance(each.body, Health)), None)
        working = {driver.name for driver in latest.drivers if driver.ok} if latest else set()
        return "camera" in working and "detector:model" not in working

    def _windows(self, step: Step, node: str, kind: type[W]) -> Iterable[W]:
        """The node's reports that lie wholly within the step, whatever the error of its clock."""
        for time_s, reading in self._readings[node]:
            if step.start_s <= time_s <= step.end_s and isinstance(reading.body, kind):
                room_s = min(step.end_s - time_s, time_s - reading.body.span_s - step.start_s)
                if room_s >= reading.error_s:
                    yield reading.body

    def _seen(self, step: Step, node: str, marker: int) -> list[Spot]:
        return [
            Spot(
                step.distance_m,
                window.frames,
                sum(each.frames for each in window.markers if each.id == marker),
                bearing_deg=step.bearing_deg,
            )
            for window in self._windows(step, node, Sightings)
            if window.frames
        ]

    def _recognised(self, step: Step, node: str) -> list[Spot]:
        """All or nothing, by most of the reports: a model passes over frames, and repeats itself on a still scene."""
        bearing_deg = (step.bearing_deg or 0) + self._heading_deg
        seen = [
            any(
                each.label == "person" and abs((each.bearing_deg - bearing_deg + 180) % 360 - 180) <= PERSON_OFF_DEG
                for each in window.things
            )
            for window in self._windows(step, node, Sightings)
            if window.frames
        ]
        hits = len(seen) * (2 * sum(seen) > len(seen))
        return [Spot(step.distance_m, len(seen), hits, bearing_deg=step.bearing_deg)] if seen else []

    def _heard(self, step: Step, listener: str, sender: str) -> list[Spot]:
        """Where nothing was heard, the sender's own count says how much was lost, or else the listener's."""
        own = list(self._windows(step, sender, Links))
        span_s = sum(window.span_s for window in own)
        counts = []
        for window in self._windows(step, listener, Links):
            if heard := next((each for each in window.heard if each.node == sender), None):
                counts.append(Spot(step.distance_m, heard.sent, heard.received, heard.rssi_dbm, walls=step.walls))
            elif sent := round(sum(each.sent for each in own) * window.span_s / span_s) if span_s else window.sent:
                counts.append(Spot(step.distance_m, sent, 0, walls=step.walls))
        return counts
