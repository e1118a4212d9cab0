"""Acknowledged unicast probes. Beacons show who is in range; these show that data gets through.

A probe is a random token, signed together with the id of the node that it is meant for. That node returns the token,
and says how long it held it, so the round-trip time does not depend on how often either side looks at its radio.
"""

from __future__ import annotations

import hashlib
import hmac
import math
import secrets
import statistics
from collections import defaultdict, deque
from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

from agent.drivers import Letter, Unicast
from agent.messages import Probed, Probes
from agent.task import Clock

ASK, ANSWER = b"fp?", b"fp!"
TOKEN_BYTES, HELD_BYTES, TAG_BYTES = 8, 4, 16
REST_TURNS = 4  # Between two probes to one neighbour.
FORGET_TURNS = 10  # A neighbour is probed until this many of its beacons in a row are missing.
PATIENCE_S = 2.0  # For an answer, beyond the neighbour's own turn.
ANSWERS_A_TURN = 8  # On average, however many ask.
ANSWERS_AT_ONCE = 64
REMEMBERED_TOKENS = 1000


@dataclass
class _Neighbour:
    peer: Hashable
    interval_s: float
    heard_s: float
    probed_turn: float


class _Flight(NamedTuple):
    node: str
    sent_s: float
    due_s: float


class Prober:
    """Sends one probe a turn, to each neighbour in rotation, so its traffic does not grow with their number."""

    def __init__(self, radio: Unicast, node: str, key: bytes, clock: Clock) -> None:
        self._radio, self._node, self._key, self._clock = radio, node, key, clock
        self._turn, self._allowance = 0, ANSWERS_AT_ONCE
        self._neighbours: dict[str, _Neighbour] = {}
        self._flights: dict[bytes, _Flight] = {}
        self._trips_s: defaultdict[str, list[float | None]] = defaultdict(list)  # None for a probe that was lost.
        self._answered: deque[bytes] = deque(maxlen=REMEMBERED_TOKENS)

    def meet(self, node: str, peer: Hashable, interval_s: float) -> None:
        """A genuine beacon came from there."""
        if known := self._neighbours.get(node):
            known.peer, known.interval_s, known.heard_s = peer, interval_s, self._clock()
        else:  # Each node has a rotation of its own, or a fleet that starts together would all ask the same one.
            place = hashlib.sha256(f"{self._node} {node}".encode()).digest()[0] / 256
            self._neighbours[node] = _Neighbour(peer, interval_s, self._clock(), self._turn - REST_TURNS - place)

    def take_turn(self) -> None:
        self._turn += 1
        self._allowance = min(self._allowance + ANSWERS_A_TURN, ANSWERS_AT_ONCE)
        letters, now = self._radio.receive_unicast(), self._clock()
        for letter in letters:
            if letter.payload.startswith(ASK):
                self._answer(letter, now - letter.age_s)
            elif letter.payload.startswith(ANSWER):
                self._land(letter.payload, now - letter.age_s)
        for token in [token for token, flight in self._flights.items() if flight.due_s < now]:
            self._trips_s[self._flights.pop(token).node].append(None)
        self._ask(now)

    def report(self, span_s: float) -> Probes:
        """The probes that were answered or given up since the last report."""
        probed = []
        for node, trips_s in sorted(self._trips_s.items()):
            answered = [each for each in trips_s if each is not None]
            rtt_ms = round(1000 * statistics.median(answered), 1) if answered else None
            probed.append(Probed(node, len(answered), len(trips_s), rtt_ms))
        self._trips_s.clear()
        return Probes(span_s, tuple(probed))

    def forget(self) -> None:
        """This node's own radio has failed, which says nothing of any link."""
        self._neighbours, self._flights = {}, {}
        self._trips_s.clear()

    def _ask(self, now: float) -> None:
        chosen, longest_turn = None, math.inf
        for node, each in list(self._neighbours.items()):
            if now - each.heard_s > FORGET_TURNS * each.interval_s:
                del self._neighbours[node]
            elif each.probed_turn < longest_turn:
                chosen, longest_turn = node, each.probed_turn
        if chosen is None or self._turn - longest_turn < REST_TURNS:
            return
        neighbour, token = self._neighbours[chosen], secrets.token_bytes(TOKEN_BYTES)
        neighbour.probed_turn = self._turn
        self._flights[token] = _Flight(chosen, self._clock(), now + neighbour.interval_s + PATIENCE_S)
        self._radio.send_unicast(neighbour.peer, ASK + token + self._tag(ASK + token, chosen))

    def _answer(self, letter: Letter, arrived_s: float) -> None:
        token = letter.payload[len(ASK) : -TAG_BYTES]
        if self._allowance and self._is_signed(letter.payload, self._node) and token not in self._answered:
            self._allowance -= 1
            self._answered.append(token)
            held_us = min(max(0, round(1e6 * (self._clock() - arrived_s))), 256**HELD_BYTES - 1)
            content = ANSWER + token + held_us.to_bytes(HELD_BYTES, "big")
            self._radio.send_unicast(letter.peer, content + self._tag(content, self._node))

    def _land(self, payload: bytes, arrived_s: float) -> None:
        token, held = payload[len(ANSWER) :][:TOKEN_BYTES], payload[len(ANSWER) + TOKEN_BYTES : -TAG_BYTES]
        if (flight := self._flights.get(token)) and self._is_signed(payload, flight.node):
            del self._flights[token]
            self._trips_s[flight.node].append(max(0.0, arrived_s - flight.sent_s - int.from_bytes(held, "big") / 1e6))

    def _tag(self, content: bytes, answerer: str) -> bytes:
        return hmac.digest(self._key, content + answerer.encode(), "sha256")[:TAG_BYTES]

    def _is_signed(self, payload: bytes, answerer: str) -> bool:
        size = len(ASK) + TOKEN_BYTES + HELD_BYTES * payload.startswith(ANSWER)
        return hmac.compare_digest(payload[size:], self._tag(payload[:size], answerer))
