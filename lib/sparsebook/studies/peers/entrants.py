"""Our calls and SciPy's. A time covers the whole public call, input checks included."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.linalg.blas import dgemm
from scipy.sparse import csgraph, linalg

import sparsebook as sb
from sparsebook.core.csc import Array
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
    """With METIS, and with the analysis timed apart."""
    out = Outcome()
    analysis = out.time("analyse", sb.analyse, A, "metis")
    return _solve_with(
        out.time("factor", sb.cholesky, A, analysis=analysis, threads=threads), b, out
    )


def factorization(A: sp.csc_array, b: Array, kind: str, threads: int) -> Outcome:
    """With the defaults. The matching, scaling and analysis are inside the "factor" phase."""
    out = Outcome()
    return _solve_with(out.time("factor", getattr(sb, kind), A, threads=threads), b, out)


def solve(A: sp.csc_array, b: Array, threads: int) -> Outcome:
    out = Outcome()
    out.answer = out.time("solve", sb.solve, A, b, threads=threads)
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


def splu(A: sp.csc_array, b: Array, definite: bool = False) -> Outcome:
    """SuperLU, in its symmetric mode if it is told that the matrix is positive definite."""
    out, options = Outcome(), {}
    if definite:
        mode = {"SymmetricMode": True}
        options = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0.0, "options": mode}
    out.answer = out.time("solve", out.time("factor", linalg.splu, A, **options).solve, b)
    return out


def dense_product(n: int) -> Outcome:
    """dgemm, the speed that no factorization can pass."""
    out, A = Outcome(flops=2.0 * n**3), np.ones((n, n), order="F")
    out.time("call", dgemm, 1.0, A, A, c=np.ones_like(A), overwrite_c=True)
    return out
