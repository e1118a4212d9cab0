"""Other solvers on the planner's own cover matrices, for planner_targets.py.

They get the easier problem: sample points rather than all the ground, no radio links and no separation.
"""

import math
import multiprocessing
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from planner_runs import SHARED, run_plan
from scipy import sparse

from planner.mission import load_mission
from planner.search import partial, whole
from planner.search.clock import Clock
from planner.search.cover import Cover, lattice
from planner.search.improve import candidates
from planner.search.places import Places
from planner.search.start import NO_NODES, coarse_places
from planner.search.task import Task
from planner.solution import Control


def cover_matrix(site: Path, row: dict[str, Any], fine: bool) -> sparse.csc_array:
    """The matrix that the search starts on, or one with a ninth of its columns and about a quarter of its rows."""
    asked = {"k": row["k"], "sense_m": row["sense"], "radio_m": row["radio"], "coverage": row["coverage"]}
    mission, rng = load_mission(site, {key: float(value) for key, value in asked.items()}), np.random.default_rng(0)
    request = mission.requirements
    spare_m2 = (1 - request.coverage) * mission.site.ground.area
    task = Task(mission.site, request, request.primary, mission.site.demand(request.primary.k), (), spare_m2)
    mode, places = whole if request.coverage == 1 else partial, Places(task)
    spots = candidates(task, places, math.inf, rng)[0] if fine else coarse_places(task, places, rng)
    rows = mode.rows(task, 0, rng) if fine else lattice(task, 16, 64, rng)
    cover = Cover(task, spots, NO_NODES, rows, Clock(Control()))
    grid, side = cover.matrix.grid, 2 * task.grid.span + 1
    tiles = (np.arange(side)[:, None] - grid.span) * grid.nx + np.arange(side) - grid.span
    offsets = (tiles.reshape(-1, 1) * 64 * grid.words + np.arange(64 * grid.words)).ravel()
    masks = cover.columns.masks.reshape(len(spots), -1)
    columns = [
        (offsets[np.unpackbits(mask.view(np.uint8), bitorder="little") > 0] + tile * 64 * grid.words).astype(np.int32)
        for mask, tile in zip(masks, cover.columns.tile, strict=True)
    ]
    used = np.cumsum(np.bincount(indices := np.concatenate(columns)) > 0, dtype=np.int32) - 1
    starts = np.cumsum([0, *map(len, columns)])
    return sparse.csc_array((np.ones(len(indices)), used[indices], starts))


def _highs(matrix: sparse.csc_array, k: int, coverage: float, seconds: float, found: Any) -> None:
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
    upper = np.where(is_node, float(k), 1.0)
    solver.addCols(count, is_node * 1.0, np.zeros(count), upper, matrix.nnz, matrix.indptr, matrix.indices, matrix.data)
    solver.changeColsIntegrality(count, np.arange(count), np.ones(count, np.uint8))
    solver.cbMipImprovingSolution.subscribe(
        lambda event: setattr(found, "value", event.data_out.objective_function_value)
    )
    solver.run()


def _spopt(matrix: sparse.csc_array, seconds: float, found: Any) -> None:
    import pulp
    from spopt.locate import LSCP

    model = LSCP.from_cost_matrix(2.0 - matrix.toarray(), 1.5)
    model.solve(pulp.PULP_CBC_CMD(msg=False, timeLimit=seconds), results=False)
    if model.problem.sol_status > 0:
        found.value = model.problem.objective.value()


def _killed_after(seconds: float, solver: Callable[..., None], *arguments: Any) -> str:
    """The best count that a solver reports in time. Solvers overrun their limits, so it runs in its own process."""
    context = multiprocessing.get_context("spawn")
    found = context.Value("d", 0.0, lock=False)
    process = context.Process(target=solver, args=(*arguments, found))
    process.start()
    process.join(seconds)
    process.kill()
    return f"{found.value:.0f}" if found.value else "none"


def highs_nodes(site: Path, row: dict[str, Any]) -> str:
    """'on the same matrix / on the thinner one', side by side on a core each. Building the matrix is not timed."""
    from concurrent.futures import ThreadPoolExecutor

    seconds, k, coverage = float(row["seconds"]), int(row["k"]), float(row["coverage"])
    matrices = [cover_matrix(site, row, fine) for fine in (True, False)]
    with ThreadPoolExecutor(2) as pool:
        counts = pool.map(lambda matrix: _killed_after(seconds + 2, _highs, matrix, k, coverage, seconds), matrices)
        return " / ".join(counts)


def open_grid_table(seconds: float = 15) -> list[dict[str, Any]]:
    """k = 1 with radios out of the way. spopt needs a dense matrix, so the rivals get the thinner one."""
    site = SHARED / "sites" / "grid50_e00_g0.map"
    matrix = cover_matrix(site, {"k": 1, "sense": 6, "radio": 100, "coverage": 1}, fine=False)
    with tempfile.TemporaryDirectory() as folder:
        flags = ["--k=1", "--sense=6", "--radio=100", f"--time-limit={seconds}"]
        search = run_plan(site, Path(folder) / "plan.json", flags)
    table = [{"Solver": "search", "Nodes": search.report["nodes"], "Wall s": f"{search.wall_s:.0f}"}]
    for name, patience_s, solver in [
        ("HiGHS", seconds + 2, (_highs, matrix, 1, 1.0, seconds)),
        ("spopt LSCP with CBC", 600, (_spopt, matrix, seconds)),
    ]:
        started = time.monotonic()
        table.append({"Solver": name, "Nodes": _killed_after(patience_s, *solver)})
        table[-1]["Wall s"] = f"{time.monotonic() - started:.0f}"
    return table
