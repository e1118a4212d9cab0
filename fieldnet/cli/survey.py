"""The `survey` group: pick the checkpoints, print the markers, and record each stop."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from fieldnet.cli.output import JsonFlag, progress, result
from fieldnet.cli.usage import HELP_FLAGS, Group
from planner.errors import InputError
from planner.support.columns import table
from planner.support.quantities import numbers

if TYPE_CHECKING:
    from fieldnet.survey.session import Surveyor
    from planner.plan import Plan


class _WalkByDefault(Group):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """`fieldnet survey RUN` means `fieldnet survey walk RUN`."""
        named = not args or args[0] in self.commands or args[0] in HELP_FLAGS
        return super().parse_args(ctx, args if named else ["walk", *args])


app = typer.Typer()
group = typer.Typer(
    cls=_WalkByDefault,
    no_args_is_help=True,
    help="Test the coverage with a marker or the drum.\n\n"
    "`fieldnet survey RUN` guides the walk while `fieldnet collect` runs.",
)
app.add_typer(group, name="survey")

RunArgument = Annotated[Path, typer.Argument(help="The run's folder.")]
MarkerOption = Annotated[int, typer.Option(min=0, max=9999, help="The id of the carried marker.")]
PatienceOption = Annotated[
    float,
    typer.Option(min=1, max=3600, metavar="S", help="How long a marker stands at each stop. The drum takes 30 s."),
]
RequireOption = Annotated[
    list[str] | None, typer.Option(metavar="NAME=X,Y", help="A place that must be covered, in site metres. Repeatable.")
]
RequireLonLatOption = Annotated[list[str] | None, typer.Option(metavar="NAME=LON,LAT", help="The same, in WGS84.")]


def _surveyor(run: Path, marker: int = 0) -> Surveyor:
    from fieldnet.survey.session import Surveyor

    return Surveyor(run, marker)


def _required(plan: Plan, in_metres: list[str] | None, in_degrees: list[str] | None) -> list[tuple[str, float, float]]:
    def named(text: str, flag: str, form: str) -> tuple[str, float, float]:
        name, _, place = text.rpartition("=")
        if not name.strip():
            raise InputError(f"{flag} {text:.60} has no name", f"Write it as NAME={form}")
        first, second = numbers(place, flag, form)
        return name.strip(), first, second

    places = [named(text, "--require", "X,Y") for text in in_metres or ()]
    for name, lon, lat in (named(text, "--require-lonlat", "LON,LAT") for text in in_degrees or ()):
        if plan.site.georef is None:
            raise InputError("this site has no longitude and latitude", "Use --require with site metres")
        places.append((name, *plan.site.georef.to_xy(lon, lat)))
    return places


def _report(surveyor: Surveyor, as_json: bool, *lines: str, files: list[Path] | None = None) -> None:
    """Every command of the group answers with how the survey stands."""
    from fieldnet.survey.guide import standing_text
    from fieldnet.survey.pausing import open_pause
    from fieldnet.survey.route import route_length_m

    live, route, step = surveyor.live, surveyor.route, surveyor.next_step()
    stops, coverage, standing = {stop.checkpoint.id: stop for stop in live.stops()}, live.coverage(), live.open_visits()
    data = {
        "simulated": live.evidence.simulated,
        "target": surveyor.target,
        "next": step and step.checkpoint.id,
        "walk_m": route_length_m(route),
        "standing": standing,
        "paused": open_pause(surveyor) is not None,
        "coverage": coverage.model_dump(exclude={"predicted_uncovered"}),
        "stops": [
            {"number": each.number, **each.checkpoint.model_dump(), "lonlat": each.lonlat}
            | stops[each.checkpoint.id].model_dump(include={"state", "reason", "seen_by"})
            for each in route
        ],
        "files": [str(path) for path in files or ()],
    }
    text = [*lines, *(f"Wrote {path}" for path in files or ())]
    text.append("Simulated run. " * live.evidence.simulated + standing_text(list(stops.values()), coverage))
    if data["paused"]:
        text.append("The survey is paused. Once the nodes are on again, run `fieldnet survey resume`.")
    if standing:
        text.append("Before you move a marker, end its visit with `fieldnet survey lift`.")
    elif step:
        text.append(f"Next: stop {step.number}, {step.checkpoint.id}. {step.landmarks}.")
    else:
        text.append(
            f"Next: `fieldnet {'survey add' if coverage.to_add or live.second_looks() else 'validate'}` on this run."
        )
    result(data, "\n".join(text), as_json)


@group.command()
def walk(run: RunArgument, marker: MarkerOption = 0, patience: PatienceOption = 30, as_json: JsonFlag = False) -> None:
    """Carry the marker or the drum from stop to stop, guided. Starts or resumes the survey.

    The answers are lines on standard input, so a script can give them.
    """
    import sys

    from fieldnet.survey.guide import Guide

    def ask(prompt: str) -> str:
        print(prompt, end="", file=sys.stderr, flush=True)
        return input()

    surveyor, files = _surveyor(run, marker), []
    if surveyor.live.survey is None:
        surveyor.start()
        files = surveyor.write_route()
        progress(f"Picked {len(surveyor.route)} checkpoints. The route is in {files[0]}.")
    try:
        Guide(surveyor, progress, patience).walk(ask)
    except KeyboardInterrupt:
        progress("\nStopped. The same command resumes the survey.")
    _report(surveyor, as_json)


@group.command()
def start(
    run: RunArgument,
    plan: Annotated[Path | None, typer.Option(help="Begin the run from this plan, to prepare before the trip.")] = None,
    acceptance: Annotated[
        float | None, typer.Option(metavar="SHARE", help="The share of ground that must be covered. Default: 0.95.")
    ] = None,
    confidence: Annotated[
        float | None, typer.Option(metavar="SHARE", help="How sure a verdict must be. Default: 0.95.")
    ] = None,
    misses: Annotated[
        int | None, typer.Option(help="In place of the sequential test, one round that allows this many misses.")
    ] = None,
    size: Annotated[
        int | None,
        typer.Option("--checkpoints", "--size", help="In its place, one round of exactly this many random stops."),
    ] = None,
    weak: Annotated[int | None, typer.Option(help="Also visit this many of the plan's weakest places.")] = None,
    seed: Annotated[
        int | None, typer.Option(min=0, max=2**32 - 1, help="Seed of the random stops. Default: the run's own.")
    ] = None,
    require: RequireOption = None,
    require_lonlat: RequireLonLatOption = None,
    as_json: JsonFlag = False,
    target: Annotated[
        Literal["marker", "drum"] | None,
        typer.Option(help="What you carry. Default: the drum where a marker would be over 1 m wide."),
    ] = None,
) -> None:
    """Fix the rule, pick the checkpoints, and write the route to print."""
    from fieldnet.survey.guide import DRUM
    from fieldnet.survey.route import route_length_m
    from fieldnet.survey.session import ensure_run
    from planner.plan import load_plan
    from validation.words import metres

    if plan:
        ensure_run(run, load_plan(plan))
    surveyor = _surveyor(run)
    rule: dict[str, Any] = {
        "acceptance": acceptance,
        "confidence": confidence,
        "misses": misses,
        "size": size,
        "seed": seed,
    }
    rule["target"] = target
    asked = rule | {"weak": weak, "required": _required(surveyor.live.plan, require, require_lonlat) or None}
    design = {name: value for name, value in asked.items() if value is not None}
    if design or surveyor.live.survey is None:
        surveyor.start(**design)
    lines = [f"The walk is {metres(route_length_m(surveyor.route))}.", *[DRUM] * (surveyor.target == "drum")]
    _report(surveyor, as_json, *lines, files=surveyor.write_route())


@group.command()
def status(run: RunArgument, as_json: JsonFlag = False) -> None:
    """List the stops in walking order, with their results."""
    from validation.render.words import listed

    surveyor, rows = _surveyor(run), []
    stops, standing = {stop.checkpoint.id: stop for stop in surveyor.live.stops()}, surveyor.live.open_visits()
    for step in surveyor.route:
        at, stop = step.checkpoint, stops[step.checkpoint.id]
        remark = f"marker {standing[at.id]} stands here" if at.id in standing else stop.reason
        seen = listed(stop.seen_by, 4) if stop.seen_by else ""
        rows.append((step.number, at.id, at.kind, step.coordinates, stop.state, seen, remark))
    _report(surveyor, as_json, table(("Stop", "Checkpoint", "Kind", "Place", "Result", "Seen by", "Remarks"), rows), "")


@group.command()
def add(
    run: RunArgument,
    more: Annotated[
        int | None, typer.Option(help="Random stops to add. Default: as many as a pass still needs.")
    ] = None,
    require: RequireOption = None,
    require_lonlat: RequireLonLatOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Add checkpoints. The statistics allow for it."""
    from validation.words import count

    surveyor = _surveyor(run)
    added = surveyor.add(more, _required(surveyor.live.plan, require, require_lonlat))
    _report(surveyor, as_json, f"Added {count(len(added), 'stop')}.", files=surveyor.write_route())


@group.command()
def place(
    run: RunArgument,
    checkpoints: Annotated[
        list[str] | None, typer.Argument(help="Default: the next stop, or with --each all that are left.")
    ] = None,
    each: Annotated[bool, typer.Option("--each", help="Each stop has its own marker, and all stand at once.")] = False,
    wait: Annotated[bool, typer.Option("--wait", help="Call the drum's cues, if any, and show the result.")] = False,
    marker: MarkerOption = 0,
    patience: PatienceOption = 30,
    as_json: JsonFlag = False,
) -> None:
    """Say that a marker now stands at a checkpoint. Placing it again redoes the stop."""
    from fieldnet.survey.guide import Guide
    from validation.render.words import listed

    surveyor = _surveyor(run, marker)
    names = checkpoints or [step.checkpoint.id for step in surveyor.to_do()][: None if each else 1]
    if not names:
        raise InputError("no stop is left", "Name one to redo it, or run `fieldnet survey add`")
    cautions = surveyor.cautions()  # Before the cues start, since it may take a while.
    if each:
        surveyor.lay_out(names, patience)
    elif len(names) == 1:
        surveyor.place(names[0], patience, cued=wait)
    else:
        raise InputError("one marker cannot stand at several stops", "Name one stop, or give --each")
    for caution in cautions:
        progress(caution)
    if surveyor.target == "drum" and not (wait or each):
        progress("Only a marker counts in this visit. For the drum's cues, place it again at once with --wait.")
    if wait:
        Guide(surveyor, progress, patience).observe(names)
    _report(surveyor, as_json, f"{'Visited' if wait else 'Placed at'} {listed(names)}.")


@group.command()
def lift(
    run: RunArgument,
    checkpoints: Annotated[list[str] | None, typer.Argument(help="Default: all at which a marker stands.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """End a visit, before the marker is moved."""
    from fieldnet.survey.guide import stop_text

    surveyor = _surveyor(run)
    names = checkpoints or list(surveyor.live.open_visits())
    surveyor.lift(names)
    lines = [stop_text(stop) for stop in surveyor.live.stops() if stop.checkpoint.id in names]
    _report(surveyor, as_json, *lines or ["No marker was standing."])


@group.command()
def skip(
    run: RunArgument,
    checkpoint: Annotated[str, typer.Argument(help="The checkpoint's id.")],
    reason: Annotated[str, typer.Option(help="Why; it goes into the report.")],
    as_json: JsonFlag = False,
) -> None:
    """Leave a stop out. A skipped random stop counts against a pass."""
    from fieldnet.survey.guide import stop_text

    surveyor = _surveyor(run)
    surveyor.skip(checkpoint, reason)
    _report(surveyor, as_json, stop_text(surveyor.live.stop(checkpoint)))


@group.command()
def track(
    run: RunArgument,
    gpx: Annotated[Path, typer.Argument(help="The track of a phone that went with the marker.")],
    marker: MarkerOption = 0,
    offset: Annotated[
        float, typer.Option(metavar="S", help="Seconds by which the collector's clock is ahead of the phone's.")
    ] = 0,
    error: Annotated[
        float | None, typer.Option(metavar="M", help="The radius that holds 95 % of the fixes. Default: 5 × HDOP.")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show the result, and record nothing.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Take the visits from a GPX track. Each stay at a checkpoint is one."""
    from fieldnet.survey.tracks import add_track
    from validation.words import count

    surveyor = _surveyor(run, marker)
    visited = add_track(surveyor, gpx, offset_s=offset, error_m=error, dry_run=dry_run)
    _report(surveyor, as_json, f"The track stays at {count(len(visited), 'stop')}.{' Nothing was recorded.' * dry_run}")


@group.command(context_settings={"ignore_unknown_options": True})  # So that X may be negative.
def tape(
    run: RunArgument,
    node: Annotated[str, typer.Argument(help="The node's id.")],
    place: Annotated[str, typer.Argument(metavar="X,Y", help="Where it stands, in site metres.")],
    error: Annotated[float, typer.Option(metavar="M", help="The measurement's error.")] = 0.1,
    as_json: JsonFlag = False,
) -> None:
    """Record where a node stands, as measured by tape."""
    import math

    from validation.words import metres

    surveyor, (x, y) = _surveyor(run), numbers(place, "the place", "X,Y")
    surveyor.tape(node, x, y, error)
    offset_m = next(math.dist((x, y), (each.x, each.y)) for each in surveyor.live.plan.nodes if each.id == node)
    data = {"node": node, "x": x, "y": y, "error_m": error, "offset_m": offset_m}
    result(data, f"{node} stands {metres(offset_m)} from its planned place.", as_json)
