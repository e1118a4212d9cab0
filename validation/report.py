"""The report and its file, report.json. Every rendering is made from this record alone.

Fields named `predicted_*` or `planned*` come from the map. None means unmeasured. Everything else was measured.
Places are in site metres, times in Unix seconds by the collector's clock, and errors are radii that hold 95 %.
"""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any, Literal

import shapely
from pydantic import Field, PlainSerializer, PlainValidator
from shapely.geometry import mapping, shape
from shapely.geometry.base import BaseGeometry

from planner.plan import Plan
from planner.support.files import read_json, write_json
from planner.support.schema import Model, format_version, parse
from validation.log.events import Checkpoint, Simulation
from validation.log.record import RunRecord

FORMAT = "fieldnet-report/1"

Verdict = Literal["pass", "fail", "inconclusive"]
# fail makes the verdict fail, and unmeasured makes it inconclusive. marginal and waived let it pass, with a remark.
Outcome = Literal["pass", "marginal", "fail", "unmeasured", "waived"]
Basis = Literal["measured", "predicted", "unmeasured"]
# disputed: visits disagree. unmeasured: visited, but the evidence is too thin. pending: not visited yet.
StopState = Literal["covered", "missed", "disputed", "unmeasured", "skipped", "pending"]
# dead: no reports, and unheard. silent: no reports, though it may be running. blind: its camera sees nothing.
NodeState = Literal["live", "blind", "dead", "silent"]
LinkState = Literal["good", "marginal", "one_way", "down", "unmeasured"]
FindingKind = Literal[
    "dead",
    "blind",
    "misplaced",
    "swapped",
    "turned",
    "mirrored",
    "tilted",
    "obstacle",
    "radio",
    "sense",
    "cut",
    "unicast",
    "cell",
    "busy",
    "restarts",
]
EXIT_CODES: dict[Verdict, int] = {"pass": 0, "fail": 1, "inconclusive": 3}


def _to_shape(value: Any) -> BaseGeometry:
    try:
        return value if isinstance(value, BaseGeometry) else shape(value)
    except (LookupError, TypeError, AttributeError, shapely.errors.ShapelyError) as error:
        raise ValueError("not a GeoJSON geometry") from error


Shape = Annotated[BaseGeometry, PlainValidator(_to_shape), PlainSerializer(mapping)]


class Criterion(Model):
    """One line of the verdict, and one JUnit test case."""

    name: str  # coverage, required places, connectivity, nodes, as built, ...
    outcome: Outcome
    basis: Basis
    detail: str


class Position(Model):
    x: float
    y: float
    error_m: float
    source: Literal["tape", "gps", "bearings"]


class Sighting(Model):
    node: str
    frames: int
    distance_m: float
    bearing_deg: float  # Clockwise from north, once the node's heading is applied.
    bearing_error_deg: float | None
    counted: bool
    reason: str = ""  # Why it was not counted.


class Stop(Model):
    """A checkpoint and what was seen there. The sightings are those of the visit that decided its state."""

    checkpoint: Checkpoint
    state: StopState
    reason: str = ""  # Why it was skipped, or is disputed or unmeasured.
    visits: int = 0
    seen_by: tuple[str, ...] = ()
    predicted_viewers: tuple[str, ...] = ()
    sightings: tuple[Sighting, ...] = ()
    located: Position | None = None
    locate_error_m: float | None = None
    redo: bool = True  # False if it is unmeasured and another visit would not change that.
    wait_until_s: float | None = None  # Until then, another look at the untouched target may clear a blocked view.
    waited: bool = False  # It is covered by such a look.


class Look(Model):
    """A place at which one more stop would settle a doubt about a camera or a sight line."""

    x: float
    y: float
    note: str


class Coverage(Model):
    """Shares are of all the ground. The counts are of random checkpoints only."""

    acceptance: float
    confidence: float
    predicted_share: float  # What the plan promises. The rest counts as missed without a visit.
    lower_bound: float
    upper_bound: float
    estimate: float | None
    drawn: int
    covered: int
    missed: int
    unresolved: int  # Pending, skipped, disputed or unmeasured: these count against a pass, and not toward a fail.
    still_needed: int | None  # Clean visits, pending ones included, before it can pass. None if no number will do.
    to_add: int | None  # How many of those are new checkpoints.
    predicted_uncovered: Shape


class AsBuilt(Model):
    """Coverage recomputed from the map, with the working sensors where they were measured to stand."""

    predicted_share: float
    predicted_uncovered: Shape
    positions_measured: int


class NodeResult(Model):
    id: str
    role: Literal["sensor", "relay"]
    planned_x: float
    planned_y: float
    state: NodeState
    position: Position | None = None
    offset_m: float | None = None  # From the planned place.
    misplaced: bool = False  # By more than its error and the plan's tolerance explain.
    heading_offset_deg: float | None = None  # Added to its bearings, once any mirroring is undone.
    uptime: float | None = None  # The share of the run in which it reported.
    reboots: int = 0
    hops: int | None = None  # To the base station.
    checkpoints_predicted: int = 0  # Visited checkpoints that it should have seen,
    checkpoints_seen: int = 0  # and how many of those it did.
    remarks: tuple[str, ...] = ()  # Driver errors, under-voltage, lost readings.


class Link(Model):
    """A pair that the plan links or that was heard. `delivery_ab` is the share of a's beacons that b received."""

    a: str
    b: str
    planned: bool
    state: LinkState  # At the end of the run. good and marginal links carry the network.
    distance_m: float
    delivery_ab: float | None = None
    delivery_ba: float | None = None
    rssi_dbm: float | None = None
    uptime: float | None = None  # The share of time slots in which it delivered both ways.
    answered: float | None = None  # The share of unicast probes, from either end, that were answered.
    rtt_ms: float | None = None  # The median round trip of those.
    beacons_only: bool = False  # It is down at the end because it passes beacons, but no unicast.


class OffTime(Model):
    """Time for which nodes were off."""

    kind: Literal["restart", "pause", "fleet off"]
    start_s: float
    end_s: float
    nodes: tuple[str, ...] = ()  # None is listed where the whole fleet was off.
    reason: str = ""  # As given for a pause.


class Network(Model):
    partitions: tuple[tuple[str, ...], ...]  # At the end of the run, largest first. One means connected.
    uptime: float | None  # The share of time slots in which all nodes formed one network.
    slots: int
    slot_s: float
    cut_links: tuple[tuple[str, str], ...] = ()  # Planned links between partitions, measured down.
    single_points: tuple[str, ...] = ()  # Nodes whose loss would split their partition.
    bridges: tuple[tuple[str, str], ...] = ()  # Links whose loss would.
    base: str | None = None
    max_hops: int | None = None  # The most that any node needs to reach the base station.
    excused: tuple[OffTime, ...] = ()  # What is not held against the uptime.
    unexcused: tuple[OffTime, ...] = ()  # What is, where the uptime falls short.
    unprobed: tuple[str, ...] = ()  # Nodes whose agents sent no probes, so that beacons alone judge their links.
    unreached: tuple[str, ...] = ()  # Nodes whose readings, or whose last ones, had to be pulled.
    cells: dict[str, tuple[str, ...]] = Field(default_factory=dict)  # The nodes of each BSSID, where there are several.
    busy: bool = False  # Short links lose beacons as long ones do.


class Finding(Model):
    """A diagnosis. The report lists the one that explains the most first."""

    kind: FindingKind
    title: str
    evidence: tuple[str, ...]
    action: str
    nodes: tuple[str, ...] = ()
    checkpoints: tuple[str, ...] = ()
    radius_m: float | None = None  # radio, sense: a radius that the evidence supports.
    position: Position | None = None  # misplaced: where the node stands.
    area: Shape | None = None  # obstacle: where it may stand.
    firm: bool = True  # If not, chance may yet explain it, and a repair does not act on it.


class Locating(Model):
    """How well the bearings found the markers at the checkpoints."""

    checkpoints: int
    median_error_m: float
    p95_error_m: float
    within_stated_error: float  # The share of markers that lay within the stated error of their fix.


class InputHash(Model):
    name: str
    sha256: str


class Report(Model):
    format: str = FORMAT
    verdict: Verdict
    simulated: bool
    headline: str
    actions: tuple[str, ...]  # What to do next, most urgent first.
    criteria: tuple[Criterion, ...]
    findings: tuple[Finding, ...]
    coverage: Coverage
    network: Network
    as_built: AsBuilt
    locating: Locating | None
    stops: tuple[Stop, ...]
    nodes: tuple[NodeResult, ...]
    links: tuple[Link, ...]
    started_s: float | None
    ended_s: float | None
    counts: dict[str, int]  # Messages used, and those set aside, by cause.
    method: tuple[str, ...]  # Paragraphs.
    inputs: tuple[InputHash, ...]
    plan: Plan
    second_looks: tuple[Look, ...] = ()  # `survey add` makes weak places of them.
    record: RunRecord = RunRecord()
    since_s: float | None = None  # The part of the run that the user chose to judge.
    until_s: float | None = None
    simulation: Simulation | None = None

    @property
    def exit_code(self) -> int:
        return EXIT_CODES[self.verdict]

    def to_json(self) -> dict[str, Any]:
        return self.model_dump(mode="json", exclude={"plan"}) | {"plan": self.plan.to_json()}

    def save(self, path: str | Path) -> None:
        write_json(Path(path), self.to_json())


def load_report(path: str | Path) -> Report:
    """Open a report.json, or the one in a run's folder."""
    file = Path(path) / "report.json" if Path(path).is_dir() else Path(path)
    data = read_json(file)
    format_version(data, "report", 1, file)
    return parse(Report, data, file)
