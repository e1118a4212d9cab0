"""Whether a program that was just started works, and works no worse than the one that it replaced."""

from __future__ import annotations

import hashlib
import json
import os
import socket
import time
from typing import Any

from fieldnet.deploy.remote.service import Service

CONNECT_S = 2  # A new agent gets this long to reach a broker, which need not be up yet.


def agent_health(service: Service) -> dict[str, Any] | None:
    """What the agent says of itself, if it runs with the current config and has tried its drivers.

    This is what `agent.pyz health` does, without starting a Python for each question.
    """
    if service.program != "agent" or not service.running():
        return None
    try:
        config = hashlib.sha256((service.current / "config.json").read_bytes()).hexdigest()
        os.chdir(service.home / "state")  # The socket's whole path may be too long.
        with socket.socket(socket.AF_UNIX) as link, link.makefile("rb") as stream:
            link.settimeout(10)
            link.connect("health.sock")
            health = dict(json.load(stream))
    except (OSError, ValueError):
        return None
    return health if health.get("config_sha256") == config and health["tried"] else None


def regression(before: dict[str, Any] | None, after: dict[str, Any]) -> str | None:
    """What worked before and does not now. A camera that was never plugged in is no fault of a release."""
    if before is None:
        return None
    if before["connected"] and not after["connected"]:
        return "the agent no longer reaches the broker"
    worked = {driver["name"] for driver in before["drivers"] if driver["ok"]}
    for driver in after["drivers"]:
        if driver["name"] in worked and not driver["ok"]:
            return f"the {driver['name']} no longer works ({driver['detail']})"
    return None


def await_agent(
    service: Service, before: dict[str, Any] | None, timeout_s: float
) -> tuple[dict[str, Any] | None, str | None]:
    """The agent's health, and its fault if it has one."""
    deadline, answering_since = time.monotonic() + timeout_s, None
    while True:
        time.sleep(0.2)
        health = agent_health(service)
        now = time.monotonic()
        if not service.running():
            return None, _ended(service)
        fault = regression(before, health) if health else f"the agent did not come up in {timeout_s:g} s"
        if health and not fault:
            answering_since = answering_since or now
            if health["connected"] or now - answering_since >= CONNECT_S:
                return health, None
        if now >= deadline:
            return health, fault


def await_broker(service: Service, address: tuple[str, int], timeout_s: float) -> str | None:
    """The broker's fault, if it has one."""
    deadline = time.monotonic() + timeout_s
    while time.monotonic() < deadline:
        listening = _listening(address)
        time.sleep(0.3)  # If another program holds the port, ours ends meanwhile.
        if not service.running():
            return _ended(service)
        if listening:
            return None
    return f"the broker did not listen on port {address[1]} in {timeout_s:g} s"


def _listening(address: tuple[str, int]) -> bool:
    try:
        socket.create_connection(address, 2).close()
    except OSError:
        return False
    return True


def _ended(service: Service) -> str:
    return f"the {service.program} ended at once ({service.last_words()[:300]})"
