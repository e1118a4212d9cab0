"""`site info` and `site generate`: sites in the terms of the paper's raster."""

from __future__ import annotations

import re
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fieldnet.cli.output import JsonFlag, SeedOption, progress, result
from fieldnet.cli.reading import SiteArgument, with_reading_flags
from fieldnet.cli.site import group
from planner.errors import InputError

if TYPE_CHECKING:
    from planner.paper.info import SiteInfo
    from planner.readers import ReadOptions


@group.command()
@with_reading_flags
def info(
    source: SiteArgument,
    reading: ReadOptions,
    sense: Annotated[float | None, typer.Option(metavar="M", help="The sensing radius, for β.")] = None,
    radio: Annotated[float | None, typer.Option(metavar="M", help="The radio radius, for β.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Describe a site in the paper's terms. Prints its obstacle extent, γ, β, open cells and method."""
    from planner.paper.info import read_site_info

    found, notes = read_site_info(source, reading, sense, radio)
    for note in notes:
        progress(note)
    result(asdict(found), _describe(found), as_json)


@group.command()
def generate(
    output: Annotated[Path, typer.Option("--output", "-o", help="The .map file to write.")],
    size: Annotated[str, typer.Option(metavar="N|WxH", help="Cells along each side.")] = "20",
    extent: Annotated[float, typer.Option(metavar="SHARE", help="Of the cells, those that are obstacles.")] = 0.15,
    gamma: Annotated[
        float | None, typer.Option(help="Mean obstacle neighbours of an obstacle, 0 to 8. Default: as they fall.")
    ] = None,
    seed: SeedOption = 0,
    as_json: JsonFlag = False,
) -> None:
    """Write a random cell map. It has a given size, obstacle extent and dispersion γ."""
    from planner.paper.info import site_info
    from planner.study.generate import generate_cells, site_of, write_map

    if not (sides := re.fullmatch(r"\s*(\d{1,9})(?:\s*[xX×]\s*(\d{1,9}))?\s*", size)):
        raise InputError(f"--size '{size}' is not a number of cells", "Give 50, or 60x40")
    if output.suffix.lower() != ".map":
        raise InputError("a generated site is a cell map", "End the name with .map", path=output)
    cells = generate_cells(int(sides[1]), int(sides[2] or sides[1]), extent, gamma, seed)
    write_map(cells, output)
    found = site_info(site_of(cells, output.stem))
    result(asdict(found) | {"file": str(output)}, f"{_describe(found)}\nWrote {output}", as_json)


def _describe(found: SiteInfo) -> str:
    if found.beta is None:
        beta = "unknown without --sense and --radio"
        method = f"{found.method_if_beta_over_1} if β > 1, {found.method_if_beta_up_to_1} if β ≤ 1"
        if found.method_if_beta_over_1 == found.method_if_beta_up_to_1:
            method = f"{found.method_if_beta_over_1} at any β"
    else:
        beta, method = f"{found.beta:.3g} (radio over sensing radius)", str(found.method)
    lines = {
        "open cells": f"{found.open_cells:,}" + " (the MILP needs sub-areas)" * found.milp_needs_hierarchy,
        "extent": f"{found.extent:.1%} of the cells hold an obstacle",
        "γ": f"{found.gamma:.2f} occupied neighbours to an occupied cell",
        "β": beta,
        "left out": f"{found.left_out_share:.1%} of the open ground lies in no open cell",
        "method": f"{method} (the choice of --method paper)",
    }
    title = f"{found.name}: {found.columns} × {found.rows} cells of {found.cell_m:g} m"
    return "\n".join([title, *(f"  {name:<11}{text}" for name, text in lines.items())])
