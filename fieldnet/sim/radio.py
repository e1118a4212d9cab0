"""The simulated air: log-distance path loss, loss through walls, and seeded fading of every packet."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable
from statistics import NormalDist

import numpy as np

from agent.drivers import Letter, Packet
from fieldnet.sim.loss import Loss
from fieldnet.sim.world import Body, World

SENSITIVITY_DBM = -88.0
FADING_DB = 1.0  # The spread of the level from packet to packet.
MARGIN_DB = 2.6  # Of the mean level over the sensitivity, at the radio radius in the open: 99.5 % of packets arrive.
NEAREST_SHARE = 0.01  # Of the radius. Nearer than this, the level rises no further.
HOPELESS_DB = -5 * FADING_DB
TRIES = 7  # Wi-Fi sends a unicast frame again until it is acknowledged. A broadcast goes once.
TRY_S = 0.001


def margin_db(distance_m: float, radio_m: float, exponent: float) -> float:
    """The mean level over the receiver's sensitivity, in the open."""
    return MARGIN_DB - 10 * exponent * math.log10(max(distance_m / radio_m, NEAREST_SHARE))


def delivery(distance_m: float, radio_m: float, exponent: float = 2.7) -> float:
    """The true share of packets that arrive, in the open and without shadowing.

    >>> [round(delivery(metres, radio_m=100), 2) for metres in (100, 112, 125, 160)]
    [1.0, 0.9, 0.49, 0.0]
    """
    return NormalDist(0, FADING_DB).cdf(margin_db(distance_m, radio_m, exponent))


class Air:
    """Carries each broadcast to the nodes that hear it, and each unicast to the one that it is for."""

    def __init__(self, world: World, clock: Callable[[], float] = lambda: 0.0) -> None:
        self._world, self._clock = world, clock
        self._loss = Loss(world)
        self._layout: list[Body] = []
        self._reach: dict[str, tuple[list[str], np.ndarray]] = {}
        self._fading = {node: world.rng("fading", node) for node in world.bodies}
        self._inboxes: defaultdict[str, list[Packet]] = defaultdict(list)
        self._retrying = {node: world.rng("retrying", node) for node in world.bodies}
        self._letters: defaultdict[str, list[tuple[bytes, str, float]]] = defaultdict(list)

    def broadcast(self, sender: str, payload: bytes) -> None:
        listeners, margins_db = self.reach(sender)
        faded_db = margins_db + self._fading[sender].normal(0, FADING_DB, len(listeners))
        faded_db[self._loss.lost(sender, listeners, self._clock())] = 0
        for listener, level_db in zip(listeners, faded_db.tolist(), strict=True):
            if level_db > 0:
                self._inboxes[listener].append(Packet(payload, round(SENSITIVITY_DBM + level_db), sender))

    def take(self, listener: str) -> list[Packet]:
        """The packets that have arrived since the last call."""
        return self._inboxes.pop(listener, [])

    def unicast(self, sender: str, listener: str, payload: bytes) -> None:
        listeners, margins_db = self.reach(sender)
        if listener in listeners:
            margin = margins_db[listeners.index(listener)]
            for tries in range(1, TRIES + 1):
                if margin + self._retrying[sender].normal(0, FADING_DB) > 0 and not self._is_lost(sender, listener):
                    self._letters[listener].append((payload, sender, self._clock() + tries * TRY_S))
                    break

    def take_letters(self, listener: str) -> list[Letter]:
        """The unicasts that were sent since the last call. One that is still in the air has an age below zero."""
        now = self._clock()
        return [Letter(payload, sender, now - due_s) for payload, sender, due_s in self._letters.pop(listener, [])]

    def reach(self, sender: str) -> tuple[list[str], np.ndarray]:
        """The nodes that may hear a sender, and the mean level at each over its sensitivity."""
        layout = list(self._world.bodies.values())
        if layout != self._layout:
            self._layout, self._reach = layout, {}
        if sender not in self._reach:
            source = self._world.bodies[sender]
            margins = {body.id: self._margin_db(source, body) for body in layout if body.id != sender and not body.dead}
            near = [node for node, margin in margins.items() if margin > HOPELESS_DB]
            self._reach[sender] = near, np.array([margins[node] for node in near])
        return self._reach[sender]

    def _is_lost(self, sender: str, listener: str) -> bool:
        return bool(self._loss.lost(sender, [listener], self._clock())[0])

    def _margin_db(self, one: Body, other: Body) -> float:
        nature = self._world.nature
        margin = margin_db(math.dist(one.xy, other.xy), min(one.radio_m, other.radio_m), nature.path_loss_exponent)
        if nature.shadowing_db:
            places = sorted((round(body.x * 10), round(body.y * 10)) for body in (one, other))
            margin += self._world.rng("shadowing", places).normal(0, nature.shadowing_db)
        if nature.wall_loss_db and margin > HOPELESS_DB:
            margin -= nature.wall_loss_db * self._world.walls_between(one.xy, other.xy)
        return margin
