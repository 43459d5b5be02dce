"""The three factorizations, each as its checked options and the steps that lead to the engine."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from time import perf_counter
from typing import TYPE_CHECKING, Any

import numpy as np

from sparsebook.core import pages
from sparsebook.core.budget import Budget
from sparsebook.core.checks import as_choice, as_number, as_threads
from sparsebook.core.csc import Array, Csc
from sparsebook.core.elimination import Elimination, Pivoting, Problem
from sparsebook.core.errors import InputError, LimitError
from sparsebook.multifrontal.analysis.symbolic import LARGE, Analysis, analyse
from sparsebook.multifrontal.elimination import eliminate
from sparsebook.scaling.result import Scaling
from sparsebook.solvers.decomposition import Decomposition
from sparsebook.solvers.entries import magnitude, scaled
from sparsebook.solvers.factor import Factor
from sparsebook.solvers.preparation import (
    equilibration,
    general_scaling,
    is_named,
    renewable,
    row_matching,
    symmetric_scaling,
)
from sparsebook.solvers.stats import Stats
from sparsebook.solvers.system import System, same_pattern

if TYPE_CHECKING:
    from sparsebook.matching.result import Matching

_MOSTLY = 0.75
_HIDDEN_SCALE = 100.0  # a smaller factor on one line cannot turn a sound pivot into a zero one
_EPSILON = float(np.finfo(float).eps)


@dataclass(frozen=True)
class Prepared:
    """A matrix that is ready for the engine: one ``Csc`` for each side, and how they were made."""

    kind: str
    sides: Sequence[Csc]
    words: Sequence[str] = ()
    scaling: Scaling | None = None
    matching: "Matching | None" = None
    threshold: float = 0.0
    tiny: float = 0.0
    largest: float = 1.0  # of the scaled entries
    needs_pairs: bool = False
    matched_rows: Array | None = None


@dataclass(frozen=True)
class Method:
    """What all factorizations share. ``why`` opens the factor's reason."""

    ordering: Any
    threads: int | None
    memory_limit: float | None
    flop_limit: float | None
    why: str

    def __post_init__(self) -> None:
        if self.threads is not None:
            as_threads(self.threads)
        for name in ("memory_limit", "flop_limit"):
            if getattr(self, name) is not None:
                as_number(getattr(self, name), name, 0.0)

    def prepare(self, system: System) -> Prepared:
        raise NotImplementedError

    def renewed(self) -> "Method":
        """This method with nothing in it that depends on the values of a matrix."""
        return self

    def factor(self, system: System, analysis: Analysis | None = None) -> Factor:
        """Prepare, analyse unless that is done, and factor."""
        if analysis is not None:
            check_analysis(analysis, self.ordering, system.n)
        return self.finish(system, self.prepare(system), analysis)

    def repeat(self, system: System, earlier: Factor) -> Factor:
        """Factor new values, with the earlier analysis if it still fits."""
        method = self.renewed()
        prepared = method.prepare(system)
        fits = same_pattern(system.matrix, earlier._system.matrix)
        if fits and prepared.matching is not None and earlier.matching is not None:
            fits = np.array_equal(prepared.matching.row_of_col, earlier.matching.row_of_col)
        return method.finish(system, prepared, earlier.analysis if fits else None)

    def analyse(self, system: System, prepared: Prepared) -> Analysis:
        """The symbolic phase, which shares a matching with the scaling where it can."""
        started, matching, ordering = perf_counter(), None, self.ordering
        if prepared.needs_pairs and is_named(ordering, "auto"):
            ordering = "matching"
        if (
            is_named(ordering, "matching")
            and prepared.kind == "ldlt"
            and prepared.scaling is not None
        ):
            matching = prepared.scaling.matching
        analysis = analyse(prepared.sides[-1], ordering, matching=matching)
        system.analysis_seconds += perf_counter() - started
        return analysis

    def finish(self, system: System, prepared: Prepared, analysis: Analysis | None) -> Factor:
        """Analyse unless that is done, and run the engine."""
        analysis = analysis or self.analyse(system, prepared)
        started = perf_counter()
        budget, sides = Budget(self.memory_limit, self.flop_limit), len(prepared.sides)
        tiny = (0.0, prepared.tiny) if prepared.kind == "lu" else (prepared.tiny, 0.0)
        problem = Problem(prepared.kind, prepared.sides, Pivoting(prepared.threshold, *tiny))
        done = eliminate(problem, analysis, budget, self.threads)
        parts = Decomposition(done, prepared.scaling, prepared.matched_rows)
        if analysis.factor_entries > LARGE:
            pages.release()
        system.detach()
        words = [self.why, *prepared.words, analysis.reason.rstrip(".")]
        return Factor(
            prepared.kind,
            "; ".join(filter(None, words)),
            analysis,
            prepared.scaling,
            prepared.matching,
            _stats(done, sides, budget.flops, system, started),
            system,
            parts,
            prepared.largest,
            self.repeat,
        )


@dataclass(frozen=True)
class Cholesky(Method):
    def prepare(self, system: System) -> Prepared:
        return Prepared("cholesky", [system.symmetric_matrix("cholesky")])


@dataclass(frozen=True)
class Ldlt(Method):
    scaling: Any = "auto"
    threshold: float = 0.01
    rank_tolerance: float | None = None

    def renewed(self) -> "Ldlt":
        return replace(self, scaling=renewable(self.scaling))

    def prepare(self, system: System) -> Prepared:
        threshold = as_number(self.threshold, "threshold", 0.0, 0.5)
        tolerance = self.rank_tolerance
        if tolerance is None:
            tolerance = _EPSILON * min(max(10 * system.n, 100), 10_000)
        tolerance = as_number(tolerance, "rank_tolerance", 0.0, 1.0)
        matrix = system.symmetric_matrix("ldlt")
        scaling, words = symmetric_scaling(matrix, system.survey.diagonal, self.scaling)
        if scaling is not None:
            matrix = scaled(matrix, scaling.row, scaling.col)
        if not _reveals_rank(scaling):
            # A column is negligible only if it is so beside the matrix's smallest scale.
            boost = float(equilibration(matrix, symmetric=True).row.max(initial=0.0)) or 1.0
            tolerance = tolerance / boost / boost
        largest = magnitude(matrix.val)
        prepared = Prepared("ldlt", [matrix], [words], scaling, None, threshold, tolerance, largest)
        if scaling is None or not is_named(self.scaling, "auto"):
            return prepared
        # A weak diagonal entry is filled in when a strong neighbour goes first. In a saddle-point
        # matrix at least half are strong; with far fewer, only 2 x 2 pivots avoid delays.
        weak = np.abs(system.survey.diagonal) * scaling.row * scaling.row < threshold
        return replace(prepared, needs_pairs=int(weak.sum()) > _MOSTLY * system.n)

    def finish(self, system: System, prepared: Prepared, analysis: Analysis | None) -> Factor:
        """Equal row maxima can hide a bad scaling, under which a sound pivot looks like zero."""
        factor = super().finish(system, prepared, analysis)
        if factor.rank == system.n or _reveals_rank(prepared.scaling):
            return factor
        exact = symmetric_scaling(prepared.sides[0], system.survey.diagonal, "hungarian")[0]
        if exact is None or exact.method != "hungarian" or exact.row.max() < _HIDDEN_SCALE:
            return factor
        safer = replace(self, scaling="hungarian", why="the requested scaling hid a pivot")
        with suppress(LimitError):
            second = Method.finish(safer, system, safer.prepare(system), factor.analysis)
            return second if second.rank > factor.rank else factor
        return factor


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
        tiny = _EPSILON**0.5 * largest if is_static else 0.0
        steps = [f"{matching.objective} matching" if matching else "no matching", words]
        sides = [matrix, matrix.transpose()]
        return Prepared(
            "lu", sides, steps, scaling, matching, threshold, tiny, largest, matched_rows=rows
        )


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
