"""Fixes from gpsd.

gpsd-py3 reads the reports. The socket is held here, because the library's is one global with no time-out.
"""

from __future__ import annotations

import json
import math
import socket
from typing import Any, BinaryIO

from agent.config import GpsConfig
from agent.drivers import Fix
from agent.errors import AgentError

TIMEOUT_S = 3.0
MAX_LINE_BYTES = 200_000
# Receivers claim less than walls and trees cause, and some claim nothing.
LEAST_ERROR_M = 3.0
UNSTATED_ERROR_M = 50.0
# From 3.25 on, gpsd does not take up receivers with a PL2303, CP210x or FTDI adapter by itself.
NO_DEVICE = "gpsd has no receiver. Plug one in, or name it as gps_device (such as /dev/ttyUSB0) and provision again"
_NOT_MEASURED = (5, 8)  # gpsd's status for dead reckoning, and for a simulated fix.


def read_report(report: dict[str, Any]) -> tuple[str, Fix] | None:
    """The time and the fix in one of gpsd's TPV reports, if it holds a real one."""
    from gpsd import GpsResponse

    response = GpsResponse.from_json({"active": 1, "tpv": [{"mode": 0, **report}], "sky": [{}]})
    if response.mode < 2 or not response.time or report.get("status") in _NOT_MEASURED:
        return None
    lat, lon = response.position()
    if not {"lat", "lon"} <= report.keys() or (lat, lon) == (0, 0) or not (abs(lat) <= 90 and abs(lon) <= 180):
        return None
    axes_m = response.error["x"], response.error["y"]  # Each at 95 %, and 0 where it is missing.
    error_m = max(math.hypot(*axes_m) if all(axes_m) else 0, report.get("eph", 0)) or UNSTATED_ERROR_M
    return response.time, Fix(lat, lon, max(error_m, LEAST_ERROR_M))


class Gpsd:
    """gpsd repeats its last fix after the receiver falls silent, so a fix counts only once its time has moved on."""

    def __init__(self, config: GpsConfig) -> None:
        self._address = config.host, config.port
        self._link: tuple[socket.socket, BinaryIO] | None = None
        self._last_time: str | None = None

    def read(self) -> Fix | None:
        try:
            poll = self._poll()
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or error
            raise AgentError(f"no answer from gpsd on port {self._address[1]} ({cause}). Start gpsd") from error
        if poll.get("active") == 0:
            raise AgentError(NO_DEVICE)
        found = next(filter(None, map(read_report, poll.get("tpv", []))), None)
        if found is None:
            return None
        earlier, self._last_time = self._last_time, found[0]
        return found[1] if earlier not in (None, found[0]) else None

    def close(self) -> None:
        link, self._link, self._last_time = self._link, None, None
        for part in link or ():
            part.close()

    def _poll(self) -> dict[str, Any]:
        if self._link is None:
            link = socket.create_connection(self._address, TIMEOUT_S)
            self._link = link, link.makefile("rb")
            link.sendall(b'?WATCH={"enable":true}\n')
        self._link[0].sendall(b"?POLL;\n")
        for _ in range(100):  # Notices of devices may come first.
            line = self._link[1].readline(MAX_LINE_BYTES)
            if not line:
                raise ConnectionError("it closed the connection")
            if (report := json.loads(line)).get("class") == "POLL":
                return report
        raise ConnectionError("it does not answer a poll")
