"""What a factorization engine is given, and what it gives back."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import scipy.sparse as sp

from sparsebook.core.csc import Array, Csc
from sparsebook.core.errors import NotPositiveDefiniteError, SingularMatrixError


class Pivoting(NamedTuple):
    """How an engine chooses its pivots."""

    threshold: float = 0.0  # no entry of L exceeds its reciprocal
    negligible: float = 0.0  # LDLᵀ: a column with no larger entry gives a zero pivot
    replacement: float = 0.0  # LU: if positive, never delay, and raise a failed pivot to this


class Problem(NamedTuple):
    """A scaled and matched matrix B, real or complex. For LU, ``sides`` holds Bᵀ as well.

    A complex B that is ``hermitian`` becomes L Lᴴ or L D Lᴴ; otherwise nothing is conjugated.
    """

    kind: str  # "cholesky", "ldlt" or "lu"
    sides: Sequence[Csc]
    pivoting: Pivoting = Pivoting()
    hermitian: bool = False


class Triangle(Protocol):
    """A lower triangular matrix L. A block x is C-contiguous, and of L's number type."""

    @property
    def entries(self) -> int:
        """How many are stored, on and below the diagonal."""

    def forward(self, x: Array) -> None:
        """x = L⁻¹ x in place."""

    def backward(self, x: Array) -> None:
        """x = L⁻ᵀ x in place, without conjugation."""

    def row_squares(self, weights: Array) -> Array:
        """Σⱼ |lᵢⱼ|² weightⱼ for each row i."""

    def to_scipy(self, n: int) -> sp.csc_array:
        """A copy, without stored zeros."""


class Elimination(NamedTuple):
    """B[rows][:, columns] = L D U, where ``upper`` is Uᵀ, or ``lower`` itself if B is symmetric.

    D is the identity except for LDLᵀ. ``diagonal`` holds the pivots all the same: the squares of
    L's diagonal for Cholesky, and U's diagonal for LU.
    """

    lower: Triangle
    upper: Triangle
    rows: Array
    columns: Array
    diagonal: Array
    subdiagonal: Array | None  # of D: entry k is D[k + 1, k], and opens a 2 x 2 block if not zero
    largest_front: int
    factor_bytes: int
    delayed: int = 0
    perturbed: int = 0
    threads: int = 1


def not_definite(index: int) -> NotPositiveDefiniteError:
    """The error for a Cholesky pivot that failed, in the user's numbering."""
    return NotPositiveDefiniteError(
        f"A is not positive definite: the pivot of row {index} is not positive; "
        "ldlt factors symmetric matrices that are indefinite or singular",
        index,
    )


class NoPivotError(SingularMatrixError):
    """LU found nothing left in the column ``index``."""

    index = -1


def no_pivot(column: int) -> NoPivotError:
    """That error, in the user's numbering."""
    error = NoPivotError(
        f"A is singular, or its elimination overflows: column {column} has no pivot"
    )
    error.index = column
    return error
