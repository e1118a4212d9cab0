"""The `site` group: look at a map, or fetch one."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fieldnet.cli.output import JsonFlag, result
from fieldnet.cli.reading import SiteArgument, with_reading_flags

if TYPE_CHECKING:
    from planner.readers import ReadOptions

app = typer.Typer()
group = typer.Typer(no_args_is_help=True, help="Look at, fetch or generate the map of a site.")
app.add_typer(group, name="site")


@group.command()
@with_reading_flags
def show(
    source: SiteArgument,
    reading: ReadOptions,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="The picture [default: NAME.site.png].")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Draw what was understood of a map, and say what was mended or assumed."""
    from planner.files import check_distinct
    from planner.mission import load_site
    from planner.picture import describe_site, draw_site

    found = load_site(source, reading)
    site = found.site
    output = output or Path(f"{site.name}.site.png")
    check_distinct(output, *found.files)
    draw_site(site, output, found.standing, found.base)
    west, south, east, north = site.region.bounds
    data = {
        "name": site.name,
        "width_m": east - west,
        "height_m": north - south,
        "ground_m2": site.ground.area,
        "centre": site.georef and {"lon": site.georef.lon, "lat": site.georef.lat},
        "zones": [{"kind": zone.kind, "name": zone.name, "k": zone.k} for zone in site.zones],
        "standing": [node.id for node in found.standing],
        "notes": site.notes,
        "picture": str(output),
    }
    result(data, "\n".join([f"{site.name}: {describe_site(site)}", *site.notes, f"Picture: {output}"]), as_json)
