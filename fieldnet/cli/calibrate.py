"""`fieldnet calibrate radio` and `fieldnet calibrate camera`."""

from __future__ import annotations

import re
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fieldnet.cli.output import JsonFlag, progress, result
from planner.errors import InputError

if TYPE_CHECKING:
    from validation.calibrate.optics import LensEstimate
    from validation.calibrate.result import Calibration
    from validation.calibrate.table import TableOptions

NO_RADIUS = 3

app = typer.Typer()
group = typer.Typer(no_args_is_help=True, help="Work out safe radii from a table, a walk or any run.")
app.add_typer(group, name="calibrate")


class Environment(StrEnum):
    indoor = "indoor"
    outdoor = "outdoor"


_SOURCE = "A CSV, TSV or xlsx table, or a run."
Delivery = Annotated[
    float, typer.Option(metavar="SHARE", help="The share of packets that the weaker direction must deliver.")
]
Detection = Annotated[float, typer.Option(metavar="SHARE", help="The share of frames that must show the target.")]
MissionOption = Annotated[Path | None, typer.Option(metavar="FILE", help="Write the radius into this mission.toml.")]
Where = Annotated[Environment | None, typer.Option(help="Where it was measured. A mission keeps the two apart.")]
Picture = Annotated[
    Path | None, typer.Option("--picture", "-o", "--output", metavar="FILE", help="The picture: PNG, SVG or PDF.")
]
NoPicture = Annotated[bool, typer.Option("--no-picture", help="Draw nothing.")]
Column = Annotated[list[str] | None, typer.Option(metavar="NAME=HEADING", help="A table's own heading. Repeatable.")]
Filter = Annotated[list[str] | None, typer.Option("--filter", metavar="HEADING=VALUE", help="Keep only such rows.")]
Unit = Annotated[
    str | None, typer.Option("--units", metavar="m|cm|ft", help="Of the distances, if the heading has none.")
]
Sheet = Annotated[str | None, typer.Option(metavar="NAME", help="The sheet of a workbook.")]
Decimal = Annotated[str | None, typer.Option(metavar=".|,", help="The decimal mark, where the table leaves a doubt.")]


@group.command()
def radio(
    source: Annotated[Path, typer.Argument(metavar="FILE_OR_RUN", help=_SOURCE)],
    delivery: Delivery = 0.9,
    mission: MissionOption = None,
    environment: Where = None,
    picture: Picture = None,
    no_picture: NoPicture = False,
    column: Column = None,
    filters: Filter = None,
    units: Unit = None,
    unheard: Annotated[
        float | None, typer.Option(metavar="DBM", help="The RSSI that stands for a lost packet.")
    ] = None,
    sheet: Sheet = None,
    decimal: Decimal = None,
    as_json: JsonFlag = False,
) -> None:
    """Find the safe radio radius, the path loss and the loss per wall. Exits with 3 if the data support no radius."""
    from validation.calibrate.radio import calibrate_radio
    from validation.calibrate.sources import load_profile

    options = _table_options(column, filters, units, sheet, decimal, unheard)
    found = calibrate_radio(
        load_profile(source, "radio", options, environment=environment and environment.value), delivery
    )
    deliver(found, None if no_picture else picture or picture_for(source, "radio"), mission, environment, as_json)


@group.command()
def camera(
    source: Annotated[Path | None, typer.Argument(metavar="[FILE_OR_RUN]", help=_SOURCE)] = None,
    detection: Detection = 0.9,
    target: Annotated[
        float | None,
        typer.Option("--target-size", "--target", metavar="M", help="The size of target that the radius is for."),
    ] = None,
    side: Annotated[float | None, typer.Option(metavar="M", help="The side of the marker that was measured.")] = None,
    resolution: Annotated[str | None, typer.Option(metavar="WxH", help="With no data: the frame (1640x1232).")] = None,
    lens: Annotated[str | None, typer.Option(metavar="fisheye|mirror|pinhole", help="With no data (fisheye).")] = None,
    fov: Annotated[float | None, typer.Option(metavar="DEG", help="With no data (210, or 62 for a pinhole).")] = None,
    task: Annotated[
        str | None, typer.Option(metavar="LEVEL", help="With no data: of IEC 62676-4, such as detect.")
    ] = None,
    mission: MissionOption = None,
    environment: Where = None,
    picture: Picture = None,
    no_picture: NoPicture = False,
    column: Column = None,
    filters: Filter = None,
    units: Unit = None,
    sheet: Sheet = None,
    decimal: Decimal = None,
    as_json: JsonFlag = False,
) -> None:
    """Find the safe sensing radius. With no FILE_OR_RUN, an estimate from the lens and resolution."""
    if source is None:
        estimate = _estimate(
            resolution, lens, fov, next((size for size in (target, side) if size is not None), 0.2), task
        )
        deliver(estimate, None if no_picture else picture, mission, environment, as_json)
        return
    if any(flag is not None for flag in (resolution, lens, fov, task)):
        raise InputError("--resolution, --lens, --fov and --task are for an estimate", "Leave out them or the data")
    from validation.calibrate.camera import calibrate_camera
    from validation.calibrate.sources import load_profile

    options = _table_options(column, filters, units, sheet, decimal)
    profile = load_profile(source, "camera", options, environment=environment and environment.value, marker_m=side)
    found = calibrate_camera(profile, detection, target)
    deliver(found, None if no_picture else picture or picture_for(source, "camera"), mission, environment, as_json)


def picture_for(source: Path, kind: str) -> Path:
    """In a run's folder; for a table, in the current one."""
    return source / f"{kind}-range.png" if source.is_dir() else Path(f"{source.stem}-{kind}-range.png")


def deliver(
    found: Calibration | LensEstimate,
    picture: Path | None,
    mission: Path | None,
    environment: Environment | None,
    as_json: bool,
) -> None:
    """Print the result first, so that it is not lost if a file cannot be written."""
    result(found.to_json(), found.text(), as_json)
    if picture:
        from validation.calibrate.picture import draw_calibration

        draw_calibration(found, picture)
        progress(f"Drew {picture}")
    if found.radius_m is None:
        if mission:
            progress(f"{mission} is unchanged.")
        raise typer.Exit(NO_RADIUS)
    if mission:
        from validation.calibrate.mission import write_radius

        progress("\n".join(write_radius(mission, found, environment and environment.value)))


def _table_options(
    columns: list[str] | None,
    filters: list[str] | None,
    unit: str | None,
    sheet: str | None,
    decimal: str | None,
    unheard_dbm: float | None = None,
) -> TableOptions:
    from validation.calibrate.table import TableOptions

    def pairs(texts: list[str] | None, flag: str, form: str) -> dict[str, str]:
        parts = [tuple(part.strip() for part in text.split("=", 1)) for text in texts or ()]
        if any(len(part) < 2 or not part[0] for part in parts) or len({part[0] for part in parts}) < len(parts):
            raise InputError(f"{flag} takes {form}", f"Give it once for each {form.partition('=')[0].lower()}")
        return {part[0]: part[1] for part in parts}

    named = {
        re.sub("_(m|dbm|deg)$", "", name.lower()): to for name, to in pairs(columns, "--column", "NAME=HEADING").items()
    }
    return TableOptions(
        named, pairs(filters, "--filter", "HEADING=VALUE"), unit and unit.lower(), unheard_dbm, sheet, decimal
    )


def _estimate(
    resolution: str | None, lens: str | None, fov: float | None, target_m: float, task: str | None
) -> LensEstimate:
    from agent.config import CameraConfig
    from agent.errors import Malformed
    from agent.records import build
    from validation.calibrate.optics import estimate_from_lens

    settings: dict[str, object] = {"lens": lens or "fisheye", "fov_deg": fov}
    if resolution is not None:
        if not (size := re.fullmatch(r"(\d{1,6}) *[xX×] *(\d{1,6})", resolution.strip())):
            raise InputError(f"--resolution is '{resolution:.40}'", "Give width and height, such as 1640x1232")
        settings |= {"width_px": int(size[1]), "height_px": int(size[2])}
    try:
        return estimate_from_lens(build(CameraConfig, settings, "camera"), target_m, task or "marker")
    except Malformed as error:
        raise InputError(str(error)) from error
