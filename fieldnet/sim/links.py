"""The agents' counts of beacons and probes, drawn a window at a time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from agent.config import NodeConfig, RadioConfig
from agent.messages import Heard, Links, Probed, Probes
from agent.probes import REST_TURNS
from fieldnet.sim.loss import BURST_S, bursts
from fieldnet.sim.radio import FADING_DB, SENSITIVITY_DBM, TRIES, TRY_S, Air
from fieldnet.sim.rhythm import Power, Turns, grouped, spread
from fieldnet.sim.world import World
from planner.support.shapes import Floats

Nodes = NDArray[np.intp]


class Counts(NamedTuple):
    """A row for each neighbour in a window. The columns after the first are the fields of `Heard` or of `Probed`."""

    window: Nodes
    neighbour: Nodes
    arrived: Nodes
    sent: Nodes
    measure: Floats


class LinkWindows(NamedTuple):
    turns: Turns
    span_s: Floats
    sent: Nodes
    heard: Counts
    probed: Counts

    def bodies(self, ids: Sequence[str]) -> Iterator[Links | Probes]:
        """The beacons of each window, and then the probes of each."""
        names, count, spans_s = np.array(ids, object), len(self.sent), self.span_s.tolist()
        heard = grouped(Heard, self.heard.window, count, names[self.heard.neighbour], *self.heard[2:])
        yield from map(Links, spans_s, self.sent.tolist(), heard)
        window, neighbour, answered, sent, rtt_ms = self.probed
        rtts_ms = np.where(answered > 0, rtt_ms.astype(object), None)  # type: ignore[call-overload]
        yield from map(Probes, spans_s, grouped(Probed, window, count, names[neighbour], answered, sent, rtts_ms))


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
            for listener, margin_db in zip(*air.reach(ids[sender]), strict=True)
        )
        listener, sender, self._margin_db, delivery = np.reshape(rows, (-1, 4)).T
        self._sender, self._neighbours = sender.astype(np.intp), np.bincount(listener.astype(int), minlength=len(ids))
        self._in_range = ndtr(self._margin_db / FADING_DB)
        self._bursts = bursts(delivery)
        self._one_try = self._in_range * self._bursts.between
        self._answered = (
            (1 - self._bursts.share) * (1 - (1 - self._one_try) ** TRIES)
        ) ** 2  # No try outlasts a burst.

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
        received = clear - self._rng.binomial(clear, 1 - self._one_try[link])
        rows = np.flatnonzero(received)
        rssi_dbm = (SENSITIVITY_DBM + self._margin_db.clip(FADING_DB / 2)).round(1)[link[rows]]
        heard = Counts(window[rows], sender[rows], received[rows], due[rows], rssi_dbm)
        own = self._beacons[turns.node]
        return LinkWindows(turns, span_s, own, heard, self._probe(heard, link[rows], own))

    def _probe(self, heard: Counts, link: Nodes, turns: Nodes) -> Counts:
        """One probe a turn, to the neighbours in rotation."""
        rotation = np.bincount(heard.window, minlength=len(turns)).clip(REST_TURNS)
        sent = ((turns / rotation)[heard.window] + self._rng.random(len(link))).astype(np.intp)
        rows = np.flatnonzero(sent)
        link, sent = link[rows], sent[rows]
        answered = sent - self._rng.binomial(sent, 1 - self._answered[link])
        rtt_ms = (2000 * TRY_S / self._one_try.clip(1 / TRIES)).round(1)[link]
        return Counts(heard.window[rows], heard.neighbour[rows], answered, sent, np.where(answered, rtt_ms, np.nan))
