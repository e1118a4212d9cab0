"""How fast each node can send to the base station."""

from __future__ import annotations

import secrets
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from agent.config import is_loopback, parse_broker
from fieldnet.deploy.fleet import Fleet
from fieldnet.deploy.transport import HostError
from planner.errors import InputError

SECONDS = (0.1, 60.0)


@dataclass(frozen=True)
class Throughput:
    name: str
    mbit_s: float | None = None  # Of TCP payload, as the base station counted it.
    problem: str = ""


def measure_throughput(
    fleet: Fleet, only: Sequence[str] = (), seconds: float = 5.0, progress: Callable[[str], None] = lambda line: None
) -> list[Throughput]:
    """One node at a time, since they share the air, and to the address at which they reach the broker."""
    base = fleet.inventory.base_machine
    if not SECONDS[0] <= seconds <= SECONDS[1]:
        raise InputError(f"a node sends for {SECONDS[0]:g} to {SECONDS[1]:g} s", "Choose another --duration")
    if base is None:
        raise InputError("there is no base station to send to", "Add a [base] table", path=fleet.path)
    nodes = [node for node in fleet.nodes(only) if node.host != base.host]
    if not nodes:
        raise InputError("the base station cannot send to itself", "Name another node", path=fleet.path)
    address = parse_broker(fleet.broker_url()).host
    listen_on = address if base.address or is_loopback(address) else ""  # A name may mean another address there.
    found = []
    for node in nodes:
        progress(f"{node.id} sends for {seconds:g} s")
        stream = {"token": secrets.token_hex(16), "seconds": seconds}
        try:
            fleet.target(node).call("time")  # Logging in may take longer than the base station waits.
            port = fleet.target(base).call("receive", address=listen_on, **stream)
            arrived = fleet.target(node).call("send", address=address, port=port, **stream)
        except HostError as error:
            found.append(Throughput(node.id, problem=str(error)))
        else:
            problem = "" if arrived else "it connects, but no data arrives. See fieldnet doctor"
            found.append(Throughput(node.id, round(8e-6 * arrived / seconds, 3), problem))
    return found
