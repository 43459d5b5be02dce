"""Our calls and SciPy's. A time covers the whole public call, input checks included."""

from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.linalg.blas import dgemm
from scipy.sparse import csgraph, linalg

import sparsebook as sb
from sparsebook.core.csc import Array
from sparsebook.ordering.metis import nested_dissection_name
from sparsebook.studies.peers.outcome import Outcome


def ruiz(A: sp.csc_array) -> Outcome:
    out = Outcome()
    scaling = out.time("call", sb.scale, A, schedule=[(np.inf, 10)], tol=1e-8)
    out.answer = scaling.row, scaling.col
    return out


def match(A: sp.csc_array, objective: str, method: str = "auto") -> Outcome:
    out = Outcome()
    out.answer = out.time("call", sb.match, A, objective, method).col_of_row
    return out


def amd(A: sp.csc_array) -> Outcome:
    out = Outcome()
    out.answer = out.time("call", sb.order, A, "amd")
    return out


def cholesky(A: sp.csc_array, b: Array, threads: int) -> Outcome:
    """With nested dissection, and with the analysis timed apart."""
    out = Outcome()
    analysis = out.time("analyse", sb.analyse, A, nested_dissection_name())
    return _solve_with(
        out.time("factor", sb.cholesky, A, analysis=analysis, threads=threads), b, out
    )


def factorization(A: sp.csc_array, b: Array, kind: str, threads: int) -> Outcome:
    """With the defaults. The matching, scaling and analysis are inside the "factor" phase."""
    out = Outcome()
    return _solve_with(out.time("factor", getattr(sb, kind), A, threads=threads), b, out)


def solve(A: sp.csc_array, b: Array, A2: sp.csc_array | None = None, *, threads: int) -> Outcome:
    """It finds the kind of matrix by itself. With ``A2``, the steps of a loop follow."""
    out = Outcome()
    out.answer = out.time("solve", sb.solve, A, b, threads=threads)
    if A2 is not None:
        factor = sb.factorize(A, threads=threads)
        out.flops, out.factor_bytes = factor.stats.flops, factor.stats.factor_bytes

        def refactor() -> None:
            nonlocal factor
            factor = factor.refactor(A2, reuse_pivots=True)

        out.loop(refactor, lambda: factor.solve(b, refine=False), lambda: factor.solve(b))
    return out


def _solve_with(factor: Any, b: Array, out: Outcome) -> Outcome:
    out.answer = out.time("solve", factor.solve, b)
    out.flops, out.factor_bytes = factor.stats.flops, factor.stats.factor_bytes
    return out


def scipy_cardinality(A: sp.csc_array) -> Outcome:
    out = Outcome()
    out.answer = out.time("call", csgraph.maximum_bipartite_matching, A.tocsr(), "column")
    return out


def scipy_product(A: sp.csc_array) -> Outcome:
    out, costs = Outcome(np.full(A.shape[0], -1)), A.tocsr()
    logarithms = np.log(abs(costs.data))
    costs.data = logarithms.max() - logarithms + 1  # a cost of zero would be no edge
    rows, cols = out.time("call", csgraph.min_weight_full_bipartite_matching, costs)
    out.answer[rows] = cols
    return out


def splu(
    A: sp.csc_array, b: Array, A2: sp.csc_array | None = None, *, definite: bool = False
) -> Outcome:
    """SuperLU, in its symmetric mode if it is told that A is definite. It can only start afresh."""
    out, factorize = Outcome(), partial(linalg.splu)
    if definite:
        mode = {"SymmetricMode": True}
        factorize = partial(
            factorize, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options=mode
        )
    factor = out.time("factor", factorize, A)
    out.answer = out.time("solve", factor.solve, b)

    def refactor() -> None:
        nonlocal factor
        factor = factorize(A2)

    if A2 is not None:
        out.loop(refactor, lambda: factor.solve(b))
    return out


def scipy_triangular(A: sp.csc_array, b: Array) -> Outcome:
    """``spsolve_triangular`` if A is lower triangular, and else SuperLU."""
    if sp.triu(A, 1).nnz:
        return splu(A, b)
    out = Outcome()
    out.answer = out.time("solve", linalg.spsolve_triangular, A, b)
    return out


def dense_product(n: int) -> Outcome:
    """dgemm, the speed that no factorization can pass."""
    out, A = Outcome(flops=2.0 * n**3), np.ones((n, n), order="F")
    out.time("call", dgemm, 1.0, A, A, c=np.ones_like(A), overwrite_c=True)
    return out
