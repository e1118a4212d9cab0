"""Which agent this is, on which machine, and with which settings."""

from __future__ import annotations

import contextlib
import dataclasses
import hashlib
import re
import socket
from pathlib import Path

from agent.config import NodeConfig
from agent.messages import About
from agent.node import Agent
from agent.records import MAX_TEXT, dumps
from agent.task import Guard, Task

FIRST_UNASKED_S, AGAIN_S = 30.0, 600.0
DEVICE_TREE = Path("/sys/firmware/devicetree/base")
_GET_HARDWARE_ADDRESS = 0x8927


def about(config: NodeConfig) -> About:
    """The settings are those of config.json, less any login or query in a camera's URL, which may hold a token."""
    settings = dataclasses.asdict(config)
    del settings["node"], settings["state_dir"]
    text = re.sub(r'://(?:[^/"]*@)?([^?"\\]*)(?:[^"\\]|\\.)*', r"://\1", dumps(settings).decode())
    machine = _property("serial-number").lstrip("0") or _radio_address(config)
    return About(_version(), machine, _property("model"), socket.gethostname(), text if len(text) <= MAX_TEXT else "")


def _version() -> str:
    """Nothing where the agent runs from its sources."""
    try:
        return hashlib.sha256(Path(__file__).parent.parent.read_bytes()).hexdigest()[:8]
    except OSError:
        return ""


def _property(name: str) -> str:
    try:
        return (DEVICE_TREE / name).read_text(encoding="ascii", errors="replace").strip("\0\n ")[:100]
    except OSError:
        return ""


def _radio_address(config: NodeConfig) -> str:
    """It names a machine that has no serial number. Loopback's is all zeros."""
    if config.radio and config.radio.interface:
        with contextlib.suppress(OSError, ImportError), socket.socket(type=socket.SOCK_DGRAM) as link:
            import fcntl

            request = config.radio.interface.encode()[:15].ljust(40, b"\0")
            address = fcntl.ioctl(link, _GET_HARDWARE_ADDRESS, request)[18:24]
            return address.hex(":") if any(address) else ""
    return ""


class AboutTask(Task):
    """Tells each run once. It also repeats itself now and then, for a spool that can only be pulled."""

    def __init__(self, agent: Agent) -> None:
        super().__init__(Guard("about", agent.clock), 1.0, agent.clock, agent.spool.add)
        self._uplink, self._about = agent.uplink, about(agent.config)
        self._told: str | None = None
        self._again_s = agent.clock() + FIRST_UNASKED_S

    def guards(self) -> list[Guard]:
        return []

    def work(self) -> None:
        if self._uplink.run != self._told or self._clock() >= self._again_s:
            self._told, self._again_s = self._uplink.run, self._clock() + AGAIN_S
            self._emit(self._about, self._clock())
