"""Beacons as UDP broadcasts, which no router forwards and no radio repeats."""

from __future__ import annotations

import contextlib
import socket
import time
from pathlib import Path

from agent.config import RadioConfig
from agent.drivers import Packet
from agent.drivers.iw import parse_link, parse_stations, run_iw
from agent.errors import AgentError

MAC_BYTES = 6
MAX_PACKETS = 5000
SIGNALS_S = 2.0
ACTIVE_MS = 5000


class UdpRadio:
    """Each datagram starts with its sender's MAC address, which is how `iw` names the peers whose signal it knows."""

    def __init__(self, config: RadioConfig, sysfs: Path = Path("/sys/class/net")) -> None:
        self._config = config
        self._device = sysfs / config.interface if config.interface else None
        self._socket: socket.socket | None = None
        self._mac = bytes(MAC_BYTES)
        self._signals: dict[str, float | None] = {}
        self._signals_due = 0.0

    def send(self, payload: bytes) -> None:
        link = self._socket or self._open()
        try:
            link.sendto(self._mac + payload, (self._config.address, self._config.port))
        except BlockingIOError:
            pass  # The air is too busy, and that counts as a loss.
        except OSError as error:
            raise AgentError(f"cannot broadcast ({error.strerror}). Check that the interface is up") from error

    def receive(self) -> list[Packet]:
        link, datagrams = self._socket or self._open(), []
        with contextlib.suppress(BlockingIOError):
            for _ in range(MAX_PACKETS):
                datagrams.append(link.recv(2048))
        self._refresh_signals()
        return [Packet(each[MAC_BYTES:], self._signals.get(each[:MAC_BYTES].hex(":"))) for each in datagrams]

    def bssid(self) -> str | None:
        cell = parse_link(self._iw("link"))
        return cell.bssid if cell else None

    def close(self) -> None:
        link, self._socket = self._socket, None
        if link:
            link.close()

    def _open(self) -> socket.socket:
        config = self._config
        link = self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        link.setblocking(False)
        for option in (socket.SO_REUSEADDR, socket.SO_REUSEPORT, socket.SO_BROADCAST):
            link.setsockopt(socket.SOL_SOCKET, option, 1)
        link.setsockopt(socket.IPPROTO_IP, socket.IP_TTL, 1)
        try:
            if config.interface:
                link.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, config.interface.encode())
            # Bound to the broadcast address, it takes no unicast, which could have come over many hops.
            link.bind((config.address, config.port))
        except OSError as error:
            where = config.interface or config.address
            raise AgentError(f"cannot use {where} ({error.strerror}). Check the radio's interface") from error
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
