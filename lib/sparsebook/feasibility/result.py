"""What a feasibility method returns, and its warning when it has not converged."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sparsebook.core.csc import Array
from sparsebook.core.errors import ConvergenceWarning

_CAUSES = {
    "budget": "max_iter was reached; raise it, unless the system is infeasible",
    "breakdown": "no further step helps; the system is infeasible, or too badly scaled for tol",
    "empty row": "the system is infeasible, since the sides of an empty row exclude 0",
}


@dataclass(frozen=True, eq=False)
class Feasibility:
    """The outcome of ``feasible_point``.

    Attributes
    ----------
    x : ndarray
        The iterate with the least ``max_violation``. It is always within the bounds.
    converged : bool
        Whether no row is violated by more than ``tol``.
    iterations : int
        The number of steps made.
    max_violation : float
        The largest distance of a component of ``A @ x`` from its interval.
    method : str
    history : ndarray
        ``max_violation`` at the start and after each step.
    """

    x: Array
    converged: bool
    iterations: int
    max_violation: float
    method: str
    history: Array

    def __repr__(self) -> str:
        return (
            f"Feasibility(method={self.method!r}, converged={self.converged}, "
            f"iterations={self.iterations}, max_violation={self.max_violation:.3g})"
        )


def conclude(
    x: Array,
    history: Sequence[float] | Array,
    status: str,
    method: str,
    empty_row_violation: float = 0.0,
    tol: float = 0.0,
) -> Feasibility:
    """The result for the best point ``x``, with a warning unless it converged or was stopped."""
    if status == "converged" and empty_row_violation > tol:
        status = "empty row"
    worst = np.maximum(history, empty_row_violation)
    result = Feasibility(
        x, status == "converged", len(worst) - 1, float(worst.min()), method, worst
    )
    if status in _CAUSES:
        warnings.warn(
            f"{method} found no feasible point in {result.iterations} iterations (the best is off "
            f"by {result.max_violation:.3g}): {_CAUSES[status]}",
            ConvergenceWarning,
            stacklevel=3,
        )
    return result
