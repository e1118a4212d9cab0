"""The mesh as one machine has it, and a stream of data from one machine to another."""

from __future__ import annotations

import contextlib
import json
import os
import re
import select
import shutil
import signal
import socket
import struct
import time
from pathlib import Path
from typing import Any

from fieldnet.deploy.remote.service import Refusal, Service, output_of

MESH_UNIT = Path("/etc/systemd/system/fieldnet-mesh.service")
CONNECT_S = 10
PATIENCE_S = 60  # For the sender to be started, over SSH.
CHUNK_BYTES = 65_536


def mesh(service: Service, interface: str, address: str = "") -> dict[str, Any]:
    """The state of the mesh's unit, the radio's cell, and the machines that it has routes to.

    `routes` is None if the radio does not have its mesh address.
    """
    found: dict[str, Any] = {"state": "absent", "bssid": None, "routes": None, "rival": False}
    if MESH_UNIT.exists():
        found["state"] = output_of("systemctl", "is-active", MESH_UNIT.name).strip()
        # On Bookworm it counts as active although its script starts nothing.
        found["rival"] = output_of("systemctl", "show", "--value", "-p", "SubState", "babeld").strip() == "running"
        link = output_of("iw", "dev", interface, "link") if shutil.which("iw") else ""
        found["bssid"] = next(iter(re.findall(r"Joined IBSS ([0-9a-f:]{17})", link)), None)
    if shutil.which("ip") and f" {address}/" in output_of("ip", "-4", "address", "show", "dev", interface):
        # A route that Babel has lost lingers as `unreachable`, on no radio.
        routes = json.loads(output_of("ip", "-4", "-json", "route", "show", "proto", "babel") or "[]")
        found["routes"] = [route["dst"] for route in routes if route.get("dev") == interface and "type" not in route]
    return found


def receive(service: Service, address: str, token: str, seconds: float) -> int:
    """Listen for one sender, in a process that ends by itself, and return the port."""
    try:
        both = not address and socket.has_dualstack_ipv6()
        family = socket.AF_INET6 if both or ":" in address else socket.AF_INET
        server = socket.create_server((address, 0), family=family, dualstack_ipv6=both)
    except OSError as error:
        raise Refusal(f"the base station does not have the address {address}", "See fieldnet doctor") from error
    with server:
        if os.fork():
            return int(server.getsockname()[1])
        try:
            os.setsid()
            os.closerange(0, 3)  # SSH waits for as long as these are open.
            signal.alarm(round(seconds) + PATIENCE_S)
            while not _count(server, token.encode(), seconds):
                pass
        finally:
            os._exit(0)


def _count(server: socket.socket, token: bytes, seconds: float) -> bool:
    """Tell the sender what arrived in `seconds`; its own count would include what waits in buffers."""
    with contextlib.suppress(OSError), server.accept()[0] as link:
        link.settimeout(CONNECT_S)
        if link.recv(len(token), socket.MSG_WAITALL) != token:
            return False
        arrived, deadline = 0, time.monotonic() + seconds
        while (left_s := deadline - time.monotonic()) > 0 and select.select([link], [], [], left_s)[0]:
            if not (data := link.recv(CHUNK_BYTES)):
                return True
            arrived += len(data)
        link.sendall(b"%d\n" % arrived)
        with contextlib.suppress(OSError):
            while link.recv(CHUNK_BYTES):  # Closing on unread data would discard the answer.
                pass
        return True
    return False


def send(service: Service, address: str, port: int, token: str, seconds: float) -> int:
    """Send as fast as TCP allows, and return the bytes that the receiver counted."""
    data = os.urandom(CHUNK_BYTES)
    try:
        with socket.create_connection((address, port), CONNECT_S) as link, link.makefile("rb") as answer:
            link.setsockopt(
                socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0)
            )  # What is unsent stays unsent.
            link.sendall(token.encode())
            deadline = time.monotonic() + seconds + 2 * CONNECT_S
            while time.monotonic() < deadline:
                readable, writable, _ = select.select([link], [link], [], 1)
                if readable:
                    return int(answer.readline(30))
                if writable:
                    link.send(data)
    except (OSError, ValueError):
        pass
    raise Refusal(f"its data does not get through to the base station at {address}", "See fieldnet doctor")
