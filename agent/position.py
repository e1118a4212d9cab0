"""Averages GPS fixes, with an error that does not flatter the mean."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from statistics import fmean

from agent.config import GpsConfig
from agent.drivers import Fix, Gps
from agent.messages import Position
from agent.task import EARLY_S, Clock, Emit, Guard, Task

METRES_A_DEGREE = 111_320.0
RMS_TO_95 = 1.73  # For a circular normal scatter.
SILENT_S = 10.0
FIXES_TO_MOVE = 3


def _east_deg(lon: float, origin: float) -> float:
    return (lon - origin + 180) % 360 - 180


def _apart_m(fix: Fix, lat: float, lon: float) -> float:
    return METRES_A_DEGREE * math.hypot(fix.lat - lat, _east_deg(fix.lon, lon) * math.cos(math.radians(lat)))


def average(fixes: Sequence[Fix]) -> Position:
    """GPS errors last for minutes, so more fixes do not shrink the error: it is the receiver's, or the scatter.

    >>> average([Fix(50.0, 8.0, 6.0)] * 100)
    Position(lat=50.0, lon=8.0, error_m=6.0, fixes=100)
    """
    lat, origin = fmean(fix.lat for fix in fixes), fixes[0].lon
    lon = _east_deg(origin + fmean(_east_deg(fix.lon, origin) for fix in fixes), 0)
    scatter_m = RMS_TO_95 * math.sqrt(fmean(_apart_m(fix, lat, lon) ** 2 for fix in fixes))
    error_m = max(fmean(fix.error_m for fix in fixes), scatter_m)
    return Position(round(lat, 7), round(lon, 7), round(min(error_m, 1e7), 2), len(fixes))


class PositionTask(Task):
    def __init__(self, gps: Gps, config: GpsConfig, clock: Clock, emit: Emit) -> None:
        super().__init__(Guard("gps", clock, gps.close), config.interval_s, clock, emit)
        self.last_report: Position | None = None
        self._gps, self._config = gps, config
        self._fixes: deque[tuple[float, Fix]] = deque()
        self._reported_s = -math.inf

    def work(self) -> None:
        fix, now = self._gps.read(), self._clock()
        if fix:
            self._keep(fix, now)
        if not self._fixes or now - self._fixes[-1][0] > SILENT_S + self.interval_s:
            self.guard.problem, self.last_report = "no fix", None
            return
        self.guard.problem = ""
        if fix and now - self._reported_s + EARLY_S >= self._config.window_s:
            self.flush()

    def flush(self) -> None:
        """A position is timed by its newest fix, and is sent only if that fix is new."""
        if self._fixes and self._fixes[-1][0] > self._reported_s:
            self._reported_s = self._fixes[-1][0]
            self.last_report = average([fix for _, fix in self._fixes])
            self._emit(self.last_report, self._reported_s)

    def _keep(self, fix: Fix, now: float) -> None:
        self._fixes.append((now, fix))
        while now - self._fixes[0][0] > self._config.average_s:
            self._fixes.popleft()
        fixes = [each for _, each in self._fixes]
        if len(fixes) > FIXES_TO_MOVE:
            before = average(fixes[:-FIXES_TO_MOVE])
            if all(_apart_m(each, before.lat, before.lon) > each.error_m for each in fixes[-FIXES_TO_MOVE:]):
                self._fixes = deque(list(self._fixes)[-FIXES_TO_MOVE:])  # The node has been carried elsewhere.
