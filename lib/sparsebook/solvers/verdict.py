"""The one judgement of a solution: whether to return it, warn of it, or refuse it."""

import math
import warnings
from typing import NamedTuple

import numpy as np

from sparsebook.core.csc import Array
from sparsebook.core.errors import AccuracyWarning, SingularMatrixError
from sparsebook.solvers import condition
from sparsebook.solvers.equations import EPSILON, Audit, Equations
from sparsebook.solvers.refinement import ACCURATE, Solution, refined
from sparsebook.solvers.residuals import COMPONENTWISE, GROWTH, LOAD, NORMWISE, STRICT

_NO_DIGIT = 0.5  # a bound on the relative error that deserves a warning
_CHANCE = 1e-3  # how far a random estimate may fall short of such a bound
_SAME_UNITS = 1e-8  # the least sum of a column, where every row has the sum 1
_HARMLESS, _SETTLED = 1e-12, 1e-3  # relative errors in a row
_NOISE_OF_B, _NOISE_OF_AX = 1e-10, 1e-13  # the rounding that a consistent system may carry


class Verdict(NamedTuple):
    """The fields of a solution, and what speaks against it. It is refused if that ``is_fatal``.

    ``excused`` is a backward error that only the allowance for sparse rows hides, in unknowns that
    are more than rounding. It is worth another factorization, but not a warning.
    """

    x: Array
    backward_error: float = math.nan
    steps: int = 0
    componentwise_error: float = math.nan
    concern: str = ""
    is_fatal: bool = False
    excused: float = 0.0

    @property
    def solution(self) -> Solution:
        return Solution(*self[:4])

    @property
    def error(self) -> float:
        return max(self.componentwise_error, self.excused)

    def accepted(self, stacklevel: int) -> Array:
        """x, with a warning at that level above the caller, or an error."""
        if self.is_fatal:
            raise SingularMatrixError(self.concern)
        if self.concern:
            warnings.warn(self.concern, AccuracyWarning, stacklevel=stacklevel + 1)
        return self.x


def judged(
    equations: Equations,
    b: Array,
    steps: int,
    nullity: int = 0,
    tolerance: float = 0.0,
    explain: bool = True,
) -> Verdict:
    """Solve for a block of columns, refine, and look for trouble unless ``explain`` is false.

    A singular factor has a ``nullity``, and dropped entries up to a relative ``tolerance``.
    """
    with np.errstate(all="ignore"):
        audit, steps = refined(equations, b, steps)
        worst = [max(measure) for measure in zip(*audit.table.tolist(), strict=True)]
        if not (worst and len(b)):
            return Verdict(audit.x, 0.0, 0, 0.0)
        solution = audit.x, worst[NORMWISE], steps, (error := worst[COMPONENTWISE])
        if not explain:
            return Verdict(*solution)
        if error == np.inf:
            overflow = "A is singular to working precision: the solution overflows"
            return Verdict(*solution, overflow, True)
        excused = 0.0
        if nullity:
            is_fatal = error > ACCURATE and not _is_consistent(equations, audit, b, tolerance)
            trouble = f"A is singular (numerical rank {len(b) - nullity} of {len(b)}), " + (
                "and b is not in its range" if is_fatal else "so x is one of many solutions"
            )
        else:
            is_fatal, trouble = False, _trouble(equations, audit, b, worst, steps)
            if error <= ACCURATE and worst[STRICT] > _HARMLESS:
                excused = _excused(equations, audit)
    # The same words for each solve of a loop let Python show the warning once.
    size = f"at most {ACCURATE:.0e}" if error <= ACCURATE else f"{error:.1e}"
    concern = trouble and f"{trouble}; the componentwise backward error is {size}"
    return Verdict(*solution, concern, is_fatal, excused)


def _trouble(equations: Equations, audit: Audit, b: Array, worst: list[float], steps: int) -> str:
    if worst[COMPONENTWISE] > ACCURATE:
        return f"x is still inaccurate after {steps} steps of refinement"
    estimate = condition.intrinsic_condition(equations)
    if estimate < condition.SINGULAR <= worst[GROWTH] and _is_not_units(equations, audit, b):
        estimate = worst[GROWTH]  # only entries at the level of rounding keep A from being singular
    if estimate >= condition.SINGULAR:
        return (
            f"A is singular to working precision (condition number about {estimate:.0e}), "
            "so x may have no correct digit"
        )
    noise = max(worst[COMPONENTWISE], EPSILON)
    if noise * condition.probe(equations)[1] * worst[LOAD] < _NO_DIGIT * _CHANCE**2:
        return ""
    if (bound := _worst_bound(equations, audit)) < _NO_DIGIT:
        return ""
    return (
        f"A is nearly singular for this b, so x may have no correct digit (error bound {bound:.0e})"
    )


def _excused(equations: Equations, audit: Audit) -> float:
    """The worst row whose unknowns a step would hardly move, in columns with no row of noise."""
    moved = equations.multiply(equations.solve(audit.residual))[1]
    is_settled = (moved < _SETTLED * audit.size) & (audit.table[:, STRICT] < _SETTLED)
    error = float((np.abs(audit.residual) / audit.size).max(where=is_settled, initial=0.0))
    return error if error > _HARMLESS else 0.0


def _is_not_units(equations: Equations, audit: Audit, b: Array) -> bool:
    """Whether a huge x is not the doing of units.

    The unknowns must have like ones. So must the rows, unless b is lost in the rounding of A x.
    """
    sums = equations.row_sums
    if equations.T.multiply(1 / sums[:, None])[1].min() < _SAME_UNITS:
        return False
    is_lost = (b != 0) & (EPSILON * audit.size >= np.abs(b))
    return bool(sums.min() >= _SAME_UNITS * sums.max() or is_lost.any())


def _worst_bound(equations: Equations, audit: Audit) -> float:
    """The error bound of the column that a random perturbation moves most; 0 if far too little."""
    residual = condition.uncertainty(audit)
    nudge = (residual * condition.at_random(len(residual), 1)).astype(audit.x.dtype)
    moved = np.fmax(abs(equations.solve(nudge)).max(axis=0) / abs(audit.x).max(axis=0), 0.0)
    c = moved.argmax()
    if moved[c] < _NO_DIGIT * _CHANCE:
        return 0.0
    return condition.error_bound(equations, audit.x[:, c], residual[:, c], _NO_DIGIT)


def _is_consistent(equations: Equations, audit: Audit, b: Array, tolerance: float) -> bool:
    """Whether each row's residual is one that rounding in b and in A x could have left there.

    A singular factor gathers all that rounding in a few rows, so random samples of it are sent
    the same way.
    """
    noise = _NOISE_OF_B * np.abs(b) + max(_NOISE_OF_AX, tolerance) * audit.size
    allowed = noise.copy()
    for seed in range(3):
        sample = (noise * condition.at_random(len(b), 1, seed)).astype(b.dtype)
        y, size = equations.multiply(equations.solve(sample))
        allowed += np.abs(sample - y) + _NOISE_OF_AX * size
    return bool((np.abs(audit.residual) <= allowed).all())
