"""Who may read and write which topics. Both brokers are set up from this one table."""

from __future__ import annotations

from typing import NamedTuple

from agent import wire
from fieldnet.collect.credentials import COLLECTOR, OPERATOR


class Rights(NamedTuple):
    write: tuple[str, ...]
    read: tuple[str, ...]


NODE = Rights(wire.FROM_NODE, wire.TO_NODE)  # On its own topics alone.
STAFF = {COLLECTOR: Rights(("receipt",), ("up", "will")), OPERATOR: Rights(("ask",), ("frame",))}  # On every node's.


def allowed(user: str, topic: str, *, writing: bool) -> bool:
    """
    >>> allowed("s1", "fieldnet/s1/up", writing=True), allowed("s1", "fieldnet/s2/up", writing=True)
    (True, False)
    """
    parts = topic.split("/")
    if len(parts) != 3 or parts[0] != wire.ROOT or (user not in STAFF and parts[1] != user):
        return False
    rights = STAFF.get(user, NODE)
    return parts[2] in (rights.write if writing else rights.read)
