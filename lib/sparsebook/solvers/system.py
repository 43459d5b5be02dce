"""The matrix that a factor answers for: checked, copied, and measured once."""

from functools import cached_property
from time import perf_counter

import numpy as np

from sparsebook.core import pages
from sparsebook.core.checks import as_matrix
from sparsebook.core.csc import Array, Csc, MatrixLike
from sparsebook.core.errors import InputError
from sparsebook.solvers.entries import Survey, product, symmetrized


class System:
    """A square real matrix. ``matrix`` has no stored zeros; ``stored`` is the pattern as given.

    One that ``borrows`` A's arrays never copies them, and must not outlive the user's call.
    """

    def __init__(self, A: MatrixLike, borrows: bool = False) -> None:
        self.started, self.analysis_seconds = perf_counter(), 0.0
        self.stored = self.matrix = as_matrix(A, square=True, real=True, keep_zeros=True)
        if np.count_nonzero(self.stored.val == 0):
            self.matrix = as_matrix(self.stored.to_scipy())
        self.n, self._needs_copy = self.stored.shape[0], not borrows

    def detach(self) -> None:
        """Copy the arrays, since the caller may change A and refinement must not see that.

        This waits until the factorization's workspace is free, to keep the peak of memory low.
        """
        if not self._needs_copy:
            return
        given, self._needs_copy = self.stored, False
        self.stored = Csc(given.shape, *map(pages.copy, (given.ptr, given.idx, given.val)))
        if self.matrix is given:
            self.matrix = self.stored
        vars(self).pop("symmetry", None)

    @cached_property
    def survey(self) -> Survey:
        return Survey(self.matrix)

    @cached_property
    def symmetry(self) -> tuple[Csc | None, int, int]:
        """See ``entries.symmetrized``."""
        if self.matrix.is_symmetric():  # a bare Cholesky factorization needs no survey
            return self.matrix, -1, -1
        return symmetrized(self.matrix, self.survey.diagonal)

    def symmetric_matrix(self, caller: str) -> Csc:
        """The matrix, exactly symmetric, or an error that says how to proceed."""
        matrix, i, j = self.symmetry
        if matrix is not None:
            return matrix
        offsets = self.matrix.idx - self.matrix.columns()
        raise not_symmetric(caller, self.matrix, i, j, offsets.max() > 0, offsets.min() < 0)

    def multiply(self, x: Array, transposed: bool = False) -> Array:
        """A x or Aᵀ x."""
        return product(self.matrix, x, transposed)

    def norm(self, transposed: bool = False) -> float:
        """‖A‖∞ or ‖Aᵀ‖∞."""
        return self.survey.one_norm if transposed else self.survey.infinity_norm


def not_symmetric(caller: str, A: Csc, i: int, j: int, below: bool, above: bool) -> InputError:
    """The error for aᵢⱼ ≠ aⱼᵢ, in a matrix with entries ``below`` or ``above`` its diagonal."""
    if not (below and above):
        return InputError(
            f"{caller} needs both triangles of a symmetric matrix, but A holds only the "
            f"{'lower' if below else 'upper'} one; pass "
            "A + A.T - scipy.sparse.diags_array(A.diagonal()), or use lu if A is triangular"
        )
    entries = A.to_scipy()
    return InputError(
        f"{caller} needs a symmetric matrix, but A[{i}, {j}] = {entries[i, j]} and "
        f"A[{j}, {i}] = {entries[j, i]}; use lu, or pass (A + A.T) / 2"
    )


def same_pattern(A: Csc, B: Csc) -> bool:
    """Whether the same entries are stored."""
    return np.array_equal(A.ptr, B.ptr) and np.array_equal(A.idx, B.idx)
