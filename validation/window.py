"""Judging part of a run, without letting the choice of the part earn a pass."""

from __future__ import annotations

import contextlib
import math
from datetime import UTC, datetime, time, timedelta, tzinfo

from planner.errors import InputError
from validation import summary
from validation.report import Criterion, Report

# A window may leave out setting up and taking down, but these checks answer for every visit in the log.
WHOLE_RUN_CHECKS = ("coverage", "required places", "survey")
Moment = str | float | datetime


def window_s(since: Moment | None, until: Moment | None, whole: Report) -> tuple[float, float]:
    """In Unix seconds, and infinite where there is no limit."""
    if whole.started_s is None or whole.ended_s is None:
        raise InputError("this run has no readings to choose from", "Leave out --since and --until")
    span_s = whole.started_s, whole.ended_s
    since_s = -math.inf if since is None else _seconds(since, "--since", span_s)
    until_s = math.inf if until is None else _seconds(until, "--until", span_s)
    if since_s >= until_s:
        raise InputError("--since is not before --until", "Swap them")
    if since_s >= span_s[1] or until_s <= span_s[0]:
        raise InputError(f"the window lies outside the run, {_span_text(span_s)}", "Choose times within it")
    return since_s, until_s


def qualified(part: Report, whole: Report, since_s: float, until_s: float) -> Report:
    """The report of a window, which says so first, and says what the whole run shows if that is worse."""
    passed = {each.name for each in part.criteria if each.outcome == "pass"}
    open_ = [each for each in whole.criteria if each.outcome in ("fail", "unmeasured")]
    criteria, actions = part.criteria, part.actions
    if hidden := [each for each in open_ if each.name in WHOLE_RUN_CHECKS and each.name in passed]:
        detail = f"It leaves out visits that stand against a pass. Over the whole run: {hidden[0].detail}"
        criteria += (Criterion(name="window", outcome="unmeasured", basis="unmeasured", detail=detail),)
        actions += ("A window cannot undo a miss. Mend its cause, and survey in a new run.",)
    elif sum(stop.visits for stop in part.stops) < sum(stop.visits for stop in whole.stops) and part.verdict != "pass":
        actions = ("The window leaves out some of the survey's visits. Widen it to count them.", *actions)
    verdict = summary.verdict_of(criteria)
    limits = [
        f"{word} {_text(at_s, UTC)}" for word, at_s in (("from", since_s), ("until", until_s)) if math.isfinite(at_s)
    ]
    headline = f"Judged only {' '.join(limits)}. {summary.headline(criteria) if hidden else part.headline}"
    if verdict != whole.verdict != "pass":
        outcome = "fails" if whole.verdict == "fail" else "is inconclusive"
        headline += f" The whole run {outcome}: {', '.join(each.name for each in open_)}."
    changes = {"verdict": verdict, "headline": headline, "criteria": criteria, "actions": actions}
    limits_s = {"since_s": since_s, "until_s": until_s}
    return part.model_copy(update=changes | {name: at_s for name, at_s in limits_s.items() if math.isfinite(at_s)})


def _seconds(given: Moment, flag: str, span_s: tuple[float, float]) -> float:
    """A time that names no zone is this computer's."""
    with contextlib.suppress(ValueError, OverflowError, OSError):
        if isinstance(given, datetime):
            return given.timestamp()
        text = str(given).strip().upper().removesuffix("UTC").strip() + "Z" * str(given).strip().upper().endswith("UTC")
        if ":" in text[:3]:
            return _time_of_day(time.fromisoformat("0" * (text[1:2] == ":") + text), flag, span_s)
        found_s = datetime.fromisoformat(text).timestamp() if "-" in text else float(text)
        if 0 <= found_s < 1e11:
            return found_s
    raise InputError(
        f"{flag} {given!s:.60} is not a time", "Write it as 14:30, as '2026-05-17 14:30 UTC', or in Unix seconds"
    )


def _time_of_day(clock: time, flag: str, span_s: tuple[float, float]) -> float:
    """On the day of the run on which it falls within the run, or else nearest to it."""
    first, last = (datetime.fromtimestamp(at_s, clock.tzinfo).date() for at_s in span_s)
    days = range(-1, min((last - first).days, 3) + 2)
    tried_s = [datetime.combine(first + timedelta(day), clock).timestamp() for day in days]
    if sum(span_s[0] <= at_s <= span_s[1] for at_s in tried_s) > 1:
        raise InputError(f"{flag} {clock:%H:%M} comes more than once in the run, {_span_text(span_s)}", "Add the date")
    return min(tried_s, key=lambda at_s: max(span_s[0] - at_s, at_s - span_s[1]))


def _span_text(span_s: tuple[float, float]) -> str:
    return f"which went from {_text(span_s[0], None)} to {_text(span_s[1], None)}"


def _text(time_s: float, zone: tzinfo | None) -> str:
    return f"{datetime.fromtimestamp(time_s, UTC).astimezone(zone):%Y-%m-%d %H:%M:%S %Z}"
