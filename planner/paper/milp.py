"""k-coverage as an integer program over the visibility graph (§5, Eq. 20 and 21), through PuLP with HiGHS."""

from __future__ import annotations

import math
import time
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pulp

from planner.paper.grid import Bools, Ints, far_distance
from planner.paper.sight import cover_matrix
from planner.paper.steiner import Network, repair
from planner.paper.subproblem import Answer, Subproblem, Work

BRANCHES = 200  # Nodes of HiGHS's search tree, at effort 1.
JOINT_BRANCHES = 20_000
LAPLACIAN_NODES = 200  # Its big-M rows need a budget N; this is N where none is given.


def solve(problem: Subproblem) -> Answer:
    started_cpu_s, deadline = time.thread_time(), time.monotonic() + problem.seconds
    solver = {"laplacian": _by_laplacian, "flow": _by_flow}.get(problem.connect or "", _by_repair)
    answer = solver(problem, deadline)
    return replace(answer, work=Work(time.thread_time() - started_cpu_s), late=time.monotonic() > deadline)


def _by_repair(problem: Subproblem, deadline: float) -> Answer:
    """Coverage alone, and then Steiner relays if a network is asked for."""
    answer = _Model(problem).solve(deadline, BRANCHES)
    if answer.points is None or problem.connect is None:
        return answer
    network = Network(answer.points, np.full(len(answer.points), problem.device.radio), anywhere=True)
    relays = repair(problem.grid, network, problem.device.radio)
    return answer if relays is None else replace(answer, points=np.vstack([answer.points, relays]))


def _by_laplacian(problem: Subproblem, deadline: float) -> Answer:
    model = _Model(problem, most_per_cell=problem.budget or LAPLACIAN_NODES)
    if not model.fits_two_hops():
        return Answer("impossible")
    model.require_dominant_laplacian(problem.budget or LAPLACIAN_NODES)
    return model.solve(deadline, JOINT_BRANCHES)


def _by_flow(problem: Subproblem, deadline: float) -> Answer:
    """The repaired cover is a solution already, so HiGHS is asked for one with fewer nodes."""
    repaired = _by_repair(problem, deadline)
    if repaired.points is None or repaired.bound == len(repaired.points):
        return repaired
    most = min(len(repaired.points) - 1, problem.budget or len(repaired.points))
    model = _Model(replace(problem, budget=most))
    model.require_flow(most)
    answer = model.solve(deadline, JOINT_BRANCHES)
    if answer.status == "impossible":
        return answer if most + 1 < len(repaired.points) else replace(repaired, bound=most + 1)
    return repaired if answer.points is None else answer


def _total(variables: Iterable[pulp.LpVariable]) -> pulp.LpAffineExpression:
    return pulp.LpAffineExpression((variable, 1) for variable in variables)


class _Model:
    def __init__(self, problem: Subproblem, most_per_cell: int | None = None) -> None:
        self._problem = problem
        rows = self._sight = cover_matrix(problem.grid, problem.device, problem.cells, anywhere=True).tocsr()
        self._viewers: list[Ints] = np.split(rows.indices, rows.indptr[1:-1])
        self._lp = pulp.LpProblem("cover", pulp.LpMinimize)
        most = most_per_cell or int(problem.need.max())
        self._counts = [self._lp.add_variable(f"n{cell}", 0, most, pulp.LpInteger) for cell in range(rows.shape[1])]
        self._lp += _total(self._counts)
        for viewers, need in zip(self._viewers, problem.need.tolist(), strict=True):
            self._lp += self._count_in(viewers) >= need
        if problem.budget is not None:
            self._lp += _total(self._counts) <= problem.budget

    def _count_in(self, cells: Iterable[int]) -> pulp.LpAffineExpression:
        return _total(self._counts[cell] for cell in cells)

    def _in_range(self) -> Bools:
        """G_c, as a matrix whose diagonal is true."""
        cells = self._problem.grid.open_cells
        return far_distance(cells[:, None], cells[None]) <= self._problem.device.radio

    def _radio_graph(self) -> tuple[list[list[int]], list[pulp.LpVariable]]:
        """Each cell's neighbours in G_c, and a variable for whether the cell holds a node."""
        neighbours = [[b for b in np.flatnonzero(row).tolist() if b != a] for a, row in enumerate(self._in_range())]
        return neighbours, [self._lp.add_variable(f"used{a}", cat=pulp.LpBinary) for a in range(len(neighbours))]

    def fits_two_hops(self) -> bool:
        """Two nodes that each hear half of the rest are linked, or share a neighbour. So the Laplacian relaxation has
        no solution if some two cells have no viewers that near each other. HiGHS is very slow to prove that."""
        one_hop = self._sight.astype(float) @ self._in_range().astype(float)
        return bool((one_hop @ one_hop.T > 0).all())

    def require_dominant_laplacian(self, most: int) -> None:
        """The paper's relaxation. n nodes are connected exactly if L + μ 11ᵀ − ε I is positive semidefinite for some
        μ, ε > 0. That matrix is diagonally dominant exactly if every node has at least (n − 1) / 2 neighbours."""
        neighbours, used = self._radio_graph()
        everyone = self._lp.add_variable("n", 0, most)
        self._lp += _total(self._counts) == everyone
        for cell, near in enumerate(neighbours):
            degree = self._count_in([cell, *near]) - 1
            self._lp += self._counts[cell] <= most * used[cell]
            self._lp += 2 * degree >= everyone - 1 - (most + 1) * (1 - used[cell])

    def require_flow(self, most: int) -> None:
        """Exact: one root sends a unit to every cell in use, along links that leave cells in use. The root is among
        the viewers of the cell that has the fewest, since one of those is in use."""
        neighbours, used = self._radio_graph()
        flow = {(a, b): self._lp.add_variable(f"f{a}_{b}", 0) for a, near in enumerate(neighbours) for b in near}
        root = {cell: self._lp.add_variable(f"root{cell}", cat=pulp.LpBinary) for cell in min(self._viewers, key=len)}
        self._lp += _total(root.values()) == 1
        for cell, near in enumerate(neighbours):
            sent, received = _total(flow[cell, b] for b in near), _total(flow[a, cell] for a in near)
            self._lp += used[cell] <= self._counts[cell]
            self._lp += self._counts[cell] <= int(self._problem.need.max()) * used[cell]
            self._lp += sent <= most * used[cell]
            self._lp += received - sent + most * root.get(cell, 0) >= used[cell]

    def solve(self, deadline: float, branches: int) -> Answer:
        """PuLP calls a time-out "Optimal", so the outcome is read from HiGHS itself."""
        problem = self._problem
        limits = {"mip_max_nodes": math.ceil(branches * problem.effort), "random_seed": problem.seed % 2**31}
        highs = pulp.HiGHS(msg=False, threads=1, timeLimit=max(deadline - time.monotonic(), 0.01), **limits)
        highs.createAndConfigureSolver(self._lp)
        highs.buildSolverModel(self._lp)
        highs.callSolver(self._lp)
        solver = self._lp.solverModel
        info = solver.getInfo()
        if solver.getModelStatus().name == "kInfeasible":
            return Answer("impossible")
        if info.primal_solution_status != 2:  # Feasible.
            return Answer("unfinished")
        counts = np.rint(solver.getSolution().col_value).astype(int)[[count.index for count in self._counts]]
        bound = math.ceil(info.mip_dual_bound - 1e-6) if math.isfinite(info.mip_dual_bound) else None
        return Answer("solved", np.repeat(problem.grid.centres, counts, axis=0), bound)
