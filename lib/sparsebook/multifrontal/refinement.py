"""Iterative refinement in working precision."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sparsebook.core.checks import as_integer
from sparsebook.core.csc import Array

ROUNDING = 4 * np.finfo(float).eps
STEPS = 10
ACCURATE = 1e-14  # the backward error above which a solve warns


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
    top, x_size, b_size = (np.abs(block).max(axis=0, initial=0.0) for block in (residual, x, b))
    with np.errstate(all="ignore"):
        errors = top / (norm * x_size + b_size)
    errors[top == 0] = 0.0
    errors[~np.isfinite(top + x_size)] = np.inf
    return errors


def refined(
    substitute: Callable[[Array], Array],
    multiply: Callable[[Array], Array],
    norm: float,
    b: Array,
    steps: int = STEPS,
) -> Solution:
    """x += substitute(b - A x), for as long as that halves a backward error above rounding.

    Both functions take blocks of columns, and ``norm`` is ‖A‖∞. A step that harms is not kept.
    """
    block = b[:, None] if b.ndim == 1 else b
    with np.errstate(all="ignore"):
        x = substitute(block)
        residual = block - multiply(x)
        errors = backward_errors(residual, x, block, norm)
        active, step = np.flatnonzero((errors > ROUNDING) & (errors < np.inf)), 0
        while len(active) and step < steps:
            step += 1
            trial = x[:, active] + substitute(np.ascontiguousarray(residual[:, active]))
            residual[:, active] = block[:, active] - multiply(trial)
            old, new = (
                errors[active],
                backward_errors(residual[:, active], trial, block[:, active], norm),
            )
            better = new < old
            x[:, active[better]], errors[active[better]] = trial[:, better], new[better]
            active = active[(new > ROUNDING) & (new <= old / 2)]
    return Solution(x.reshape(b.shape), float(errors.max(initial=0.0)), step)
