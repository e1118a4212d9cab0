"""A calibration's picture: the spots, the fit, its band and the radius."""

from __future__ import annotations

import io
import textwrap
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, PercentFormatter

from planner.errors import InputError
from planner.support.files import write_atomic
from planner.support.words import count
from validation.calibrate.camera import SECTOR_DEG
from validation.calibrate.optics import PIXEL_DENSITIES, LensEstimate
from validation.calibrate.pathloss import PathLoss, has_level
from validation.calibrate.result import Calibration, percent
from validation.calibrate.spots import Spot, distances_m, shares, to_fit

BLUE, ORANGE, GREEN, RED, GREY = "#0072b2", "#e69f00", "#007a5a", "#d55e00", "#52606d"  # Safe for colour blindness.
FORMATS = ("png", "svg", "pdf")


def draw_calibration(result: Calibration | LensEstimate, path: Path) -> None:
    suffix = path.suffix.lower().removeprefix(".")
    if suffix not in FORMATS:
        raise InputError("pictures are PNG, SVG or PDF", "Give a name that ends in .png, .svg or .pdf", path=path)
    figure = _measured(result) if isinstance(result, Calibration) else _estimated(result)
    content = io.BytesIO()
    with warnings.catch_warnings(action="ignore"):  # A file's name may have letters that the font lacks.
        figure.savefig(content, format=suffix, dpi=110)
    write_atomic(path, content.getvalue())


def _page(title: str, remarks: Sequence[str], width: float) -> Figure:
    lines = [line for remark in remarks for line in textwrap.wrap(remark, int(13.5 * width))]
    figure = Figure(figsize=(width, 5.2 + 0.18 * len(lines)), layout="constrained")
    figure.suptitle(title, x=0.01, ha="left", fontsize=14, fontweight="bold", parse_math=False)
    figure.supxlabel("\n".join(lines), x=0.01, ha="left", fontsize=9, color=GREY, parse_math=False)
    return figure


def _measured(result: Calibration) -> Figure:
    spots, profile = to_fit(result.profile.spots), result.profile
    bearings = [spot for spot in spots if spot.bearing_deg is not None]
    panels = 2 if result.signal or bearings else 1
    shown = f", {len(spots)} of them drawn" if len(spots) < len(profile.spots) else ""
    about = f"{profile.source}: {count(len(profile.spots), 'spot')}{shown}" + f", {profile.environment}" * bool(
        profile.environment
    )
    figure = _page(result.headline, [f"{about}.", *(advice.message for advice in result.advice)], 4.5 + 4 * panels)
    _share_panel(figure.add_subplot(1, panels, 1), result, spots)
    if result.signal:
        _signal_panel(figure.add_subplot(1, 2, 2), result, result.signal, spots)
    elif bearings:
        _bearing_panel(figure.add_subplot(1, 2, 2, projection="polar"), result, bearings)
    return figure


def _dot_size(spots: Sequence[Spot]) -> int:
    return 24 if len(spots) < 150 else 8


def _dots(axes: Axes, spots: Sequence[Spot], heights: Any, label: str) -> None:
    walled, size = np.array([spot.walls > 0 for spot in spots], bool), _dot_size(spots)
    for chosen, colour, marker, name in ((~walled, BLUE, "o", label), (walled, ORANGE, "s", "behind a wall")):
        if chosen.any():
            x, y = distances_m(spots)[chosen], np.asarray(heights)[chosen]
            axes.scatter(x, y, size, colour, marker=marker, alpha=0.7, linewidths=0, label=name, zorder=3)


def _band(axes: Axes, distance_m: Any, band: Any, label: str) -> None:
    axes.plot(distance_m, band[1], color=BLUE, label=label)
    axes.fill_between(distance_m, band[0], band[2], color=BLUE, alpha=0.15, linewidth=0, label="confidence band")


def _finish(axes: Axes, radius_m: float | None, y_label: str, radius_label: str = "safe radius") -> None:
    if radius_m:
        axes.axvline(radius_m, color=GREEN, linewidth=2, label=f"{radius_label}, {radius_m:g} m")
    axes.set(xlabel="distance (m)", ylabel=y_label)
    axes.grid(alpha=0.25)
    axes.legend(fontsize=8, frameon=False, loc="lower left", bbox_to_anchor=(0, 1), ncols=3)


def _log_distances(axes: Axes) -> None:
    axes.set_xscale("log")
    axes.xaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), minor_formatter=NullFormatter())
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))


def _share_panel(axes: Axes, result: Calibration, spots: Sequence[Spot]) -> None:
    _dots(axes, spots, shares(spots), "a spot")
    if result.curves:
        distance_m = np.linspace(spots[0].distance_m, spots[-1].distance_m, 200)
        weak = any(sector.weak for sector in result.sectors)
        _band(axes, distance_m, result.curves.band(distance_m), "fit, weakest sector" if weak else "fit")
        if result.walls:
            axes.plot(distance_m, result.curves.band(distance_m, 1)[1], color=ORANGE, label="fit, one wall")
    axes.axhline(result.share, color=GREY, linestyle="--", linewidth=1, label=f"asked, {percent(result.share)}")
    axes.set(ylim=(-0.04, 1.04), xlim=(0, None))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    what = "packets delivered, weaker direction" if result.kind == "radio" else "frames that show the target"
    _finish(axes, result.radius_m, what)


def _signal_panel(axes: Axes, result: Calibration, signal: PathLoss, spots: Sequence[Spot]) -> None:
    heard, silent = [spot for spot in spots if has_level(spot)], [spot for spot in spots if not spot.hits]
    levels_dbm = np.array([spot.rssi_dbm for spot in heard], float)
    _dots(axes, heard, levels_dbm, "mean of the packets heard")
    distance_m = np.geomspace(spots[0].distance_m, spots[-1].distance_m, 200)
    _band(axes, distance_m, signal.band(distance_m), f"fit, exponent {np.median(signal.exponent):.2f}")
    floor_dbm = levels_dbm.min()
    if result.path_loss and (sensitivity_dbm := result.path_loss.sensitivity_dbm) is not None:
        axes.axhline(sensitivity_dbm, color=GREY, linestyle="--", linewidth=1, label="half are heard")
        floor_dbm = min(floor_dbm, sensitivity_dbm)
    if silent:
        heights = np.full(len(silent), floor_dbm - 3)
        axes.scatter(distances_m(silent), heights, 24, RED, marker="v", linewidths=0, label="unheard (censored)")
    _log_distances(axes)
    axes.set_ylim(floor_dbm - 8, levels_dbm.max() + 6)
    _finish(axes, result.radius_m, "RSSI (dBm)")


def _bearing_panel(axes: Any, result: Calibration, spots: Sequence[Spot]) -> None:
    axes.set(theta_zero_location="N", theta_direction=-1, rlabel_position=SECTOR_DEG / 2)
    angle, met = np.radians([spot.bearing_deg or 0 for spot in spots]), shares(spots) >= result.share
    for chosen, colour, marker, label in ((met, BLUE, "o", "seen"), (~met, RED, "x", "seen too seldom")):
        axes.scatter(
            angle[chosen], distances_m(spots)[chosen], _dot_size(spots), colour, marker=marker, label=label, zorder=3
        )
    for sector in result.sectors:
        if sector.weak:
            width, label = np.radians(SECTOR_DEG), f"weak around {sector.bearing_deg:g}°"
            axes.bar(
                np.radians(sector.bearing_deg), distances_m(spots).max(), width, color=RED, alpha=0.15, label=label
            )
    if result.radius_m:
        axes.plot(np.linspace(0, 2 * np.pi, 200), np.full(200, result.radius_m), color=GREEN, linewidth=2)
    axes.set_rmin(0)
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g} m"))
    axes.tick_params(labelsize=8)
    axes.set_xlabel("bearing from the camera's front")
    axes.legend(fontsize=8, frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1.06), ncols=3)


def _estimated(result: LensEstimate) -> Figure:
    title, lens, *_, advice = result.text().splitlines()
    figure = _page(title, [f"{lens} The levels are those of IEC 62676-4.", advice], 10)
    axes, ranges_m = figure.add_subplot(), result.ranges_m
    tasks = sorted(("marker", *PIXEL_DENSITIES["2014"], *PIXEL_DENSITIES["2025"]), key=ranges_m.__getitem__)
    names = [f"{result.target_m:g} m marker" if task == "marker" else task for task in tasks]
    colours = [GREEN if task == result.task else BLUE for task in tasks]
    bars = axes.barh(names, [ranges_m[task] for task in tasks], color=colours)
    axes.bar_label(bars, [f"{ranges_m[task]:g} m" for task in tasks], padding=3)
    axes.set_xlabel("farthest distance with enough pixels (m)")
    axes.margins(x=0.08)
    return figure
