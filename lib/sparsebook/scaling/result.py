"""The result that every scaling method returns."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import scipy.sparse as sp

from sparsebook.core.checks import as_matrix
from sparsebook.core.csc import Array, MatrixLike
from sparsebook.core.errors import InputError

if TYPE_CHECKING:
    from sparsebook.matching.result import Matching

LOG_LIMIT = 708.0
"""Factors lie within exp(±LOG_LIMIT), so that they and their reciprocals are normal numbers."""


@dataclass(frozen=True, eq=False, repr=False)
class Scaling:
    """Positive factors for the rows and the columns of a matrix.

    Attributes
    ----------
    row, col : ndarray
        The scaled matrix is ``diag(row) @ A @ diag(col)``. Empty lines have the factor 1.
    method : str
        The method that made them.
    iterations : int
        Sweeps over the matrix, including the one that detects convergence.
    converged : bool
        Whether the method reached its goal.
    history : ndarray
        The error that each iteration found; empty for direct methods.
    matching : Matching or None
        The matching that a matching-based scaling comes from.
    """

    row: Array
    col: Array
    method: str
    iterations: int
    converged: bool
    history: Array = field(default_factory=lambda: np.empty(0))
    matching: "Matching | None" = None

    def apply(self, A: MatrixLike) -> sp.csc_array:
        """``diag(row) @ A @ diag(col)``, as a new matrix with the pattern of ``A``.

        Where ``row`` equals ``col``, a symmetric matrix stays exactly symmetric.
        """
        matrix, shape = as_matrix(A, keep_zeros=True), (len(self.row), len(self.col))
        if matrix.shape != shape:
            raise InputError(f"this scaling is for shape {shape}, but A has shape {matrix.shape}")
        # The product of two factors may overflow; that of their significands cannot.
        row, row_exponent = np.frexp(self.row)
        col, col_exponent = np.frexp(self.col)
        i, j = matrix.idx, matrix.columns()
        values = np.empty_like(matrix.val)
        parts = [np.real, np.imag] if np.iscomplexobj(values) else [np.real]
        for part in parts:
            significand, exponent = np.frexp(part(matrix.val))
            exponent += row_exponent[i] + col_exponent[j]
            np.ldexp(significand * (row[i] * col[j]), exponent, out=part(values))
        return sp.csc_array((values, i.copy(), matrix.to_scipy().indptr.copy()), shape=shape)

    def __repr__(self) -> str:
        state = "converged" if self.converged else "not converged"
        error = f", error {self.history[-1]:.1e}" if len(self.history) else ""
        return (
            f"Scaling({self.method}, {len(self.row)} x {len(self.col)}, "
            f"{state} after {self.iterations} iterations{error})"
        )


def from_logarithms(log_row: Array, log_col: Array) -> tuple[Array, Array, bool]:
    """Finite positive factors from their logarithms, and whether none had to be clipped."""
    in_range = all(np.all(np.abs(logs) <= LOG_LIMIT) for logs in (log_row, log_col))
    row, col = (np.exp(np.clip(logs, -LOG_LIMIT, LOG_LIMIT)) for logs in (log_row, log_col))
    return row, col, in_range
