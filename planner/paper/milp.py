"""k-coverage as an integer program over the visibility graph (§5, Eq. 20 and 21), through PuLP with HiGHS."""

from __future__ import annotations

import math
import time
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pulp

from planner.paper.grid import Ints
from planner.paper.sight import cover_matrix
from planner.paper.steiner import Network, repair
from planner.paper.subproblem import Answer, Subproblem, Work, greedy_counts

BRANCHES = 200  # Nodes of HiGHS's search tree, at effort 1.


def solve(problem: Subproblem) -> Answer:
    started_cpu_s, deadline = time.thread_time(), time.monotonic() + problem.seconds
    model = _Model(problem)
    if problem.connect == "laplacian":
        model.require_dominant_laplacian()
    elif problem.connect == "flow":
        model.require_flow()
    answer = model.solve(deadline - time.monotonic())
    points = answer.points
    if points is not None and problem.connect == "steiner":
        network = Network(points, np.full(len(points), problem.device.radio), anywhere=True)
        relays = repair(problem.grid, network, problem.device.radio)
        points = points if relays is None else np.vstack([points, relays])
    return replace(
        answer, points=points, work=Work(time.thread_time() - started_cpu_s), late=time.monotonic() > deadline
    )


def _total(variables: Iterable[pulp.LpVariable]) -> pulp.LpAffineExpression:
    return pulp.LpAffineExpression((variable, 1) for variable in variables)


class _Model:
    def __init__(self, problem: Subproblem) -> None:
        self._problem = problem
        matrix = cover_matrix(problem.grid, problem.device, problem.cells, anywhere=True)
        self._greedy = greedy_counts(matrix, problem.need)
        rows = matrix.tocsr()
        self._viewers: list[Ints] = np.split(rows.indices, rows.indptr[1:-1])
        self._lp = pulp.LpProblem("cover", pulp.LpMinimize)
        most = None if problem.connect == "laplacian" else int(problem.need.max())
        self._counts = [self._lp.add_variable(f"n{cell}", 0, most, pulp.LpInteger) for cell in range(matrix.shape[1])]
        self._lp += _total(self._counts)
        for viewers, need in zip(self._viewers, problem.need.tolist(), strict=True):
            self._lp += self._count_in(viewers) >= need
        if problem.budget is not None:
            self._lp += _total(self._counts) <= problem.budget

    def _count_in(self, cells: Iterable[int]) -> pulp.LpAffineExpression:
        return _total(self._counts[cell] for cell in cells)

    def _radio_graph(self) -> tuple[list[list[int]], list[pulp.LpVariable]]:
        """Each cell's neighbours in G_c, and a variable that is 1 exactly if the cell holds a node."""
        centres = self._problem.grid.centres
        neighbours: list[list[int]] = [[] for _ in centres]
        for a, b in Network(centres, np.full(len(centres), self._problem.device.radio), anywhere=True).links().tolist():
            neighbours[a].append(b)
            neighbours[b].append(a)
        return neighbours, [self._lp.add_variable(f"used{cell}", cat=pulp.LpBinary) for cell in range(len(centres))]

    def require_dominant_laplacian(self) -> None:
        """The paper's relaxation. n nodes are connected exactly if L + μ 11ᵀ − ε I is positive semidefinite for some
        μ, ε > 0. That matrix is diagonally dominant exactly if every node has at least (n − 1) / 2 neighbours."""
        neighbours, used = self._radio_graph()
        most = self._problem.budget or 4 * int(self._greedy.sum())
        everyone = self._lp.add_variable("n", 0, most)
        self._lp += _total(self._counts) == everyone
        for cell, near in enumerate(neighbours):
            degree = self._count_in([cell, *near]) - 1
            self._lp += self._counts[cell] <= most * used[cell]
            self._lp += 2 * degree >= everyone - 1 - (most + 1) * (1 - used[cell])

    def require_flow(self) -> None:
        """Exact: one root sends a unit to every cell in use, along links that leave cells in use. The root is among
        the viewers of the cell that has the fewest, since one of those is in use."""
        neighbours, used = self._radio_graph()
        points = np.repeat(self._problem.grid.centres, self._greedy, axis=0)
        radio = self._problem.device.radio
        relays = repair(self._problem.grid, Network(points, np.full(len(points), radio), anywhere=True), radio)
        most = len(used) if relays is None else len(points) + len(relays)
        flow = {(a, b): self._lp.add_variable(f"f{a}_{b}", 0) for a, near in enumerate(neighbours) for b in near}
        root = {cell: self._lp.add_variable(f"root{cell}", cat=pulp.LpBinary) for cell in min(self._viewers, key=len)}
        self._lp += _total(root.values()) == 1
        for cell, near in enumerate(neighbours):
            sent, received = _total(flow[cell, b] for b in near), _total(flow[a, cell] for a in near)
            self._lp += used[cell] <= self._counts[cell]
            self._lp += self._counts[cell] <= int(self._problem.need.max()) * used[cell]
            self._lp += sent <= most * used[cell]
            self._lp += received - sent + most * root.get(cell, 0) >= used[cell]

    def solve(self, seconds: float) -> Answer:
        """PuLP calls a time-out "Optimal", so the outcome is read from HiGHS itself."""
        problem = self._problem
        branches = BRANCHES * (1 if problem.connect in (None, "steiner") else 100)
        limits = {"mip_max_nodes": math.ceil(branches * problem.effort), "random_seed": problem.seed % 2**31}
        highs = pulp.HiGHS(msg=False, threads=1, timeLimit=max(seconds, 0.01), **limits)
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
