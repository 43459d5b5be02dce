"""Condition numbers in the 1-norm, estimated from a few solves."""

import math
from collections.abc import Callable

import numpy as np

from sparsebook.core.csc import Array, Csc
from sparsebook.multifrontal.decomposition import Decomposition
from sparsebook.multifrontal.entries import Survey, scaled

Solver = Callable[[Array], Array]


def condition_number(A: Csc, parts: Decomposition, row: Array, col: Array) -> float:
    """A lower bound of ‖B‖₁ ‖B⁻¹‖₁ for B = diag(row) A diag(col)."""
    if A.shape[0] == 0 or parts.pivots.zeros:
        return math.inf if parts.pivots.zeros else 1.0
    return Survey(scaled(A, row, col)).one_norm * inverse_norm(
        A.shape[0],
        lambda b: parts.substitute(b / row[:, None]) / col[:, None],
        lambda b: parts.substitute(b / col[:, None], True) / row[:, None],
    )


def inverse_norm(n: int, solve: Solver, solve_transposed: Solver) -> float:
    """A lower bound of ‖B⁻¹‖₁ by Hager's method. The solvers take blocks of columns."""
    from scipy.sparse.linalg import LinearOperator, onenormest

    operator = LinearOperator(
        (n, n),
        lambda b: solve(b.reshape(n, 1)),
        lambda b: solve_transposed(b.reshape(n, 1)),
        dtype=float,
    )
    # One column makes the estimate repeatable. The probe catches what is orthogonal to its start.
    probe = np.random.default_rng(0).standard_normal((n, 1))
    with np.errstate(all="ignore"):
        bounds = onenormest(operator, t=1), np.abs(solve(probe)).sum() / np.abs(probe).sum()
    return math.inf if np.isnan(bounds).any() else float(max(bounds))
