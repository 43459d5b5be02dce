"""Condition numbers and error bounds from a few solves, and a probe that needs only one."""

import functools
import math
from collections.abc import Callable

import numpy as np

from sparsebook.core.allocation import empty
from sparsebook.core.csc import Array
from sparsebook.core.jit import kernel
from sparsebook.solvers.equations import EPSILON, Audit, Equations
from sparsebook.solvers.preparation import general_scaling
from sparsebook.solvers.refinement import refined

SINGULAR = 1e15  # a condition number that leaves no digit
_SUSPECT = 1e10  # the growth of a probe that calls for a condition estimate
_FAR_BELOW = 1e-2  # a first step of Hager's method seldom finds less than a tenth of the norm
_STEPS = 4
_KEPT = 1 << 16  # random numbers, since a generator takes long to seed
_Solve = Callable[[Equations, Array], Array]
_MODULUS, _MULTIPLIER = 2**31 - 1, 48271  # Lehmer's generator


def inverse_norm(
    equations: Equations, left: Array, right: Array, mark: float | None = None
) -> float:
    """A lower bound of ‖diag(left) A⁻¹ diag(right)‖₁, by Hager's method.

    The solves are refined, so that the faults of a factor are not charged to A. If all that matters
    is whether the norm reaches a ``mark``, one step without refinement mostly shows that.
    """
    n, kind = equations.n, equations.matrix.val.dtype
    left, right = left[:, None], right[:, None]

    def image(b: Array, solve: _Solve = _refined) -> Array:
        return left * solve(equations, (b * right).astype(kind, copy=False))

    def steepest(y: Array, solve: _Solve = _refined) -> tuple[Array, float]:
        """The unit vector that does best against the signs of y, and a bound on its image."""
        sizes = np.abs(y)
        signs = np.where(sizes > 0, y.conj() / sizes, 1.0)
        slopes, unit = np.abs(right * solve(equations.T, signs * left)), np.zeros((n, 1))
        unit[j := slopes.argmax()] = 1.0
        return unit, float(slopes[j, 0])

    z = at_random(n, 1)
    if mark is not None:
        unit, rough = steepest(image(z, Equations.solve), Equations.solve)
        if rough < _FAR_BELOW * mark:
            return rough
        if rough >= mark and (found := _total(image(unit))) >= mark:
            return found
    y = image(np.full((n, 1), 1 / n))
    estimate = _total(y)
    for step in range(_STEPS):
        unit, slope = steepest(y)
        if step and not slope > (1 + 1e-6) * estimate:
            break
        estimate = max(estimate, _total(y := image(unit)))
    return max(estimate, _total(image(z)) / _total(z))  # z catches what is orthogonal to the start


def _refined(equations: Equations, b: Array) -> Array:
    return refined(equations, b)[0].x


def _total(y: Array) -> float:
    total = float(np.abs(y).sum())
    return math.inf if math.isnan(total) else total


def condition_number(
    equations: Equations, row: Array, col: Array, mark: float | None = None
) -> float:
    """A lower bound of ‖B‖₁ ‖B⁻¹‖₁ for B = diag(row) A diag(col); a rough one with a ``mark``."""
    if equations.n == 0:
        return 1.0
    norm = (equations.T.multiply(row[:, None])[1][:, 0] * col).max()
    return float(norm) * inverse_norm(equations, 1 / col, 1 / row, mark and float(mark / norm))


def intrinsic_condition(equations: Equations) -> float:
    """The least condition number under the scalings at hand; 1 if a probe shows that it is far
    from huge."""
    if equations.intrinsic is None:
        estimate = 1.0
        if probe(equations)[0] * equations.largest >= _SUSPECT:
            estimate = condition_number(equations, equations.row, equations.col, SINGULAR)
        if estimate >= SINGULAR:
            ones = np.ones(equations.n)
            estimate = min(estimate, condition_number(equations, ones, ones, SINGULAR))
        if estimate >= SINGULAR and equations.total is None:
            method = "auto" if equations.is_matched else "hungarian"
            other = general_scaling(equations.matrix, None, method)[0]
            assert other is not None
            sides = (other.col, other.row) if equations.transposed else (other.row, other.col)
            estimate = min(estimate, condition_number(equations, *sides, SINGULAR))
        equations.intrinsic = estimate
    return equations.intrinsic


def probe(equations: Equations) -> tuple[float, float]:
    """The largest unknown, scaled and not, for a random right-hand side of the scaled equations.

    The first is roughly the norm of their inverse, which neither the pivots nor the user's
    right-hand side need reveal.
    """
    if equations.probed is None:
        z = _random_column(equations.row, equations.matrix.val)
        equations.probed = _largest(equations.solve(z), equations.col)
    return equations.probed


def uncertainty(audit: Audit) -> Array:
    """A bound on the magnitudes of the true residual, which allows for its own rounding."""
    return np.abs(audit.residual) + EPSILON * audit.size


def error_bound(
    equations: Equations, x: Array, residual: Array, mark: float | None = None
) -> float:
    """An estimate of ‖|A⁻¹| residual‖ / ‖x‖ in the infinity norm, for two vectors.

    With a ``mark`` it is rough, but on the right side of that.
    """
    if not residual.any():
        return 0.0
    size = abs(x).max()
    bound = inverse_norm(equations.T, residual, np.ones(equations.n), mark and mark * size) / size
    return math.inf if math.isnan(bound) else float(bound)


def at_random(rows: int, columns: int, seed: int = 0) -> Array:
    """A block of normal deviates, always the same."""
    if rows * columns <= _KEPT:
        return _first_deviates(seed)[: rows * columns].reshape(rows, columns).copy()
    return np.random.default_rng(seed).standard_normal((rows, columns))


@functools.cache
def _first_deviates(seed: int) -> Array:
    return np.random.default_rng(seed).standard_normal(_KEPT)


@kernel
def _random_column(row: Array, like: Array) -> Array:
    """Uniform in (-1, 1) / row, always the same, and sooner than NumPy can seed a generator."""
    z, state = empty((len(row), 1), like.dtype), _MULTIPLIER
    for i in range(len(z)):
        state = state * _MULTIPLIER % _MODULUS
        z[i, 0] = (state * (2 / _MODULUS) - 1) / row[i]
    return z


@kernel(allocates=False)
def _largest(x: Array, col: Array) -> tuple[float, float]:
    scaled = plain = 0.0
    for i in range(len(x)):
        size = abs(x[i, 0].real) + abs(x[i, 0].imag)
        if not size < np.inf:
            return np.inf, np.inf
        scaled, plain = max(scaled, size / col[i]), max(plain, size)
    return scaled, plain
