"""The entries of A⁻¹ on the pattern of A and on the diagonal."""

import warnings
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsebook.core.budget import Budget
from sparsebook.core.checks import as_matrix
from sparsebook.core.csc import Array, Csc
from sparsebook.core.elimination import Elimination, Pivoting, Problem
from sparsebook.core.errors import AccuracyWarning, SingularMatrixError
from sparsebook.multifrontal import inverse as takahashi
from sparsebook.multifrontal.analysis import analyse
from sparsebook.multifrontal.elimination import eliminate
from sparsebook.solvers.condition import SINGULAR, intrinsic_condition
from sparsebook.solvers.decomposition import Decomposition
from sparsebook.solvers.entries import scaled
from sparsebook.solvers.equations import Equations
from sparsebook.solvers.options import Options
from sparsebook.solvers.rank import Revealed
from sparsebook.solvers.system import System

_THRESHOLD = 0.1  # stricter than usual, since nothing refines these entries
_SOLVE_FLOPS = 20  # of a front, that take as long as an entry of the factor takes in a solve
_SLICE = 24  # columns


class Factored(NamedTuple):
    """What a ``Factor`` knows. ``matched_rows`` were permuted before its engine ran."""

    kind: str
    system: System
    parts: Decomposition
    equations: Equations
    matched_rows: Array | None
    entries: int
    options: Options


def selected_inverse(f: Factored) -> sp.csc_array:
    """From the factor's own fronts if they hold every entry. Otherwise A is factored again on a
    pattern that does, unless solving for all columns costs less."""
    n, equations = f.system.n, f.equations
    if f.parts.nullity:
        raise SingularMatrixError(f"A is singular (numerical rank {n - f.parts.nullity} of {n})")
    stored = f.system.declared
    wanted = as_matrix(stored.with_values(np.ones(stored.nnz)).to_scipy() + sp.eye_array(n))
    if n == 0:
        return wanted.to_scipy()
    # For B = (R A C)[matched], A⁻¹[i, j] = C[i] B⁻¹[i, place[j]] R[j].
    place = np.arange(n) if f.matched_rows is None else np.argsort(f.matched_rows)
    rows, columns = wanted.idx, wanted.columns()
    row, col = (np.ones(n),) * 2 if f.kind == "cholesky" else (equations.row, equations.col)
    with np.errstate(all="ignore"):
        values = _from_fronts(f, f.parts.done, rows, place[columns])
        if values is None:
            done = _eliminated_again(f, row, col, place, wanted)
            values = _from_fronts(f, done, rows, place[columns])
        values = _by_solves(f, wanted) if values is None else col[rows] * values * row[columns]
        estimate = intrinsic_condition(equations)
    if not np.isfinite(values).all():
        raise SingularMatrixError("A is singular to working precision: its inverse overflows")
    if estimate >= SINGULAR:
        message = (
            f"A is singular to working precision (condition number about {estimate:.0e}), "
            "so its inverse may have no correct digit"
        )
        warnings.warn(message, AccuracyWarning, stacklevel=3)
    return wanted.with_values(values).to_scipy()


def _from_fronts(
    f: Factored, done: Elimination | None, rows: Array, columns: Array
) -> Array | None:
    is_own = done is f.parts.done
    if done is None or done.perturbed or (is_own and isinstance(f.parts, Revealed)):
        return None
    return takahashi.selected_inverse(
        done, f.parts.hermitian and f.system.is_complex, rows, columns
    )


def _eliminated_again(
    f: Factored, row: Array, col: Array, place: Array, wanted: Csc
) -> Elimination | None:
    n, options = f.system.n, f.options
    A = f.system.matrix if f.kind == "lu" else f.system.symmetric_for("ldlt").matrix
    B = scaled(A, row, col)[0]
    B = Csc(B.shape, B.ptr, place[B.idx].astype(np.int32), B.val)
    ends = np.r_[B.idx, wanted.idx], np.r_[B.columns(), place[wanted.columns()]]
    pattern = sp.coo_array((np.ones(len(ends[0])), ends), shape=B.shape)
    analysis = analyse(pattern, "auto" if f.kind == "lu" else f.parts.lower.order)
    if analysis.flops > _SOLVE_FLOPS * n * f.entries:
        return None
    sides = [B, B.transpose()] if f.kind == "lu" else [B]
    problem = Problem(
        f.kind, sides, Pivoting(_THRESHOLD), f.parts.hermitian and f.system.is_complex
    )
    return eliminate(problem, analysis, Budget(options.memory_limit, None), options.threads)


def _by_solves(f: Factored, wanted: Csc) -> Array:
    n, values, columns = f.system.n, np.empty(wanted.nnz, f.parts.dtype), wanted.columns()
    for start in range(0, n, _SLICE):
        stop = min(start + _SLICE, n)
        x = f.equations.solve(np.eye(n, stop - start, -start, f.parts.dtype))
        some = slice(wanted.ptr[start], wanted.ptr[stop])
        values[some] = x[wanted.idx[some], columns[some] - start]
    return values
