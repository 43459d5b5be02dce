"""The matrix that a factor answers for: checked, copied, and measured once."""

from functools import cached_property
from time import perf_counter
from typing import NamedTuple

import numpy as np

from sparsebook.core import pages
from sparsebook.core.checks import as_matrix
from sparsebook.core.csc import Csc, MatrixLike
from sparsebook.solvers.entries import Survey
from sparsebook.solvers.symmetry import (
    not_symmetric,
    rounding_of,
    symmetric_part,
    unsymmetric_pair,
)


class Symmetric(NamedTuple):
    """A matrix that equals its conjugate transpose if ``hermitian``, and else its transpose."""

    matrix: Csc
    hermitian: bool  # true of every real one


class System:
    """A square matrix. ``matrix`` has no stored zeros; ``stored`` is the pattern as given.

    One that ``borrows`` A's arrays never copies them, and must not outlive the user's call.
    """

    def __init__(self, A: MatrixLike, borrows: bool = False) -> None:
        self.started, self.analysis_seconds = perf_counter(), 0.0
        self.stored = self.matrix = as_matrix(A, square=True, keep_zeros=True)
        if np.count_nonzero(self.stored.val == 0):
            self.matrix = as_matrix(self.stored.to_scipy())
        self.n, self._needs_copy = self.stored.shape[0], not borrows
        self.is_complex, self.rounding = self.matrix.val.dtype.kind == "c", rounding_of(A)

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
        vars(self).pop("symmetric", None)

    @cached_property
    def survey(self) -> Survey:
        return Survey(self.matrix)

    @cached_property
    def symmetric(self) -> Symmetric | None:
        """The matrix, or its symmetric part if that differs only by rounding; otherwise None."""
        A = self.matrix
        if A.is_symmetric():  # a bare Cholesky factorization needs no survey
            if not (self.is_complex and A.val.imag.any()):
                return Symmetric(A, True)
            if self._unsymmetric_pair(True):
                return Symmetric(A, False)
        for conjugate in (True, False) if self.is_complex else (True,):
            if not self._unsymmetric_pair(conjugate):
                return Symmetric(symmetric_part(A, conjugate), conjugate)
        return None

    def symmetric_for(self, caller: str) -> Symmetric:
        """The same for ``cholesky`` or ``ldlt``, or an error that says how to proceed."""
        if self.symmetric is not None and (self.symmetric.hermitian or caller == "ldlt"):
            return self.symmetric
        offsets, pair = self.matrix.idx - self.matrix.columns(), self._unsymmetric_pair(True)
        assert pair is not None
        raise not_symmetric(caller, self.matrix, *pair, offsets.max() > 0, offsets.min() < 0)

    def _unsymmetric_pair(self, conjugate: bool) -> tuple[int, int] | None:
        return unsymmetric_pair(self.matrix, self.survey, self.rounding, conjugate)


def same_pattern(A: Csc, B: Csc) -> bool:
    """Whether the same entries are stored."""
    return np.array_equal(A.ptr, B.ptr) and np.array_equal(A.idx, B.idx)
