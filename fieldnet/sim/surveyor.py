"""A simulated person, who walks a survey and does what it and its report say. The surveyor knows only the log."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
import shapely

from agent.config import CameraConfig
from fieldnet.sim.marker_model import FACE_SIDES
from fieldnet.sim.outages import Outages
from fieldnet.sim.running import Running
from fieldnet.sim.target import Target
from fieldnet.sim.trail import CARRIED, HIDDEN, STANDING
from fieldnet.sim.views import Views
from fieldnet.sim.world import Point
from fieldnet.survey.guide import REPORTS_S
from fieldnet.survey.printing import side_for_m
from fieldnet.survey.session import PATIENCE_S
from fieldnet.survey.walk import Walk, plan_walk
from planner.support.words import count
from validation.analysis import Analysis
from validation.evidence.prediction import Prediction
from validation.log.cues import DRUM_M, VISIT_S, draw_cues, needs_drum
from validation.log.events import Checkpoint, Lifted, Placed, Skipped, Survey
from validation.report import Report
from validation.sampling.design import design_survey, extend_survey
from validation.sampling.sequential import MOST_MISSES

WALKING_M_S = 1.2
SETTING_DOWN_S, PICKING_UP_S = 4.0, 2.0
DRUM_OFF_LENS_M = 1.0  # As the survey's guide asks.
WARM_UP_S = 30.0
KEEP_COLLECTING_S = 120.0
LONGEST_WALK = 450  # Checkpoints. At the default level the sequential test ends sooner.
MOST_VISITS = 6  # To one stop.
LETTING_PASS_S = 30.0
PLAIN_CONTRAST = 0.5
PROGRESS_EVERY_S = 3.0
UNMAPPED = "Something stands here that is not on the map."


def field_survey(prediction: Prediction, seed: int, size: int | None = None) -> Survey:
    """What `fieldnet survey start` designs, with the target that a person can carry."""
    target = "drum" if needs_drum(prediction.plan) else "marker"
    return design_survey(prediction.plan, seed=seed, size=size, prediction=prediction, target=target)


class Surveyor:
    def __init__(
        self, fleet: Running, prediction: Prediction, survey: Survey, say: Callable[[str], None] = lambda text: None
    ) -> None:
        self.fleet, self.world, self.prediction, self.survey, self.say = fleet, fleet.world, prediction, survey, say
        self.visits = 0
        self.outages = Outages(fleet, len(survey.checkpoints))
        self.wait = self.outages.wait
        self._rng = self.world.rng("surveyor")
        self._waited, self._looked_s, self._misses = False, 0.0, 0
        plan = prediction.plan
        drum = survey.rule.target == "drum"
        self.world.target = Target(DRUM_M if drum else side_for_m(prediction.sense_m, CameraConfig()), drum)
        self.world.trail.start_s = fleet.now
        self._at = next(((node.x, node.y) for node in plan.nodes if node.id == plan.requirements.base), None)

    def run(self, add: bool = True) -> Report:
        """Walk the survey, and then follow the report's advice while it has any. `add` allows new stops."""
        self.fleet.record(self.survey)
        self.wait(WARM_UP_S)
        self.walk(self.survey.checkpoints)
        while True:
            self.outages.finish()
            self.wait(PICKING_UP_S)
            analysis = Analysis(self.fleet.evidence())
            if redo := self.to_redo(analysis):
                self.say(f"Visiting {len(redo)} of the checkpoints again")
                self.walk(redo)
                continue
            report = analysis.report()
            if not ((add and self._add(report)) or self._keep_collecting(report)):
                return report

    def to_redo(self, analysis: Analysis) -> list[Checkpoint]:
        """The guided walk offers these again at its end."""
        stops = (stop for stop in analysis.stops if stop.state == "unmeasured" and stop.visits < MOST_VISITS)
        return [stop.checkpoint for stop in stops if stop.redo]

    def route(self, places: Sequence[Point]) -> Walk:
        return plan_walk(
            self.prediction.plan.site, places, self._at, kicks=0
        )  # As good as the survey's, to a few per cent.

    def walk(self, checkpoints: Sequence[Checkpoint]) -> None:
        places, said_s = [(each.x, each.y) for each in checkpoints], time.monotonic()
        viewers = self.prediction.viewers(np.array(places))
        for number, leg in enumerate(self.route(places).legs, 1):
            self.outages.before_stop(self.visits)
            if not self.visits:
                self.world.trail.stay(self.fleet.now, leg.line[0, 0], leg.line[0, 1], CARRIED)
            arrival_s = self.world.trail.walk(self.fleet.now, leg.line, WALKING_M_S, CARRIED if leg.open else HIDDEN)
            self.wait(arrival_s - self.fleet.now)
            self._at, self.visits = places[leg.stop], self.visits + 1
            self.visit(checkpoints[leg.stop], [self.prediction.ids[node] for node in np.flatnonzero(viewers[leg.stop])])
            if time.monotonic() - said_s > PROGRESS_EVERY_S:
                self.say(f"  checkpoint {number} of {len(places)}")
                said_s = time.monotonic()

    def visit(self, checkpoint: Checkpoint, predicted: Sequence[str]) -> None:
        if shapely.contains_xy(self.world.solid, checkpoint.x, checkpoint.y):
            self.fleet.record(Skipped(checkpoint=checkpoint.id, reason=UNMAPPED))
            return
        self.put_down((checkpoint.x, checkpoint.y))
        self.wait(SETTING_DOWN_S)
        while self.outages.silent().intersection(predicted):
            self.wait(SETTING_DOWN_S)
        self.look(checkpoint)
        while self._is_asked_to_wait(checkpoint):
            self.visits += 1
            self.wait(LETTING_PASS_S)
            self.look_again(checkpoint)

    def look(self, checkpoint: Checkpoint) -> None:
        target, self._looked_s = self.world.target, self.fleet.now
        cues = draw_cues(self._rng) if target.drum else ""
        if cues:
            target.work(cues, self.fleet.now, self._rng)
        stay_s = VISIT_S if cues else PATIENCE_S
        self.fleet.record(Placed(checkpoint=checkpoint.id, marker=target.marker, cues=cues, stay_s=stay_s))
        self.stand(checkpoint, stay_s)
        self.fleet.record(Lifted(checkpoint=checkpoint.id))
        self.wait(PICKING_UP_S)

    def look_again(self, checkpoint: Checkpoint) -> None:
        self.look(checkpoint)

    def _is_asked_to_wait(self, checkpoint: Checkpoint) -> bool:
        """The guided walk judges the run after every stop. That is slow, so here the world says when to bother."""
        if checkpoint.kind != "random" or self._misses > MOST_MISSES:
            return False
        nodes = np.flatnonzero(self.prediction.viewers(np.array([(checkpoint.x, checkpoint.y)]))[0])
        view = self._views.view(nodes, np.full(len(nodes), self._looked_s))
        if ((view.contrast > PLAIN_CONTRAST) & self._views.clear(view) & ~view.blocked).sum() >= checkpoint.need:
            return False
        self.wait(REPORTS_S)
        stop = next(stop for stop in Analysis(self.fleet.evidence()).stops if stop.checkpoint.id == checkpoint.id)
        self._misses += stop.state in ("missed", "disputed") and not stop.wait_until_s
        return stop.wait_until_s is not None

    @cached_property
    def _views(self) -> Views:
        return Views(self.world)

    def stand(self, checkpoint: Checkpoint, seconds: float) -> None:
        self.wait(seconds)

    def put_down(self, place: Point) -> None:
        """A little off, but on the same side of every wall, and turned any way."""
        world, (angle, course) = self.world, self._rng.uniform(0, math.tau, 2).tolist()
        off_m = world.draw("placing", self.visits) * self.prediction.sense_m
        spot = place[0] + off_m * math.sin(angle), place[1] + off_m * math.cos(angle)
        spot = self._off_the_lens(spot) if world.target.drum else spot
        spot = spot if world.in_sight(place, spot) else place
        if world.conditions.width:
            spot = world.with_room(
                spot, world.target.side_m * (0.5 if world.target.drum else FACE_SIDES / math.sqrt(2))
            )
        world.trail.stay(self.fleet.now, *spot, STANDING, course)

    def _off_the_lens(self, spot: Point) -> Point:
        lens = min((body.xy for body in self.world.bodies.values()), key=lambda xy: math.dist(xy, spot))
        stretch = max(1.0, DRUM_OFF_LENS_M / max(math.dist(lens, spot), 1e-3))
        return lens[0] + stretch * (spot[0] - lens[0]), lens[1] + stretch * (spot[1] - lens[1])

    def _add(self, report: Report) -> bool:
        """As `fieldnet survey add` does: random stops while a pass is in reach, and any second looks."""
        more, drawn = report.verdict == "inconclusive" and report.coverage.to_add, self.survey.checkpoints
        more = more if more and len(drawn) + more <= LONGEST_WALK else 0
        looks = report.second_looks if len(drawn) < LONGEST_WALK else ()
        added = extend_survey(self.prediction.plan, self.survey, more, prediction=self.prediction, looks=looks)
        if not added.checkpoints:
            return False
        self.say(f"Adding {count(len(added.checkpoints), 'checkpoint')}, as the report asks")
        self.survey = self.survey.model_copy(update={"checkpoints": drawn + added.checkpoints})
        self.fleet.record(added)
        self.walk(added.checkpoints)
        return True

    def _keep_collecting(self, report: Report) -> bool:
        """For links that need more beacons, and nodes that have yet to report."""
        open_criteria = {each.name for each in report.criteria if each.outcome == "unmeasured"}
        if report.verdict != "inconclusive" or not open_criteria & {"nodes", "connectivity"} or self._waited:
            return False
        self._waited = True
        self.wait(KEEP_COLLECTING_S)
        return True
