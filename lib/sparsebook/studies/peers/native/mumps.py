"""Sequential MUMPS 5.5: the solver, and the descendant of MC64 inside it."""

from ctypes import byref

import numpy as np
import scipy.sparse as sp

from sparsebook.core.csc import Array
from sparsebook.studies.peers.native import libraries as c
from sparsebook.studies.peers.outcome import Outcome

_Instance = c.structure(
    (c.INT, "sym par job comm_fortran"),
    (c.INT * 60, "icntl"),
    (c.INT * 500, "keep"),
    (c.DOUBLE * 15, "cntl"),
    (c.DOUBLE * 230, "dkeep"),
    (c.LONG * 150, "keep8"),
    (c.INT, "n nblk nz_alloc nz"),
    (c.LONG, "nnz"),
    (c.POINTER, "irn jcn a"),
    (c.INT, "nz_loc"),
    (c.LONG, "nnz_loc"),
    (c.POINTER, "irn_loc jcn_loc a_loc"),
    (c.INT, "nelt"),
    (c.POINTER, "eltptr eltvar a_elt blkptr blkvar perm_in sym_perm uns_perm colsca rowsca"),
    (c.INT, "colsca_from_mumps rowsca_from_mumps"),
    (c.POINTER, "rhs redrhs rhs_sparse sol_loc rhs_loc irhs_sparse irhs_ptr isol_loc irhs_loc"),
    (c.INT, "nrhs lrhs lredrhs nz_rhs lsol_loc nloc_rhs lrhs_loc"),
    (c.INT, "schur_mloc schur_nloc schur_lld mblock nblock nprow npcol"),
    (c.INT * 80, "info infog"),
)
_WORKSPACE_TOO_SMALL = (-8, -9)


def mc64(A: sp.csc_array, job: int) -> Outcome:
    """Job 1 is MC21, 2 and 3 are the bottleneck algorithms, and 5 is the maximum product."""
    out, (m, n), entries = Outcome(), A.shape, A.nnz
    ptr, rows = c.one_based(A, np.int64)
    integers, reals = np.empty(8 * n + 2 * m + entries, np.int32), np.empty(n + 3 * m + 3)
    col_of_row, info, solver_info = (np.zeros(size, np.int32) for size in (m, 10, 80))
    silent_and_unchecked = np.array([-1, -1, -1, -1, 1, 0, 0, 0, 0, 0], np.int32)
    limits = np.r_[0, np.finfo(float).max, np.zeros(8)]
    arguments = [
        *(c.reference(job), c.reference(m), c.reference(n), c.reference(entries, c.LONG)),
        *(c.address(ptr), c.address(rows), c.address(abs(A.data)), c.reference(entries, c.LONG)),
        *(c.reference(0), c.address(col_of_row)),
        *(c.reference(len(integers), c.LONG), c.address(integers)),
        *(c.reference(len(reals), c.LONG), c.address(reals), c.address(np.empty(m, np.int64))),
        *map(c.address, (silent_and_unchecked, limits, info, solver_info)),
    ]
    out.time("call", c.load("MUMPS").dmumps_mtrans_driver_, *arguments)
    if min(info[0], solver_info[0]) < 0:
        raise RuntimeError(f"MUMPS matching error {min(info[0], solver_info[0])}")
    out.answer = np.maximum(col_of_row - 1, -1)
    return out


def solve(A: sp.csc_array, b: Array, A2: sp.csc_array | None = None, *, kind: str) -> Outcome:
    """Kind "lu", "cholesky" or "ldlt", the last with the MC64 scaling for a saddle point.

    When delays overflow the workspace it is doubled, and only the last attempt is timed.
    """

    def triplets(M: sp.csc_array) -> sp.coo_array:
        return (M if kind == "lu" else c.lower_triangle(M)).tocoo(copy=True)

    routine = c.load("complex MUMPS").zmumps_c if np.iscomplexobj(A) else c.load("MUMPS").dmumps_c
    out, entries, x = Outcome(), triplets(A), b.copy()
    rows, cols = (index.astype(np.int32) + 1 for index in entries.coords)
    state = _Instance(sym=["lu", "cholesky", "ldlt"].index(kind), par=1, comm_fortran=-987654)

    def run(job: int) -> None:
        state.job = job
        routine(byref(state))

    def substitute() -> Array:
        x[:] = b
        run(3)
        return x

    run(-1)
    try:
        state.icntl[:4] = -1, -1, -1, 0
        if kind == "ldlt" and c.is_saddle_point(A):
            state.icntl[5], state.icntl[7] = 5, -2
        state.n, state.nnz, state.rhs = A.shape[0], entries.nnz, c.address(x)
        state.irn, state.jcn, state.a = map(c.address, (rows, cols, entries.data))
        for job, phase in enumerate(("analyse", "factor", "solve"), 1):
            out.time(phase, run, job)
            while state.infog[0] in _WORKSPACE_TOO_SMALL and state.icntl[13] < 100_000:
                state.icntl[13] *= 2
                out.time(phase, run, job)
            if state.infog[0] < 0:
                raise RuntimeError(f"MUMPS error {state.infog[0]}")
        out.answer = x.copy()
        if A2 is not None:
            entries.data[:] = triplets(A2).data
            state.icntl[13] *= 2  # new values may delay more
            out.loop(lambda: run(2), substitute)
    finally:
        run(-2)
    return out
