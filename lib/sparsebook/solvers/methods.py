"""The three factorizations, each as its checked options and the steps that lead to the engine."""

from dataclasses import dataclass, field, replace
from time import perf_counter
from typing import Any

import numpy as np

from sparsebook.core import pages
from sparsebook.core.budget import Budget
from sparsebook.core.checks import as_choice, as_number
from sparsebook.core.csc import Array, Csc
from sparsebook.core.elimination import NoPivotError, Pivoting, Problem, not_definite
from sparsebook.core.errors import InputError
from sparsebook.multifrontal.analysis.symbolic import LARGE, Analysis
from sparsebook.scaling.result import Scaling
from sparsebook.solvers.decomposition import Decomposition
from sparsebook.solvers.entries import count_weak, scaled
from sparsebook.solvers.equations import EPSILON
from sparsebook.solvers.factor import Factor
from sparsebook.solvers.options import Options
from sparsebook.solvers.plans import Plan, as_analysis, fronts, ordered, symmetric_plan
from sparsebook.solvers.preparation import (
    Prepared,
    equilibration,
    general_scaling,
    is_named,
    refuse_deficient,
    renewable,
    reveals_rank,
    row_matching,
    symmetric_scaling,
)
from sparsebook.solvers.rank import NEGLIGIBLE, SMALL, Revealed, doubts
from sparsebook.solvers.refactoring import Chooser, Lineage
from sparsebook.solvers.sides import Sides, matched
from sparsebook.solvers.stats import stats_of
from sparsebook.solvers.surplus import without
from sparsebook.solvers.system import System

_MOSTLY = 0.75
_FEW = 16  # variables that may as well be delayed to the root


@dataclass(eq=False)
class Method:
    """What all factorizations share. ``why`` opens the factor's reason.

    A method that a ``chooser`` picked is open to another choice for the next matrix.
    """

    options: Options
    why: str = ""
    chooser: Chooser | None = field(default=None, kw_only=True)

    def prepare(self, system: System) -> Prepared:
        raise NotImplementedError

    def renewed(self) -> "Method":
        """This method with nothing in it that depends on the values of a matrix."""
        return self

    def pinned(self, earlier: Factor) -> "Method":
        """This method with the matching and the scaling of an earlier factor."""
        return self

    def factor(self, system: System, analysis: Analysis | None = None) -> Factor:
        """Prepare, plan and factor."""
        if analysis is not None:
            check_analysis(analysis, self.options.ordering, system.n)
        prepared = self.prepare(system)
        return self.finish(system, prepared, self.plan(system, prepared, analysis))

    def plan(self, system: System, prepared: Prepared, analysis: Analysis | None = None) -> Plan:
        """The symbolic phase, which shares a matching with the scaling where it can."""
        started, problem, matching = perf_counter(), prepared.problem, None
        ordering, engine, why = self.options.ordering, self.options.engine, prepared.why_fronts
        if prepared.needs_pairs and is_named(ordering, "auto"):
            ordering = "matching"
        if is_named(analysis.ordering if analysis else ordering, "matching"):
            why = "for the pairs"
            if problem.kind == "ldlt" and prepared.scaling and prepared.surplus is None:
                matching = prepared.scaling.matching
        why = "as asked" if engine == "multifrontal" else why
        B = problem.sides[0]
        if problem.kind != "lu" and prepared.surplus is None:
            B = system.with_declared(B)
        if why:
            pattern = problem.sides[-1] if problem.kind == "lu" else B
            found = ordered(pattern, problem.kind != "lu", ordering, analysis, matching)
            plan = fronts(as_analysis(found), why)
        elif isinstance(problem.sides, Sides):
            from sparsebook.solvers.blocks import block_plan

            plan = block_plan(problem.sides, ordering, analysis, engine)
        else:
            plan = symmetric_plan(B, ordering, analysis, engine)
        system.analysis_seconds += perf_counter() - started
        return plan

    def finish(
        self, system: System, prepared: Prepared, plan: Plan, most: float | None = None
    ) -> Factor:
        """Run the engines, for at ``most`` so many flops if that is below the user's limit."""
        started, options, problem = perf_counter(), self.options, prepared.problem
        limits = [limit for limit in (options.flop_limit, most) if limit is not None]
        budget = Budget(options.memory_limit, min(limits, default=None))
        done, plan, blocks = plan.run(problem, budget, options.threads)
        if done.lower.entries > LARGE:
            pages.release()
        dtype, scaling, rows = system.structure.val.dtype, prepared.scaling, prepared.matched_rows
        hermitian = problem.hermitian or not (problem.kind == "lu" or system.is_complex)
        parts = self.confirmed(
            system, prepared, Decomposition(done, dtype, scaling, rows, hermitian)
        )
        system.detach()
        reason = "; ".join(filter(None, (self.why, *prepared.words, plan.words)))
        kept = Prepared(Problem(problem.kind, (), *problem[2:]), *prepared[1:])
        return Factor(
            problem.kind,
            reason,
            scaling,
            prepared.matching,
            stats_of(done, budget.flops, system.started, system.analysis_seconds, started),
            system,
            parts,
            prepared.largest,
            Lineage(self, plan, reason, budget.flops, kept, blocks),
        )

    def confirmed(
        self, system: System, prepared: Prepared, parts: Decomposition, least: float = 0.0
    ) -> Decomposition:
        """What an engine computed, after any check of its pivots, whose ``least`` may be known."""
        return parts


@dataclass(eq=False)
class Cholesky(Method):
    """One that is ``wary`` fails at a pivot that may be nothing but rounding."""

    wary: bool = False

    def prepare(self, system: System) -> Prepared:
        matrix = system.symmetric_for("cholesky").matrix
        return Prepared(Problem("cholesky", [matrix], hermitian=system.is_complex))

    def confirmed(
        self, system: System, prepared: Prepared, parts: Decomposition, least: float = 0.0
    ) -> Decomposition:
        order = parts.lower.order
        if not self.wary or least > SMALL:
            return parts
        if len(doubtful := doubts(parts, system, system.survey.diagonal.real[order])[0]):
            raise not_definite(int(order[doubtful[0]]))
        return parts


@dataclass(eq=False)
class Ldlt(Method):
    scaling: Any = "auto"
    threshold: float = 0.01
    rank_tolerance: float | None = None

    def renewed(self) -> "Ldlt":
        return replace(self, scaling=renewable(self.scaling))

    def pinned(self, earlier: Factor) -> "Ldlt":
        return replace(self, scaling=earlier.scaling)

    def prepare(self, system: System) -> Prepared:
        threshold = as_number(self.threshold, "threshold", 0.0, 0.5)
        tolerance = NEGLIGIBLE if self.rank_tolerance is None else self.rank_tolerance
        tolerance = as_number(tolerance, "rank_tolerance", 0.0, 1.0)
        matrix, hermitian = system.symmetric_for("ldlt")
        scaling, words = symmetric_scaling(matrix, system, self.scaling)
        factors = np.ones(system.n) if scaling is None else scaling.row
        matrix, largest = scaled(matrix, factors, factors)
        if not reveals_rank(scaling):
            # A column is negligible only if it is so beside the matrix's smallest scale.
            boost = float(equilibration(matrix, symmetric=True).row.max(initial=0.0)) or 1.0
            tolerance = tolerance / boost / boost
        surplus = self._surplus(matrix, scaling)
        if surplus is not None:
            matrix = without(matrix, surplus)
            words += f"; {len(surplus):,} surplus variables left out"
        pivoting = Pivoting(threshold, negligible=tolerance)
        problem = Problem("ldlt", [matrix], pivoting, hermitian and system.is_complex)
        # A weak diagonal entry is filled in when a strong neighbour goes first. In a saddle-point
        # matrix at least half are strong; with far fewer, only 2 x 2 pivots avoid delays.
        diagonal = system.survey.diagonal
        if surplus is not None:
            diagonal, factors = np.delete(diagonal, surplus), np.delete(factors, surplus)
        weak = count_weak(diagonal, factors, threshold * (largest if scaling is None else 1.0))
        needs_pairs = is_named(self.scaling, "auto") and weak > _MOSTLY * len(diagonal)
        is_weak = (weak or surplus is not None) and self.options.engine == "auto"
        why = "for weak diagonal entries" if is_weak else ""
        return Prepared(problem, [words], scaling, None, largest, needs_pairs, None, why, surplus)

    def _surplus(self, matrix: Csc, scaling: Scaling | None) -> Array | None:
        matching = scaling and scaling.matching
        if self.options.engine != "auto" or not (matching and matching.exact):
            return None
        if matching.size > matrix.shape[0] - _FEW:
            return None
        from sparsebook.simplicial.surplus import surplus_columns

        surplus = surplus_columns(matrix, matching)
        return surplus if len(surplus) else None

    def confirmed(
        self, system: System, prepared: Prepared, parts: Decomposition, least: float = 0.0
    ) -> Decomposition:
        if least > SMALL and reveals_rank(prepared.scaling):
            return parts
        ones, gathered = np.ones(system.n), None
        if self.rank_tolerance is None:
            doubtful, gathered = doubts(
                parts, system, ones if reveals_rank(prepared.scaling) else None
            )
        else:
            doubtful = np.flatnonzero(parts.pivots.margins(ones) == 0)
        if len(doubtful) == 0:
            return parts
        matrix = system.symmetric_for("ldlt").matrix
        return Revealed(
            parts, matrix, doubtful, gathered, prepared.surplus, self.rank_tolerance or 0.0
        )


@dataclass(eq=False)
class Lu(Method):
    matching: Any = "product"
    scaling: Any = "auto"
    threshold: float = 0.01
    static_pivoting: bool = False

    def renewed(self) -> "Lu":
        objective = getattr(self.matching, "objective", self.matching)
        return replace(self, matching=objective, scaling=renewable(self.scaling))

    def pinned(self, earlier: Factor) -> "Lu":
        return replace(self, matching=earlier.matching, scaling=earlier.scaling)

    def prepare(self, system: System) -> Prepared:
        threshold = as_number(self.threshold, "threshold", 0.0, 1.0)
        is_static = as_choice(self.static_pivoting, (False, True), "static_pivoting")
        if is_static and self.options.engine == "simplicial":
            raise InputError('static_pivoting needs the multifrontal engine, not "simplicial"')
        matching = row_matching(system.matrix, self.matching)
        scaling, words = general_scaling(system.matrix, matching, self.scaling)
        factors = np.ones((2, system.n)) if scaling is None else (scaling.row, scaling.col)
        sides, rows, largest = matched(
            system.structure, matching.permutation if matching else None, *factors
        )
        tiny = EPSILON**0.5 * largest if is_static else 0.0
        steps = [f"{matching.objective} matching" if matching else "no matching", words]
        why = "for static pivoting" if is_static else ""
        if matching is None and self.options.engine == "auto":
            why = why or "for want of a matching"
        problem = Problem("lu", sides, Pivoting(threshold, replacement=tiny))
        return Prepared(problem, steps, scaling, matching, largest, False, rows, why)

    def finish(
        self, system: System, prepared: Prepared, plan: Plan, most: float | None = None
    ) -> Factor:
        """Without an exact matching, the engine is the first to meet a structural singularity."""
        try:
            return super().finish(system, prepared, plan, most)
        except NoPivotError:
            if prepared.matching is None or not prepared.matching.exact:
                refuse_deficient(system.matrix)
            raise


def check_analysis(analysis: Any, ordering: Any, n: int) -> None:
    """Refuse an analysis of another order, or one that contradicts ``ordering``."""
    if not isinstance(analysis, Analysis):
        raise InputError(f"analysis must come from analyse, not be a {type(analysis).__name__}")
    if analysis.n != n:
        raise InputError(f"analysis is for order {analysis.n}, but A has order {n}")
    if not (isinstance(ordering, str) and ordering in ("auto", analysis.ordering)):
        raise InputError("an analysis has its own ordering: give analysis or ordering, not both")
