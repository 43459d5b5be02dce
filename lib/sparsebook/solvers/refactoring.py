"""``Factor.refactor``: what new values can reuse, and the way back where that is not safe."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from time import perf_counter
from typing import TYPE_CHECKING, Protocol

import numpy as np

from sparsebook.core.budget import Budget
from sparsebook.core.csc import Array, Csc, MatrixLike
from sparsebook.core.errors import LimitError, SingularMatrixError
from sparsebook.multifrontal.analysis import Analysis
from sparsebook.solvers.decomposition import Decomposition
from sparsebook.solvers.factor import Factor
from sparsebook.solvers.options import Options
from sparsebook.solvers.plans import Plan
from sparsebook.solvers.preparation import Prepared
from sparsebook.solvers.stats import stats_of
from sparsebook.solvers.system import System

if TYPE_CHECKING:
    from sparsebook.simplicial.lu import Blocks
    from sparsebook.simplicial.refactoring import Refactoring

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
    matched_rows: Array | None
    blocks: "Blocks | None"
    scales: tuple[Array, Array] | None
    is_whole: bool  # False if the plan lacks surplus variables, which other values may need

    @property
    def options(self) -> Options:
        return self.method.options

    @property
    def analysis(self) -> Analysis:
        return self.plan.analysis

    def refactor(self, earlier: Factor, A: MatrixLike, reuse_pivots: bool) -> Factor:
        """See ``Factor.refactor``."""
        system, fits = earlier._system.successor(A)
        method, kind, fits = self.method, earlier.kind, fits and self.is_whole
        if method.chooser and kind != "lu" and (kind == "cholesky" or system.symmetric is None):
            return method.chooser(system, method.options, self.plan if fits else None)
        if not reuse_pivots or kind == "cholesky":
            return self._afresh(system, fits)
        if fits:
            reuse = self._by_columns if self.blocks else self._with_scaling
            if factor := reuse(earlier, system):
                return factor
        factor = self._afresh(system, fits)
        return factor._retold(f"{factor.reason}; {_AFRESH}", factor._lineage)

    def _afresh(self, system: System, fits: bool) -> Factor:
        method = self.method.renewed()
        prepared = method.prepare(system)
        old, new, fits = self.matched_rows, prepared.matched_rows, fits and prepared.surplus is None
        if old is None or new is None:
            fits = fits and old is new
        else:
            fits = fits and np.array_equal(old, new)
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

    def _by_columns(self, earlier: Factor, system: System) -> Factor | None:
        started, A = perf_counter(), system.structure
        budget = Budget(self.options.memory_limit, self.options.flop_limit)
        blocks, largest = self._refactoring.run(A, budget)
        if blocks is None:
            return None
        done, scaling = blocks.elimination(), earlier.scaling
        return Factor(
            "lu",
            f"{self.reason}; {_REUSED}",
            scaling,
            earlier.matching,
            stats_of(done, budget.flops, system.started, system.analysis_seconds, started),
            system,
            Decomposition(done, A.val.dtype, scaling),
            largest,
            self,
        )

    @cached_property
    def _refactoring(self) -> "Refactoring":
        from sparsebook.simplicial.refactoring import Refactoring

        blocks = self.blocks
        assert blocks is not None
        if self.matched_rows is not None:
            blocks = blocks._replace(rows=self.matched_rows[blocks.rows])
        return Refactoring(blocks, *(self.scales or np.ones((2, len(blocks.rows)))))


def _has_drifted(B: Csc) -> bool:
    from sparsebook.matching.entries import line_maxima

    maxima = np.concatenate(
        line_maxima(B.with_values(abs(B.val)) if B.val.dtype.kind == "c" else B)
    )
    return not 1 / _DRIFT <= maxima.min(initial=1.0) <= maxima.max(initial=1.0) <= _DRIFT
