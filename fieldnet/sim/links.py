"""The agents' counts of beacons, drawn a window at a time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from agent.config import NodeConfig, RadioConfig
from agent.messages import Heard, Links
from fieldnet.sim.loss import BURST_S, bursts
from fieldnet.sim.radio import FADING_DB, SENSITIVITY_DBM, Air
from fieldnet.sim.rhythm import Power, Turns, spread
from fieldnet.sim.world import World
from planner.support.shapes import Floats

Nodes = NDArray[np.intp]


class LinkWindows(NamedTuple):
    """A row for each window, and then a row for each neighbour that was heard in one."""

    turns: Turns
    span_s: Floats
    sent: Nodes
    window: Nodes
    sender: Nodes
    received: Nodes
    due: Nodes
    rssi_dbm: Floats

    def bodies(self, ids: Sequence[str]) -> Iterator[Links]:
        names = [ids[sender] for sender in self.sender.tolist()]
        heard = list(map(Heard, names, self.received.tolist(), self.due.tolist(), self.rssi_dbm.tolist()))
        ends = np.searchsorted(self.window, np.arange(len(self.sent) + 1)).tolist()
        for span_s, sent, first, last in zip(self.span_s.tolist(), self.sent.tolist(), ends, ends[1:], strict=False):
            yield Links(span_s, sent, tuple(heard[first:last]))


class DrawnLinks:
    """What `agent.beacons.BeaconTask` would report through `Air`. Nodes are numbered in the world's order."""

    def __init__(self, world: World, configs: Sequence[NodeConfig], power: Power) -> None:
        self._power, self._rng = power, world.rng("beacons")
        radios = [config.radio or RadioConfig() for config in configs]
        self._nodes = np.flatnonzero([config.radio is not None for config in configs])
        self._interval_s = np.array([radio.interval_s for radio in radios])
        self._beacons = np.array([max(1, round(radio.window_s / radio.interval_s)) for radio in radios])
        self._span_s = self._beacons * self._interval_s
        self._first_s = self._span_s + self._rng.random(len(configs)) * self._interval_s

        air, ids = Air(world), list(world.bodies)
        number = {name: index for index, name in enumerate(ids)}
        rows = sorted(
            (number[listener], sender, margin_db, world.draw("loss", *sorted((listener, ids[sender])), absent=1.0))
            for sender in self._nodes.tolist()
            for listener, margin_db in zip(*air._listeners(ids[sender]), strict=True)
        )
        listener, sender, self._margin_db, delivery = np.reshape(rows, (-1, 4)).T
        self._sender, self._neighbours = sender.astype(np.intp), np.bincount(listener.astype(int), minlength=len(ids))
        self._in_range = ndtr(self._margin_db / FADING_DB)
        self._bursts = bursts(delivery)

    def draw(self, after_s: float, until_s: float) -> LinkWindows:
        turns = self._power.turns(self._nodes, self._first_s, self._span_s, after_s, until_s)
        span_s = self._span_s[turns.node]
        window, nth = spread(self._neighbours[turns.node])
        link = (np.cumsum(self._neighbours) - self._neighbours)[turns.node[window]] + nth
        sender, end_s = self._sender[link], turns.time_s[window]
        due = np.rint(span_s[window] / self._interval_s[sender]).astype(np.intp)
        sent = np.rint(due * self._power.share_on(sender, end_s - span_s[window], end_s)).astype(np.intp)
        slices = np.ceil(span_s[window] / BURST_S).astype(np.intp)
        clear = np.rint(sent * (1 - self._rng.binomial(slices, self._bursts.share[link]) / slices)).astype(np.intp)
        received = clear - self._rng.binomial(clear, 1 - self._in_range[link] * self._bursts.between[link])
        heard = received > 0
        rssi_dbm = (SENSITIVITY_DBM + self._margin_db.clip(FADING_DB / 2)).round(1)[link[heard]]
        counts = (column[heard] for column in (window, sender, received, due))
        return LinkWindows(turns, span_s, self._beacons[turns.node], *counts, rssi_dbm)
