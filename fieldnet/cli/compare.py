"""`fieldnet compare`: what changed between two runs."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fieldnet.cli.output import JsonFlag, progress, result
from planner.support.columns import table

if TYPE_CHECKING:
    from validation.render.compare import Comparison

app = typer.Typer()
MOST_CHANGES = 20


@app.command()
def compare(
    before: Annotated[Path, typer.Argument(help="A run, or its report.json.")],
    after: Annotated[Path, typer.Argument(help="A later run, or its report.json.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Also write an HTML page with both maps.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Show what changed between two runs, as after a repair."""
    from planner.errors import InputError
    from planner.support.files import write_atomic
    from validation.render import compare as comparing
    from validation.validate import current_report

    if output and output.suffix.lower() not in (".html", ".htm"):
        raise InputError("the comparison is an HTML page", "Give it a name that ends in .html", path=output)
    reports = current_report(before), current_report(after)
    comparison = comparing.compare(*reports)
    if output:
        write_atomic(output, comparing.comparison_html(*reports))
        progress(f"Wrote {output}")
    result(comparison.model_dump(mode="json"), _text(comparison), as_json)


def _text(comparison: Comparison) -> str:
    from validation.render.compare import changes_table

    lines = [f"Verdict: {comparison.before} -> {comparison.after}{' (simulated)' * comparison.simulated}"]
    lines += [f"Caution: {caution}" for caution in comparison.cautions]
    lines += [f"No longer found: {title}" for title in comparison.findings_gone]
    lines += [f"Newly found: {title}" for title in comparison.findings_new]
    figures = [
        (each.name, each.basis, each.before, each.after) for each in comparison.figures if each.before != each.after
    ]
    lines += ["", table(("Figure", "Basis", "Before", "After"), figures) if figures else "No figure changed."]
    changes = changes_table(comparison)
    if changes.rows:
        lines += [
            "",
            table([each.title for each in changes.columns], [row.cells for row in changes.rows[:MOST_CHANGES]]),
        ]
    if len(changes.rows) > MOST_CHANGES:
        lines.append(f"and {len(changes.rows) - MOST_CHANGES:,} more: see --json or --output.")
    return "\n".join(lines)
