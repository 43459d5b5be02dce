"""The problem that the iterative solvers take, and what they return."""

import warnings
from dataclasses import dataclass
from typing import Any

import scipy.sparse as sp
from scipy.linalg import norm

from sparsebook.core.checks import as_array, as_matrix
from sparsebook.core.csc import Array, MatrixLike
from sparsebook.core.errors import ConvergenceWarning, InputError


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


def as_system(A: MatrixLike, b: Any) -> tuple[sp.csr_array, Array]:
    """A square real matrix and one right-hand side."""
    matrix = as_matrix(A, square=True, real=True, transposed=True).to_scipy().T
    return matrix, as_vector(b, matrix.shape[0], "b")


def as_vector(values: Any, n: int, name: str) -> Array:
    vector = as_array(values, name)
    if vector.shape not in ((n,), (n, 1)):
        raise InputError(f"{name} must be a vector of length {n}, but it has shape {vector.shape}")
    return vector.ravel()


def length(vector: Array) -> float:
    """The 2-norm, without overflow or underflow in the squares."""
    return float(norm(vector, check_finite=False)) if len(vector) else 0.0


def conclude(x: Array, method: str, steps: int, residual: float, tol: float) -> IterativeSolution:
    """The result, with a warning at the solver's caller if it has not converged."""
    if residual > tol:
        warnings.warn(
            f"{method} stopped after {steps} iterations with a relative residual of "
            f"{residual:.1e}, above tol={tol:g}",
            ConvergenceWarning,
            stacklevel=3,
        )
    return IterativeSolution(x, method, residual <= tol, steps, residual)
