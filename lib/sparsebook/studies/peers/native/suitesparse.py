"""SuiteSparse 5: BTF's maximum transversal, AMD, CHOLMOD and UMFPACK."""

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


def cholmod(A: sp.csc_array, b: Array, ordering: str = "default", mode: str = "auto") -> Outcome:
    """Through scikit-sparse. By default CHOLMOD chooses its own ordering and method."""
    c.load("CHOLMOD")
    analyze = importlib.import_module("sksparse.cholmod").analyze
    out, L = Outcome(), sp.csc_matrix(c.lower_triangle(A))
    factor = out.time("analyse", analyze, L, mode=mode, ordering_method=ordering)
    out.time("factor", factor.cholesky_inplace, L)
    out.answer = out.time("solve", factor.solve_A, b)
    return out


def umfpack(A: sp.csc_array, b: Array) -> Outcome:
    library, n, out = c.load("UMFPACK"), c.LONG(A.shape[0]), Outcome(np.empty(len(b)))
    options, symbolic, numeric = np.zeros(20), c.POINTER(), c.POINTER()
    library.umfpack_dl_defaults(c.address(options))
    matrix = *_pattern(A, np.int64), c.address(A.data)

    def call(phase: str, routine: Any, *args: Any) -> None:
        if status := out.time(phase, routine, *args, c.address(options), None):
            raise RuntimeError(f"UMFPACK status {status}")

    try:
        call("analyse", library.umfpack_dl_symbolic, n, n, *matrix, byref(symbolic))
        call("factor", library.umfpack_dl_numeric, *matrix, symbolic, byref(numeric))
        vectors = c.address(out.answer), c.address(b)
        call("solve", library.umfpack_dl_solve, c.LONG(0), *matrix, *vectors, numeric)
    finally:
        library.umfpack_dl_free_symbolic(byref(symbolic))
        library.umfpack_dl_free_numeric(byref(numeric))
    return out
