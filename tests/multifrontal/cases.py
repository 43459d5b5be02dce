"""Matrices of every kind and number type, given straight to the engine."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsebook import gallery
from sparsebook.core.budget import Budget
from sparsebook.core.csc import Csc
from sparsebook.core.elimination import Pivoting, Problem
from sparsebook.multifrontal.analysis import analyse
from sparsebook.multifrontal.elimination import eliminate


class Case(NamedTuple):
    kind: str
    dtype: type
    hermitian: bool = False

    def __str__(self):
        return f"{self.kind}-{'hermitian' if self.hermitian else self.dtype.__name__}"

    def fill(self, pattern, seed=0):
        """Random values on a pattern. A weak diagonal makes LDLᵀ and LU delay pivots."""
        A, rng = sp.csc_array(pattern, dtype=self.dtype, copy=True), np.random.default_rng(seed)
        A.data = self.random(rng, A.nnz)
        if self.kind != "lu":
            A = A + self.mirror(A)
        if self.kind == "cholesky":
            A = A + sp.diags_array(abs(A).sum(axis=0) + 0.1)
        return sp.csc_array(A)

    def random(self, rng, shape):
        values = rng.standard_normal(shape)
        return values + 1j * rng.standard_normal(shape) if self.dtype is complex else values

    def mirror(self, A):
        return A.conj().T if self.hermitian else A.T

    def eliminate(self, A, pivoting=None, *, threads=1, budget=None, ordering="amd", relax=False):
        A = sp.csc_array(A, dtype=self.dtype)
        A.sort_indices()
        B = Csc(A.shape, A.indptr.astype(np.int64), A.indices.astype(np.int32), A.data)
        sides = [B, B.transpose()] if self.kind == "lu" else [B]
        problem = Problem(self.kind, sides, pivoting or Pivoting(0.3), self.hermitian)
        analysis = analyse((A != 0).astype(float), ordering, relax=relax)
        return eliminate(problem, analysis, budget or Budget(None, None), threads)

    def factors(self, done):
        """L, D and U."""
        n = len(done.rows)
        L, D = done.lower.to_scipy(n), sp.eye_array(n)
        if self.kind == "ldlt":
            below = sp.diags_array(done.subdiagonal[:-1], offsets=-1, shape=(n, n))
            D = sp.diags_array(done.diagonal) + below + self.mirror(below)
        return L, D, self.mirror(done.upper.to_scipy(n))


REAL = [Case(kind, float) for kind in ("cholesky", "ldlt", "lu")]
COMPLEX = [
    Case("cholesky", complex, True),
    Case("ldlt", complex, True),
    Case("ldlt", complex),
    Case("lu", complex),
]
CASES = REAL + COMPLEX


def grid(*shape):
    return gallery.laplacian(shape)


def random_pattern(n, seed):
    """It holds a permutation, and little of the diagonal."""
    rng = np.random.default_rng(seed)
    pattern = rng.random((n, n)) < 2 / n
    pattern[rng.permutation(n), np.arange(n)] = True
    return pattern
