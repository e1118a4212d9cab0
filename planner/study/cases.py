"""What the study runs, and the file that keeps its results."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Literal, NamedTuple

from planner.errors import InputError
from planner.support.files import read_json, write_atomic
from planner.support.schema import Model, format_version, parse

FORMAT = "fieldnet-study/1"
K = 3
SENSE_CELLS = 6
EXTENTS = (0.05, 0.15, 0.25, 0.5)
BETAS = (2.0, 1.0, 0.5)

Variant = Literal["smc", "milp", "search", "smc-ncr", "smc-conn"]
METHODS: tuple[Variant, ...] = ("smc", "milp", "search")
ABLATIONS: tuple[Variant, ...] = ("smc", "smc-ncr", "smc-conn")


class Placement(NamedTuple):
    """One generated site."""

    size: int
    extent: float
    gamma: int | None
    seed: int


class Case(Model):
    """One plan. The ablations have uniformly spread obstacles (no γ), and set the side of a sub-area."""

    size: int
    extent: float
    gamma: int | None
    seed: int
    beta: float
    variant: Variant
    subarea_cells: int | None = None

    @property
    def placement(self) -> Placement:
        return Placement(self.size, self.extent, self.gamma, self.seed)


class Measured(Model):
    nodes: int
    relays: int
    redundancy: float  # Over true points, as in every plan's summary.
    cell_redundancy: float  # Over whole cells, with relays counted as sensors, as in the paper.
    left_out_share: float  # Ground that the raster cuts off.
    unanswered_subproblems: int
    cpu_s: float
    wall_s: float


class Run(Model):
    """`refusal` says why there is no such site, or no plan for it."""

    case: Case
    measured: Measured | None = None
    refusal: str | None = None


class _File(Model):
    format: str
    runs: tuple[Run, ...]


def cases(
    full: bool = False,
    sizes: Sequence[int] = (),
    placements: int | None = None,
    methods: Sequence[str] = (),
    betas: Sequence[float] = (),
) -> list[Case]:
    """The paper's whole sweep, or a quick part of it. The ablations go with SMC at β = 1, on the smallest size."""
    for asked, known, flag in ((methods, METHODS, "--method"), (betas, BETAS, "--beta")):
        if unknown := [value for value in asked if value not in known]:
            raise InputError(f"the study has no {flag} {unknown[0]}", f"Choose from {', '.join(map(str, known))}")
    betas = [beta for beta in BETAS if beta in (betas or BETAS)]
    sizes = sorted(set(sizes or ((20, 50) if full else (20,))))
    seeds = range(placements or (5 if full else 1))
    variants = [method for method in METHODS if method in (methods or METHODS)]
    gammas = range(0, 8, 1 if full else 2)
    sweep = [
        Case(size=size, extent=extent, gamma=gamma, seed=seed, beta=beta, variant=variant)
        for seed, size, extent, gamma, beta, variant in itertools.product(
            seeds, sizes, EXTENTS, gammas, betas, variants
        )
    ]
    ablations = [
        Case(size=sizes[0], extent=extent, gamma=None, seed=seed, beta=1, variant=variant, subarea_cells=side)
        for seed, extent, side, variant in itertools.product(seeds, EXTENTS, (5, 10), ABLATIONS)
    ]
    return sweep + ablations * ("smc" in variants and 1 in betas)


def load_runs(path: Path) -> list[Run]:
    data = read_json(path)
    format_version(data, "study", 1, path)
    return list(parse(_File, data, path).runs)


def save_runs(runs: Iterable[Run], path: Path) -> None:
    """One line for each run."""
    lines = ",\n".join(run.model_dump_json() for run in runs)
    write_atomic(path, f'{{"format": "{FORMAT}", "runs": [\n{lines}\n]}}\n')
