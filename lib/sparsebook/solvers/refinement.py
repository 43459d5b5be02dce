"""Iterative refinement in working precision, on the componentwise backward error."""

from dataclasses import dataclass

import numpy as np

from sparsebook.core.checks import as_integer
from sparsebook.core.csc import Array
from sparsebook.solvers.equations import EPSILON, GOOD, Audit, Equations
from sparsebook.solvers.residuals import COMPONENTWISE, NORMWISE, STRICT

STEPS = 10
ACCURATE = 1e-14  # the componentwise backward error above which a solve warns
_ROUNDING = 4 * EPSILON  # a normwise backward error that is not worth a step
_SPARSE_STEPS = 3  # for rows that only their allowance excuses, and then while they gain


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """The solution ``x`` of a linear system, after ``steps`` of refinement.

    Both errors are those of the worst column. ``backward_error`` is ‖b - A x‖ / (‖A‖ ‖x‖ + ‖b‖) in
    the infinity norm. ``componentwise_error`` is the largest |b - A x|ᵢ / (|A| |x| + |b|)ᵢ, with
    Arioli, Demmel and Duff's allowance for a row in which bᵢ and all the unknowns vanish.
    """

    x: Array
    backward_error: float
    steps: int
    componentwise_error: float

    def __repr__(self) -> str:
        return (
            f"Solution(shape={self.x.shape}, backward_error={self.backward_error:.1e}, "
            f"componentwise_error={self.componentwise_error:.1e}, steps={self.steps})"
        )


def step_limit(refine: bool | int) -> int:
    """The most steps that a user's ``refine`` allows."""
    return STEPS * refine if isinstance(refine, bool) else as_integer(refine, "refine")


def refined(equations: Equations, b: Array, steps: int = STEPS) -> tuple[Audit, int]:
    """The best iterate of x += A⁻¹ (b - A x) for each column of a block, and the steps taken.

    An inaccurate column takes all its steps, since an unknown that is wrong by many decades
    shows no progress in its backward error until it is nearly right.
    """
    best = equations.audit(equations.solve(b), b)
    now, columns, step = best, list(range(b.shape[1])), 0
    rows, before = best.table.tolist(), [[np.inf] * best.table.shape[1]] * len(columns)
    while step < steps:
        going = [k for k, row in enumerate(rows) if _wants_more(row, before[k], step)]
        if not going:
            break
        if len(going) < len(columns):
            columns, now, b = (
                [columns[k] for k in going],
                _columns(now, going),
                b.take(going, axis=1),
            )
        step, before = step + 1, [rows[k] for k in going]
        now = equations.audit(now.x + equations.solve(now.residual), b)
        rows, least = now.table.tolist(), best.table.tolist()
        better = [k for k, c in enumerate(columns) if _is_better(rows[k], least[c])]
        if len(better) == len(least):
            best = now
        elif better:
            places = [columns[k] for k in better]
            for kept, new in zip(best[:3], now[:3], strict=True):
                kept[:, places] = new[:, better]
            best.table[places] = now.table[better]
    return best, step


def _is_better(row: list[float], best: list[float]) -> bool:
    """One that needs the allowance for sparse rows never beats one that does not."""
    if best[STRICT] <= ACCURATE:
        return row[STRICT] <= best[STRICT]
    return row[COMPONENTWISE] <= max(best[COMPONENTWISE], ACCURATE)


def _wants_more(row: list[float], before: list[float], step: int) -> bool:
    error = row[COMPONENTWISE]
    if error > ACCURATE:
        return error < np.inf
    if row[STRICT] > ACCURATE and (step < _SPARSE_STEPS or row[STRICT] <= before[STRICT] / 2):
        return True
    return (error > GOOD or row[NORMWISE] > _ROUNDING) and error <= before[COMPONENTWISE] / 2


def _columns(audit: Audit, chosen: list[int]) -> Audit:
    x, residual, size = (block.take(chosen, axis=1) for block in audit[:3])
    return Audit(x, residual, size, audit.table[chosen])
