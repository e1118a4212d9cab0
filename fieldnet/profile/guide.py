"""The walk: say where to stand, listen there, and write the step into the run log."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Protocol

from fieldnet.profile.commands import HELP, Command, parse_command
from fieldnet.profile.route import DEFAULT_SPOTS, FARTHEST_M, NEAREST_M, next_bearing_deg, next_distance_m
from planner.errors import FieldnetError, InputError
from planner.site import Georef
from planner.support.words import count
from validation.calibrate.radius import check_share
from validation.calibrate.steps import DROP, MAX_STEPS, SETUP, STEP, Setup, Step, Tally, WalkLog
from validation.log.runlog import RunLog

SAMPLES = {"radio": 40, "camera": 8}  # At each spot: beacons each way, or frames; for a person, reports.
START_M = {"radio": 5.0, "camera": 1.0}
LOOK_EVERY_S = 0.5
GPS_SETTLES_S = 5.0  # A node needs a few fixes to notice that it was moved.
GPS_ERROR_SHARE = 0.5  # A GPS distance whose error is a larger share of it is refused.


class Rig(Protocol):
    """The nodes and the collector that are at work, real or simulated."""

    @property
    def log(self) -> RunLog: ...

    def now_s(self) -> float:
        """By the collector's clock."""

    def wait(self, seconds: float) -> None: ...

    def stand(self, place: Place) -> None:
        """In the field the walker has done this already."""


@dataclass(frozen=True)
class Place:
    distance_m: float
    bearing_deg: float
    walls: int = 0


@dataclass(frozen=True)
class Pace:
    share: float = 0.9
    spots: int = DEFAULT_SPOTS
    samples: int | None = None
    start_m: float | None = None
    patience_s: float = 30.0  # How long to wait for a node that reports nothing new.

    def __post_init__(self) -> None:
        check_share(self.share, "the share")
        if self.start_m is not None and not NEAREST_M <= self.start_m <= FARTHEST_M:
            raise InputError(f"--start is {self.start_m:g}", f"Give {NEAREST_M:g} to {FARTHEST_M:,.0f} m")


class Guide:
    """Starts a walk in the rig's log, or takes up the one that is there."""

    def __init__(self, rig: Rig, setup: Setup, pace: Pace, say: Callable[[str], None]) -> None:
        self._rig, self._setup, self._pace, self._say = rig, setup, pace, say
        self._samples = pace.samples or SAMPLES[setup.kind]
        self._again: Place | None = None
        self._walk = WalkLog(rig.log)
        self._walk.refresh()
        if self._walk.setup is None:
            self._record(SETUP, setup.model_dump(mode="json"))
        else:
            say(f"Resuming after {count(len(self._walk.steps), 'spot')}.")

    def run(self, lines: Iterable[str], forgiving: bool = False) -> None:
        """Until `done`, the last line, or an Enter after the last spot. If `forgiving`, it goes on after an error."""
        self._say(HELP)
        lines = iter(lines)
        while True:
            complete = len(self._walk.steps) >= self._pace.spots and not self._again
            place = self._again or self._suggest()
            self._say(
                "That is enough. Enter finishes; you may also redo or add spots."
                if complete
                else self._directions(place)
            )
            try:
                command = parse_command(next(lines, "done"))
                if command.action == "done" or (complete and command == Command()):
                    break
                if command.action == "redo":
                    self._redo(command.step)
                else:
                    self._measure(command, place)
            except FieldnetError as error:
                if not forgiving:
                    raise
                self._say(f"  {error}")
        self._await_reports()

    def _suggest(self) -> Place:
        spots = [spot for step in self._walk.steps.values() if (spot := self._walk.tally(step).spot)]
        distance_m = next_distance_m(spots, self._pace.share, self._pace.start_m or START_M[self._setup.kind])
        return Place(distance_m, next_bearing_deg(len(spots), self._setup.fov_deg))

    def _directions(self, place: Place) -> str:
        setup, number = self._setup, len(self._walk.steps) + 1
        if setup.kind == "camera":
            what = "Stand" if setup.person else f"Hold marker {setup.marker}"
            what += f" {place.distance_m:g} m from {setup.fixed}, facing it, "
            what += f"{place.bearing_deg:g}° clockwise from its front."
        else:
            what = f"Take {setup.carried} to {place.distance_m:g} m from {setup.fixed}, somewhere you have not stood."
        return f"Spot {number} of {max(number, self._pace.spots)}: {what}"

    def _redo(self, number: int | None) -> None:
        number = max(self._walk.steps, default=1) if number is None else number
        if not (step := self._walk.steps.get(number)):
            raise InputError(f"there is no step {number} to redo", "Name one that was measured")
        self._again = Place(step.distance_m, step.bearing_deg or 0, step.walls)
        self._record(DROP, {"number": number})

    def _measure(self, command: Command, suggested: Place) -> None:
        if len(self._walk.steps) >= MAX_STEPS:
            raise InputError(f"a walk has at most {MAX_STEPS:,} spots", "Finish this one with `done`")
        if command.by_gps and not self._setup.carried:
            raise InputError(
                "a distance by GPS needs a node that goes with the marker", "Use a tape, or start a walk with --carried"
            )
        place = Place(
            command.distance_m or suggested.distance_m,
            suggested.bearing_deg if command.bearing_deg is None else command.bearing_deg,
            suggested.walls if command.walls is None else command.walls,
        )
        self._rig.stand(place)
        start_s = self._rig.now_s()
        step = Step(
            number=next(number for number in range(1, MAX_STEPS + 1) if number not in self._walk.steps),
            start_s=start_s,
            end_s=start_s,
            distance_m=place.distance_m,
            bearing_deg=place.bearing_deg if self._setup.kind == "camera" else None,
            walls=place.walls if self._setup.kind == "radio" else 0,
        )
        step = self._listen(self._by_gps(step) if command.by_gps else step)
        if self._setup.person and self._walk.lacks_model(self._setup.fixed):
            advice = "Run `fieldnet model fetch`, set model in the inventory and deploy; `fieldnet doctor` checks it"
            raise FieldnetError(f"{self._setup.fixed} has no working person detector", advice)
        self._record(STEP, step.model_dump(mode="json"))
        self._again = None
        self._say(f"  Step {step.number} at {step.distance_m:g} m is saved.")

    def _listen(self, step: Step) -> Step:
        """Until every node has enough samples, or those that lack some have gone quiet."""
        trials: dict[str, int] = {}
        news_s = self._rig.now_s()
        while self._rig.now_s() - news_s < self._pace.patience_s:
            self._pause()
            step = step.model_copy(update={"end_s": self._rig.now_s()})
            tally = self._walk.tally(step)
            counts = {node: min(spot.trials, self._samples) for node, spot in tally.heard.items()}
            if counts != trials:
                trials, news_s = counts, self._rig.now_s()
                self._say(f"  {self._readings(tally)}")
            if not tally.missing and min(trials.values()) >= self._samples:
                return step
        tally = self._walk.tally(step)
        silent = " or ".join(tally.missing)
        if not tally.heard:
            cause = f"no readings came from {silent} in {self._pace.patience_s:g} s"
            raise FieldnetError(cause, "Check the nodes' ids and `fieldnet doctor`, then try this spot again")
        if tally.missing:
            self._say(f"  {silent} is out of reach. It keeps its readings, and sends them when it is back.")
        return step

    def _readings(self, tally: Tally) -> str:
        verb = "saw it in" if self._setup.kind == "camera" else "heard"
        return "; ".join(
            f"{node} {verb} {spot.hits} of {spot.trials}"
            + ("" if spot.rssi_dbm is None else f" at {spot.rssi_dbm:.0f} dBm")
            for node, spot in tally.heard.items()
        )

    def _by_gps(self, step: Step) -> Step:
        """The fixed node's last position holds. The carried one's must be from this spot."""
        fixed, carried = self._setup.fixed, self._setup.carried or ""
        while not (
            (here := self._walk.position(carried, step.start_s + GPS_SETTLES_S))
            and (base := self._walk.position(fixed, -math.inf))
        ):
            if self._rig.now_s() - step.start_s >= self._pace.patience_s:
                raise FieldnetError(
                    f"no GPS position came from {fixed if here else carried}", "Give the distance by tape"
                )
            self._pause()
        distance_m = math.hypot(*Georef(base.lon, base.lat).to_xy(here.lon, here.lat))
        error_m = math.hypot(base.error_m, here.error_m)
        if error_m >= GPS_ERROR_SHARE * distance_m or not 0.1 <= distance_m <= 100_000:
            raise FieldnetError(
                f"GPS gives {distance_m:.1f} ± {error_m:.1f} m, which is no use", "Give the distance by tape"
            )
        self._say(f"  GPS: {distance_m:.1f} ± {error_m:.1f} m")
        return step.model_copy(update={"distance_m": round(distance_m, 1), "gps_error_m": round(error_m, 1)})

    def _await_reports(self) -> None:
        def missing() -> set[str]:
            return {node for step in self._walk.steps.values() for node in self._walk.tally(step).missing}

        until_s = self._rig.now_s() + 4 * self._pace.patience_s
        if late := missing():
            self._say(f"Bring {' and '.join(sorted(late))} back into reach: some readings have not come in yet.")
        while missing() and self._rig.now_s() < until_s:
            self._pause()

    def _pause(self) -> None:
        self._rig.wait(LOOK_EVERY_S)
        self._walk.refresh()

    def _record(self, kind: str, data: dict[str, object]) -> None:
        self._rig.log.event(kind, data, self._rig.now_s())
        self._walk.refresh()
