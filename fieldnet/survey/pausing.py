"""Declaring that nodes will be off for a while. There is no way to date a pause: it begins when it is declared."""

from __future__ import annotations

import math

from fieldnet.survey.session import Surveyor
from planner.errors import InputError
from planner.support.schema import parse
from validation.evidence.outages import BREAKS_A_SHIFT, LONGEST_BREAK_S, LONGEST_RESTART_S, RESTARTS_A_SHIFT, SHIFT_S
from validation.evidence.pauses import Pause, find_pauses
from validation.log import events
from validation.words import duration, some


def open_pause(surveyor: Surveyor) -> Pause | None:
    evidence = surveyor.live.evidence
    pauses = find_pauses(evidence, [*evidence.survey.visits(), *evidence.survey.open.values()])
    return pauses[-1] if pauses and pauses[-1].end_s == math.inf else None


def nodes_off(surveyor: Surveyor) -> list[str]:
    return [node.id for node in surveyor.live.fleet(surveyor.clock()) if not node.online]


def pause(surveyor: Surveyor, reason: str = "") -> str:
    """What to tell the surveyor."""
    if standing := list(surveyor.live.open_visits()):
        raise InputError(f"a marker stands at {some(standing)}", "End the visit with `fieldnet survey lift` first")
    if open_pause(surveyor):
        raise InputError("the survey is paused already", "End the pause with `fieldnet survey resume`")
    _record(surveyor, parse(events.Paused, {"reason": reason.strip()}))
    text = (
        f"Paused. Nodes that you switch off from here on are excused, for up to {LONGEST_BREAK_S / 3600:g} hours. "
        "Switch a node off before you move it.\n"
        f"In each {SHIFT_S / 3600:g} hours, a node is excused {RESTARTS_A_SHIFT} breaks of up to "
        f"{duration(LONGEST_RESTART_S)}, and {BREAKS_A_SHIFT} longer ones."
    )
    if off := nodes_off(surveyor):
        text += f"\nNot reporting: {some(off)}. The pause does not cover a node that is off already."
    return text


def resume(surveyor: Surveyor) -> str:
    """What to tell the surveyor."""
    if (paused := open_pause(surveyor)) is None:
        raise InputError("the survey is not paused", "Run `fieldnet survey pause` before you switch nodes off")
    _record(surveyor, events.Resumed())
    text = f"Resumed after {duration(max(0.0, surveyor.clock() - paused.start_s))}."
    if off := nodes_off(surveyor):
        text += f"\nNot reporting yet: {some(off)}. Wait for every node before the next stop."
    return text


def _record(surveyor: Surveyor, event: events.Break) -> None:
    surveyor.log.event(event.kind, event.model_dump(mode="json"), surveyor.clock())
    surveyor.refresh()
