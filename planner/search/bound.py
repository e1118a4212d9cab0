"""Lower bounds on the number of sensors, from the dual of the cover's linear relaxation."""

from __future__ import annotations

import math

import numpy as np

from planner.search.clock import between
from planner.search.cover import Cover
from planner.search.matrix import recount
from planner.search.task import RELAY, Task
from planner.support.shapes import Floats

_ROUNDING = 1 - 1e-4  # Sums are in single precision.


def area_bound(task: Task, spare_m2: float) -> int:
    """New sensors that any placement needs: each covers a disc's area at most, and each point needs its k."""
    deepest = max(need for need, _ in task.demand)
    wanted_m2 = sum(need * area.area for need, area in task.demand) - deepest * spare_m2
    view_m2 = min(math.pi * task.kind.sense_m**2 * task.kind.fov_deg / 360, task.area.area)
    fewest = max(
        math.ceil(wanted_m2 / view_m2 - 1e-9), min(need for need, _ in task.demand) * (spare_m2 < task.area.area)
    )
    return max(0, fewest - sum(task.requirements.type_of(node) == task.kind for node in task.pinned))


class Dual:
    """Prices on the rows. Any prices give a bound, so the ascent may stop at any time.

    The ascent is on a smoothed dual, in which a column is used exp((its rows' prices - 1) / softness) times. Each step
    scales a row's price by a small power of its need over its cover, with momentum.
    """

    def __init__(self, cover: Cover, spare_m2: float) -> None:
        self._cover = cover.fork()
        self._spare_m2 = spare_m2
        pinned = cover.task.pinned_layout
        recount(self._cover.matrix, cover.start[: len(pinned)][pinned[:, RELAY] == 0])
        rows = self._cover.rows
        self._columns = np.flatnonzero(cover.columns.usable)
        seen = cover.totals(self._columns)
        self._rows = np.flatnonzero((rows.lack > 0) & (seen > 0) & ((rows.area_m2 > 0) | (spare_m2 == 0)))
        self._need, self._area_m2 = rows.lack[self._rows].astype(np.float32), rows.area_m2[self._rows]
        self._log_price = -np.log(seen[self._rows])
        self._log_price -= np.log(self._loads(self._columns).max(initial=1e-9), dtype=np.float32)
        self._last_loads = self._loads(self._columns)
        self._speed = np.zeros_like(self._log_price)
        self._log_cap = float(self._log_price.max(initial=-30))
        self.places = len(self._columns)
        self._best = 0.0

    def _loads(self, columns: np.ndarray) -> Floats:
        prices = self._cover.rows.worth
        prices[:] = 0
        prices[self._rows] = np.exp(self._log_price)
        return self._cover.sums(prices, columns)

    def ascend(self, done: float, steps: int = 8) -> None:
        if not len(self._rows):
            return
        softness = between(0.06, 0.006, done)
        active = self._columns[self._last_loads > min(self._last_loads.max(), 1) - 14 * softness - 0.06]
        for _ in range(steps):
            usage = np.exp(np.minimum((self._loads(active) - 1) / softness, 20))
            used = usage > 1e-5 * min(usage.max(), 1)
            ratio = self._cover.totals(active[used], usage[used])[self._rows] / self._need
            push = np.clip(-np.log(ratio + np.float32(1e-9)), -30, 2) * np.float32(softness)
            self._speed = np.where(self._speed * push < 0, np.float32(0.5), np.float32(0.9)) * self._speed + push
            self._log_price = np.maximum(self._log_price + self._speed.clip(None, 0.3), -25)
            if self._spare_m2:  # A row dearer than the cap is given up; the cap moves until the spare ground is spent.
                capped = self._log_price >= self._log_cap
                given_up_m2 = float(self._area_m2[capped] @ np.maximum(1 - ratio[capped], 0))
                self._log_cap += 0.1 * float(np.clip(math.log(given_up_m2 / self._spare_m2 + 1e-9), -1, 1))
                self._speed[capped] = 0
                self._log_price = np.minimum(self._log_price, np.float32(self._log_cap))
        self._last_loads = self._loads(self._columns)
        self._best = max(self._best, self._value(self._last_loads))

    def _value(self, loads: Floats) -> float:
        """The prices of all needs, less the dearest that may be given up, with no column worth more than a sensor."""
        worth = self._need * np.exp(self._log_price.astype(float))
        if self._spare_m2:
            spared = math.floor(self._spare_m2 / self._area_m2.max() + 1e-6)
            worth = np.sort(worth)[: max(0, len(worth) - spared)]
        # A dearer column may stay so, at the cost of its excess for each sensor that could usefully stand there.
        dearest = np.sort(loads)[::-1][:200]
        excess = np.cumsum(dearest) - dearest * np.arange(1, len(dearest) + 1)
        return float(((worth.sum() - self._need.max() * excess) / np.maximum(dearest, 1e-30)).max()) * _ROUNDING

    def bound(self) -> int:
        return math.ceil(self._best)
