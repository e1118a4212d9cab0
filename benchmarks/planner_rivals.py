"""Other solvers on the planner's own cover matrices, for planner_targets.py.

They get the easier problem: the matrix's rows rather than all the ground, with no radio links and no separation. So
each result is given with the share of the ground that it truly covers.
"""

import math
import multiprocessing
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from planner_runs import SHARED, run_plan
from scipy import sparse

from planner.export.picture import percent_down
from planner.mission import load_mission
from planner.search import partial, whole
from planner.search.best import Best
from planner.search.bound import area_bound
from planner.search.chain import Chain
from planner.search.clock import Clock
from planner.search.cover import Cover, lattice
from planner.search.improve import candidates
from planner.search.places import Places
from planner.search.start import NO_NODES, first_layout
from planner.search.state import State
from planner.search.task import Task
from planner.support.control import Control

START_UP_S = 1.5  # For a solver's process to import and load its model.


def task_of(site: Path, row: dict[str, Any]) -> Task:
    asked = {"k": row["k"], "sense_m": row["sense"], "radio_m": row["radio"], "coverage": row["coverage"]}
    mission = load_mission(site, {key: float(value) for key, value in asked.items()})
    site_model, request = mission.site, mission.requirements
    spare_m2 = (1 - request.coverage) * site_model.ground.area
    return Task(site_model, request, request.primary, site_model.demand(request.primary.k), (), spare_m2)


def search_cover(task: Task) -> Cover:
    """The matrix that the search explores. For full cover it has the witness rows of a short search."""
    rng, places, mode = np.random.default_rng(0), Places(task), partial if task.spare_m2 else whole
    clock = Clock(Control(), length=12)
    start = first_layout(task, places, rng, clock)
    spots, few = candidates(task, places, math.inf, rng)
    cover = Cover(task, spots, start, mode.rows(task, len(start), rng), clock)
    if mode is whole:
        whole.explore(Chain(State(cover, rng), places, few, Best(task)), clock)
    return cover


def thin_cover(task: Task) -> Cover:
    """Places a quarter of the radius apart, and rows a seventh."""
    rng = np.random.default_rng(0)
    return Cover(
        task, Places(task).spread(task.radius_m / 4, rng), NO_NODES, lattice(task, 13, 64, rng), Clock(Control())
    )


def as_sparse(cover: Cover) -> sparse.csc_array:
    grid, side = cover.matrix.grid, 2 * cover.matrix.grid.span + 1
    tiles = (np.arange(side)[:, None] - grid.span) * grid.nx + np.arange(side) - grid.span
    offsets = (tiles.reshape(-1, 1) * 64 * grid.words + np.arange(64 * grid.words)).ravel().astype(np.int32)
    masks = cover.columns.masks.reshape(len(cover.columns.x), -1)
    columns = [
        offsets[np.unpackbits(mask.view(np.uint8), bitorder="little") > 0] + tile * 64 * grid.words
        for mask, tile in zip(masks, cover.columns.tile.tolist(), strict=True)
    ]
    used = np.cumsum(np.bincount(indices := np.concatenate(columns)) > 0, dtype=np.int32) - 1
    starts = np.cumsum([0, *map(len, columns)], dtype=np.int32)
    return sparse.csc_array((np.ones(len(indices), np.int8), used[indices], starts))


def _highs(matrix: sparse.csc_array, k: int, coverage: float, seconds: float, counts: Any) -> None:
    import highspy

    solver, (rows, columns) = highspy.Highs(), matrix.shape
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("time_limit", seconds)
    if coverage < 1:  # A row may be given up whole, so many times at most.
        matrix = sparse.block_array([[matrix, k * sparse.eye_array(rows)], [None, -np.ones((1, rows))]], format="csc")
    count, nothing = matrix.shape[1], np.zeros(0, np.int32)
    lower = np.append(np.full(rows, float(k)), -math.floor((1 - coverage) * rows))[: matrix.shape[0]]
    solver.addRows(len(lower), lower, np.full(len(lower), np.inf), 0, nothing, nothing, np.zeros(0))
    is_node = np.arange(count) < columns
    entries = matrix.nnz, matrix.indptr, matrix.indices, matrix.data.astype(float)
    solver.addCols(count, is_node * 1.0, np.zeros(count), np.where(is_node, float(k), 1.0), *entries)
    solver.changeColsIntegrality(count, np.arange(count), np.ones(count, np.uint8))

    def keep(event: Any) -> None:
        np.frombuffer(counts)[:] = np.asarray(event.data_out.mip_solution)[:columns]

    solver.cbMipImprovingSolution.subscribe(keep)
    solver.run()


def _spopt(matrix: sparse.csc_array, k: int, coverage: float, seconds: float, counts: Any) -> None:
    import pulp
    from spopt.locate import LSCP

    model = LSCP.from_cost_matrix(2.0 - matrix.toarray(), 1.5)
    model.solve(pulp.PULP_CBC_CMD(msg=False, timeLimit=seconds), results=False)
    if model.problem.sol_status > 0:
        counts[:] = [variable.value() or 0 for variable in model.fac_vars]


def rival(solver: Callable[..., None], cover: Cover, seconds: float, patience_s: float) -> str:
    """The nodes and true cover of a solver's best answer. Solvers overrun their limits, so each has its own process."""
    task, columns, context = cover.task, cover.columns, multiprocessing.get_context("spawn")
    counts = context.RawArray("d", len(columns.x))
    process = context.Process(
        target=solver, args=(as_sparse(cover), task.kind.k, task.requirements.coverage, seconds, counts)
    )
    process.start()
    process.join(patience_s)
    process.kill()
    chosen = np.repeat(np.arange(len(columns.x)), np.frombuffer(counts).round().astype(int))
    if not len(chosen):
        return "none"
    if len(chosen) > 15 * area_bound(task, task.spare_m2):  # A trivial first answer, and slow to check.
        return f"{len(chosen)}"
    layout = np.column_stack([columns.x[chosen], columns.y[chosen], np.zeros((len(chosen), 2))])
    return f"{len(chosen)} ({percent_down(1 - task.gaps(layout).area_m2 / task.area.area)})"


def highs_results(site: Path, row: dict[str, Any]) -> dict[str, str]:
    """On the search's matrix and on a thin one, side by side on a core each. Building a matrix is not timed."""
    seconds = float(row["seconds"])
    covers = {"HiGHS, same matrix": search_cover(task_of(site, row)), "HiGHS, thin": thin_cover(task_of(site, row))}
    with ThreadPoolExecutor(2) as pool:
        found = pool.map(lambda cover: rival(_highs, cover, seconds, seconds + START_UP_S), covers.values())
        return dict(zip(covers, found, strict=True))


def open_grid_table(seconds: float = 15) -> list[dict[str, Any]]:
    """k = 1 with radios out of the way. spopt builds a dense model, so the rivals get the thin matrix."""
    site = SHARED / "sites" / "grid50_e00_g0.map"
    cover = thin_cover(task_of(site, {"k": 1, "sense": 6, "radio": 100, "coverage": 1}))
    with tempfile.TemporaryDirectory() as folder:
        flags = ["--k=1", "--sense=6", "--radio=100", f"--time-limit={seconds}"]
        search = run_plan(site, Path(folder) / "plan.json", flags)
    results = [("search", f"{search.report['nodes']} ({percent_down(search.report['covered_share'])})", search.wall_s)]
    for name, solver, patience_s in [
        ("HiGHS", _highs, seconds + START_UP_S),
        ("spopt LSCP, CBC", _spopt, 10 * seconds),
    ]:
        started = time.monotonic()
        results.append((name, rival(solver, cover, seconds, patience_s), time.monotonic() - started))
    return [{"Solver": name, "Nodes (true cover)": found, "Wall s": f"{wall_s:.0f}"} for name, found, wall_s in results]
