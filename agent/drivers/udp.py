"""Beacons as UDP broadcasts and probes as UDP unicasts. Neither is routed, so each tests one link."""

from __future__ import annotations

import contextlib
import socket
import struct
import time
from pathlib import Path
from typing import Any

from agent.config import RadioConfig, is_loopback
from agent.drivers import Letter, Packet
from agent.drivers.iw import parse_link, parse_stations, run_iw
from agent.errors import AgentError

MAC_BYTES = 6
MAX_PACKETS = 5000
SIGNALS_S = 2.0
ACTIVE_MS = 5000
SO_TIMESTAMP = 29  # Linux's, which the socket module does not name.
TIMEVAL = struct.Struct("@ll")


class UdpRadio:
    """Each datagram starts with its sender's MAC address, which is how `iw` names the peers whose signal it knows.

    Unicast has a port of its own, which the system picks. Beacons leave from it once it is open, so their source tells
    neighbours where to send probes. Beacons from the shared port are those of an agent that answers none.
    """

    def __init__(self, config: RadioConfig, sysfs: Path = Path("/sys/class/net")) -> None:
        self._config = config
        self._device = sysfs / config.interface if config.interface else None
        self._socket: socket.socket | None = None
        self._unicast: socket.socket | None = None
        self._mac = bytes(MAC_BYTES)
        self._signals: dict[str, float | None] = {}
        self._signals_due = 0.0

    def send(self, payload: bytes) -> None:
        link = self._socket or self._open()
        try:
            (self._unicast or link).sendto(self._mac + payload, (self._config.address, self._config.port))
        except BlockingIOError:
            pass  # The air is too busy, and that counts as a loss.
        except OSError as error:
            raise AgentError(f"cannot broadcast ({error.strerror}). Check that the interface is up") from error

    def receive(self) -> list[Packet]:
        link, datagrams = self._socket or self._open(), []
        with contextlib.suppress(BlockingIOError):
            for _ in range(MAX_PACKETS):
                datagrams.append(link.recvfrom(2048))
        self._refresh_signals()
        shared = self._config.port
        return [
            Packet(data[MAC_BYTES:], self._signals.get(data[:MAC_BYTES].hex(":")), None if peer[1] == shared else peer)
            for data, peer in datagrams
        ]

    def send_unicast(self, peer: Any, payload: bytes) -> None:
        """MSG_DONTROUTE passes over babeld's routes, which may lead round a bad link, or refuse the neighbour."""
        link = self._unicast or self._open_unicast()
        with contextlib.suppress(OSError):
            link.sendto(payload, socket.MSG_DONTROUTE, peer)

    def receive_unicast(self) -> list[Letter]:
        link, datagrams = self._unicast or self._open_unicast(), []
        with contextlib.suppress(BlockingIOError):
            for _ in range(MAX_PACKETS):
                datagrams.append(link.recvmsg(128, socket.CMSG_SPACE(TIMEVAL.size)))
        now = time.time()
        return [Letter(data, peer, _age_s(stamps, now)) for data, stamps, _, peer in datagrams]

    def bssid(self) -> str | None:
        cell = parse_link(self._iw("link"))
        return cell.bssid if cell else None

    def close(self) -> None:
        links, self._socket, self._unicast = (self._socket, self._unicast), None, None
        for link in filter(None, links):
            link.close()

    def _bind(self, address: str, port: int, *options: int) -> socket.socket:
        config, link = self._config, socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            link.setblocking(False)
            for option in (socket.SO_BROADCAST, *options):
                link.setsockopt(socket.SOL_SOCKET, option, 1)
            link.setsockopt(socket.IPPROTO_IP, socket.IP_TTL, 1)
            if config.interface:
                link.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, config.interface.encode())
            link.bind((address, port))
        except OSError as error:
            link.close()
            where = config.interface or config.address
            raise AgentError(f"cannot use {where} ({error.strerror}). Check the radio's interface") from error
        return link

    def _open_unicast(self) -> socket.socket:
        self._unicast = self._bind("127.0.0.1" if is_loopback(self._config.address) else "", 0, SO_TIMESTAMP)
        return self._unicast

    def _open(self) -> socket.socket:
        # Bound to the broadcast address, it takes no unicast, which could have come over many hops.
        config = self._config
        link = self._socket = self._bind(config.address, config.port, socket.SO_REUSEADDR, socket.SO_REUSEPORT)
        if self._device:
            with contextlib.suppress(OSError, ValueError):
                mac = bytes.fromhex((self._device / "address").read_text().replace(":", ""))
                self._mac = mac[:MAC_BYTES].ljust(MAC_BYTES, b"\0")
        return link

    def _iw(self, *words: str) -> str:
        return run_iw(self._device.name, *words) if self._device and (self._device / "phy80211").exists() else ""

    def _refresh_signals(self) -> None:
        if not self._device or time.monotonic() < self._signals_due:
            return
        self._signals_due = time.monotonic() + SIGNALS_S
        # In an ad-hoc cell, the Pi's own radio has one signal for all peers, which says nothing of any link.
        if (self._device / "device" / "driver").resolve().name != "brcmfmac":
            stations = parse_stations(self._iw("station", "dump"))
            self._signals = {each.mac: each.rssi_dbm for each in stations if (each.inactive_ms or 0) < ACTIVE_MS}


def _age_s(stamps: list[tuple[int, int, bytes]], now: float) -> float:
    """By the kernel's note of when the packet arrived."""
    for _, kind, stamp in stamps:
        if kind == SO_TIMESTAMP and len(stamp) == TIMEVAL.size:
            seconds, microseconds = TIMEVAL.unpack(stamp)
            return max(0.0, float(now - seconds - microseconds / 1e6))
    return 0.0
