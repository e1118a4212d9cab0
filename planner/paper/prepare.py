"""From a request to what the paper's methods work on, refusing by name what they cannot do."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from planner.check import SAFE_RADIUS
from planner.errors import InfeasibleError, InputError
from planner.paper import milp
from planner.paper.grid import Bools, Device, Grid
from planner.paper.hierarchy import Recipe
from planner.paper.raster import CHI, Raster, beta, default_cell_m, rasterise, table_5
from planner.paper.smc import cover
from planner.paper.steiner import reachable
from planner.paper.subproblem import Connect
from planner.request import Options, Requirements, SensorType
from planner.site import Site
from planner.support.words import count

MAX_SENSE_CELLS = 20
MAX_RADIO_CELLS = 60  # A longer radio is used to this distance only.
MAX_PAIRS = 40_000_000  # Of open cells within the sensing radius of each other.
MAX_JOINT_CELLS = 400
MAX_FLAT_CELLS = 5_000
_NAMED_CELLS = 5


@dataclass(frozen=True)
class Setup:
    """`grid` is the raster's, without the cells that are cut off."""

    method: Literal["milp", "smc"]
    raster: Raster
    grid: Grid
    devices: tuple[Device, ...]
    recipes: tuple[Recipe, ...]
    notes: tuple[str, ...]

    @property
    def anywhere(self) -> bool:
        return self.method == "milp"

    @property
    def relay_radio(self) -> float:
        return max(device.radio for device in self.devices)


def device_of(kind: SensorType, cell_m: float, anywhere: bool = False) -> Device:
    """Exact positions leave room for rounding on the way back to metres; the MILP's stand well inside their cells."""
    radio = kind.radio_m / cell_m * (1 + 1e-9 if anywhere else 1 - 1e-7)
    return Device(kind.sense_m * SAFE_RADIUS / cell_m, min(radio, MAX_RADIO_CELLS), kind.line_of_sight)


def set_up(site: Site, requirements: Requirements, options: Options) -> Setup:
    _refuse_unsupported(site, requirements, options)
    raster = rasterise(site, options.cell_m or default_cell_m(site, requirements))
    open_cells, notes = int(raster.grid.open.sum()), []
    method: Literal["milp", "smc"] = "milp" if options.method == "milp" else "smc"
    if options.method == "paper":
        method = table_5(raster.extent, raster.gamma, beta(requirements), open_cells)
        notes.append(
            f"Table 5 of the paper chooses {method} for an extent of {raster.extent:.0%}, γ = {raster.gamma:.2f}, "
            f"β = {beta(requirements):.3g} and {count(open_cells, 'open cell')}."
        )
    devices = tuple(device_of(kind, raster.cell_m, method == "milp") for kind in requirements.sensors)
    for kind, device in zip(requirements.sensors, devices, strict=True):
        _check_cell(kind, device, method, raster.cell_m, open_cells)
    if not open_cells:
        raise InfeasibleError(
            f"no cell of {raster.cell_m:g} m is free of obstacles", "Give a smaller --cell, or use --method search"
        )
    kept = reachable(raster.grid, max(device.radio for device in devices), method == "milp")
    if (cut_off := raster.grid.open & ~kept).any():
        cause = _cut_off(raster, cut_off)
        if not options.skip_cut_off:
            advice = "Add --skip-cut-off to plan the rest, or try a smaller --cell or --method search"
            raise InfeasibleError(cause, advice, where=raster.outline(cut_off))
        notes.append(f"Left out as asked: {cause}.")
    recipes = tuple(_recipe(method, device, int(kept.sum()), requirements, options) for device in devices)
    return Setup(method, raster, Grid(kept, raster.grid.blocked), devices, recipes, tuple(notes))


def _refuse_unsupported(site: Site, requirements: Requirements, options: Options) -> None:
    zones = sorted({zone.kind for zone in site.zones} - {"water"})
    asked = {
        "--tolerance": requirements.tolerance_m > 0,
        "--connectivity 2": requirements.connectivity > 1,
        "a base station": requirements.base is not None,
        "--max-hops": requirements.max_hops is not None,
        "standing nodes": any(node.id != requirements.base for node in requirements.standing),
        f"zones ({', '.join(zones)})": bool(zones),
        "directional sensors (fov_deg)": any(kind.fov_deg < 360 for kind in requirements.sensors),
        "wall loss (wall_loss_db)": requirements.wall_loss_db > 0,
        "--min-separation": bool(requirements.min_separation_m),
    }
    if names := [name for name, wanted in asked.items() if wanted]:
        raise InputError(
            f"method {options.method} does not support {', '.join(names)}", "Use --method search, or leave that out"
        )
    if options.milp_connectivity != "steiner":
        joint = f"--milp-connectivity {options.milp_connectivity}"
        if options.method != "milp":
            raise InputError(f"{joint} is for the MILP only", "Add --method milp")
        if len(requirements.sensors) > 1 or options.subarea_cells:
            raise InputError(f"{joint} takes one sensor type and no sub-areas", "Use --milp-connectivity steiner")


def _check_cell(kind: SensorType, device: Device, method: str, cell_m: float, open_cells: int) -> None:
    """A sensor must cover its own cell, and a node must reach one in the next cell."""
    sense, radio = (math.sqrt(2), math.sqrt(5)) if method == "milp" else (0.75, 1.05)
    if device.sense < sense or device.radio < radio:
        largest_m = 0.99 * min(kind.sense_m / sense, kind.radio_m / radio)
        raise InputError(
            f"cells of {cell_m:g} m are too large for {method} with the radii of '{kind.name}' "
            f"(they may have {largest_m:.3g} m)",
            "Give a smaller --cell, or use --method search",
        )
    if device.sense > MAX_SENSE_CELLS or open_cells * math.pi * device.sense**2 > MAX_PAIRS:
        raise InputError(
            f"cells of {cell_m:g} m are too fine for {method}: the sensing radius may span {MAX_SENSE_CELLS} cells, "
            f"and {MAX_PAIRS:,} pairs of open cells may lie within it",
            "Give a larger --cell, or use --method search",
        )


def _cut_off(raster: Raster, cells: Bools) -> str:
    centres_m = raster.to_metres(np.argwhere(cells) + 0.5)
    named = ", ".join(f"({x:.1f}, {y:.1f})" for x, y in centres_m[:_NAMED_CELLS])
    more = f" and {len(centres_m) - _NAMED_CELLS} more" if len(centres_m) > _NAMED_CELLS else ""
    return (
        f"the {raster.cell_m:g} m raster cuts {len(centres_m)} of its {raster.grid.open.sum()} open cells off from "
        f"the radio network, centred at x, y = {named}{more}"
    )


def _recipe(method: str, device: Device, open_cells: int, requirements: Requirements, options: Options) -> Recipe:
    """Sub-areas are about the largest that each solver finishes in a second. Without them, SMC solves for coverage and
    connectivity at once, as in §4."""
    side = options.subarea_cells
    connect: Connect | None = "steiner" if options.connect_subareas else None
    if options.milp_connectivity != "steiner":
        side, connect = 0, options.milp_connectivity
    elif side is None and method == "smc":
        side = max(8, round(3.4 * device.sense))
    elif side is None:
        side = 0 if open_cells <= CHI else min(max(25, round(3 * device.sense)), 36)
    elif side == 0 and method == "smc":
        connect = "steiner"
    limit = MAX_FLAT_CELLS if options.milp_connectivity == "steiner" else MAX_JOINT_CELLS
    if (cells := min(open_cells, side**2 or open_cells)) > limit:
        advice = "Give a larger --cell, or leave out --subarea-cells and --milp-connectivity"
        raise InputError(f"{cells} open cells in one problem are over the limit of {limit}", advice)
    return Recipe(
        solver=milp.solve if method == "milp" else cover.solve,
        anywhere=method == "milp",
        side=side or None,
        coverage_repair=options.coverage_repair,
        seam_repair=options.seam_repair and options.coverage_repair and not options.connect_subareas,
        connect=connect,
        budget=requirements.budget,
        effort=options.effort or 1.0,
        seed=options.seed,
    )
