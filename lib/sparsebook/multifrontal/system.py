"""The matrix that a factor answers for: checked, copied, and measured once."""

from functools import cached_property
from time import perf_counter

import numpy as np
import scipy.sparse as sp

from sparsebook.core.checks import as_matrix
from sparsebook.core.csc import Array, Csc, MatrixLike
from sparsebook.core.errors import InputError
from sparsebook.multifrontal.entries import Survey, symmetrized


class System:
    """A square real matrix. ``matrix`` has no stored zeros; ``stored`` is the pattern as given."""

    def __init__(self, A: MatrixLike) -> None:
        self.started, self.analysis_seconds = perf_counter(), 0.0
        given = as_matrix(A, square=True, real=True, keep_zeros=True)
        # The caller may change A afterwards, and refinement must not see that.
        self.stored = self.matrix = Csc(
            given.shape, given.ptr.copy(), given.idx.copy(), given.val.copy()
        )
        if (given.val == 0).any():
            self.matrix = as_matrix(self.stored.to_scipy())
        self.n = given.shape[0]

    @cached_property
    def survey(self) -> Survey:
        return Survey(self.matrix)

    @cached_property
    def symmetry(self) -> tuple[Csc | None, int, int]:
        """See ``entries.symmetrized``."""
        return symmetrized(self.matrix)

    def symmetric_matrix(self, caller: str) -> Csc:
        """The matrix, exactly symmetric, or an error that says how to proceed."""
        matrix, i, j = self.symmetry
        if matrix is not None:
            return matrix
        offsets = self.matrix.idx - self.matrix.columns()
        if offsets.min() >= 0 or offsets.max() <= 0:
            raise InputError(
                f"{caller} needs both triangles of a symmetric matrix, but A holds only the "
                f"{'lower' if offsets.min() >= 0 else 'upper'} one; pass "
                "A + A.T - scipy.sparse.diags_array(A.diagonal()), or use lu if A is triangular"
            )
        A = self._scipy
        raise InputError(
            f"{caller} needs a symmetric matrix, but A[{i}, {j}] = {A[i, j]} and "
            f"A[{j}, {i}] = {A[j, i]}; use lu, or pass (A + A.T) / 2"
        )

    def multiply(self, x: Array, transposed: bool = False) -> Array:
        """A x or Aᵀ x."""
        return (self._scipy.T if transposed else self._scipy) @ x

    def norm(self, transposed: bool = False) -> float:
        """‖A‖∞ or ‖Aᵀ‖∞."""
        return self.survey.one_norm if transposed else self.survey.infinity_norm

    @cached_property
    def _scipy(self) -> sp.csc_array:
        return self.matrix.to_scipy()


def same_pattern(A: Csc, B: Csc) -> bool:
    """Whether the same entries are stored."""
    return np.array_equal(A.ptr, B.ptr) and np.array_equal(A.idx, B.idx)
