"""Asks a node for one frame."""

from __future__ import annotations

import time
from secrets import token_hex

from agent import wire
from agent.config import Secrets
from agent.mqtt import Connection
from fieldnet.collect.broker import check_login
from planner.errors import FieldnetError, InputError


def snapshot(node: str, url: str, secrets: Secrets | None = None, timeout_s: float = 20.0) -> bytes:
    """The node's next frame as a JPEG. It passes through the broker, and is not put in any run log."""
    check_login(url, secrets)
    if not wire.is_node_id(node):
        raise InputError("a node's id has 1 to 64 printable characters", "Name a node of the plan")
    ask, asked = token_hex(8), False
    connection = Connection(url, secrets or Secrets(), f"fieldnet.{ask}", [wire.topic(node, "frame")])
    deadline = time.monotonic() + timeout_s
    try:
        while time.monotonic() < deadline:
            for delivery in connection.poll(0.05):
                answered, _, content = delivery.payload.partition(b"\n")
                if answered == ask.encode():
                    if content.startswith(b"\xff\xd8"):
                        return content
                    raise FieldnetError(f"{node} sent no frame: {content[:300].decode(errors='replace')}")
            if connection.error:
                raise InputError(connection.error, "Check that `fieldnet collect` or the base station's broker runs")
            if connection.ready and not asked:
                connection.publish(wire.topic(node, "ask"), wire.encode(wire.Ask(ask)))
                asked = True
    finally:
        connection.close()
    raise FieldnetError(f"{node} did not answer in {timeout_s:g} s", "Check its id, and see `fieldnet status`")
