"""PARDISO from Intel's MKL. It never delays a pivot: it perturbs, and refines when it solves."""

from ctypes import byref

import numpy as np
import scipy.sparse as sp

from sparsebook.core.csc import Array
from sparsebook.studies.peers.native import libraries as c
from sparsebook.studies.peers.outcome import Outcome

_MATRIX_TYPES = {"lu": 11, "cholesky": 2, "ldlt": -2}
_COMPLEX_SYMMETRIC = 6


def solve(A: sp.csc_array, b: Array, A2: sp.csc_array | None = None, *, kind: str) -> Outcome:
    """Kind "lu", "cholesky" or "ldlt", the last with matching and scaling for a saddle point."""

    def by_rows(M: sp.csc_array) -> sp.csc_array:
        return sp.csc_array(M.T) if kind == "lu" else _lower_with_diagonal(M)

    library, n, out = c.load("PARDISO"), A.shape[0], Outcome()
    matrix, x = by_rows(A), np.empty_like(b)
    handle, options, error = np.zeros(64, np.int64), np.zeros(64, np.int32), c.INT()
    matrix_type = c.reference(_COMPLEX_SYMMETRIC if np.iscomplexobj(A) else _MATRIX_TYPES[kind])
    library.pardisoinit(c.address(handle), matrix_type, c.address(options))
    options[7] = 0  # refine only after a perturbed pivot
    if kind == "ldlt" and c.is_saddle_point(A):
        options[10] = options[12] = 1
    before = [c.address(handle), c.reference(1), c.reference(1), matrix_type]
    after = [
        c.reference(n),
        *map(c.address, (matrix.data, *c.one_based(matrix), np.zeros(n, np.int32))),
        *(c.reference(1), c.address(options), c.reference(0)),
        *(c.address(b.copy()), c.address(x), byref(error)),
    ]

    def run(code: int) -> Array:
        library.pardiso(*before, c.reference(code), *after)
        if error.value:
            raise RuntimeError(f"PARDISO error {error.value}")
        return x

    try:
        for phase, code in (("analyse", 11), ("factor", 22), ("solve", 33)):
            out.time(phase, run, code)
        out.answer = x.copy()
        if A2 is not None:
            matrix.data[:] = by_rows(A2).data
            out.loop(lambda: run(22), lambda: run(33))
    finally:
        library.pardiso(*before, c.reference(-1), *after)
    return out


def _lower_with_diagonal(A: sp.csc_array) -> sp.csc_array:
    """Every diagonal entry must be stored, even a zero."""
    L, diagonal = sp.tril(A), np.arange(A.shape[0])
    places = np.r_[L.row, diagonal], np.r_[L.col, diagonal]
    return sp.csc_array((np.r_[L.data, np.zeros(len(diagonal))], places), shape=A.shape)
