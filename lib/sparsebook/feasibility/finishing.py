"""Projections that remove the last few violations of a point, if they can do so quickly."""

import math

from sparsebook.core.csc import Array
from sparsebook.core.jit import kernel
from sparsebook.feasibility.kernels import excess

_INSIDE = 0.1  # of a row's margin
_RELAXATION = 1.5


@kernel
def project(
    ptr: Array,
    idx: Array,
    val: Array,
    D: Array,
    sides: tuple[Array, ...],
    tol: float,
    allowed: int,
    x: Array,
) -> float:
    """x ← clip(x - λ δᵢ D Aᵢᵀ / Aᵢ D Aᵢᵀ) for each violated row in turn, until none is left.

    δᵢ reaches a little inside the interval. The first sweep may make ``allowed`` projections, and
    each later one half as many. Returns the largest violation, or infinity if a sweep needs more.
    """
    lower, upper, margin, low, high = sides
    m, satisfied, worst = len(lower), 0, 0.0
    while True:
        count = 0
        for i in range(m):
            y, norm = 0.0, 0.0
            for p in range(ptr[i], ptr[i + 1]):
                y += val[p] * x[idx[p]]
            size = abs(excess(y, lower[i], upper[i]))
            if size <= tol:
                satisfied, worst = satisfied + 1, max(worst, size)
                if satisfied == m:
                    return worst
                continue
            count, satisfied, worst = count + 1, 0, 0.0
            if count > allowed:
                return math.inf
            for p in range(ptr[i], ptr[i + 1]):
                norm += val[p] * D[idx[p]] * val[p]
            inside = _INSIDE * margin[i]
            step = _RELAXATION * excess(y, lower[i] + inside, upper[i] - inside) / norm
            for p in range(ptr[i], ptr[i + 1]):
                j = idx[p]
                x[j] -= step * D[j] * val[p]
                if len(low):
                    x[j] = min(max(x[j], low[j]), high[j])
        allowed //= 2
