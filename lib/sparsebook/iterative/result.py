"""The problem that the iterative solvers take, and what they return."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.linalg import norm

from sparsebook.core.checks import as_array, as_choice, as_matrix, as_number
from sparsebook.core.csc import Array, MatrixLike
from sparsebook.core.errors import ConvergenceWarning, InputError

_SLACK = 10.0  # rows of like sizes then cost no further iteration


@dataclass(frozen=True, eq=False, repr=False)
class IterativeSolution:
    """The best ``x`` found, and its true ``residual`` ‖b - A x‖₂ / ‖b‖₂."""

    x: Array
    method: str
    converged: bool
    iterations: int
    residual: float

    def __repr__(self) -> str:
        return (
            f"IterativeSolution(method={self.method!r}, converged={self.converged}, "
            f"iterations={self.iterations}, residual={self.residual:.1e})"
        )


def as_system(A: MatrixLike, b: Any, real: bool = False) -> tuple[sp.csr_array, Array]:
    """A square matrix and one right-hand side."""
    matrix = as_matrix(A, square=True, real=real, transposed=True).to_scipy().T
    return matrix, as_vector(b, matrix.shape[0], "b", real)


def as_vector(values: Any, n: int, name: str, real: bool = False) -> Array:
    vector = as_array(values, name, real=real)
    if vector.shape not in ((n,), (n, 1)):
        raise InputError(f"{name} must be a vector of length {n}, but it has shape {vector.shape}")
    return vector.ravel()


def length(vector: Array) -> float:
    """The 2-norm, without overflow or underflow in the squares."""
    return float(norm(vector, check_finite=False)) if len(vector) else 0.0


class Goal:
    """‖r‖ ≤ tol ‖b‖, and nearly that with each row of A scaled to a largest entry of 1.

    The first alone is met as soon as a few huge rows are, such as those of a penalty.
    """

    def __init__(self, A: sp.csr_array, b: Array, tol: Any, scale_rows: Any) -> None:
        self.tol, self.weights = as_number(tol, "tol", 0), np.ones(len(b))
        if as_choice(scale_rows, (True, False), "scale_rows") and len(b):
            largest = abs(A).max(axis=1).toarray().ravel()
            np.divide(1.0, largest, out=self.weights, where=largest > np.finfo(float).tiny)
        self._sizes = length(b) or 1.0, length(self.weights * b) or 1.0

    def errors(self, r: Array) -> tuple[float, float]:
        """The relative residual, and that of the scaled rows."""
        return length(r) / self._sizes[0], length(self.weights * r) / self._sizes[1]

    def shortfalls(self, r: Array) -> tuple[float, float]:
        """The same, as numbers that must not exceed ``tol``."""
        plain, scaled = self.errors(r)
        return plain, scaled / _SLACK

    def conclude(self, x: Array, r: Array, method: str, steps: int) -> IterativeSolution:
        """The result, with a warning at the solver's caller if it has not converged."""
        (plain, scaled), converged = self.errors(r), max(self.shortfalls(r)) <= self.tol
        if not converged:
            error = f"{plain:.1e}" if plain > self.tol else f"{scaled:.1e} in the scaled rows"
            warnings.warn(
                f"{method} stopped after {steps} iterations with a relative residual of "
                f"{error}, above tol={self.tol:g}",
                ConvergenceWarning,
                stacklevel=3,
            )
        return IterativeSolution(x, method, converged, steps, plain)
