"""What `iw` prints about a Wi-Fi interface. It is extra to the beacons: drivers leave much out, and some is wrong."""

from __future__ import annotations

import re
import shutil
import subprocess
from typing import NamedTuple

_MAC = r"((?:[0-9a-fA-F]{2}:){5}[0-9a-fA-F]{2})"


class Station(NamedTuple):
    mac: str
    rssi_dbm: float | None
    inactive_ms: float | None


class Cell(NamedTuple):
    bssid: str
    ssid: str | None  # None where it is hidden.
    frequency_mhz: float | None
    rssi_dbm: float | None


def run_iw(interface: str, *words: str) -> str:
    """The output, or nothing where there is no `iw` or the interface is not wireless."""
    program = shutil.which("iw") or "/usr/sbin/iw"
    try:
        done = subprocess.run([program, "dev", interface, *words], capture_output=True, timeout=2, check=True)
    except (OSError, subprocess.SubprocessError):
        return ""
    return done.stdout.decode(errors="replace")


def parse_stations(text: str) -> list[Station]:
    """`iw dev X station dump`."""
    return [Station(mac, _signal(block), _number(block, "inactive time")) for mac, block in _blocks("Station", text)]


def parse_link(text: str) -> Cell | None:
    """`iw dev X link`; None when it has joined nothing."""
    return next((_cell(*each) for each in _blocks("(?:Connected to|Joined IBSS)", text)), None)


def parse_scan(text: str) -> list[Cell]:
    """`iw dev X scan`, or `scan dump`."""
    return [_cell(*each) for each in _blocks("BSS", text)]


def _blocks(heading: str, text: str) -> list[tuple[str, str]]:
    parts = re.split(rf"(?m)^{heading} {_MAC}", text)
    return [(mac.lower(), block) for mac, block in zip(parts[1::2], parts[2::2], strict=True)]


def _number(block: str, key: str) -> float | None:
    found = re.search(rf"(?m)^[ \t]*{key}:[ \t]*(-?\d+(?:\.\d+)?)", block)
    return float(found[1]) if found else None


def _signal(block: str) -> float | None:
    """Zero and positive signals are a driver's way to say that it does not know."""
    signal = _number(block, "signal")
    return signal if signal is not None and -150 < signal < 0 else None


def _cell(bssid: str, block: str) -> Cell:
    found = re.search(r"(?m)^[ \t]*SSID: ?([^\r\n]*)", block)
    raw = re.sub(rb"\\x([0-9a-f]{2})", lambda byte: bytes([int(byte[1], 16)]), found[1].encode() if found else b"")
    return Cell(bssid, raw.strip(b"\0").decode(errors="replace") or None, _number(block, "freq"), _signal(block))
