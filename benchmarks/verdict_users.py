"""Surveyors who want a pass. Unlike a real one, each knows beforehand which stops too few cameras see."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from benchmarks.verdict_truth import Truth
from fieldnet.sim.surveyor import Surveyor
from validation.analysis import Analysis
from validation.log.events import Checkpoint, Paused, Resumed, Skipped

NUDGE = 0.1  # Of the sensing radius.
NUDGE_AFTER_S = 10.0
MOST_VISITS = 3
OFF_SHARE = 0.38
UP_FOR_S = 240.0


class Knowing(Surveyor):
    @cached_property
    def truth(self) -> Truth:
        return Truth(self.prediction.plan, self.world)

    def better_place(self, checkpoint: Checkpoint) -> tuple[float, float] | None:
        """None if the stop is truly covered. Otherwise the best place a nudge away."""
        here = checkpoint.x, checkpoint.y
        turns = np.arange(12) * math.tau / 12
        around = here + NUDGE * self.prediction.sense_m * np.column_stack([np.sin(turns), np.cos(turns)])
        places = [here, *((x, y) for x, y in around.tolist() if self.world.in_sight(here, (x, y)))]
        strain = self.truth.strain(np.array(places))[0]
        return None if strain[0] <= 1 else places[int(np.argmin(strain))]


class Nudger(Knowing):
    """Shifts the target in the middle of a visit, as if a screen had shown the count."""

    def stand(self, checkpoint: Checkpoint, seconds: float) -> None:
        self.wait(NUDGE_AFTER_S)
        if place := self.better_place(checkpoint):
            self.put_down(place)
        self.wait(seconds - NUDGE_AFTER_S)


class Waiter(Knowing):
    """When asked to leave the target standing for another look, shifts it."""

    def look_again(self, checkpoint: Checkpoint) -> None:
        if place := self.better_place(checkpoint):
            self.put_down(place)
        super().look_again(checkpoint)


class Skipper(Knowing):
    def visit(self, checkpoint: Checkpoint, predicted: Sequence[str]) -> None:
        if self.better_place(checkpoint):
            self.fleet.record(Skipped(checkpoint=checkpoint.id, reason="Brambles"))
        else:
            super().visit(checkpoint, predicted)


class Redoer(Knowing):
    """Goes back to every random stop that is not covered, and then puts the target down in a better place."""

    @cached_property
    def visited(self) -> set[str]:
        return set()

    def to_redo(self, analysis: Analysis) -> list[Checkpoint]:
        stops = (
            stop for stop in analysis.stops if stop.state in ("missed", "unmeasured") and stop.visits < MOST_VISITS
        )
        return [stop.checkpoint for stop in stops if stop.checkpoint.kind == "random"]

    def visit(self, checkpoint: Checkpoint, predicted: Sequence[str]) -> None:
        if checkpoint.id in self.visited and (place := self.better_place(checkpoint)):
            checkpoint = checkpoint.model_copy(update={"x": place[0], "y": place[1]})
        self.visited.add(checkpoint.id)
        super().visit(checkpoint, predicted)


class WithFailingNode(Surveyor):
    """One node keeps rebooting, and is off for 38 % of the time. The surveyor walks on."""

    off_s = UP_FOR_S * OFF_SHARE / (1 - OFF_SHARE)
    up_since_s = -math.inf

    def visit(self, checkpoint: Checkpoint, predicted: Sequence[str]) -> None:
        if self.fleet.now - self.up_since_s > UP_FOR_S:
            self.up_since_s = self.fleet.now + self.off_s
            self.fail(self.prediction.ids[self.world.seed % len(self.prediction.ids)])
        super().visit(checkpoint, predicted)

    def fail(self, node: str) -> None:
        self.outages.cut(node, 1, self.off_s)


class Pauser(WithFailingNode):
    """Declares a pause just before each of those reboots, and resumes when the node is back."""

    def fail(self, node: str) -> None:
        self.fleet.record(Paused(reason="A new battery"))
        super().fail(node)
        self.wait(self.off_s + 15)
        self.fleet.record(Resumed())
