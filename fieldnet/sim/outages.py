"""When nodes lose power during a survey: a reboot, a change of battery, and a night."""

from __future__ import annotations

from fieldnet.sim.running import Running
from validation.log.events import Paused, Resumed

NOTICED_S = 30.0  # After this long, the survey warns that a node is not reporting.
SETTLING_S = 30.0  # The surveyor waits this long for nodes that have just been switched on.
ONE_BY_ONE_S = 240.0  # The longest that it takes to switch a whole fleet on or off.


class Outages:
    """Each strikes once, at a random stop of the first `stops`. All time passes through `wait`."""

    def __init__(self, fleet: Running, stops: int) -> None:
        self._fleet, self._rng = fleet, fleet.world.rng("outages")
        self._living = [body.id for body in fleet.world.bodies.values() if not body.dead]
        self._stops = dict(zip(("reboot", "battery", "night"), self._rng.integers(0, max(stops, 1), 3), strict=True))
        self._switches: list[tuple[float, str, bool]] = []
        self._off_s: dict[str, float] = {}

    def wait(self, seconds: float) -> None:
        fleet = self._fleet
        end_s = fleet.now + seconds
        while self._switches and self._switches[0][0] <= end_s:
            time_s, node, on = self._switches.pop(0)
            fleet.advance(time_s - fleet.now, wait=False)
            fleet.switch(node, on)
            self._off_s = {name: since_s for name, since_s in self._off_s.items() if name != node}
            self._off_s |= {} if on else {node: fleet.now}
        fleet.advance(end_s - fleet.now, wait=False)

    def silent(self) -> set[str]:
        """The nodes that the survey would warn of, and that will be back."""
        return {node for node, since_s in self._off_s.items() if self._fleet.now - since_s > NOTICED_S}

    def before_stop(self, number: int) -> None:
        for trouble, stop in self._stops.items():
            if stop == number and self._living and (length := self._fleet.world.draw(trouble)):
                getattr(self, f"_{trouble}")(length)

    def finish(self) -> None:
        """Nobody ends a survey with a node still starting."""
        if self._switches:
            self.wait(self._switches[-1][0] - self._fleet.now + 2 * SETTLING_S)

    def cut(self, node: str, in_s: float, back_in_s: float) -> None:
        """The node will go off and come back, so many seconds from now."""
        now_s = self._fleet.now
        self._switches = sorted([*self._switches, (now_s + in_s, node, False), (now_s + back_in_s, node, True)])

    def _any_node(self) -> str:
        return self._living[self._rng.integers(len(self._living))]

    def _reboot(self, length_s: float) -> None:
        in_s = self._rng.uniform(0, 30)
        self.cut(self._any_node(), in_s, in_s + length_s)

    def _battery(self, length_s: float) -> None:
        self.finish()
        self._fleet.record(Paused(reason="A new battery"))
        self.cut(self._any_node(), SETTLING_S, SETTLING_S + length_s)
        self.wait(length_s + 2 * SETTLING_S)
        self._fleet.record(Resumed())

    def _night(self, hours: float) -> None:
        self.finish()
        morning_s = ONE_BY_ONE_S + 3600 * hours
        for node in self._living:
            self.cut(node, self._rng.uniform(1, ONE_BY_ONE_S), morning_s + self._rng.uniform(0, ONE_BY_ONE_S))
        self.wait(morning_s + ONE_BY_ONE_S + SETTLING_S)
