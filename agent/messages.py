"""What a node reports. Standard library only.

A message is named for good by its node, its `boot` and its `seq`, and timed by the node's monotonic clock.
The node's wall clock appears nowhere: a Pi has no real-time clock.
"""

from __future__ import annotations

from typing import Annotated, Any, Literal, NamedTuple

from agent.errors import Malformed, Unknown
from agent.records import Within, build

VERSION = 1

Count = Annotated[int, Within(0, 1e12)]
Span = Annotated[float, Within(0, 1e7)]
Angle = Annotated[float, Within(0, 360)]  # Bearings run clockwise from north, with the node's heading applied.


class Status(NamedTuple):
    """Sent on each contact with a collector, and on a clean stop. `lost` is the last will, which the broker sends."""

    state: Literal["online", "stopped", "lost"]
    heading_deg: Angle | None = None  # None where the node has no camera.
    dictionary: str | None = None  # The family of markers that it looks for.
    replayed: bool = False  # Its frames come from files, not from a camera.


class About(NamedTuple):
    """Which agent runs where. Sent once to each run, and now and then in between."""

    agent: str = ""  # The start of agent.pyz's SHA-256, as `fieldnet status` shows it.
    machine: str = ""  # The Pi's serial number, or with none, its radio's address.
    model: str = ""
    host: str = ""
    settings: str = ""  # Those of its config, as JSON.


class Marker(NamedTuple):
    id: Count
    frames: Count  # How many of the window's frames showed it.
    bearing_deg: Angle
    size_deg: Angle  # The apparent length of a side.
    spread_deg: Angle = 0.0  # The furthest that one frame's bearing lay from `bearing_deg`.
    elevation_deg: Annotated[float, Within(-90, 90)] | None = None  # Above the horizon, as the camera has it.


class Thing(NamedTuple):
    """Something other than a marker: `motion`, or a label of the user's model such as `person`."""

    label: str
    frames: Count
    bearing_deg: Angle
    size_deg: Angle
    score: Annotated[float, Within(0, 1)] = 1.0
    late_s: Span = 0.0  # How far its frames lie before the window's, since a model takes its time.


class Spot(NamedTuple):
    """A place that is lighter than in the earlier frame by so many grey levels, or if they are negative, darker."""

    bearing_deg: Angle
    elevation_deg: Annotated[float, Within(-90, 90)]
    levels: Annotated[int, Within(-255, 255)]


class Change(NamedTuple):
    """How a frame differs from an earlier one. The drum is found among these, by cues that no node knows."""

    ago_s: Span  # From the frame to the message's time.
    gap_s: Span  # From the earlier frame to this one.
    spots: tuple[Spot, ...] = ()
    crowded: bool = False  # There were more spots than the radio could be asked to carry.


class Sightings(NamedTuple):
    """Frames taken in the `span_s` up to the message's time. It is sent even when they showed nothing."""

    span_s: Span
    frames: Count
    markers: tuple[Marker, ...] = ()
    things: tuple[Thing, ...] = ()
    blank: Count = 0  # Frames with no contrast: a covered lens, or darkness.
    changes: tuple[Change, ...] = ()


class Heard(NamedTuple):
    node: str
    received: Count
    sent: Count  # By the neighbour's numbering and rate, over the whole window. Never less than `received`.
    rssi_dbm: Annotated[float, Within(-200, 0)] | None = None


class Links(NamedTuple):
    """Beacons in the `span_s` up to the message's time. A node that is not in `heard` was not heard at all."""

    span_s: Span
    sent: Count  # This node's own beacons.
    heard: tuple[Heard, ...] = ()
    rejected: Count = 0  # Forged, repeated or garbled beacons.
    bssid: str | None = None


class Probed(NamedTuple):
    node: str
    answered: Count
    sent: Count
    rtt_ms: Span | None = None  # The median round trip, without the time that the neighbour held the probe.


class Probes(NamedTuple):
    """Unicast probes that were answered or given up in the `span_s` up to the message's time."""

    span_s: Span
    probed: tuple[Probed, ...] = ()


class Position(NamedTuple):
    """The mean of the recent fixes."""

    lat: Annotated[float, Within(-90, 90)]
    lon: Annotated[float, Within(-180, 180)]
    error_m: Annotated[float, Within(0, 1e7)]  # The horizontal radius at about 95 %.
    fixes: Count = 1


class DriverState(NamedTuple):
    name: str  # camera, radio, gps, system, spool, or detector:NAME. A driver that is not configured is left out.
    ok: bool
    detail: str = ""


class Health(NamedTuple):
    """Sent at a fixed interval, so it is also the node's heartbeat."""

    drivers: tuple[DriverState, ...] = ()
    temperature_c: float | None = None
    under_voltage: bool | None = None
    disk_free_mb: float | None = None
    spooled: Count = 0  # Messages that wait for the collector's confirmation.
    frames_per_s: Span | None = None  # The rate that the camera and its detectors have reached of late.


class Gap(NamedTuple):
    boot: str
    first: Count
    last: Count


class Overflow(NamedTuple):
    """The sequence numbers that a full spool gave up."""

    gaps: tuple[Gap, ...]


Body = Status | Sightings | Links | Position | Health | Overflow | Probes | About
KINDS: dict[str, type[Body]] = {
    kind.__name__.lower(): kind for kind in (Status, Sightings, Links, Position, Health, Overflow, Probes, About)
}


def kind_of(body: Body) -> str:
    return type(body).__name__.lower()


def clock_of(boot: str) -> str:
    """Starts of the agent within one boot of the machine share a monotonic clock.

    >>> clock_of("5f1c09aa.03be71d2")
    '5f1c09aa'
    """
    return boot.partition(".")[0]


class _Envelope(NamedTuple):
    v: int
    boot: str
    seq: Annotated[int, Within(1, 1e12)]
    mono_s: float
    kind: str


class Message(NamedTuple):
    boot: str  # "MACHINE.AGENT": new at each start of the agent.
    seq: int  # From 1 within a boot.
    mono_s: float
    body: Body

    def to_json(self) -> dict[str, Any]:
        envelope = _Envelope(VERSION, self.boot, self.seq, self.mono_s, kind_of(self.body))
        return {**envelope._asdict(), "body": self.body._asdict()}

    @classmethod
    def from_json(cls, data: Any) -> Message:
        if not isinstance(data, dict):
            raise Malformed("a message should be an object")
        envelope = build(_Envelope, [data.get(key) for key in _Envelope._fields])
        if envelope.v != VERSION or envelope.kind not in KINDS:
            raise Unknown(f"a message of kind {envelope.kind[:40]!r}, version {envelope.v}")
        if not 0 < len(envelope.boot) <= 64:
            raise Malformed("a boot id should have 1 to 64 characters")
        body = build(KINDS[envelope.kind], data.get("body"), envelope.kind)
        _check_counts(body)
        return cls(envelope.boot, envelope.seq, envelope.mono_s, body)


def _check_counts(body: Body) -> None:
    if isinstance(body, Sightings):
        if any(marker.frames > body.frames for marker in body.markers):
            raise Malformed("a marker is in more frames than were taken")
        if len({marker.id for marker in body.markers}) < len(body.markers):
            raise Malformed("a marker is listed twice")
    if isinstance(body, Links):
        if any(not 0 < heard.received <= heard.sent for heard in body.heard):
            raise Malformed("a neighbour's beacons received should be from 1 to those sent")
        if len({heard.node for heard in body.heard}) < len(body.heard):
            raise Malformed("a neighbour is listed twice")
    if isinstance(body, Probes):
        if any(each.answered > each.sent for each in body.probed):
            raise Malformed("a neighbour answered more probes than it was sent")
        if len({each.node for each in body.probed}) < len(body.probed):
            raise Malformed("a neighbour is listed twice")
    if isinstance(body, Overflow) and any(gap.first > gap.last for gap in body.gaps):
        raise Malformed("a gap ends before it starts")
