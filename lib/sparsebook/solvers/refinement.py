"""Iterative refinement in working precision, and the judgement of its result."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sparsebook.core.checks import as_integer
from sparsebook.core.csc import Array
from sparsebook.core.errors import SingularMatrixError
from sparsebook.core.jit import kernel

ROUNDING = 4 * np.finfo(float).eps
STEPS = 10
ACCURATE = 1e-14  # the backward error above which a solve warns
SINGULAR = 1e15  # a condition number that leaves no digit


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """The solution ``x`` of a linear system, after ``steps`` of refinement.

    ``backward_error`` is ‖b - A x‖ / (‖A‖ ‖x‖ + ‖b‖) in the infinity norm, for the worst column.
    """

    x: Array
    backward_error: float
    steps: int

    def __repr__(self) -> str:
        return (
            f"Solution(shape={self.x.shape}, backward_error={self.backward_error:.1e}, "
            f"steps={self.steps})"
        )


def step_limit(refine: bool | int) -> int:
    """The most steps that a user's ``refine`` allows."""
    return STEPS * refine if isinstance(refine, bool) else as_integer(refine, "refine")


def backward_errors(residual: Array, x: Array, b: Array, norm: float) -> Array:
    """The normwise backward error of each column; infinite where anything is not finite."""
    sizes = np.zeros((b.shape[1], 4))
    _measure(*map(np.ascontiguousarray, (residual, x, b)), norm, sizes)
    return sizes[:, 3]


def refined(
    substitute: Callable[[Array], Array],
    multiply: Callable[[Array], Array],
    norm: float,
    b: Array,
    steps: int = STEPS,
) -> Solution:
    """x += substitute(b - A x), for as long as that halves a backward error above rounding.

    Both functions make new blocks of columns. ``norm`` is ‖A‖∞. A step that harms is not kept.
    """
    block = b[:, None] if b.ndim == 1 else b
    with np.errstate(all="ignore"):
        x = substitute(block)
        residual = multiply(x)
        np.subtract(block, residual, out=residual)
        errors = backward_errors(residual, x, block, norm)
        active, step = ((errors > ROUNDING) & (errors < np.inf)).nonzero()[0], 0
        while len(active) and step < steps:
            step += 1
            trial = x[:, active] + substitute(np.ascontiguousarray(residual[:, active]))
            residual[:, active] = block[:, active] - multiply(trial)
            new = backward_errors(residual[:, active], trial, block[:, active], norm)
            old = errors[active]
            better = new < old
            x[:, active[better]], errors[active[better]] = trial[:, better], new[better]
            active = active[(new > ROUNDING) & (new <= old / 2)]
    return Solution(x.reshape(b.shape), max(errors.tolist(), default=0.0), step)


def concern(solution: Solution, condition: Callable[[], float]) -> str | None:
    """The warning that a solution deserves, if any. ``condition`` gives a lower bound."""
    error = solution.backward_error
    if error == np.inf:
        raise SingularMatrixError("A is singular to working precision: the solution overflows")
    if error > ACCURATE:
        trouble = f"x is still inaccurate after {solution.steps} steps of refinement"
    elif (estimate := condition()) >= SINGULAR:
        trouble = (
            f"A is singular to working precision (condition number about {estimate:.0e}), "
            "so x may have no correct digit"
        )
    else:
        return None
    return f"{trouble}; its backward error is {error:.1e}"


@kernel
def _measure(residual: Array, x: Array, b: Array, norm: float, sizes: Array) -> None:
    """Each column's row of ``sizes`` receives its three norms, and then its backward error."""
    for i in range(len(b)):
        for c in range(len(sizes)):
            top, size = abs(residual[i, c]), abs(x[i, c])
            if not top <= sizes[c, 0]:
                sizes[c, 0] = np.inf if np.isnan(top) else top
            if not size <= sizes[c, 1]:
                sizes[c, 1] = np.inf if np.isnan(size) else size
            if abs(b[i, c]) > sizes[c, 2]:
                sizes[c, 2] = abs(b[i, c])
    for c in range(len(sizes)):
        top, size = sizes[c, 0], sizes[c, 1]
        if top + size == np.inf:
            sizes[c, 3] = np.inf
        elif top > 0.0:
            sizes[c, 3] = top / (norm * size + sizes[c, 2])
