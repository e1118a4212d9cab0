"""Turns a phone's track into evidence of where a carried marker was."""

from __future__ import annotations

import math
from pathlib import Path

import numpy as np
import shapely

from fieldnet.survey.gpx import read_track
from fieldnet.survey.session import Surveyor
from planner.errors import InputError
from planner.plan import Plan
from planner.support.schema import parse
from validation.evidence.visits import FARTHEST_STAY, SurveyLog
from validation.log.events import Track
from validation.log.runlog import Event
from validation.render.words import moment
from validation.words import metres

MAX_FIXES = 200_000  # Two days at one a second, and well within one line of the log.


def add_track(
    surveyor: Surveyor, path: Path, *, offset_s: float = 0.0, error_m: float | None = None, dry_run: bool = False
) -> set[str]:
    """Log the track of the carried marker, and return the checkpoints at which it stays.

    `offset_s` is added to its times. Without `error_m`, the error is what nine in ten fixes state. A dry run shows the
    track to `surveyor.live` alone, which should then be thrown away.
    """
    evidence = surveyor.live.evidence
    trial = SurveyLog(evidence.prediction.sense_m, evidence.plan.site.obstacles)
    trial.add(surveyor.survey, 0)
    span_s = surveyor.log.header.started_s, max(surveyor.clock(), *(diary.last_s for diary in evidence.diaries))
    track = _read(path, evidence.plan, span_s, surveyor.marker, offset_s, error_m)
    trial.add(track, 0)
    if not (stays := trial.visits()):
        advice = (
            f"Stand still for 30 s within {metres(track.error_m)} of each stop, and have the receiver log every second"
        )
        raise InputError("the track stays at no checkpoint", advice, path=path)
    first_s, last_s = track.fixes[0][0], track.fixes[-1][0]
    tracked = [visit for visit in evidence.survey.visits() if visit.error_m and visit.marker == track.marker]
    earlier = {(old.checkpoint, old.start_s) for old in tracked if first_s <= old.start_s <= last_s}
    if earlier - {(stay.checkpoint, stay.start_s) for stay in stays}:
        raise InputError(
            "the run has another track of this marker for that time", "Check --marker and --offset", path=path
        )
    if dry_run:
        evidence.add([Event(track.kind, surveyor.clock(), track.model_dump(mode="json"))])
    else:
        surveyor.record([track])
    return {stay.checkpoint for stay in stays}


def _read(
    path: Path, plan: Plan, span_s: tuple[float, float], marker: int, offset_s: float, error_m: float | None
) -> Track:
    site, sense_m = plan.site, plan.requirements.primary.sense_m
    if site.georef is None:
        raise InputError(
            "this site has no place on Earth, so a track cannot be laid on it", "Use `fieldnet survey walk`"
        )
    if not math.isfinite(offset_s):
        raise InputError(f"--offset is {offset_s}", "Give it in seconds")
    fixes = read_track(path)
    during = [fix for fix in fixes if span_s[0] <= fix.time_s + offset_s <= span_s[1]]
    if not during:
        raise InputError(
            f"the track runs from {moment(fixes[0].time_s + offset_s)} to {moment(fixes[-1].time_s + offset_s)}, "
            f"and the run from {moment(span_s[0])} to {moment(span_s[1])}",
            "Check that it is the right track; if a clock is wrong, give the difference with --offset",
            path=path,
        )
    stated_m = float(np.quantile([fix.error_m for fix in during], 0.9, method="higher"))
    error_m = stated_m if error_m is None else error_m
    if error_m > FARTHEST_STAY * sense_m:
        raise InputError(
            f"an error of {metres(error_m)} is too coarse for cameras that see {metres(sense_m)}",
            "Find the stops by tape with `fieldnet survey walk`, or state a better receiver's error with --error",
            path=path,
        )
    kept = [fix for fix in during if fix.error_m <= stated_m]
    if len(kept) > MAX_FIXES:
        raise InputError(f"{len(kept):,} points are over the limit of {MAX_FIXES:,}", "Split the track", path=path)
    x, y = (np.round(values, 2) for values in site.georef.to_xy([f.lon for f in kept], [f.lat for f in kept]))
    if not shapely.intersects_xy(site.region, x, y).any():
        raise InputError("the track never enters the site", "Check that it is the right track", path=path)
    rows = [(fix.time_s + offset_s, east, north) for fix, east, north in zip(kept, x.tolist(), y.tolist(), strict=True)]
    return parse(Track, {"marker": marker, "fixes": rows, "error_m": error_m}, path)
