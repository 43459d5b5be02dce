"""The errors and warnings that the library raises. Each names the cause and the place."""

from numpy.linalg import LinAlgError


class InputError(ValueError):
    """An argument or a file cannot be used as it is."""


class MissingDataError(FileNotFoundError):
    """A collection matrix is not on this machine and cannot be downloaded."""


class MissingExtraError(ImportError):
    """An optional dependency is not installed."""


class NotPositiveDefiniteError(LinAlgError):
    """A Cholesky factorization met a pivot that is not positive.

    ``index`` is the pivot's row in the caller's numbering.
    """

    def __init__(self, message: str, index: int = -1) -> None:
        super().__init__(message)
        self.index = index


class SingularMatrixError(LinAlgError):
    """The matrix is structurally or numerically singular."""


class LimitError(MemoryError):
    """A computation would need more memory or work than its limit allows."""


class ConvergenceWarning(RuntimeWarning):
    """An iteration stopped before it met its tolerance."""


class AccuracyWarning(RuntimeWarning):
    """A result is less accurate than was asked for, or than is usual."""
