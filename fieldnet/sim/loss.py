"""A busy channel, which loses packets in bursts at every length of link."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fieldnet.sim.world import World
from planner.support.shapes import Floats

BURST_S = 1.5
IN_BURSTS = 0.8  # The share of a busy channel's losses. The rest come singly.


class Bursts(NamedTuple):
    share: Floats  # Of the time, in which nothing arrives.
    between: Floats  # The share of packets that arrive at other times.


def bursts(delivery: Floats) -> Bursts:
    share = IN_BURSTS * (1 - delivery)
    return Bursts(share, delivery / (1 - share))


class Loss:
    """A packet at a time. Each direction of a link has bursts of its own."""

    def __init__(self, world: World) -> None:
        self._world, self._rng = world, world.rng("loss")
        self._number = {name: number for number, name in enumerate(world.bodies)}
        self._start_s: float | None = None
        self._links: dict[tuple[str, ...], tuple[NDArray[np.intp], Bursts]] = {}
        self._in_burst: dict[tuple[str, ...], tuple[int, NDArray[np.bool_]]] = {}

    def lost(self, sender: str, listeners: Sequence[str], now_s: float) -> NDArray[np.bool_]:
        if self._world.conditions.loss is None:
            return np.zeros(len(listeners), bool)
        self._start_s = now_s if self._start_s is None else self._start_s
        key, moment = (sender, *listeners), math.floor((now_s - self._start_s) / BURST_S)
        if key not in self._links:
            numbers = [self._number[sender] * len(self._number) + self._number[each] for each in listeners]
            delivery = [self._world.draw("loss", *sorted((sender, each))) for each in listeners]
            self._links[key] = np.array(numbers, np.intp), bursts(np.array(delivery))
        link, (share, between) = self._links[key]
        if self._in_burst.get(key, (None,))[0] != moment:
            self._in_burst[key] = moment, self._world.chance("burst", link, np.full(len(link), moment)) < share
        return self._in_burst[key][1] | (self._rng.random(len(link)) > between)
