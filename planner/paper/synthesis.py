"""A whole run of one of the paper's methods: cover with each sensor type, connect, and say what was done."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from planner.check import check_layout
from planner.errors import InfeasibleError
from planner.links import positions
from planner.paper.grid import Floats
from planner.paper.hierarchy import Cover, Tally, coverage, task_seconds
from planner.paper.prepare import Setup, device_of, set_up
from planner.paper.raster import Raster, beta
from planner.paper.smc import relays as smc_relays
from planner.paper.steiner import Network, repair
from planner.paper.subproblem import greedy_cover
from planner.request import Node, Options, Requirements
from planner.site import Site
from planner.solution import Solution
from planner.support.control import Control
from planner.support.executor import Workers

LEAST_DEFAULT_S = 50.0
DEFAULT_S_PER_CELL = {"milp": 0.02, "smc": 0.125}  # Without a time limit, the deadline grows with the open cells.
BOUND_SCOPE = "plans that keep to the MILP's distance and visibility relaxations on this raster"


@dataclass(frozen=True)
class Layout:
    """Positions in cells: each type's sensors, and the relays."""

    sensors: Sequence[Floats]
    relays: Floats

    @property
    def count(self) -> int:
        return sum(map(len, self.sensors)) + len(self.relays)

    def cost(self, requirements: Requirements) -> float:
        costs = (kind.cost * len(points) for kind, points in zip(requirements.sensors, self.sensors, strict=True))
        return sum(costs) + requirements.relay_cost * len(self.relays)


def synthesise(site: Site, requirements: Requirements, options: Options, control: Control) -> Solution:
    started = time.monotonic()
    setup = set_up(site, requirements, options)
    if math.isinf(control.deadline):
        default_s = max(LEAST_DEFAULT_S, DEFAULT_S_PER_CELL[setup.method] * len(setup.grid.open_cells))
        control = control.limited_to(default_s * max(1, options.effort or 1))
    fallback = _greedy_layout(setup, requirements)
    wind_up_s = 1.5 * (time.monotonic() - started)  # Finishing by the greedy rule takes about as long again.
    solving = control.limited_to(control.remaining_s - wind_up_s)
    layout, tally = fallback, Tally(cut_short=solving.remaining_s == 0)
    if not tally.cut_short:
        with Workers(options.scheduler) as workers:
            layout = _solved_layout(setup, requirements, workers, tally, solving)
    if tally.cut_short or tally.unfinished:
        layout = min(layout, fallback, key=lambda each: each.cost(requirements))
    tally.all_greedy = layout is fallback or tally.unfinished == tally.subproblems
    notes = [*setup.notes, *_solver_notes(setup.method, tally)]
    if requirements.budget is not None and layout.count > requirements.budget:
        raise InfeasibleError(
            f"the best plan of {setup.method} has {layout.count} nodes, over the budget of {requirements.budget}",
            "Raise --budget, or use --method search",
        )
    nodes = _nodes(setup, requirements, layout)
    scope = setup.raster.outline(setup.grid.open)
    left_out = 1 - scope.area / site.ground.area
    if left_out > 1e-9:
        notes.append(_raster_note(site, requirements, nodes, setup.raster, left_out))
    bound = _lower_bound(setup, tally)
    details = _details(setup, requirements, nodes, tally)
    scope_of_bound = None if bound is None else BOUND_SCOPE
    return Solution(setup.method, nodes, bound, scope_of_bound, scope, notes=tuple(notes), details=details)


def _solver_notes(method: str, tally: Tally) -> Iterator[str]:
    advice = "Raise --time-limit or --effort, or lower --subarea-cells."
    if tally.cut_short:
        yield f"The time limit or Ctrl-C cut {method} short; this is the best valid plan so far."
    if tally.all_greedy:
        yield f"A greedy rule on the raster, not {method}, placed the sensors. {advice}"
    elif tally.unfinished:
        yield (
            f"{method} left {tally.unfinished} of its {tally.subproblems} sub-problems unanswered; a later pass or a "
            f"greedy rule covered their cells. {advice}"
        )


def _network(setup: Setup, sensors: Sequence[Floats]) -> Network:
    radio = np.repeat([device.radio for device in setup.devices], [len(points) for points in sensors])
    return Network(np.vstack(sensors), radio, setup.anywhere)


def _with_steiner_relays(setup: Setup, sensors: Sequence[Floats]) -> Layout:
    relays = repair(setup.grid, _network(setup, sensors), setup.relay_radio)
    assert relays is not None, "the cells that relays cannot reach were left out"
    return Layout(sensors, relays)


def _greedy_layout(setup: Setup, requirements: Requirements) -> Layout:
    sensors = [
        greedy_cover(setup.grid, device, kind.k * setup.grid.open, setup.anywhere)
        for kind, device in zip(requirements.sensors, setup.devices, strict=True)
    ]
    return _with_steiner_relays(setup, sensors)


def _solved_layout(
    setup: Setup, requirements: Requirements, workers: Workers, tally: Tally, control: Control
) -> Layout:
    sensors: list[Floats] = []
    covering = control.limited_to(control.remaining_s * (1 if setup.anywhere else 0.85))
    for kind, device, recipe in zip(requirements.sensors, setup.devices, setup.recipes, strict=True):
        share = covering.limited_to(covering.remaining_s / (len(setup.devices) - len(sensors)))
        sensors.append(Cover(setup.grid, device, kind.k, recipe, workers, tally).run(share))
    layout = _with_steiner_relays(setup, sensors)
    if setup.anywhere or not len(layout.relays):
        return layout
    if control.remaining_s > 0:
        control.say(f"Placing relays, from the {len(layout.relays)} of a Steiner tree.")
    limits = task_seconds(control), setup.recipes[0].effort, setup.recipes[0].seed
    task = smc_relays.Repair(setup.grid, _network(setup, sensors), layout.relays, setup.relay_radio, *limits)
    [answer] = workers.map(smc_relays.solve, [task], control)
    tally.cut_short |= answer is None or answer.late
    if answer is None or answer.points is None:
        return layout
    tally.work += answer.work
    return Layout(sensors, answer.points)


def _nodes(setup: Setup, requirements: Requirements, layout: Layout) -> list[Node]:
    points = np.vstack([*layout.sensors, layout.relays])
    if setup.anywhere:
        points = _spread(points)
    kinds = [kind for kind, each in zip(requirements.sensors, layout.sensors, strict=True) for _ in each]
    nodes = []
    for number, (x, y) in enumerate(setup.raster.to_metres(points).tolist()):
        if number >= len(kinds):
            nodes.append(Node(id=f"n{number}", role="relay", x=x, y=y))
        else:
            name = kinds[number].name if len(requirements.sensors) > 1 else None
            nodes.append(Node(id=f"n{number}", role="sensor", x=x, y=y, type=name))
    return nodes


def _spread(centres: Floats) -> Floats:
    """Nodes that share a cell may stand anywhere in it, so they go on a ring about its centre."""
    _, cell, counts = np.unique(centres, axis=0, return_inverse=True, return_counts=True)
    points = centres.copy()
    for shared in np.flatnonzero(counts > 1):
        angles = 2 * np.pi * np.arange(counts[shared]) / counts[shared]
        points[cell.ravel() == shared] += 0.3 * np.column_stack([np.sin(angles), np.cos(angles)])
    return points


def _raster_note(site: Site, requirements: Requirements, nodes: list[Node], raster: Raster, left_out: float) -> str:
    note = f"The {raster.cell_m:g} m raster leaves out {left_out:.1%} of the open ground"
    covered = 1 - left_out
    if covered < requirements.coverage:
        covered = check_layout(site, requirements, nodes).covered_share
    if covered >= requirements.coverage:
        return f"{note}."
    return (
        f"{note}. This plan does NOT meet the asked coverage of {100 * requirements.coverage:g}%: it covers "
        f"{math.floor(1000 * covered) / 10:g}% of the true ground. Use a smaller --cell, or --method search."
    )


def _lower_bound(setup: Setup, tally: Tally) -> int | None:
    """Only an undivided MILP proves one, and the Laplacian's holds only for its own needlessly dense networks."""
    if any(recipe.side or recipe.connect == "laplacian" for recipe in setup.recipes) or None in (
        tally.bounds or [None]
    ):
        return None
    return sum(bound or 0 for bound in tally.bounds)


def cell_redundancy(raster: Raster, requirements: Requirements, nodes: Sequence[Node]) -> float:
    """Redundancy as the paper's study counts it: over whole open cells, with relays as sensors of the first type."""
    seen = 0
    for kind in requirements.sensors:
        mine = [node for node in nodes if (requirements.type_of(node) or requirements.primary) == kind]
        seen += coverage(raster.grid, device_of(kind, raster.cell_m), raster.to_cells(positions(mine)), False).sum()
    return round(float(seen / raster.grid.open.sum() / sum(kind.k for kind in requirements.sensors)), 3)


def _details(setup: Setup, requirements: Requirements, nodes: list[Node], tally: Tally) -> dict[str, Any]:
    raster, work = setup.raster, asdict(tally.work)
    cpu_s = work.pop("cpu_s")
    return {
        "cell_m": raster.cell_m,
        "open_cells": int(raster.grid.open.sum()),
        "cut_off_centres": raster.to_metres(np.argwhere(raster.grid.open & ~setup.grid.open) + 0.5).round(3).tolist(),
        "extent": round(raster.extent, 4),
        "gamma": round(raster.gamma, 3),
        "beta": round(beta(requirements), 3),
        "subarea_cells": [recipe.side or 0 for recipe in setup.recipes],
        "subproblems": tally.subproblems,
        "unanswered_subproblems": tally.unfinished,
        "all_greedy": tally.all_greedy,
        "cut_short": tally.cut_short,
        "seam_savings": tally.seam_savings,
        "cell_redundancy": None if tally.cut_short else cell_redundancy(raster, requirements, nodes),
        "solver_cpu_s": round(cpu_s, 2),
    } | ({} if setup.anywhere else work)
