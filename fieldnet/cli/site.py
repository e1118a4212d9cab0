"""The `site` group: look at a map, or fetch one."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fieldnet.cli.output import JsonFlag, progress, result
from fieldnet.cli.reading import SiteArgument, with_reading_flags
from planner.errors import InputError
from planner.support.quantities import numbers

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
    output: Annotated[Path | None, typer.Option("--output", "-o", help="The picture. Default: NAME.site.png.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Draw what was understood of a map. Says what was mended or assumed."""
    from planner.export.picture import describe_site, draw_site
    from planner.mission import load_site
    from planner.support.files import check_distinct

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


@group.command()
def fetch(
    output: Annotated[Path, typer.Option("--output", "-o", help="The site to write.")] = Path("site.geojson"),
    bbox: Annotated[str | None, typer.Option(metavar="W,S,E,N", help="A box, in degrees.")] = None,
    lat: Annotated[float | None, typer.Option(metavar="DEG", help="The latitude of a circle's centre.")] = None,
    lon: Annotated[float | None, typer.Option(metavar="DEG", help="Its longitude.")] = None,
    radius: Annotated[float | None, typer.Option(metavar="M", help="Its radius.")] = None,
    endpoint: Annotated[str | None, typer.Option(metavar="URL", help="Another server than overpass-api.de.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the output if it exists.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Download an area from OpenStreetMap. Takes its buildings, walls and water, and needs the internet."""
    from fieldnet import overpass

    if bbox is not None and (lat, lon, radius) == (None, None, None):
        region = overpass.box_region(*numbers(bbox, "--bbox", "WEST,SOUTH,EAST,NORTH"))
    elif bbox is None and lat is not None and lon is not None and radius is not None:
        region = overpass.circle_region(lon, lat, radius)
    else:
        raise InputError("the area is not clear", "Give either --bbox, or --lat, --lon and --radius")
    if output.suffix.lower() not in (".geojson", ".json"):
        raise InputError("the site is written as GeoJSON", "Give a name that ends in .geojson", path=output)
    if output.exists() and not force:
        raise InputError("the file exists", "Choose another name, or give --force", path=output)
    progress("Asking the Overpass server...")
    found = overpass.fetch_site(region, output, endpoint or overpass.PUBLIC_ENDPOINT, progress)
    water = sum(feature.role == "water" for feature in found.features)
    obstacles = len(found.features) - water
    notes = [*found.notes, *([] if obstacles else ["OpenStreetMap has no building there: check the coordinates."])]
    text = f"Wrote {output}. Buildings and walls: {obstacles:,}. Bodies of water: {water:,}."
    data = {"site": str(output), "obstacles": obstacles, "water": water, "notes": notes}
    result(data, "\n".join([text, *notes, "Look at it with `fieldnet site show`."]), as_json)
