"""The study's pictures: the heat maps of the paper's Figure 5, node counts, and the ablations of Figure 7c and 7d."""

from __future__ import annotations

import io
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from planner.study.cases import ABLATIONS, BETAS, EXTENTS, METHODS, Run
from planner.study.summary import Samples, Setting, by_setting, half_width, mean, verdict
from planner.support.files import write_atomic

_VERDICTS = {
    "smc": ("#6aa6d8", "SMC better"),
    "smc slightly": ("#cfe3f4", "SMC slightly better"),
    "milp slightly": ("#fde0c0", "MILP slightly better"),
    "milp": ("#f5a04c", "MILP better"),
}
_ONE_METHOD, _NO_PLAN = "#ffffff", "#e6e6e6"
_EXCESS = Normalize(1, 2.2, clip=True)
_SHADES = LinearSegmentedColormap.from_list("excess", ["#ffffdd", "#fec965", "#f2643c"])
_BARS = {"smc": ("#2f6fad", "SMC"), "smc-ncr": ("#f5a04c", "SMC-NCR"), "smc-conn": ("#5ab48c", "SMC-Conn")}

Square = tuple[Any, str]  # Its colour and text.


def draw_study(runs: Sequence[Run], folder: Path) -> list[Path]:
    """Draw what there are runs for, and return the files."""
    settings = by_setting(runs)
    figures = {}
    for size in sorted({setting.size for setting in settings if setting.gamma is not None}):
        mine = {key: samples for key, samples in settings.items() if key.size == size and key.gamma is not None}
        figures[f"redundancy-{size}.png"] = _redundancy_maps(mine, size)
        figures[f"nodes-{size}.png"] = _node_maps(mine, size)
    if ablations := {key: samples for key, samples in settings.items() if key.subarea_cells}:
        figures["ablations.png"] = _ablation_bars(ablations)
    for name, figure in figures.items():
        picture = io.BytesIO()
        figure.savefig(picture, format="png", dpi=110)
        write_atomic(folder / name, picture.getvalue())
    return [folder / name for name in figures]


def _heat_map(axes: Axes, settings: dict[Setting, Samples], beta: float, square: Callable[[Samples], Square]) -> None:
    gammas = sorted({setting.gamma or 0 for setting in settings})
    found = {(setting.extent, setting.gamma): samples for setting, samples in settings.items() if setting.beta == beta}
    for row, extent in enumerate(EXTENTS):
        for column, gamma in enumerate(gammas):
            colour, text = square(found[extent, gamma]) if (extent, gamma) in found else (_NO_PLAN, "")
            axes.add_patch(Rectangle((column - 0.5, row - 0.5), 1, 1, facecolor=colour, edgecolor="#888", lw=0.5))
            axes.text(column, row, text, ha="center", va="center", fontsize=9)
    axes.set(xlim=(-0.5, len(gammas) - 0.5), ylim=(-0.5, len(EXTENTS) - 0.5))
    axes.set_xticks(range(len(gammas)), [str(gamma) for gamma in gammas])
    axes.set_yticks(range(len(EXTENTS)), [f"{extent:.0%}" for extent in EXTENTS])


def _redundancy_square(figure: str, samples: Samples) -> Square:
    text = "\n".join(f"{mean(samples[method], figure):.2f}" if method in samples else "–" for method in METHODS)
    if "smc" not in samples or "milp" not in samples:
        return _ONE_METHOD, text
    smc, milp = ([getattr(plan, figure) for plan in samples[method]] for method in ("smc", "milp"))
    return _VERDICTS[verdict(smc, milp)][0], text


def _redundancy_maps(settings: dict[Setting, Samples], size: int) -> Figure:
    betas = [beta for beta in BETAS if any(setting.beta == beta for setting in settings)]
    figure = Figure((max(8.5, 4.4 * len(betas)), 8), layout="constrained")
    measures = {"cell_redundancy": "whole cells, relays counted", "redundancy": "true points, sensors only"}
    for row, (measure, name) in zip(figure.subplots(2, len(betas), squeeze=False), measures.items(), strict=True):
        for axes, beta in zip(row, betas, strict=True):
            _heat_map(axes, settings, beta, partial(_redundancy_square, measure))
            axes.set(title=f"β = {beta:g}: {name}", xlabel="dispersion γ")
        row[0].set_ylabel("obstacle extent")
    keys = [*_VERDICTS.values(), (_ONE_METHOD, "not both planned the whole site"), (_NO_PLAN, "no site, or no plan")]
    handles = [Patch(facecolor=colour, edgecolor="#888", label=label) for colour, label in keys]
    figure.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False)
    figure.suptitle(f"Coverage redundancy on {size} × {size} cells. In each square, from the top: SMC, MILP, search")
    return figure


def _nodes_square(method: str, samples: Samples) -> Square:
    if method not in samples:
        return _NO_PLAN, ""
    nodes, fewest = mean(samples[method], "nodes"), min(mean(plans, "nodes") for plans in samples.values())
    return _SHADES(_EXCESS(nodes / fewest)), f"{nodes:.0f}"


def _node_maps(settings: dict[Setting, Samples], size: int) -> Figure:
    methods = [method for method in METHODS if any(method in samples for samples in settings.values())]
    betas = [beta for beta in BETAS if any(setting.beta == beta for setting in settings)]
    figure = Figure((max(8.5, 4.4 * len(betas)), 1 + 2.6 * len(methods)), layout="constrained")
    panels = figure.subplots(len(methods), len(betas), squeeze=False)
    for row, method in zip(panels, methods, strict=True):
        for axes, beta in zip(row, betas, strict=True):
            _heat_map(axes, settings, beta, partial(_nodes_square, method))
            axes.set(title=f"{method}, β = {beta:g}", xlabel="dispersion γ")
        row[0].set_ylabel("obstacle extent")
    figure.colorbar(ScalarMappable(_EXCESS, _SHADES), ax=panels, extend="max", label="times the best method's nodes")
    figure.suptitle(f"Nodes on {size} × {size} cells. Grey: no site, or no plan for the whole of it")
    return figure


def _ablation_bars(settings: dict[Setting, Samples]) -> Figure:
    columns = sorted({(setting.size, setting.subarea_cells or 0) for setting in settings})
    figure = Figure((2 + 4.5 * len(columns), 7), layout="constrained")
    panels = figure.subplots(2, len(columns), squeeze=False, sharey="row")
    measures = {"cell_redundancy": "redundancy (whole cells)", "cpu_s": "CPU seconds"}
    for row, (measure, label) in zip(panels, measures.items(), strict=True):
        for axes, (size, side) in zip(row, columns, strict=True):
            for place, extent in enumerate(EXTENTS):
                _bar_group(axes, place, settings.get(Setting(size, 1, extent, None, side), {}), measure)
            axes.set_xticks(range(len(EXTENTS)), [f"{extent:.0%}" for extent in EXTENTS])
            axes.set(title=f"{size} × {size} cells, sub-areas of {side}", xlabel="obstacle extent")
            axes.margins(y=0.1)
        row[0].set_ylabel(label)
    handles = [Patch(color=colour, label=label) for colour, label in _BARS.values()]
    figure.legend(handles=handles, loc="outside lower center", ncols=len(handles), frameon=False)
    figure.suptitle("SMC without coverage repair (NCR), and with connected sub-areas (Conn), at β = 1")
    return figure


def _bar_group(axes: Axes, place: int, samples: Samples, measure: str) -> None:
    for shift, variant in enumerate(ABLATIONS, -1):
        if plans := samples.get(variant):
            spread = half_width([getattr(plan, measure) for plan in plans]) or None
            bar = axes.bar(place + 0.29 * shift, mean(plans, measure), 0.27, yerr=spread, color=_BARS[variant][0])
            axes.bar_label(bar, fmt="%.2f" if measure == "cell_redundancy" else "%.1f", fontsize=8)
