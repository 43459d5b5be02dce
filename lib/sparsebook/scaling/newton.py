"""Knight and Ruiz's inexact Newton method, from "A Fast Algorithm for Matrix Balancing".

Their step d multiplies the factors by 1 + d, which can cycle on a matrix without total support.
Here it multiplies them by exp(d). That agrees to first order, and makes the method Newton's for a
convex function of the logarithms, so that halving a step until the function falls is a safeguard.
"""

import math
from itertools import islice

import numpy as np

from sparsebook.core.csc import Array, Csc
from sparsebook.core.jit import kernel
from sparsebook.scaling.result import Scaling
from sparsebook.scaling.ruiz import Ruiz
from sparsebook.scaling.sweeps import LARGEST, SMALLEST, power, row_target
from sparsebook.scaling.symmetric import conjugate_gradients, multiply, split, symmetric_form

_BOX = 8.0  # the largest |d| in one step
_WARM_UP_SWEEPS = 10
_MOST_INNER_STEPS = 10_000
_MOST_HALVINGS = 8


def newton(A: Csc, p: float, tol: float, max_iter: int, symmetric: bool) -> Scaling:
    """Solve B(x) e = t for B(x) = |diag(x) S diag(x)|ᵖ, where S is the symmetric form of A.

    With v = B e, a step solves (diag(v) + B) d = t - v roughly, and multiplies xᵖ by exp(d).
    The function that falls is ½ Σ v - tᵀ ln xᵖ.
    """
    start = Ruiz(A, symmetric)  # Newton's steps are bounded, so let Ruiz's find the magnitudes
    start.run([(p, _WARM_UP_SWEEPS)], tol)
    x, S = start.factors, symmetric_form(A, symmetric)
    B = S.with_values(np.empty(S.nnz))
    target = np.full(len(x), row_target(p, *start.counts))
    target[A.shape[0] :] **= -1

    def move_to(x: Array) -> Array:
        _scaled_powers(S.ptr, S.idx, S.val, p, x, B.val)
        sums = np.where(start.active, multiply(B, np.ones(len(x))), target)
        return sums.clip(SMALLEST, LARGEST)

    history: list[float] = []
    with np.errstate(all="ignore"):
        sums = move_to(x)
        for _ in range(max_iter):
            history.append(np.abs((sums / target) ** (1 / p) - 1).max(initial=0.0))
            if history[-1] <= tol:
                break
            d = _direction(B, sums, target - sums, _forcing(history[-1], tol))
            origin, total = x, sums.sum()
            for _ in range(_MOST_HALVINGS):
                x = (origin * np.exp(d / p)).clip(SMALLEST, LARGEST)
                sums = move_to(x)
                if (sums.sum() - total) / 2 - target @ d <= 1e-14 * total:
                    break
                d /= 2
    converged = bool(history[-1] <= tol)
    return Scaling(*split(x, A.shape), "newton", len(history), converged, np.array(history))


def _forcing(error: float, tol: float) -> float:
    """The residual reduction worth asking of a step: more as the error falls, up to ``tol``."""
    return min(0.1, max(math.sqrt(error), 0.1 * tol / error))


def _direction(B: Csc, sums: Array, residual: Array, reduction: float) -> Array:
    """d from conjugate gradients that stop at ``reduction``, or at the edge of the box."""
    d, enough = np.zeros(len(sums)), reduction**2 * (residual @ (residual / sums))
    for step, scaled in islice(conjugate_gradients(B, sums, residual), _MOST_INNER_STEPS):
        if not np.isfinite(step).all():
            break
        if np.abs(d + step).max() > _BOX:
            return d + np.nanmin((_BOX - np.sign(step) * d) / np.abs(step)) * step
        d += step
        if scaled @ (sums * scaled) <= enough:
            break
    return d


@kernel
def _scaled_powers(ptr: Array, idx: Array, val: Array, p: float, x: Array, out: Array) -> None:
    for j in range(len(x)):
        for q in range(ptr[j], ptr[j + 1]):
            out[q] = power(val[q] * (x[idx[q]] * x[j]), p)
