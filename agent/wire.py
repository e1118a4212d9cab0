"""Topics and packets between a node and the collector. Standard library only.

A node sends one batch at a time and keeps its messages until a receipt says that they are on the collector's disk.
A broker's acknowledgement proves nothing, so none is asked for. Each receipt carries the collector's time and the next
batch echoes it, which bounds the node's clock from both sides.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, TypeVar

from agent.errors import Malformed, Oversized, Unknown
from agent.messages import VERSION, Count
from agent.records import build, dumps, loads

ROOT = "fieldnet"
MAX_PACKET_BYTES = 65_536
MAX_FRAME_BYTES = 1_000_000

Channel = Literal["up", "will", "frame", "receipt", "ask"]
FROM_NODE: tuple[Channel, ...] = ("up", "will", "frame")
TO_NODE: tuple[Channel, ...] = ("receipt", "ask")


def is_node_id(text: str) -> bool:
    """1 to 64 characters, none of them a control character."""
    return re.fullmatch(r"[^\x00-\x1f\x7f\ud800-\udfff]{1,64}", text) is not None


def token(node: str) -> str:
    """The node's id in a form that is safe as a topic level, a user name and a file name.

    >>> token("s001"), token("a/b #")
    ('s001', 'a~2fb~20~23')
    """
    return re.sub(rb"[^A-Za-z0-9_-]", lambda found: b"~%02x" % found[0][0], node.encode()).decode()


def topic(node: str, channel: Channel) -> str:
    return f"{ROOT}/{token(node)}/{channel}"


def parse_topic(name: str) -> tuple[str, str]:
    """The node and the channel.

    >>> parse_topic(topic("a/b #", "up"))
    ('a/b #', 'up')
    """
    parts = name.split("/")
    if len(parts) == 3 and parts[0] == ROOT:
        raw = re.sub(rb"~([0-9a-f]{2})", lambda found: bytes([int(found[1], 16)]), parts[1].encode())
        node = raw.decode(errors="replace")
        if is_node_id(node) and token(node) == parts[1]:
            return node, parts[2]
    raise Unknown("a topic that names no node")


class Echo(NamedTuple):
    """The last receipt: its run, the collector's time in it, and the node's clock when it came."""

    run: str
    time_s: float
    heard_s: float


class Batch(NamedTuple):
    """The head of an `up` packet. With no echo of the present run it is a greeting, and nothing in it is stored."""

    boot: str
    number: Count
    sent_s: float
    echo: Echo | None = None


class Receipt(NamedTuple):
    run: str
    time_s: float
    boot: str
    number: Count
    stored: bool


class Will(NamedTuple):
    boot: str


class Ask(NamedTuple):
    """A request for one frame. The answer is the id, a line end, and a JPEG or the reason why there is none."""

    id: str


Packet = TypeVar("Packet", Batch, Receipt, Will, Ask)


def encode(head: Packet, lines: Sequence[bytes] = ()) -> bytes:
    """JSON lines: the head, then a batch's messages."""
    return b"\n".join([dumps({"v": VERSION, **head._asdict()}), *lines])


def decode(kind: type[Packet], payload: bytes) -> tuple[Packet, list[bytes]]:
    if len(payload) > MAX_PACKET_BYTES:
        raise Oversized(f"a packet of {len(payload)} bytes")
    first, *lines = payload.split(b"\n")
    head: Any = loads(first)
    if not isinstance(head, dict) or type(head.get("v")) is not int:
        raise Malformed("a packet should start with an object that has a version")
    if (version := head.pop("v")) != VERSION:
        raise Unknown(f"a packet of version {str(version)[:20]}")
    return build(kind, head), lines
