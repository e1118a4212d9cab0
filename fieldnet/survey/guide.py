"""The guided walk: a dialogue in lines of text, which a script can answer as well as a person."""

from __future__ import annotations

import sys
import time
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from fieldnet.survey import pausing
from fieldnet.survey.route import Step
from fieldnet.survey.session import PATIENCE_S, Surveyor
from planner.errors import InputError
from validation.log.cues import CUE_S, VISIT_S
from validation.render.layers import failed_viewers
from validation.render.words import listed
from validation.report import Coverage, Stop
from validation.words import count, percent

ANSWERS = "Enter: the marker stands here | skip REASON | redo [ID] | go ID | add [N] | pause [REASON] | quit"
DRUM = (
    "This survey uses the drum: a white tube 50 cm wide and tall, on a stand at the cameras' height, with a black "
    "sleeve. Crouch below it, and make it white or black on each cue."
)
BELLS = "One bell: white. Two bells: black. With no bell, keep it as it is."
SECOND_BELL_S = 0.25
REPORTS_S = 3.0  # For the last frames of a visit to arrive.
SKIP_COST = "A skipped random stop counts against a pass. Making up for it takes many more stops than coming back."
REDO_COST = "A second visit cannot wipe out a miss at a random stop. At best it makes the stop disputed."


def _named(nodes: Sequence[str]) -> str:
    return f"{len(nodes)}: {listed(sorted(nodes), 6)}" if nodes else "none"


def stop_text(stop: Stop) -> str:
    """One stop's result in a sentence or two."""
    text = f"{stop.checkpoint.id}: {stop.state}"
    if stop.state in ("covered", "missed"):
        text += f". Needs {stop.checkpoint.need}, seen by {_named(stop.seen_by)}"
    if stop.reason:
        text += f" ({stop.reason.rstrip('.')})"
    if failed := failed_viewers(stop):
        text += f". Not seen by {listed(failed)}"
    return f"{text}."


def standing_text(stops: Sequence[Stop], coverage: Coverage) -> str:
    """How the survey stands, and what it still needs."""
    states = Counter(stop.state for stop in stops)
    tally = ", ".join(f"{number} {state}" for state, number in sorted(states.items()))
    shares = coverage.acceptance, coverage.lower_bound, coverage.upper_bound
    level, lower, upper = (percent(share, coverage.acceptance) for share in shares)
    if coverage.lower_bound >= coverage.acceptance:
        outlook = f"At least {lower} of the ground is covered, and {level} is needed"
    elif coverage.upper_bound < coverage.acceptance:
        outlook = f"At most {upper} of the ground is covered, and {level} is needed"
    elif coverage.still_needed is None:
        outlook = f"No number of further stops can show {level} coverage"
    else:
        outlook = f"Showing {level} coverage takes {count(coverage.still_needed, 'more covered random stop')}"
        outlook += f", {coverage.to_add} of them yet to be added" if coverage.to_add else ""
    return f"{count(len(stops), 'stop')}: {tally}. {outlook}."


def _bell() -> None:
    print("\a", end="", file=sys.stderr, flush=True)


@dataclass
class Guide:
    """`say` shows a line, `pause` lets some seconds go by, and `ring` sounds a cue."""

    surveyor: Surveyor
    say: Callable[[str], None]
    patience_s: float = PATIENCE_S
    pause: Callable[[float], None] = time.sleep
    _last: str | None = None
    ring: Callable[[], None] = _bell

    def walk(self, ask: Callable[[str], str]) -> None:
        """Until the answer is `quit`, or `ask` raises EOFError. A wrong answer is explained, and asked for again."""
        surveyor = self.surveyor
        if left_standing := surveyor.carried_at():
            surveyor.lift([left_standing])
            self.say(f"The {surveyor.target} was left standing at {stop_text(surveyor.live.stop(left_standing))}")
        if surveyor.target == "drum":
            self.say(f"{DRUM}\n{BELLS}")
        self.say(self._answers)
        while True:
            surveyor.refresh()
            step = surveyor.next_step()
            self.say(self._directions(step))
            try:
                word, _, rest = ask("> ").strip().partition(" ")
                if word.lower() in ("q", "quit") or not (step or word):
                    return
                self._obey(word.lower(), rest.strip(), step)
            except EOFError:
                return
            except InputError as error:
                self.say(str(error))

    @property
    def _answers(self) -> str:
        return ANSWERS.replace("marker", self.surveyor.target)

    def _directions(self, step: Step | None) -> str:
        if step is None:
            standing = standing_text(self.surveyor.live.stops(), self.surveyor.live.coverage())
            if looks := self.surveyor.live.second_looks():
                standing += f" Add {count(len(looks), 'second look')} to settle doubts."
            return f"\nNo stop is left. {standing}\nEnter: finish | add [N] | redo [ID]"
        at = step.checkpoint
        head = f"\nStop {step.number} of {len(self.surveyor.route)}: {at.id} ({at.kind}). {step.way}."
        place = f"{step.landmarks}. At {step.coordinates}. {at.note}".rstrip()
        return "\n  ".join([head, place, *self.surveyor.cautions(step)])

    def _obey(self, word: str, rest: str, step: Step | None) -> None:
        surveyor = self.surveyor
        if step and word in ("", "here"):
            self._last = step.checkpoint.id
            surveyor.place(self._last, self.patience_s, cued=True)
            self.observe([self._last])
        elif step and word in ("s", "skip"):
            surveyor.skip(step.checkpoint.id, rest)
            self._last = step.checkpoint.id
            self.say(stop_text(surveyor.live.stop(self._last)))
            if step.checkpoint.kind == "random":
                self.say(f"{SKIP_COST}\n{standing_text(surveyor.live.stops(), surveyor.live.coverage())}")
        elif word in ("r", "redo", "g", "go") and (target := rest or self._last):
            surveyor.choose(target)
            stop = surveyor.live.stop(target)
            if stop.state == "missed" and stop.checkpoint.kind == "random" and target != surveyor.waiting_at():
                self.say(REDO_COST)
        elif word in ("p", "pause"):
            self.say(f"{pausing.pause(surveyor, rest)}\nThe next visit ends the pause.")
        elif word in ("a", "add") and (not rest or (rest.isdecimal() and len(rest) < 9)):
            self.say(f"Added {count(len(surveyor.add(int(rest) if rest else None)), 'stop')}.")
            surveyor.write_route()
        else:
            self.say(self._answers)

    def observe(self, checkpoints: Sequence[str]) -> None:
        """Wait out the visits to these stops, and then show who saw the markers. Ctrl-C lifts them too."""
        surveyor = self.surveyor
        which = "marker" if len(checkpoints) == 1 else "markers"
        try:
            if surveyor.cues(checkpoints[0])[0]:
                self._call_cues(checkpoints[0])
            else:
                self.say(f"  Leave the {which} standing for {self.patience_s:g} s, and step out of the way.")
            while standing := [progress for name in checkpoints if (progress := surveyor.progress(name))]:
                if all(progress.settled(self.patience_s) for progress in standing):
                    break
                self.pause(1.0)
                surveyor.refresh()
        finally:
            surveyor.lift([name for name in checkpoints if name in surveyor.live.open_visits()])
        stops = {stop.checkpoint.id: stop for stop in surveyor.live.stops()}
        for name in checkpoints:
            self.say(stop_text(stops[name]))

    def _call_cues(self, checkpoint: str) -> None:
        """By the clock alone: judging a large run between two cues could make one late."""

        def wait_until(time_s: float) -> None:
            self.pause(max(time_s - self.surveyor.cues(checkpoint)[1], 0))

        cues = self.surveyor.cues(checkpoint)[0]
        for number, (before, cue) in enumerate(zip(f" {cues}", cues, strict=False)):
            if cue != before:
                wait_until(number * CUE_S)
                self.ring()
                self.say(f"  {number * CUE_S:2.0f} s  {'WHITE' if cue == '1' else 'BLACK'}")
                if cue == "0":
                    self.pause(SECOND_BELL_S)
                    self.ring()
        wait_until(VISIT_S)
        self.say(f"  {VISIT_S:2.0f} s  Done. Leave it until the result shows.")
        self.pause(REPORTS_S)
