"""Condition numbers in the 1-norm, estimated from a few solves, and a probe that needs only one."""

import math

import numpy as np

from sparsebook.core.csc import Array, Csc
from sparsebook.core.jit import kernel
from sparsebook.solvers.decomposition import Decomposition
from sparsebook.solvers.entries import Survey, magnitude, scaled

_MODULUS, _MULTIPLIER = 2**31 - 1, 48271  # Lehmer's generator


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


def probe(parts: Decomposition, diagonal: Array | None) -> float:
    """Roughly ‖B⁻¹‖ for the scaled matrix B, from its action on a random vector.

    Neither the pivots nor the user's right-hand side need reveal it. Cholesky does not scale, so
    its B is A with the ``diagonal`` divided out.
    """
    order = parts.lower.order
    z = np.empty((len(order), 1))
    _fill_at_random(z)
    if diagonal is not None:
        _times_roots(z, diagonal, order)
    parts.lower.triangle.forward(z)
    with np.errstate(all="ignore"):
        parts.divide(z)
    parts.upper.triangle.backward(z)
    if diagonal is not None:
        _times_roots(z, diagonal, order)
    return magnitude(z)


@kernel(allocates=False)
def _fill_at_random(z: Array) -> None:
    """Uniform in (-1, 1), always the same, and sooner than NumPy can seed a generator."""
    state = _MULTIPLIER
    for i in range(len(z)):
        state = state * _MULTIPLIER % _MODULUS
        z[i, 0] = 2 * state / _MODULUS - 1


@kernel(allocates=False)
def _times_roots(z: Array, diagonal: Array, order: Array) -> None:
    for i in range(len(z)):
        z[i, 0] *= math.sqrt(diagonal[order[i]])
