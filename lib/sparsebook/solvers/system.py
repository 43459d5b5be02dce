"""The matrix that a factor answers for: checked, copied, and measured once."""

from time import perf_counter
from typing import NamedTuple

import numpy as np

from sparsebook.core import pages
from sparsebook.core.checks import as_matrix
from sparsebook.core.csc import Csc, MatrixLike
from sparsebook.core.errors import InputError
from sparsebook.core.lazy import cached
from sparsebook.core.patterns import embedded, same_pattern, without_zeros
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
    """A square matrix. ``matrix`` has no stored zeros, and ``declared`` is the pattern as given.

    ``structure`` is the matrix in the pattern that is analysed, which is one of those two. One that
    ``borrows`` A's arrays never copies them, and must not outlive the user's call.
    """

    structure: Csc
    declared: Csc

    def __init__(self, A: MatrixLike, borrows: bool = False) -> None:
        started, given = perf_counter(), as_matrix(A, square=True, keep_zeros=True)
        self._hold(without_zeros(given), given, A, started)
        self.matrix, self._needs_copy = self.structure, not borrows

    def successor(self, A: MatrixLike) -> tuple["System", bool]:
        """New values in the declared pattern, and whether they fit the one that was analysed."""
        started, given = perf_counter(), as_matrix(A, square=True, keep_zeros=True)
        if given.shape != self.structure.shape:
            raise InputError(
                f"refactor needs the pattern that was factored, of order {self.n}, but A has order "
                f"{given.shape[0]}"
            )
        structure = embedded(given, self.structure)
        if not (fits := isinstance(structure, Csc)):
            structure = embedded(given, self.declared)
        if not isinstance(structure, Csc):
            i, j = structure
            raise InputError(
                f"refactor needs the pattern that was factored, but A[{i}, {j}] is outside "
                "it; store a zero there in the first matrix, or factor A anew"
            )
        new = System.__new__(System)
        new._hold(structure, self.declared, A, started)
        return new, fits

    def _hold(self, structure: Csc, declared: Csc, A: MatrixLike, started: float) -> None:
        self.started, self.analysis_seconds, self._needs_copy = started, 0.0, False
        self.structure, self.declared, self.n = structure, declared, structure.shape[0]
        self.is_complex, self.rounding = structure.val.dtype.kind == "c", rounding_of(A)

    def detach(self) -> None:
        """Copy the arrays, since the caller may change A and refinement must not see that.

        This waits until the factorization's workspace is free, to keep the peak of memory low.
        """
        if not self._needs_copy:
            return
        given, self._needs_copy = self.declared, False
        self.declared = Csc(given.shape, pages.copy(given.ptr), pages.copy(given.idx), np.empty(0))
        if self.structure is given:
            self.matrix = self.structure = self.declared.with_values(pages.copy(given.val))
        vars(self).pop("symmetric", None)

    def with_declared(self, B: Csc) -> Csc:
        """A symmetric B made from this matrix, with zeros for the rest of ``structure`` + its ᵀ."""
        if B.idx is self.structure.idx or same_pattern(B, self.structure):
            return B
        ones = self.structure.with_values(np.ones(self.structure.nnz)).to_scipy()
        whole = embedded(B, as_matrix(ones + ones.T))
        assert isinstance(whole, Csc)
        return whole

    @cached
    def matrix(self) -> Csc:
        return without_zeros(self.structure)

    @cached
    def survey(self) -> Survey:
        return Survey.of(self.matrix)

    @cached
    def symmetric(self) -> Symmetric | None:
        """The matrix, or its symmetric part if that differs only by rounding; otherwise None."""
        A = self.matrix
        if self.survey.is_symmetric:
            if not (self.is_complex and A.val.imag.any()):
                return Symmetric(A, True)
            if self._unsymmetric_pair(True):
                return Symmetric(A, False)
        for conjugate in (True, False) if self.is_complex else (True,):
            if not self._unsymmetric_pair(conjugate):
                return Symmetric(symmetric_part(A, conjugate), conjugate)
        return None

    @property
    def coupling(self) -> float:
        """That of the survey, for a matrix that is ``symmetric``."""
        if self.survey.is_symmetric:
            return self.survey.coupling
        A = self.symmetric_for("ldlt").matrix
        return Survey.of(A.with_values(np.abs(A.val))).coupling

    def symmetric_for(self, caller: str) -> Symmetric:
        """The same for ``cholesky`` or ``ldlt``, or an error that says how to proceed."""
        if self.symmetric is not None and (self.symmetric.hermitian or caller == "ldlt"):
            return self.symmetric
        offsets, pair = self.matrix.idx - self.matrix.columns(), self._unsymmetric_pair(True)
        assert pair is not None
        raise not_symmetric(caller, self.matrix, *pair, offsets.max() > 0, offsets.min() < 0)

    def _unsymmetric_pair(self, conjugate: bool) -> tuple[int, int] | None:
        return unsymmetric_pair(self.matrix, self.survey, self.rounding, conjugate)
