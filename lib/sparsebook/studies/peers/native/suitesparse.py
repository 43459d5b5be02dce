"""SuiteSparse 5: BTF's maximum transversal, AMD, CHOLMOD, UMFPACK and KLU."""

import importlib
from ctypes import byref
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsebook.core.csc import Array
from sparsebook.studies.peers.native import libraries as c
from sparsebook.studies.peers.outcome import Outcome


def _pattern(A: sp.csc_array, kind: Any = np.int32) -> list[Any]:
    return [c.address(A.indptr.astype(kind)), c.address(A.indices.astype(kind))]


def maxtrans(A: sp.csc_array) -> Outcome:
    (m, n), out = A.shape, Outcome(np.empty(A.shape[0], np.int32))
    work = (
        c.DOUBLE(0),
        byref(c.DOUBLE()),
        c.address(out.answer),
        c.address(np.empty(5 * n, np.int32)),
    )
    out.time("call", c.load("BTF").btf_maxtrans, m, n, *_pattern(A), *work)
    return out


def amd(A: sp.csc_array) -> Outcome:
    out = Outcome(np.empty(A.shape[0], np.int32))
    arguments = A.shape[0], *_pattern(A), c.address(out.answer), None, None
    if (status := out.time("call", c.load("AMD").amd_order, *arguments)) < 0:
        raise RuntimeError(f"AMD status {status}")
    return out


def cholmod(
    A: sp.csc_array,
    b: Array,
    A2: sp.csc_array | None = None,
    *,
    ordering: str = "default",
    mode: str = "auto",
) -> Outcome:
    """Through scikit-sparse. By default CHOLMOD chooses its own ordering and method."""
    c.load("CHOLMOD")
    analyze = importlib.import_module("sksparse.cholmod").analyze
    out, L = Outcome(), sp.csc_matrix(c.lower_triangle(A))
    factor = out.time("analyse", analyze, L, mode=mode, ordering_method=ordering)
    out.time("factor", factor.cholesky_inplace, L)
    out.answer = out.time("solve", factor.solve_A, b)
    if A2 is not None:
        L = sp.csc_matrix(c.lower_triangle(A2))
        out.loop(lambda: factor.cholesky_inplace(L), lambda: factor.solve_A(b))
    return out


def umfpack(A: sp.csc_array, b: Array, A2: sp.csc_array | None = None) -> Outcome:
    library, n, out = c.load("UMFPACK"), c.LONG(A.shape[0]), Outcome()
    options, symbolic, numeric = np.zeros(20), c.POINTER(), c.POINTER()
    library.umfpack_dl_defaults(c.address(options))
    options[7] = 0  # steps of refinement
    values, x = A.data.copy(), np.empty(len(b))
    matrix, vectors = (*_pattern(A, np.int64), c.address(values)), (c.address(x), c.address(b))
    settings = c.address(options)

    def call(routine: Any, *args: Any) -> None:
        if status := routine(*args, settings, None):
            raise RuntimeError(f"UMFPACK status {status}")

    def factor() -> None:
        library.umfpack_dl_free_numeric(byref(numeric))
        call(library.umfpack_dl_numeric, *matrix, symbolic, byref(numeric))

    def substitute() -> Array:
        call(library.umfpack_dl_solve, c.LONG(0), *matrix, *vectors, numeric)
        return x

    try:
        out.time("analyse", call, library.umfpack_dl_symbolic, n, n, *matrix, byref(symbolic))
        out.time("factor", factor)
        out.answer = out.time("solve", substitute).copy()
        if A2 is not None:
            values[:] = A2.data
            out.loop(factor, substitute)
    finally:
        library.umfpack_dl_free_symbolic(byref(symbolic))
        library.umfpack_dl_free_numeric(byref(numeric))
    return out


def klu(A: sp.csc_array, b: Array, A2: sp.csc_array | None = None) -> Outcome:
    """The circuit simulators' LU. It refactors with the same pivots, and does not check them."""
    library, n, out = c.load("KLU"), A.shape[0], Outcome()
    library.klu_analyze.restype = library.klu_factor.restype = c.POINTER
    values, x, common = A.data.copy(), np.empty(len(b)), c.address(np.zeros(128))
    matrix, vector = (*_pattern(A), c.address(values)), c.address(x)
    library.klu_defaults(common)
    symbolic = c.POINTER(out.time("analyse", library.klu_analyze, n, *matrix[:2], common))
    numeric = c.POINTER(out.time("factor", library.klu_factor, *matrix, symbolic, common))

    def substitute() -> Array:
        x[:] = b
        library.klu_solve(symbolic, numeric, n, 1, vector, common)
        return x

    try:
        if not numeric:
            raise RuntimeError("KLU found no factor")
        out.answer = out.time("solve", substitute).copy()
        if A2 is not None:
            values[:] = A2.data
            out.loop(lambda: library.klu_refactor(*matrix, symbolic, numeric, common), substitute)
    finally:
        library.klu_free_numeric(byref(numeric), common)
        library.klu_free_symbolic(byref(symbolic), common)
    return out
