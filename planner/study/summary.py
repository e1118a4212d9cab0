"""The study's comparisons, from its runs alone."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import fmean, stdev
from typing import Literal, NamedTuple

from scipy import stats

from planner.study.cases import Measured, Run

Verdict = Literal["smc", "smc slightly", "milp slightly", "milp"]
Samples = dict[str, list[Measured]]  # By variant, one for each placement.


class Setting(NamedTuple):
    """One square of a heat map, or with `subarea_cells`, one group of an ablation's bars."""

    size: int
    beta: float
    extent: float
    gamma: int | None
    subarea_cells: int | None = None


@dataclass(frozen=True)
class Row:
    """Means over the sites that every variant of a size and β planned whole."""

    size: int
    beta: float
    subarea_cells: int | None
    variant: str
    sites: int
    nodes: float
    relays: float
    redundancy: float
    cell_redundancy: float
    cpu_s: float


def by_setting(runs: Iterable[Run]) -> dict[Setting, Samples]:
    """The plans that cover their whole site. One that leaves out cut-off cells needs fewer nodes for that reason, so
    it is not compared."""
    found: dict[Setting, Samples] = defaultdict(lambda: defaultdict(list))
    for run in runs:
        if run.measured and not run.measured.left_out_share:
            found[_setting(run)][run.case.variant].append(run.measured)
    return {setting: dict(samples) for setting, samples in found.items()}


def _setting(run: Run) -> Setting:
    return Setting(run.case.size, run.case.beta, run.case.extent, run.case.gamma, run.case.subarea_cells)


def mean(plans: Sequence[Measured], figure: str) -> float:
    return fmean(getattr(plan, figure) for plan in plans)


def half_width(values: Sequence[float]) -> float:
    """Of the 95 % confidence interval of their mean; 0 for one value."""
    return stats.t.ppf(0.975, len(values) - 1) * stdev(values) / math.sqrt(len(values)) if len(values) > 1 else 0.0


def verdict(smc: Sequence[float], milp: Sequence[float]) -> Verdict:
    """§7.2: the lower redundancy wins, but only slightly if the means are within 10 % or the intervals overlap.

    >>> verdict([1.5, 1.52], [2.3, 2.32]), verdict([2.0], [1.9])
    ('smc', 'milp slightly')
    """
    gap = fmean(milp) - fmean(smc)
    close = abs(gap) <= max(0.1 * min(fmean(smc), fmean(milp)), half_width(smc) + half_width(milp))
    if gap >= 0:
        return "smc slightly" if close else "smc"
    return "milp slightly" if close else "milp"


def rows(runs: Sequence[Run]) -> list[Row]:
    groups: dict[tuple[int, int, float], list[Run]] = defaultdict(list)
    for run in runs:
        groups[run.case.subarea_cells or 0, run.case.size, -run.case.beta].append(run)
    table = []
    for (side, size, minus_beta), group in sorted(groups.items()):
        whole: dict[str, dict[object, Measured]] = defaultdict(dict)
        for run in group:
            if run.measured and not run.measured.left_out_share:
                whole[run.case.variant][run.case.placement] = run.measured
        for variant, sites in sorted(whole.items()):
            if plans := [plan for site, plan in sites.items() if all(site in each for each in whole.values())]:
                figures = ("nodes", "relays", "redundancy", "cell_redundancy", "cpu_s")
                means = (round(mean(plans, figure), 2) for figure in figures)
                table.append(Row(size, -minus_beta, side or None, variant, len(plans), *means))
    return table
