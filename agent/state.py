"""What a node keeps in its state folder, and how other processes read it. It loads fast: deploys poll it."""

from __future__ import annotations

import contextlib
import hashlib
import json
import socket
import time
from pathlib import Path
from typing import Any, BinaryIO

from agent.config import NodeConfig
from agent.records import dumps
from agent.spool import spool_files, whole_lines

SOCKET_NAME = "health.sock"


def monotonic_s() -> float:
    """A clock that time servers neither step nor slew."""
    return time.clock_gettime(time.CLOCK_MONOTONIC_RAW) if hasattr(time, "CLOCK_MONOTONIC_RAW") else time.monotonic()


def machine_clock_id() -> str | None:
    """The name of this boot of the machine, for which that clock runs on."""
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text().replace("-", "")[:12]
    except OSError:
        return None


def spool_folder(config: NodeConfig) -> Path | None:
    """One for each node id, so that a Pi which is given another id does not report its old readings under it."""
    name = hashlib.sha256(config.node.encode()).hexdigest()[:12]
    return Path(config.state_dir) / f"spool-{name}" if config.state_dir else None


def clock_line(node: str | None = None) -> bytes:
    stamp = {"node": node, "clock": machine_clock_id(), "mono_s": round(monotonic_s(), 3)}
    return dumps({"format": "fieldnet-spool/1", **stamp}) + b"\n"


def dump_spool(config: NodeConfig, out: BinaryIO) -> None:
    """The clock's line, then a line a message. Nothing is deleted, and the agent may be running."""
    out.write(clock_line(config.node))
    folder = spool_folder(config)
    for path in spool_files(folder) if folder else []:
        out.writelines(line + b"\n" for line in whole_lines(path))


def ask_health(config: NodeConfig) -> dict[str, Any] | None:
    """The running agent's own account, or None. The socket is named from its folder, as its path may be too long."""
    try:
        with contextlib.chdir(config.state_dir or "."), socket.socket(socket.AF_UNIX) as link:
            link.settimeout(10)
            link.connect(SOCKET_NAME)
            with link.makefile("rb") as stream:
                return dict(json.load(stream))
    except (OSError, ValueError):
        return None
