"""What the agent asks of hardware. Any call may raise: the agent reports that, calls `close`, and tries again later.

A driver opens its device on first use and again after `close`, so making one never fails.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, Protocol, runtime_checkable

if TYPE_CHECKING:
    import numpy as np


class Camera(Protocol):
    def read(self) -> np.ndarray | None:
        """A frame taken now, as grey or BGR bytes, or None if there is no new one yet."""

    def close(self) -> None: ...


class Detection(NamedTuple):
    """A marker, whose label is its id, or a thing. The corners are four rows of x, y in the frame's pixels."""

    label: int | str
    corners: np.ndarray
    score: float = 1.0


class Detector(Protocol):
    name: str

    def detect(self, frame: np.ndarray) -> Sequence[Detection]: ...


class Packet(NamedTuple):
    payload: bytes
    rssi_dbm: float | None = None
    peer: Hashable | None = None  # Where its sender takes unicast, if it does.


class Radio(Protocol):
    def send(self, payload: bytes) -> None:
        """Broadcast to whoever is one hop away."""

    def receive(self) -> Sequence[Packet]:
        """What has come since the last call, without waiting."""

    def bssid(self) -> str | None: ...

    def close(self) -> None: ...


class Letter(NamedTuple):
    """A packet to this node alone."""

    payload: bytes
    peer: Hashable
    age_s: float = 0.0  # Since it arrived.


@runtime_checkable
class Unicast(Protocol):
    """A radio that has these too gets its links probed."""

    def send_unicast(self, peer: Hashable, payload: bytes) -> None:
        """Straight to that neighbour, whatever the routes say. A packet that cannot be sent is lost."""

    def receive_unicast(self) -> Sequence[Letter]:
        """What has come since the last call, without waiting."""


class Fix(NamedTuple):
    lat: float
    lon: float
    error_m: float  # The horizontal radius at about 95 %.


class Gps(Protocol):
    def read(self) -> Fix | None:
        """A fix that has not been given before, or None."""

    def close(self) -> None: ...


class Vitals(NamedTuple):
    temperature_c: float | None = None
    under_voltage: bool | None = None
    disk_free_mb: float | None = None


class System(Protocol):
    def read(self) -> Vitals: ...


@dataclass(frozen=True)
class Drivers:
    """A driver is used if it is given here and the config has its section."""

    camera: Camera | None = None
    radio: Radio | None = None
    gps: Gps | None = None
    system: System | None = None
    detectors: Sequence[Detector] | None = None  # None: those that the config asks for.
