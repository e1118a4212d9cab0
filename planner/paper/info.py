"""What the paper says of a site: the figures of its raster, and the method that Table 5 picks from them."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from planner.mission import load_mission, load_site
from planner.paper.raster import CHI, beta, default_cell_m, rasterise, table_5
from planner.readers import ReadOptions
from planner.request import Requirements
from planner.site import Site


@dataclass(frozen=True)
class SiteInfo:
    """`beta` and `method` are None unless the radii are known."""

    name: str
    cell_m: float
    columns: int
    rows: int
    open_cells: int
    extent: float
    gamma: float
    left_out_share: float  # Of the open ground.
    beta: float | None
    method: str | None
    method_if_beta_over_1: str
    method_if_beta_up_to_1: str
    milp_needs_hierarchy: bool


def read_site_info(
    path: Path, reading: ReadOptions, sense_m: float | None = None, radio_m: float | None = None
) -> tuple[SiteInfo, tuple[str, ...]]:
    """Of a site file or a mission, with the reader's notes. Radii that are given win over the mission's."""
    if sense_m is None and radio_m is None and path.suffix.lower() != ".toml":
        site = load_site(path, reading).site
        return site_info(site, reading.cell_m), site.notes
    mission = load_mission(path, {"k": 1, "sense_m": sense_m, "radio_m": radio_m}, reading)
    return site_info(mission.site, mission.options.cell_m, mission.requirements), mission.site.notes


def site_info(site: Site, cell_m: float | None = None, requirements: Requirements | None = None) -> SiteInfo:
    raster = rasterise(site, cell_m or default_cell_m(site, requirements))
    columns, rows = raster.grid.open.shape
    open_cells = int(raster.grid.open.sum())
    ratio = beta(requirements) if requirements else None
    return SiteInfo(
        name=site.name,
        cell_m=raster.cell_m,
        columns=columns,
        rows=rows,
        open_cells=open_cells,
        extent=round(raster.extent, 4),
        gamma=round(raster.gamma, 3),
        left_out_share=round(max(0.0, 1 - open_cells * raster.cell_m**2 / site.open_ground.area), 4),
        beta=ratio,
        method=None if ratio is None else table_5(raster.extent, raster.gamma, ratio, open_cells),
        method_if_beta_over_1=table_5(raster.extent, raster.gamma, 2, open_cells),
        method_if_beta_up_to_1=table_5(raster.extent, raster.gamma, 1, open_cells),
        milp_needs_hierarchy=open_cells > CHI,
    )
