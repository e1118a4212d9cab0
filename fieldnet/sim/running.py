"""What a surveyor needs of a fleet, whether its readings are rendered or drawn."""

from __future__ import annotations

from typing import Protocol

from fieldnet.sim.world import World
from validation.evidence.tables import Evidence
from validation.log.events import Break, Event


class Running(Protocol):
    world: World
    now: float

    def advance(self, seconds: float, *, wait: bool = True) -> None: ...

    def switch(self, node_id: str, on: bool) -> None: ...

    def record(self, event: Event | Break) -> None: ...

    def evidence(self) -> Evidence: ...
