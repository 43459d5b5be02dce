"""Condition numbers and error bounds from a few solves, and a probe that needs only one."""

import math

import numpy as np

from sparsebook.core.csc import Array
from sparsebook.core.jit import kernel
from sparsebook.solvers.equations import EPSILON, Audit, Equations
from sparsebook.solvers.preparation import equilibration
from sparsebook.solvers.refinement import refined

SINGULAR = 1e15  # a condition number that leaves no digit
_SUSPECT = 1e10  # the growth of a probe that calls for a condition estimate
_MODULUS, _MULTIPLIER = 2**31 - 1, 48271  # Lehmer's generator


def inverse_norm(equations: Equations, left: Array, right: Array) -> float:
    """A lower bound of ‖diag(left) A⁻¹ diag(right)‖₁, by Hager's method.

    The solves are refined, so that the faults of a factor are not charged to A.
    """
    from scipy.sparse.linalg import LinearOperator, onenormest

    n, kind = equations.n, equations.matrix.val.dtype
    left, right = left[:, None], right[:, None]

    def plain(b: Array) -> Array:
        b = np.array(b.reshape(n, -1) * right, kind, order="C")
        return left * refined(equations, b)[0].x

    def adjoint(b: Array) -> Array:
        b = np.array(b.reshape(n, -1).conj() * left, kind, order="C")
        return right * refined(equations.T, b)[0].x.conj()

    # One column makes the estimate repeatable. z catches what is orthogonal to its start.
    z = at_random(n, 1)
    operator = LinearOperator((n, n), plain, adjoint, dtype=kind)
    estimate = float(np.max([onenormest(operator, t=1), abs(plain(z)).sum() / abs(z).sum()]))
    return math.inf if math.isnan(estimate) else estimate


def condition_number(equations: Equations, row: Array, col: Array) -> float:
    """A lower bound of ‖B‖₁ ‖B⁻¹‖₁ for B = diag(row) A diag(col)."""
    if equations.n == 0:
        return 1.0
    norm = (equations.T.multiply(row[:, None])[1][:, 0] * col).max()
    return float(norm) * inverse_norm(equations, 1 / col, 1 / row)


def intrinsic_condition(equations: Equations) -> float:
    """The least condition number under the scalings at hand; 1 if a probe shows that it is far
    from huge."""
    if equations.intrinsic is None:
        estimate, ones = 1.0, np.ones(equations.n)
        if probe(equations)[0] * equations.largest >= _SUSPECT:
            estimate = condition_number(equations, equations.row, equations.col)
        if estimate >= SINGULAR:
            estimate = min(estimate, condition_number(equations, ones, ones))
        if estimate >= SINGULAR and equations.total is None:
            ruiz = equilibration(equations.matrix, symmetric=False)
            sides = (ruiz.col, ruiz.row) if equations.transposed else (ruiz.row, ruiz.col)
            estimate = min(estimate, condition_number(equations, *sides))
        equations.intrinsic = estimate
    return equations.intrinsic


def probe(equations: Equations) -> tuple[float, float]:
    """The largest unknown, scaled and not, for a random right-hand side of the scaled equations.

    The first is roughly the norm of their inverse, which neither the pivots nor the user's
    right-hand side need reveal.
    """
    if equations.probed is None:
        z = np.empty((equations.n, 1), equations.matrix.val.dtype)
        _fill_at_random(z, equations.row)
        equations.probed = _largest(equations.solve(z), equations.col)
    return equations.probed


def uncertainty(audit: Audit) -> Array:
    """A bound on the magnitudes of the true residual, which allows for its own rounding."""
    return np.abs(audit.residual) + EPSILON * audit.size


def error_bound(equations: Equations, x: Array, residual: Array) -> float:
    """An estimate of ‖|A⁻¹| residual‖ / ‖x‖ in the infinity norm, for two vectors."""
    if not residual.any():
        return 0.0
    bound = np.float64(inverse_norm(equations.T, residual, np.ones(equations.n))) / abs(x).max()
    return math.inf if math.isnan(bound) else float(bound)


def at_random(rows: int, columns: int, seed: int = 0) -> Array:
    """A block of normal deviates, always the same."""
    return np.random.default_rng(seed).standard_normal((rows, columns))


@kernel(allocates=False)
def _fill_at_random(z: Array, row: Array) -> None:
    """Uniform in (-1, 1) / row, always the same, and sooner than NumPy can seed a generator."""
    state = _MULTIPLIER
    for i in range(len(z)):
        state = state * _MULTIPLIER % _MODULUS
        z[i, 0] = (state * (2 / _MODULUS) - 1) / row[i]


@kernel(allocates=False)
def _largest(x: Array, col: Array) -> tuple[float, float]:
    scaled = plain = 0.0
    for i in range(len(x)):
        size = abs(x[i, 0].real) + abs(x[i, 0].imag)
        if not size < np.inf:
            return np.inf, np.inf
        scaled, plain = max(scaled, size / col[i]), max(plain, size)
    return scaled, plain
