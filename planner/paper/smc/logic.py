"""Z3 as an incremental Boolean solver. Literals are integers, and a negative one is its variable's negation.

It goes through Z3's C interface: the Python objects cost several times what these small problems take to solve.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import z3


class Logic:
    def __init__(self, context: z3.Context, max_conflicts: int, seed: int = 0) -> None:
        self.checks = 0
        self._context, self._c = context, context.ref()
        self._solver = z3.SolverFor("QF_FD", ctx=context)
        self._solver.set(ctrl_c=False, max_conflicts=max_conflicts, random_seed=seed)
        self._terms: dict[int, Any] = {}
        self._names: dict[int, Any] = {}
        self._sort = z3.BoolSort(context)
        self._model: Any = None

    def variable(self) -> int:
        number = len(self._names) + 1
        term = z3.Z3_mk_const(self._c, z3.Z3_mk_int_symbol(self._c, number), self._sort.ast)
        z3.Z3_inc_ref(self._c, term)  # Freed with the context.
        negation = z3.Z3_mk_not(self._c, term)
        z3.Z3_inc_ref(self._c, negation)
        self._terms[number], self._terms[-number] = term, negation
        self._names[number] = z3.Z3_get_app_decl(self._c, term)
        return number

    def clause(self, literals: Sequence[int]) -> None:
        self._require(z3.Z3_mk_or(self._c, len(literals), self._array(literals)))

    def at_least(self, count: int, literals: Sequence[int]) -> None:
        self._require(z3.Z3_mk_atleast(self._c, len(literals), self._array(literals), count))

    def check(self, assumed: Sequence[int]) -> bool | None:
        """Can everything hold, with these literals true? None if Z3 ran out of conflicts."""
        self.checks += 1
        verdict = z3.Z3_solver_check_assumptions(self._c, self._solver.solver, len(assumed), self._array(assumed))
        self._model = self._solver.model() if verdict == z3.Z3_L_TRUE else None
        return None if verdict == z3.Z3_L_UNDEF else verdict == z3.Z3_L_TRUE

    def holds(self, variable: int) -> bool:
        """Its value in the last model."""
        value = z3.Z3_model_get_const_interp(self._c, self._model.model, self._names[variable])
        return bool(value) and z3.Z3_get_bool_value(self._c, value) == z3.Z3_L_TRUE

    def core(self, assumed: Iterable[int]) -> list[int]:
        """After a check that failed: assumptions that cannot hold together, none of which the clauses can spare."""
        core = self._blamed(assumed)
        for literal in list(core):
            rest = [other for other in core if other != literal]
            if len(core) > 2 and literal in core and self.check(rest) is False:
                core = self._blamed(rest)
        return core

    def _blamed(self, assumed: Iterable[int]) -> list[int]:
        core = self._solver.unsat_core()
        terms = {z3.Z3_ast_vector_get(self._c, core.vector, index).value for index in range(len(core))}
        return [literal for literal in assumed if self._terms[literal].value in terms]

    def _array(self, literals: Sequence[int]) -> Any:
        return (z3.Ast * len(literals))(*[self._terms[literal] for literal in literals])

    def _require(self, term: Any) -> None:
        z3.Z3_solver_assert(self._c, self._solver.solver, term)
