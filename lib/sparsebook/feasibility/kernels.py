"""The pieces of a surrogate constraint step, shared by the serial and the distributed codes.

A is stored by rows. Violated rows are kept as a list, since after a few steps they are few.
"""

import math

from sparsebook.core.csc import Array
from sparsebook.core.jit import inner, kernel

Sums = tuple[int, float, float, float]
Sides = tuple[float, ...]  # from ``by_side``
Weights = tuple[float, float, float, float]  # a and b for rows above their interval, then below
PLAIN = (1.0, 0.0, 1.0, 0.0)  # π = δ


@inner
def excess(y: float, lower: float, upper: float) -> float:
    """δ = y - clip(y, lower, upper), the signed distance from an interval."""
    return y - min(max(y, lower), upper)


@kernel
def multiply(ptr: Array, idx: Array, val: Array, x: Array, y: Array) -> None:
    """y = A x."""
    for i in range(len(ptr) - 1):
        total = 0.0
        for p in range(ptr[i], ptr[i + 1]):
            total += val[p] * x[idx[p]]
        y[i] = total


@kernel
def violated(y: Array, lower: Array, upper: Array, tol: float, rows: Array, delta: Array) -> Sums:
    """List the rows of y = A x with |δ| > ``tol``, and their δ.

    Returns their count, Σ |δ| and Σ δ² over them, and the largest |δ| of any row. After an
    overflow the last three are infinite.
    """
    sums = 0, 0.0, 0.0, 0.0
    for i in range(len(y)):
        rows[sums[0]] = i
        d = delta[sums[0]] = excess(y[i], lower[i], upper[i])
        sums = _tally(sums, d, tol)
    return _settled(sums)


@kernel
def violated_by(
    ptr: Array,
    idx: Array,
    val: Array,
    x: Array,
    lower: Array,
    upper: Array,
    tol: float,
    rows: Array,
    delta: Array,
) -> Sums:
    """``multiply`` and ``violated`` in one pass, which never stores y."""
    sums = 0, 0.0, 0.0, 0.0
    for i in range(len(lower)):
        y = 0.0
        for p in range(ptr[i], ptr[i + 1]):
            y += val[p] * x[idx[p]]
        rows[sums[0]] = i
        d = delta[sums[0]] = excess(y, lower[i], upper[i])
        sums = _tally(sums, d, tol)
    return _settled(sums)


@inner
def _tally(sums: Sums, delta: float, tol: float) -> Sums:
    """The sums with one more row. There is no branch, since it would be taken at random."""
    count, total, squares, worst = sums
    size = abs(delta)
    counted = 0.0 if size <= tol else size
    return count + (size > tol), total + counted, squares + counted * counted, max(worst, size)


@inner
def _settled(sums: Sums) -> Sums:
    """The sums, with a NaN among the rows made an infinite violation."""
    return (1, math.inf, math.inf, math.inf) if math.isnan(sums[1]) else sums


@kernel(reassociate=True)
def by_side(delta: Array) -> Sides:
    """The count, Σ |δ| and Σ δ² of the rows above their interval, then of those below it."""
    above, above_total, above_squares, below_total, below_squares = 0.0, 0.0, 0.0, 0.0, 0.0
    for k in range(len(delta)):
        up, down = max(delta[k], 0.0), max(-delta[k], 0.0)
        above += 1.0 if up > 0 else 0.0
        above_total, above_squares = above_total + up, above_squares + up * up
        below_total, below_squares = below_total + down, below_squares + down * down
    return above, above_total, above_squares, len(delta) - above, below_total, below_squares


@kernel
def hybrid(sums: Sides, weight: float, separate: bool) -> tuple[Weights, float]:
    """Equation 3.6, and the surrogate's violation μ = π δ.

    The weights add up to 1 over all violated rows, or over each side's if ``separate``.
    """
    if separate:
        a_above, b_above, mu_above = _normalised(sums[0], sums[1], sums[2], weight)
        a_below, b_below, mu_below = _normalised(sums[3], sums[4], sums[5], weight)
        return (a_above, b_above, a_below, b_below), mu_above + mu_below
    a, b, mu = _normalised(sums[0] + sums[3], sums[1] + sums[4], sums[2] + sums[5], weight)
    return (a, b, a, b), mu


@inner
def _normalised(
    count: float, total: float, squares: float, weight: float
) -> tuple[float, float, float]:
    """a, b and π δ for the weights |π| = a |δ| + b that add up to 1."""
    if count == 0:
        return 0.0, 0.0, 0.0
    a, b = weight / total, (1 - weight) / count
    return a, b, a * squares + b * total


@kernel
def accumulate(
    ptr: Array, idx: Array, val: Array, rows: Array, delta: Array, weights: Weights, q: Array
) -> None:
    """q += Aᵀ π, where π = a δ + b sign(δ) on the listed rows and 0 elsewhere."""
    a_above, b_above, a_below, b_below = weights
    for k in range(len(rows)):
        i, d = rows[k], delta[k]
        pi = a_above * max(d, 0.0) + a_below * min(d, 0.0) + (b_above if d > 0 else -b_below)
        for p in range(ptr[i], ptr[i + 1]):
            q[idx[p]] += pi * val[p]


@kernel(reassociate=True)
def squared_norm(q: Array) -> float:
    """‖q‖²."""
    total = 0.0
    for j in range(len(q)):
        total += q[j] * q[j]
    return total


@kernel
def step_length(relaxation: float, numerator: float, denominator: float) -> float:
    """λ · numerator / denominator, or 0 where that is not a finite number."""
    step = relaxation * numerator / denominator if denominator > 0 else 0.0
    return step if step < math.inf else 0.0


@kernel
def advance(x: Array, q: Array, step: float, low: Array, high: Array, out: Array) -> None:
    """out = clip(x - step q, low, high), then q = 0. Empty bounds mean none."""
    for j in range(len(x)):
        out[j] = x[j] - step * q[j]
        q[j] = 0.0
    for j in range(len(low)):
        out[j] = min(max(out[j], low[j]), high[j])
