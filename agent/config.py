"""A node's two files: config.json, which anyone may read, and secrets.json beside it. Standard library only."""

from __future__ import annotations

import dataclasses
import ipaddress
import json
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, TypeVar
from urllib.parse import urlsplit

from agent.errors import AgentError, Malformed
from agent.records import Within, build, loads
from agent.wire import is_node_id

T = TypeVar("T")
SECRETS_NAME = "secrets.json"
MAX_FILE_BYTES = 1_000_000
_DICTIONARY = r"([4-7])X\1_(50|100|250|1000)|ARUCO_ORIGINAL|APRILTAG_(16H5|25H9|36H10|36H11)"

Port = Annotated[int, Within(1, 65535)]
Pixels = Annotated[int, Within(16, 10_000)]
Seconds = Annotated[float, Within(0.01, 3600)]


class Address(NamedTuple):
    host: str
    port: int
    tls: bool


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def parse_broker(url: str) -> Address:
    """
    >>> parse_broker("mqtts://10.77.0.1")
    Address(host='10.77.0.1', port=8883, tls=True)
    """
    try:
        parts = urlsplit(url.strip())
        port = parts.port
    except ValueError as error:
        raise Malformed("the broker's URL has a bad host or port. Write it as mqtts://HOST:PORT") from error
    if parts.username is not None:
        raise Malformed("the broker's URL holds a login, which would show in logs. Keep it with the secrets")
    if parts.scheme not in ("mqtt", "mqtts") or not parts.hostname or parts.path.strip("/"):
        raise Malformed("the broker should be a URL such as mqtt://127.0.0.1:1883 or mqtts://HOST:8883")
    tls = parts.scheme == "mqtts"
    return Address(parts.hostname, (8883 if tls else 1883) if port is None else port, tls)


@dataclass(frozen=True)
class CameraConfig:
    source: str = "picamera2"  # Or what OpenCV opens: "0", "/dev/video0", a video, an image or a folder of images.
    width_px: Pixels = 1640  # A Pi camera widens the frame to its sensor's shape, so that no side is cropped.
    height_px: Pixels = 1232  # See `width_px`.
    lens: Literal["fisheye", "mirror", "pinhole"] = "fisheye"  # The kind of optics.
    # Where the camera points: up, down or level. Default: level for a pinhole, otherwise up.
    facing: Literal["up", "down", "level"] | None = None
    fov_deg: Annotated[float, Within(1, 360)] | None = None  # Across the circle (210), or a pinhole's width (62).
    circle_px: tuple[float, float, float] | None = None  # The image circle as [x, y, radius]. Left out, it is found.
    heading_deg: Annotated[float, Within(-360, 360)] = 0.0  # Of the frame's top edge, or of a level camera's axis.
    interval_s: Seconds = 0.5  # The least time between frames.
    window_s: Seconds = 2.0  # The time that one message covers.
    dictionary: str = "4X4_250"  # An ArUco family, or APRILTAG_36h11, _36h10, _25h9 or _16h5.
    motion: bool = False  # Report moving objects.
    model: str | None = None  # An ONNX person detector, as from `fieldnet model fetch`. Deploy sends it.
    model_px: Pixels = 320  # The model's input size, where its file leaves that open.
    # The model's classes in order, with an empty name for those to leave out. Default: COCO's people and vehicles.
    model_labels: tuple[str, ...] = ("person", "bicycle", "car", "motorcycle", "", "bus", "", "truck")
    model_score: Annotated[float, Within(0.01, 1)] = 0.4  # The least score that is reported.
    projection: Literal["equidistant", "equisolid"] = "equidistant"  # Of a fisheye or a mirror with no calibration.
    calibration: str | None = None  # The lens's OCamCalib or OpenCV calibration file. Deploy sends it.
    drum: bool = False  # Report what a survey with the drum needs. On where the plan's radius is too long for a marker.
    pitch_deg: Annotated[float, Within(-89, 89)] = 0.0  # How far a level camera points up, or if negative, down.
    roll_deg: Annotated[float, Within(-180, 180)] = 0.0  # How far a level camera is turned clockwise, from behind.

    def __post_init__(self) -> None:
        if (self.pitch_deg or self.roll_deg) and (self.facing or self.lens) not in ("level", "pinhole"):
            raise Malformed("only a camera that faces level has a pitch and a roll. Set facing to level")
        if not re.fullmatch(_DICTIONARY, self.dictionary.upper().removeprefix("DICT_")):
            raise Malformed("the marker dictionary should be one such as 4X4_250, 6X6_1000 or APRILTAG_36h11")
        if self.lens == "pinhole" and (self.fov_deg or 0) >= 180:
            raise Malformed("a pinhole lens sees less than 180°. Set the lens to fisheye")
        if self.circle_px and self.circle_px[2] <= 0:
            raise Malformed("the image circle's radius should be above 0")


@dataclass(frozen=True)
class RadioConfig:
    interface: str | None = "wlan0"  # Beacons use this interface alone. Empty leaves it to `address`.
    address: str = "255.255.255.255"  # On one machine: 127.255.255.255, with no interface.
    port: Port = 47474  # Of beacons.
    interval_s: Seconds = 0.5  # The time between beacons.
    window_s: Seconds = 10.0  # The time that one message covers.


@dataclass(frozen=True)
class GpsConfig:
    host: str = "127.0.0.1"  # Where gpsd runs.
    port: Port = 2947  # gpsd's port.
    interval_s: Seconds = 1.0  # How often it is polled.
    window_s: Seconds = 10.0  # How often a position is reported.
    average_s: Seconds = 120.0  # How long fixes are averaged.


@dataclass(frozen=True)
class NodeConfig:
    """A driver whose section is None is not used."""

    node: str
    broker: str
    camera: CameraConfig | None = None
    radio: RadioConfig | None = None
    gps: GpsConfig | None = None
    state_dir: str | None = None  # Holds the spool and the health file. None keeps the spool in memory.
    spool_mb: Annotated[float, Within(0.01, 10_000)] = 200.0  # The most disk that waiting readings take.
    health_s: Seconds = 10.0  # The time between health messages.

    def __post_init__(self) -> None:
        if not is_node_id(self.node):
            raise Malformed("a node's id should be 1 to 64 printable characters")
        parse_broker(self.broker)

    def to_text(self) -> str:
        return _to_text("node", self)


@dataclass(frozen=True)
class Secrets:
    """All empty on loopback. With no `ca_pem`, a TLS broker is checked against the system's authorities."""

    username: str = ""
    password: str = field(default="", repr=False)
    beacon_key: str = field(default="", repr=False)
    ca_pem: str = field(default="", repr=False)

    def to_text(self) -> str:
        return _to_text("node-secrets", self)


def load_config(path: Path) -> NodeConfig:
    return _load("node", NodeConfig, path)


def load_secrets(path: Path) -> Secrets:
    return _load("node-secrets", Secrets, path)


def _to_text(kind: str, record: Any) -> str:
    return json.dumps({"format": f"fieldnet-{kind}/1", **dataclasses.asdict(record)}, indent=1) + "\n"


def _load(kind: str, record: type[T], path: Path) -> T:
    try:
        with path.open("rb") as stream:
            data = loads(stream.read(MAX_FILE_BYTES))
        if not isinstance(data, dict) or data.pop("format", None) != f"fieldnet-{kind}/1":
            raise Malformed(f"its format is not fieldnet-{kind}/1. Deploy again")
        return build(record, data)
    except OSError as error:
        raise AgentError(f"{path}: cannot read it ({error.strerror}). Deploy again") from error
    except Malformed as error:
        raise Malformed(f"{path}: {error}") from error
