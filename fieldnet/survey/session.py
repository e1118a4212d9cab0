"""What a surveyor can do to a run. All of it goes into the run log, so any process can take over at any time."""

from __future__ import annotations

import difflib
import math
import time
import zlib
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fieldnet.survey.route import Step, plan_route
from fieldnet.survey.route_files import write_route
from planner.errors import InputError
from planner.plan import Plan
from planner.support.schema import parse
from validation.evidence.sightings import MIN_FRAMES
from validation.live import LiveRun
from validation.log import events
from validation.log.cues import VISIT_S, draw_cues, needs_drum
from validation.log.runlog import Event, RunLog, log_path
from validation.render.words import listed
from validation.report import Look, Stop
from validation.sampling.design import Place, design_survey, extend_survey

PATIENCE_S = 30.0  # How long a marker stands. At 0.3 frames a second that is nine, and a passer-by has moved on.
WAIT = (
    "Something may have been in the way. Do not touch the {}'s stand: let people pass, and look again in half a "
    "minute. If it moves, the miss stays. Skip to go on."
)


@dataclass(frozen=True)
class Progress:
    """A marker that stands at a checkpoint now. Show the surveyor only the time: a count invites a nudge."""

    stop: Stop
    frames: dict[str, int]  # In which each node has seen it during this visit.
    waited_s: float
    cues: str = ""  # With the drum, whose visits all take the same time.

    @property
    def viewers(self) -> list[str]:
        """Those whose sightings count: enough frames, and a plausible bearing."""
        refused = {sighting.node for sighting in self.stop.sightings if not sighting.counted}
        return sorted(node for node, count in self.frames.items() if count >= MIN_FRAMES and node not in refused)

    def settled(self, patience_s: float = PATIENCE_S) -> bool:
        """Whether the visit is over. If it ended sooner once enough cameras saw it, going on would betray a miss."""
        return self.waited_s >= (VISIT_S if self.cues else patience_s)


def ensure_run(run: Path, plan: Plan) -> None:
    """Begin a run of the plan, unless there is one."""
    if not log_path(run).exists():
        RunLog.create(run, plan)
    elif (found := RunLog(run).plan) is None or found.to_json() != plan.to_json():
        raise InputError("this run is of another plan", "Choose another folder, or leave out --plan", path=run)


class Surveyor:
    """`marker` is the id of the carried marker. Call `refresh` to take in what others have logged since."""

    def __init__(self, run: str | Path, marker: int = 0, clock: Callable[[], float] = time.time) -> None:
        self.live = LiveRun(run, blind=True)
        self.log = self.live.log
        self.marker, self.clock = marker, clock
        self.refresh = self.live.refresh
        self._route: list[Step] = []
        self._after = 0  # The number of the stop last dealt with.
        self._chosen: str | None = None

    @property
    def survey(self) -> events.Survey:
        if self.live.survey is None:
            raise InputError("this run has no survey yet", "Run `fieldnet survey start` on it", path=self.log.folder)
        return self.live.survey

    @property
    def target(self) -> str:
        """What is carried: "marker" or "drum". Before the survey starts, what it would choose."""
        if rule := self.live.evidence.survey.rule:
            return rule.target
        looking, ready = self._cameras()
        return "drum" if needs_drum(self.live.plan) and (ready or not looking) else "marker"

    def _cameras(self) -> tuple[set[str], set[str]]:
        """Those that have reported a few frames, and those that have reported what the drum needs."""
        evidence = self.live.evidence
        looks, ids = evidence.looks.rows, evidence.prediction.ids
        looking = np.flatnonzero(np.bincount(looks["node"].astype(int), looks["frames"]) > MIN_FRAMES)
        return {ids[node] for node in looking}, {ids[int(node)] for node in np.unique(evidence.changes.rows["node"])}

    @property
    def route(self) -> list[Step]:
        if len(self._route) != len(self.survey.checkpoints):
            self._route = plan_route(self.live.plan, self.survey)
        return self._route

    def step(self, checkpoint: str) -> Step:
        steps = {step.checkpoint.id: step for step in self.route}
        if checkpoint not in steps:
            close = difflib.get_close_matches(checkpoint, steps, n=1)
            advice = f"Did you mean '{close[0]}'?" if close else "`fieldnet survey status` lists them"
            raise InputError(f"there is no checkpoint '{checkpoint}'", advice)
        return steps[checkpoint]

    def to_do(self) -> list[Step]:
        """Stops to which a visit could give a result: those not visited first, onward from the last one dealt with."""
        states = {stop.checkpoint.id: stop.state for stop in self.live.stops() if stop.redo}
        left = [step for step in self.route if states.get(step.checkpoint.id) in ("pending", "unmeasured")]
        return sorted(left, key=lambda step: (states[step.checkpoint.id] != "pending", step.number <= self._after))

    def next_step(self) -> Step | None:
        name = self._chosen or self.waiting_at()
        return self.step(name) if name else next(iter(self.to_do()), None)

    def waiting_at(self) -> str | None:
        """The stop just visited, if another look at the untouched target could clear a blocked view."""
        return next((stop.checkpoint.id for stop in self.live.stops() if (stop.wait_until_s or 0) > self.clock()), None)

    def choose(self, checkpoint: str) -> None:
        """Make a stop the next one, whether or not it has been visited."""
        self._chosen = self.step(checkpoint).checkpoint.id

    def carried_at(self) -> str | None:
        """The checkpoint at which the carried marker stands."""
        return next((at for at, marker in self.live.open_visits().items() if marker == self.marker), None)

    def progress(self, checkpoint: str) -> Progress | None:
        """None unless a marker stands there."""
        if (visit := self.live.evidence.survey.open.get(checkpoint)) is None:
            return None
        frames = self.live.viewers(visit.marker, visit.start_s)
        return Progress(self.live.stop(checkpoint), frames, self.clock() - visit.start_s, visit.cues)

    def cues(self, checkpoint: str) -> tuple[str, float]:
        """The cues of the visit that is going on there, if any, and the seconds since the first. It answers at once."""
        visit = self.live.evidence.survey.open.get(checkpoint)
        return (visit.cues, self.clock() - visit.start_s) if visit else ("", 0.0)

    def cautions(self, step: Step | None = None) -> list[str]:
        """What to put right before a visit, since a miss that it causes stays in the log."""
        silent = {node.id for node in self.live.fleet(self.clock()) if not node.online}
        if len(silent) == len(self.live.plan.nodes):
            return ["No node is reporting. Is `fieldnet collect` running on this run?"]
        if step is None:
            return []
        cautions = [WAIT.format(self.target)] if step.checkpoint.id == self.waiting_at() else []
        if self.target == "drum":
            if unready := sorted(set.difference(*self._cameras())):
                cautions.append(f"Not looking for the drum: {listed(unready)}. Deploy with `camera.drum = true`.")
        elif not self.live.viewers(self.marker, -math.inf):
            cautions.append(f"No camera has seen marker {self.marker} yet. Hold it up to one first, to be sure of it.")
        if needed := sorted(silent.intersection(self.live.stop(step.checkpoint.id).predicted_viewers)):
            cautions.append(f"Should see this stop, but not reporting: {listed(needed)}.")
        return cautions

    def start(self, **design: Any) -> None:
        """Fix the rule and pick the checkpoints. The options are those of `validation.sampling.design.design_survey`.

        Each run has its own seed by default. With the same checkpoints again, mending just those would earn a pass.
        """
        seed = zlib.crc32(self.log.header.run.encode())
        survey = design_survey(self.live.plan, **{"seed": seed, "target": self.target, **design})
        self._route = plan_route(self.live.plan, survey)
        with self.log.locked():
            self.refresh()
            if self.live.survey is not None:
                self._route = []
                raise InputError(
                    "this run has a survey already, and its rule cannot change",
                    "Go on with `fieldnet survey walk`, or add checkpoints with `fieldnet survey add`",
                    path=self.log.folder,
                )
            self.record([survey])

    def add(self, more: int | None = None, required: Sequence[Place] = ()) -> tuple[events.Checkpoint, ...]:
        """With nothing asked for, add as many random checkpoints as a pass still needs, and any second looks."""
        survey, looks = self.survey, tuple[Look, ...]()
        if more is None and not required:
            more, looks = self.live.coverage().to_add, self.live.second_looks()
            if more is None and not looks:
                raise InputError(
                    "no number of checkpoints can make this run pass", "See `fieldnet validate`, or give --more"
                )
        added = extend_survey(self.live.plan, survey, more or 0, required, looks=looks)
        if added.checkpoints:
            whole = survey.model_copy(update={"checkpoints": survey.checkpoints + added.checkpoints})
            self._route = plan_route(self.live.plan, whole)
            self.record([added])
        return added.checkpoints

    def write_route(self) -> list[Path]:
        return write_route(self.live.plan, self.route, self.log.folder, simulated=self.log.header.simulated)

    def place(self, checkpoint: str, stay_s: float | None = None, cued: bool = False) -> None:
        """The carried marker now stands there. The visit lasts until it is lifted, and at most `stay_s`.

        `cued` says that the caller will call the drum's cues, if the survey uses it. They start at once: see `cues`.
        """
        step, cued = self.step(checkpoint), cued and self.target == "drum"
        stay = {"stay_s": VISIT_S, "cues": draw_cues()} if cued else {"stay_s": stay_s}
        self.record([parse(events.Placed, {"checkpoint": checkpoint, "marker": self.marker, **stay})])
        self._after, self._chosen = step.number, None

    def lay_out(self, checkpoints: Sequence[str], stay_s: float | None = None) -> None:
        """Each of them now has its own marker standing on it."""
        markers = {name: self.step(name).checkpoint.marker for name in checkpoints}
        standing = self.live.open_visits() | markers
        uses = Counter(standing.values())
        if shared := [name for name, marker in standing.items() if uses[marker] > 1]:
            raise InputError(
                f"one marker id cannot stand at two stops at once ({listed(shared, 4)})",
                "Lift those that stand, or lay out the stops in batches by naming them",
            )
        self.record(events.Placed(checkpoint=name, marker=marker, stay_s=stay_s) for name, marker in markers.items())

    def lift(self, checkpoints: Sequence[str]) -> None:
        for name in checkpoints:
            if self.step(name).checkpoint.id not in self.live.open_visits():
                raise InputError(f"no marker stands at '{name}'", "`fieldnet survey status` shows where they stand")
        self.record(events.Lifted(checkpoint=name) for name in checkpoints)

    def skip(self, checkpoint: str, reason: str) -> None:
        step = self.step(checkpoint)
        if not reason.strip():
            raise InputError("a stop can only be skipped with a reason", "Say why, such as 'gate locked'")
        self.record([parse(events.Skipped, {"checkpoint": checkpoint, "reason": reason.strip()})])
        self._after, self._chosen = step.number, None

    def tape(self, node: str, x: float, y: float, error_m: float = 0.1) -> None:
        """Where a node was measured to stand, in site metres."""
        if all(each.id != node for each in self.live.plan.nodes):
            raise InputError(f"the plan has no node '{node}'", "Check its id in plan.json")
        self.record([parse(events.Taped, {"node": node, "x": x, "y": y, "error_m": error_m})])

    def record(self, happened: Iterable[events.Event]) -> None:
        now_s = self.clock()
        self.log.append(Event(each.kind, now_s, each.model_dump(mode="json")) for each in happened)
        self.refresh()
