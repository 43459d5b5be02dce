"""The three factorizations, each as its checked options and the steps that lead to the engine."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from time import perf_counter
from typing import TYPE_CHECKING, Any

import numpy as np

from sparsebook.core import pages
from sparsebook.core.budget import Budget
from sparsebook.core.checks import as_choice, as_number
from sparsebook.core.csc import Array, Csc
from sparsebook.core.elimination import Elimination, Pivoting, Problem, not_definite
from sparsebook.core.errors import InputError
from sparsebook.multifrontal.analysis.symbolic import LARGE, Analysis, analyse
from sparsebook.multifrontal.elimination import eliminate
from sparsebook.scaling.result import Scaling
from sparsebook.solvers.decomposition import Decomposition
from sparsebook.solvers.entries import magnitude, scaled
from sparsebook.solvers.equations import EPSILON
from sparsebook.solvers.factor import Factor
from sparsebook.solvers.options import Options
from sparsebook.solvers.preparation import (
    equilibration,
    general_scaling,
    is_named,
    renewable,
    row_matching,
    symmetric_scaling,
)
from sparsebook.solvers.rank import NEGLIGIBLE, Revealed, doubts
from sparsebook.solvers.stats import Stats
from sparsebook.solvers.surplus import without
from sparsebook.solvers.system import System, same_pattern

if TYPE_CHECKING:
    from sparsebook.matching.result import Matching

_MOSTLY = 0.75
_FEW = 16  # variables that may as well be delayed to the root


@dataclass(frozen=True)
class Prepared:
    """A problem that is ready for an engine, and how it was made."""

    problem: Problem
    words: Sequence[str] = ()
    scaling: Scaling | None = None
    matching: "Matching | None" = None
    largest: float = 1.0  # of the scaled entries
    needs_pairs: bool = False
    matched_rows: Array | None = None
    surplus: Array | None = None  # variables whose rows and columns were emptied


@dataclass(frozen=True)
class Method:
    """What all factorizations share. ``why`` opens the factor's reason."""

    options: Options
    why: str = ""

    def prepare(self, system: System) -> Prepared:
        raise NotImplementedError

    def renewed(self) -> "Method":
        """This method with nothing in it that depends on the values of a matrix."""
        return self

    def factor(self, system: System, analysis: Analysis | None = None) -> Factor:
        """Prepare, analyse unless that is done, and factor."""
        if analysis is not None:
            check_analysis(analysis, self.options.ordering, system.n)
        return self.finish(system, self.prepare(system), analysis)

    def repeat(self, system: System, earlier: Factor) -> Factor:
        """Factor new values, with the earlier analysis if it still fits."""
        method = self.renewed()
        prepared = method.prepare(system)
        fits = same_pattern(system.matrix, earlier._system.matrix)
        fits = (
            fits and prepared.surplus is None and getattr(earlier._parts, "surplus", None) is None
        )
        if fits and prepared.matching is not None and earlier.matching is not None:
            fits = np.array_equal(prepared.matching.row_of_col, earlier.matching.row_of_col)
        return method.finish(system, prepared, earlier.analysis if fits else None)

    def analyse(self, system: System, prepared: Prepared) -> Analysis:
        """The symbolic phase, which shares a matching with the scaling where it can."""
        started, matching, ordering = perf_counter(), None, self.options.ordering
        if prepared.needs_pairs and is_named(ordering, "auto"):
            ordering = "matching"
        if (
            is_named(ordering, "matching")
            and prepared.problem.kind == "ldlt"
            and prepared.scaling is not None
            and prepared.surplus is None
        ):
            matching = prepared.scaling.matching
        analysis = analyse(prepared.problem.sides[-1], ordering, matching=matching)
        system.analysis_seconds += perf_counter() - started
        return analysis

    def finish(self, system: System, prepared: Prepared, analysis: Analysis | None) -> Factor:
        """Analyse unless that is done, and run the engine."""
        analysis = analysis or self.analyse(system, prepared)
        started, options, problem = perf_counter(), self.options, prepared.problem
        budget = Budget(options.memory_limit, options.flop_limit)
        done = eliminate(problem, analysis, budget, options.threads)
        if analysis.factor_entries > LARGE:
            pages.release()
        dtype = system.matrix.val.dtype
        hermitian = problem.hermitian or not (problem.kind == "lu" or system.is_complex)
        parts = Decomposition(done, dtype, prepared.scaling, prepared.matched_rows, hermitian)
        parts = self.confirmed(system, prepared, parts)
        system.detach()
        words = [self.why, *prepared.words, analysis.reason.rstrip(".")]
        return Factor(
            problem.kind,
            "; ".join(filter(None, words)),
            analysis,
            prepared.scaling,
            prepared.matching,
            _stats(done, len(problem.sides), budget.flops, system, started),
            system,
            parts,
            prepared.largest,
            self,
        )

    def confirmed(self, system: System, prepared: Prepared, parts: Decomposition) -> Decomposition:
        """What an engine computed, after any check of its pivots."""
        return parts


@dataclass(frozen=True)
class Cholesky(Method):
    """One that is ``wary`` fails at a pivot that may be nothing but rounding."""

    wary: bool = False

    def prepare(self, system: System) -> Prepared:
        matrix = system.symmetric_for("cholesky").matrix
        return Prepared(Problem("cholesky", [matrix], hermitian=system.is_complex))

    def confirmed(self, system: System, prepared: Prepared, parts: Decomposition) -> Decomposition:
        order = parts.lower.order
        if self.wary and len(doubtful := doubts(parts, system.survey.diagonal.real[order])[0]):
            raise not_definite(int(order[doubtful[0]]))
        return parts


@dataclass(frozen=True)
class Ldlt(Method):
    scaling: Any = "auto"
    threshold: float = 0.01
    rank_tolerance: float | None = None

    def renewed(self) -> "Ldlt":
        return replace(self, scaling=renewable(self.scaling))

    def prepare(self, system: System) -> Prepared:
        threshold = as_number(self.threshold, "threshold", 0.0, 0.5)
        tolerance = NEGLIGIBLE if self.rank_tolerance is None else self.rank_tolerance
        tolerance = as_number(tolerance, "rank_tolerance", 0.0, 1.0)
        matrix, hermitian = system.symmetric_for("ldlt")
        scaling, words = symmetric_scaling(matrix, system.survey.diagonal, self.scaling)
        if scaling is not None:
            matrix = scaled(matrix, scaling.row, scaling.col)
        if not _reveals_rank(scaling):
            # A column is negligible only if it is so beside the matrix's smallest scale.
            boost = float(equilibration(matrix, symmetric=True).row.max(initial=0.0)) or 1.0
            tolerance = tolerance / boost / boost
        surplus = self._surplus(matrix, scaling)
        if surplus is not None:
            matrix = without(matrix, surplus)
            words += f"; {len(surplus):,} surplus variables left out"
        pivoting = Pivoting(threshold, negligible=tolerance)
        problem = Problem("ldlt", [matrix], pivoting, hermitian and system.is_complex)
        prepared = Prepared(
            problem, [words], scaling, largest=magnitude(matrix.val), surplus=surplus
        )
        if scaling is None or not is_named(self.scaling, "auto"):
            return prepared
        # A weak diagonal entry is filled in when a strong neighbour goes first. In a saddle-point
        # matrix at least half are strong; with far fewer, only 2 x 2 pivots avoid delays.
        weak = np.abs(system.survey.diagonal) * scaling.row * scaling.row < threshold
        weak = weak if surplus is None else np.delete(weak, surplus)
        return replace(prepared, needs_pairs=int(weak.sum()) > _MOSTLY * len(weak))

    def _surplus(self, matrix: Csc, scaling: Scaling | None) -> Array | None:
        matching = scaling and scaling.matching
        if self.options.engine != "auto" or not (matching and matching.exact):
            return None
        if matching.size > matrix.shape[0] - _FEW:
            return None
        from sparsebook.simplicial.surplus import surplus_columns

        surplus = surplus_columns(matrix, matching)
        return surplus if len(surplus) else None

    def confirmed(self, system: System, prepared: Prepared, parts: Decomposition) -> Decomposition:
        ones, gathered = np.ones(system.n), None
        if self.rank_tolerance is None:
            doubtful, gathered = doubts(parts, ones if _reveals_rank(prepared.scaling) else None)
        else:
            doubtful = np.flatnonzero(parts.pivots.margins(ones) == 0)
        if len(doubtful) == 0:
            return parts
        return Revealed(
            parts, system.symmetric_for("ldlt").matrix, doubtful, gathered, prepared.surplus
        )


@dataclass(frozen=True)
class Lu(Method):
    matching: Any = "product"
    scaling: Any = "auto"
    threshold: float = 0.01
    static_pivoting: bool = False

    def renewed(self) -> "Lu":
        objective = getattr(self.matching, "objective", self.matching)
        return replace(self, matching=objective, scaling=renewable(self.scaling))

    def prepare(self, system: System) -> Prepared:
        threshold = as_number(self.threshold, "threshold", 0.0, 1.0)
        is_static = as_choice(self.static_pivoting, (False, True), "static_pivoting")
        matrix = system.matrix
        matching = row_matching(matrix, self.matching)
        scaling, words = general_scaling(matrix, matching, self.scaling)
        if scaling is not None:
            matrix = scaled(matrix, scaling.row, scaling.col)
        rows = matching.permutation if matching else None
        if rows is not None:
            place = np.empty(system.n, np.int32)
            place[rows] = np.arange(system.n, dtype=np.int32)
            # The rows are left unsorted: the engine does not mind, and the transpose sorts them.
            matrix = Csc(matrix.shape, matrix.ptr, place.take(matrix.idx), matrix.val)
        largest = magnitude(matrix.val)
        tiny = EPSILON**0.5 * largest if is_static else 0.0
        steps = [f"{matching.objective} matching" if matching else "no matching", words]
        problem = Problem("lu", [matrix, matrix.transpose()], Pivoting(threshold, replacement=tiny))
        return Prepared(problem, steps, scaling, matching, largest, matched_rows=rows)


def _reveals_rank(scaling: Scaling | None) -> bool:
    """Whether the scaled matrix is the same, more or less, for A and for any D A D."""
    return scaling is not None and scaling.method in ("diagonal", "hungarian")


def check_analysis(analysis: Any, ordering: Any, n: int) -> None:
    """Refuse an analysis of another order, or one that contradicts ``ordering``."""
    if not isinstance(analysis, Analysis):
        raise InputError(f"analysis must come from analyse, not be a {type(analysis).__name__}")
    if analysis.n != n:
        raise InputError(f"analysis is for order {analysis.n}, but A has order {n}")
    if not (isinstance(ordering, str) and ordering in ("auto", analysis.ordering)):
        raise InputError("an analysis has its own ordering: give analysis or ordering, not both")


def _stats(done: Elimination, sides: int, flops: float, system: System, started: float) -> Stats:
    return Stats(
        factor_entries=sides * done.lower.entries - (sides - 1) * system.n,
        flops=flops,
        delayed_pivots=done.delayed,
        two_by_two_pivots=0
        if done.subdiagonal is None
        else int(np.count_nonzero(done.subdiagonal)),
        perturbed_pivots=done.perturbed,
        largest_front=done.largest_front,
        factor_bytes=done.factor_bytes,
        threads=done.threads,
        scaling_seconds=started - system.started - system.analysis_seconds,
        analysis_seconds=system.analysis_seconds,
        factor_seconds=perf_counter() - started,
    )
