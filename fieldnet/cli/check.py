"""`fieldnet check`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from fieldnet.cli.output import JsonFlag, progress, result
from fieldnet.cli.reading import with_reading_flags
from fieldnet.cli.request import with_request_flags
from planner.errors import InputError
from planner.support.words import count

if TYPE_CHECKING:
    from planner.check import Check
    from planner.readers import ReadOptions

app = typer.Typer()


@app.command()
@with_request_flags
@with_reading_flags
def check(
    *,
    layout: Annotated[
        Path,
        typer.Argument(metavar="LAYOUT", help="A plan.json, or nodes as CSV, xlsx, GeoJSON, KML or GPX."),
    ],
    site: Annotated[Path | None, typer.Option(help="The plan, mission or map to judge it against.")] = None,
    request: dict[str, Any],
    reading: ReadOptions,
    positions: Annotated[
        Literal["xy", "lonlat"] | None, typer.Option(help="Which to believe where the file has both.")
    ] = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="Save a layout that holds as a plan.")] = None,
    picture: Annotated[Path | None, typer.Option(help="Draw the layout and its gaps as a PNG.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Judge a layout of your own, from the map alone. Exits with 1 if it falls short."""
    from planner.export.picture import draw_plan
    from planner.review import review_layout
    from planner.support.files import check_distinct, check_plan_output

    review = review_layout(layout, site, request, reading, positions)
    for note in review.notes:
        progress(note)
    if output and review.is_ambiguous:
        raise InputError("it is not clear which positions to save", "Give --positions xy or --positions lonlat")
    for path in filter(None, (output, picture)):
        check_distinct(path, layout, *review.files)
    if output:
        check_plan_output(output)
    found = review.check
    saved = output if found.ok else None
    if picture or saved:
        plan = review.as_plan()
        if picture:
            draw_plan(plan, picture, found.uncovered)
        if saved:
            plan.save(saved)
    lines = _lines(found) + [f"Wrote {path}" for path in (saved, picture) if path]
    lines += [f"Did not write {output}."] if output and not saved else []
    result(_data(found) | {"notes": review.notes, "plan": saved and str(saved)}, "\n".join(lines), as_json)
    raise typer.Exit(0 if found.ok else 1)


def _data(found: Check) -> dict[str, Any]:
    return {
        "ok": found.ok,
        "problems": found.problems,
        "nodes": len(found.nodes),
        "covered_share": found.covered_share,
        "coverage": None if found.requirements.budget else found.requirements.coverage,
        "components": len(found.components),
        "misplaced": found.misplaced,
    }


def _lines(found: Check) -> list[str]:
    from planner.export.picture import percent_down

    request = found.requirements
    asked = f"a budget of {count(request.budget, 'node')}" if request.budget else f"{100 * request.coverage:g} %"
    covered = f"{percent_down(found.covered_share)} with k = {request.primary.k}"
    return [
        "The layout holds, as far as the map can tell." if found.ok else "The layout falls short:",
        *(f"  - {problem}" for problem in found.problems),
        f"Nodes: {len(found.nodes)}. Covered: {covered} (asked: {asked}). Networks: {len(found.components)}.",
    ]
