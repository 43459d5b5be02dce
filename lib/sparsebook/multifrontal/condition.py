"""Condition numbers in the 1-norm, estimated from a few solves."""

import math

import numpy as np

from sparsebook.core.csc import Array, Csc
from sparsebook.multifrontal.decomposition import Decomposition
from sparsebook.multifrontal.entries import Survey, scaled


def condition_number(A: Csc, parts: Decomposition, row: Array, col: Array) -> float:
    """A lower bound of ‖B‖₁ ‖B⁻¹‖₁ for B = diag(row) A diag(col), by Hager's method."""
    from scipy.sparse.linalg import LinearOperator, onenormest

    n = A.shape[0]
    if n == 0 or parts.pivots.zeros:
        return math.inf if n else 1.0

    def inverse(b: Array) -> Array:
        return parts.substitute(b.reshape(n, -1) / row[:, None]) / col[:, None]

    def inverse_transposed(b: Array) -> Array:
        return parts.substitute(b.reshape(n, -1) / col[:, None], True) / row[:, None]

    # One column makes the estimate repeatable. The probe catches what is orthogonal to its start.
    probe = np.random.default_rng(0).standard_normal(n)
    with np.errstate(all="ignore"):
        operator = LinearOperator((n, n), inverse, inverse_transposed, dtype=float)
        bounds = onenormest(operator, t=1), np.abs(inverse(probe)).sum() / np.abs(probe).sum()
        estimate = float(np.max(bounds) * Survey(scaled(A, row, col)).one_norm)
    return math.inf if math.isnan(estimate) else estimate
