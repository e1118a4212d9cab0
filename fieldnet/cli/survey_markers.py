"""`fieldnet survey markers`."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Annotated

import typer

from fieldnet.cli.output import JsonFlag, result
from fieldnet.cli.survey import MarkerOption, group
from planner.errors import InputError


@group.command()
def markers(
    source: Annotated[Path, typer.Argument(metavar="RUN_OR_PLAN", help="A run, or for the carried marker a plan.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The PDF. Default: markers.pdf in the run, or here.")
    ] = None,
    side: Annotated[
        float | None, typer.Option(metavar="M", help="The black square's width. Default: sized for the plan.")
    ] = None,
    resolution: Annotated[
        str, typer.Option(metavar="WxH", help="The 210° fisheye frames that it is sized for.")
    ] = "1640x1232",
    paper: Annotated[str, typer.Option(help="a4, letter, a3, tabloid, a2, a1 or a0.")] = "a4",
    pattern: Annotated[bool, typer.Option("--pattern", help="Draw it with measures, to paint it.")] = False,
    each: Annotated[bool, typer.Option("--each", help="One for each stop that is left, to lay out at once.")] = False,
    only: Annotated[list[str] | None, typer.Option(metavar="ID", help="This stop's own marker. Repeatable.")] = None,
    marker: MarkerOption = 0,
    dictionary: Annotated[str, typer.Option(help="The family that the cameras look for.")] = "4X4_250",
    as_json: JsonFlag = False,
) -> None:
    """Print markers at true size. Folded, they show from all sides."""
    from agent.config import CameraConfig
    from fieldnet.survey.printing import make_marker, own_markers, side_for_m, write_markers
    from fieldnet.survey.session import Surveyor
    from planner.plan import load_plan
    from validation.log.cues import LONGEST_MARKER_RANGE_M
    from validation.words import count, metres

    surveyor = Surveyor(source) if source.is_dir() else None
    sense_m = (surveyor.live.plan if surveyor else load_plan(source)).requirements.primary.sense_m
    if not (each or only):
        wanted = [make_marker(dictionary, marker)]
    elif surveyor:
        wanted = own_markers(dictionary, [surveyor.step(name) for name in only] if only else surveyor.to_do())
    else:
        raise InputError(
            "a plan has no stops yet", "Run `fieldnet survey start RUN --plan PLAN`, and name RUN", path=source
        )
    if not (pixels := re.fullmatch(r"([1-9]\d{2,3})[x×,]([1-9]\d{2,3})", resolution.strip().lower())):
        raise InputError(f"--resolution {resolution:.40} is not a frame size", "Write it as 2592x1944")
    needed_m = side_for_m(sense_m, CameraConfig(width_px=int(pixels[1]), height_px=int(pixels[2])))
    side_m, output = needed_m if side is None else side, output or (source if surveyor else Path()) / "markers.pdf"
    try:
        pages = write_markers(output, wanted, side_m, None if pattern else paper.strip().lower())
    except InputError as error:
        if side is None and sense_m > LONGEST_MARKER_RANGE_M and "--pattern" in error.next_step:
            advice = (
                "At this radius, carry the drum instead: it needs no printing, and `fieldnet survey start` describes "
                f"it. If you do want a marker, {error.next_step[0].lower()}{error.next_step[1:]}"
            )
            raise InputError(error.cause, advice) from error
        raise
    range_m = sense_m * side_m / needed_m
    data = {"file": str(output), "markers": [each.id for each in wanted], "side_m": side_m, "pages": pages}
    lines = [
        f"Wrote {output}: {count(len(wanted), 'marker')}, {100 * side_m:.1f} cm wide, on {count(pages, 'page')}.",
        f"Predicted range at {pixels[0]}: {metres(range_m)}. The plan's sensing radius is {metres(sense_m)}.",
    ]
    if side_m < needed_m:
        lines.append("Cameras that work may miss so small a marker, and the survey would then fail.")
    result(data | {"predicted_range_m": range_m}, "\n".join(lines), as_json)
