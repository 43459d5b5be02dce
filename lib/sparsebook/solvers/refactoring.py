"""``Factor.refactor``: what new values can reuse, and the way back where that is not safe."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from time import perf_counter
from typing import TYPE_CHECKING, Protocol

import numpy as np

from sparsebook.core.budget import Budget
from sparsebook.core.csc import Csc, MatrixLike
from sparsebook.core.errors import LimitError, NotPositiveDefiniteError, SingularMatrixError
from sparsebook.core.lazy import cached
from sparsebook.multifrontal.analysis import Analysis
from sparsebook.solvers.decomposition import Decomposition
from sparsebook.solvers.entries import is_within
from sparsebook.solvers.factor import Factor
from sparsebook.solvers.options import Options
from sparsebook.solvers.plans import Plan, RowPlan
from sparsebook.solvers.preparation import Prepared
from sparsebook.solvers.stats import stats_of
from sparsebook.solvers.system import System

if TYPE_CHECKING:
    from sparsebook.simplicial.lu import Blocks
    from sparsebook.simplicial.refactoring import Refactoring
    from sparsebook.simplicial.repeating import SymmetricRefactoring

_DRIFT = 1e3  # how far from 1 the largest entry of a line may be, under an earlier scaling
_MORE_FLOPS, _FEW_FLOPS = 4.0, 1e6  # delays may take an earlier factor's flops this far
_REUSED, _AFRESH = "pivots reused", "factored afresh, since the earlier pivots did not hold"

Chooser = Callable[[System, Options, Plan | None], Factor]


class Steps(Protocol):
    """What refactoring asks of the method that made a factor."""

    @property
    def options(self) -> Options: ...

    @property
    def chooser(self) -> Chooser | None: ...

    def renewed(self) -> "Steps": ...

    def pinned(self, earlier: Factor) -> "Steps": ...

    def prepare(self, system: System) -> Prepared: ...

    def plan(self, system: System, prepared: Prepared) -> Plan: ...

    def confirmed(
        self, system: System, prepared: Prepared, parts: Decomposition, least: float = 0.0
    ) -> Decomposition: ...

    def finish(
        self, system: System, prepared: Prepared, plan: Plan, most: float | None = None
    ) -> Factor: ...


@dataclass(eq=False)
class Lineage:
    """How a factor was made. Those that reuse its pivots share this, and its ``reason``."""

    method: Steps
    plan: Plan
    reason: str
    flops: float
    prepared: Prepared  # without its matrix
    blocks: "Blocks | None"
    _by_rows: "SymmetricRefactoring | None" = None

    @property
    def options(self) -> Options:
        return self.method.options

    @property
    def analysis(self) -> Analysis:
        return self.plan.analysis

    def refactor(self, earlier: Factor, A: MatrixLike, reuse_pivots: bool) -> Factor:
        """See ``Factor.refactor``."""
        system, fits = earlier._system.successor(A)
        method, kind = self.method, earlier.kind
        fits = fits and self.prepared.surplus is None  # other values may need those variables
        may_reuse = reuse_pivots and fits
        if may_reuse and (factor := self._in_one_call(system)):
            return factor
        if method.chooser and kind != "lu" and (kind == "cholesky" or system.symmetric is None):
            return method.chooser(system, method.options, self.plan if fits else None)
        if not reuse_pivots or kind == "cholesky":
            return self._afresh(system, fits)
        if may_reuse and not self.blocks and (factor := self._with_scaling(earlier, system)):
            return factor
        factor = self._afresh(system, fits)
        return factor._retold(f"{factor.reason}; {_AFRESH}", factor._lineage)

    def _afresh(self, system: System, fits: bool) -> Factor:
        method = self.method.renewed()
        prepared = method.prepare(system)
        old, new = self.prepared.matched_rows, prepared.matched_rows
        is_same = old is new if old is None or new is None else np.array_equal(old, new)
        fits = fits and is_same and prepared.surplus is None
        return method.finish(system, prepared, self.plan if fits else method.plan(system, prepared))

    def _with_scaling(self, earlier: Factor, system: System) -> Factor | None:
        """The engine tests each pivot as ever, which means something while the scaling is apt."""
        prepared = self.method.pinned(earlier).prepare(system)
        if prepared.scaling is not None and _has_drifted(prepared.problem.sides[0]):
            return None
        with suppress(SingularMatrixError, LimitError):
            most = _MORE_FLOPS * self.flops + _FEW_FLOPS
            factor = self.method.finish(system, prepared, self.plan, most)
            if factor.rank == system.n and factor.reason.endswith(self.plan.words):
                return factor._retold(f"{self.reason}; {_REUSED}", self)
        return None

    def _in_one_call(self, system: System) -> Factor | None:
        """The simplicial engine's kernels, which take A as it is given."""
        started, A, old = perf_counter(), system.structure, self.prepared
        options, kind, done = self.method.options, old.problem.kind, None
        budget = Budget(options.memory_limit, options.flop_limit)
        if self.blocks:
            blocks, largest = self._by_columns.run(A, budget)
            done, least = blocks and blocks.elimination(), math.inf
        elif isinstance(self.plan, RowPlan) and not system.is_complex and A.is_symmetric():
            if self._by_rows is None:
                self._prepare_rows(A, self.plan)
            if self._by_rows:
                done, least, largest = self._by_rows.run(A, old.problem, budget)
                if kind == "cholesky":
                    largest = 1.0
                elif old.scaling and not (1 / _DRIFT <= largest <= _DRIFT):
                    return None
        if done is None:
            return None
        parts = Decomposition(done, A.val.dtype, old.scaling, None, kind != "lu")
        try:
            parts = self.method.confirmed(system, old, parts, least)
        except NotPositiveDefiniteError:
            return None
        if parts.nullity:
            return None
        stats = stats_of(done, budget.flops, system.started, 0.0, started)
        reason = f"{self.reason}; {_REUSED}"
        return Factor(kind, reason, old.scaling, old.matching, stats, system, parts, largest, self)

    def _prepare_rows(self, pattern: Csc, plan: RowPlan) -> None:
        from sparsebook.simplicial.repeating import SymmetricRefactoring

        n, scaling = pattern.shape[0], self.prepared.scaling
        if np.count_nonzero(pattern.idx == pattern.columns()) == n:
            scale = scaling.row if scaling else np.ones(n)
            self._by_rows = SymmetricRefactoring(pattern, plan.tree, scale)

    @cached
    def _by_columns(self) -> "Refactoring":
        from sparsebook.simplicial.refactoring import Refactoring

        blocks, rows, scaling = self.blocks, self.prepared.matched_rows, self.prepared.scaling
        assert blocks is not None
        scales = (scaling.row, scaling.col) if scaling else np.ones((2, len(blocks.rows)))
        return Refactoring(
            blocks if rows is None else blocks._replace(rows=rows[blocks.rows]), *scales
        )


def _has_drifted(B: Csc) -> bool:
    from sparsebook.matching.entries import line_maxima

    rows, columns = line_maxima(B.with_values(abs(B.val)) if B.val.dtype.kind == "c" else B)
    return not (is_within(rows, 1 / _DRIFT, _DRIFT) and is_within(columns, 1 / _DRIFT, _DRIFT))
