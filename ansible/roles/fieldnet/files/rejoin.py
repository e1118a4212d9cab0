"""Brings a radio that has no route to the base station into the base station's ad-hoc cell.

Pis that start together may each make a cell of the same name, and cells do not hear each other, so nobody can tell a
node to move. The Pi's radio joins any cell of that name, whichever is asked for, so a move may take several tries.

Arguments: the interface, SSID, MHz, this machine's address, and the base station's or its stand-in's.
"""

import json
import random
import re
import subprocess
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass

# Long enough for Babel to mend a route by itself. Each pause is drawn from this to twice this, so that two cells do
# not change places.
PAUSE_S = 20.0
QUICK_TRIES = 10  # After these, the base station is probably off.
SLOW_PAUSE_S = 120.0
# A route that was there comes back by itself after a fade, or a relay's reboot, and a move would only lose more.
GRACE_S = 90.0
SCAN_S = 2.0


def run(*command: str) -> str | None:
    """The output, or None if it failed."""
    try:
        return subprocess.run(command, capture_output=True, timeout=30, check=True).stdout.decode(errors="replace")
    except (OSError, subprocess.SubprocessError):
        return None


@dataclass
class Radio:
    interface: str
    ssid: str
    mhz: str
    address: str
    base: str = ""

    def iw(self, *words: str) -> str | None:
        return run("iw", "dev", self.interface, *words)

    def reached(self) -> set[str]:
        """The machines that Babel has a route to. One that it has lost lingers as `unreachable`, on no radio."""
        routes = json.loads(run("ip", "-4", "-json", "route", "show", "proto", "babel") or "[]")
        return {route["dst"] for route in routes if route.get("dev") == self.interface and "type" not in route}

    def is_well(self) -> bool:
        """The base station moves only while it is alone."""
        reached = self.reached()
        return bool(reached) if self.base == self.address else self.base in reached

    def cell(self) -> str | None:
        found = re.search(r"Joined IBSS (\S+)", self.iw("link") or "")
        return found[1] if found else None

    def cells_in_range(self) -> set[str] | None:
        """Those with the fleet's name, or None if the radio will not scan. `flush` drops what earlier scans found."""
        # A plain `iw scan` waits for ever if the scan ends before it listens, as one of a single channel can.
        if self.iw("scan", "trigger", "flush", "freq", self.mhz) is None:
            return None
        time.sleep(SCAN_S)
        blocks = re.split(r"(?m)^BSS ", self.iw("scan", "dump") or "")[1:]
        return {block[:17] for block in blocks if f"\tSSID: {self.ssid}\n" in block and "capability: IBSS" in block}

    def join(self, cell: str | None) -> None:
        """The interface stays up, so that it keeps its address and Babel's routes."""
        self.iw("ibss", "leave")
        if self.iw("ibss", "join", self.ssid, self.mhz, "fixed-freq", *([cell] if cell else [])) is None:
            run("systemctl", "--no-block", "restart", "fieldnet-mesh")


def search(radio: Radio) -> None:
    """Move if that may help."""
    own, cells = radio.cell(), radio.cells_in_range()
    if others := sorted((cells or set()) - {own}):
        cell = random.choice(others)
        print(f"no route to the base station in cell {own}; joining {cell}", flush=True)
        radio.join(cell)
    elif not radio.reached() or (cells is None and radio.base):
        # A radio may name a cell that it has left, or hide others. One with neighbours is not moved for nothing.
        print(f"no route to the base station in cell {own}; joining afresh", flush=True)
        radio.join(None)


def pauses(radio: Radio) -> Iterator[float]:
    """Look after each pause."""
    tries, was_well = 0, False
    while True:
        yield random.uniform(1, 2) * (PAUSE_S if tries < QUICK_TRIES else SLOW_PAUSE_S)
        if radio.is_well():
            tries, was_well = 0, True
        elif was_well:
            was_well = False
            yield GRACE_S
        else:
            search(radio)
            tries += 1


if __name__ == "__main__":
    for pause_s in pauses(Radio(*sys.argv[1:])):
        time.sleep(pause_s)
