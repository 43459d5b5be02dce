"""``spsolve``, ``splu`` and ``factorized``, called as those of ``scipy.sparse.linalg`` are.

docs/scipy.md lists the differences.
"""

import warnings
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import MatrixRankWarning

from sparsebook.core.budget import Budget
from sparsebook.core.csc import Array, MatrixLike
from sparsebook.core.errors import InputError, SingularMatrixError
from sparsebook.simplicial.lu import eliminate_columns
from sparsebook.solvers.automatic import factorize, solve_with_factor
from sparsebook.solvers.decomposition import Decomposition, Factors
from sparsebook.solvers.factor import Factor
from sparsebook.solvers.factorizations import lu
from sparsebook.solvers.options import Options

__all__ = ["MatrixRankWarning", "SuperLU", "factorized", "splu", "spsolve"]
_FEW_FLOPS = 1e7


def spsolve(A: MatrixLike, b: Any, permc_spec: str | None = None, use_umfpack: bool = True) -> Any:
    """x with ``A @ x = b``, by ``sb.solve``. The two options are ignored.

    A b of one column gives a vector, and any other sparse b a sparse x. An exactly singular A gives
    NaN and a ``MatrixRankWarning``, or a ``RuntimeError`` if x would be sparse.

    Examples
    --------
    >>> import scipy.sparse as sp
    >>> from sparsebook.linalg import spsolve
    >>> spsolve(sp.csc_array([[2.0, 1.0], [0.0, 4.0]]), [3.0, 4.0]).round(12)
    array([1., 1.])
    """
    A = _compressed(A, ("csc", "csr"), "spsolve requires A be CSC or CSR matrix format")
    b = b if sp.issparse(b) else np.asarray(b)
    dtype = np.promote_types(_floating(A), b.dtype)
    if b.ndim == 2 and b.shape[1] == 1:
        b = (b.toarray() if sp.issparse(b) else b).ravel()
    is_sparse = sp.issparse(b) and b.ndim == 2
    if is_sparse:
        b = _compressed(b, ("csc",), "spsolve is more efficient when sparse b is in CSC format")
    try:
        verdict, factor = solve_with_factor(A, b, Options(), is_sparse)
        if factor.rank < A.shape[0]:  # as in SciPy, only LU's exact zero counts as singular
            factor = lu(A)
            verdict = factor._solved(factor._columns(b), sparse=is_sparse)
        x = verdict.accepted(2)
    except SingularMatrixError as error:
        if is_sparse:
            raise _exactly_singular(error) from None
        warnings.warn("Matrix is exactly singular", MatrixRankWarning, stacklevel=2)
        return np.full(b.shape, np.nan, dtype)
    return type(A)(x, dtype=dtype) if is_sparse else x.astype(dtype, copy=False)


def splu(
    A: MatrixLike,
    permc_spec: str | None = None,
    diag_pivot_thresh: float | None = None,
    relax: int | None = None,
    panel_size: int | None = None,
    options: dict[str, Any] | None = None,
) -> "SuperLU":
    """A factorization by ``sb.factorize``. The options that only tune SuperLU are ignored.

    ``permc_spec="NATURAL"`` keeps the order of the columns in ``L`` and ``U``, whose pivots then
    follow ``diag_pivot_thresh``. An exactly singular A raises ``RuntimeError``.

    Examples
    --------
    >>> import numpy as np, scipy.sparse as sp
    >>> from sparsebook.linalg import splu
    >>> splu(sp.csc_array([[2.0, 1.0], [0.0, 4.0]])).solve(np.array([2.0, 5.0]), "T").round(12)
    array([1., 1.])
    """
    asked = {"ColPerm": permc_spec, "DiagPivotThresh": diag_pivot_thresh} | (options or {})
    threshold = 1.0 if asked["DiagPivotThresh"] is None else float(asked["DiagPivotThresh"])
    natural = threshold if str(asked["ColPerm"]).upper() == "NATURAL" else None
    return SuperLU(_compressed(A, ("csc",), "splu converted its input to CSC format"), natural)


def factorized(A: MatrixLike) -> Callable[..., Array]:
    """The ``solve`` of ``splu(A)``."""
    return SuperLU(_compressed(A, ("csc",), "splu converted its input to CSC format")).solve


class SuperLU:
    """What ``splu`` returns: Pr A Pc = L U, where row i of A is row ``perm_r[i]`` of L U, and
    column j is column ``perm_c[j]``. Those four are computed when first used.

    They are in the order of A's columns if there is a ``natural`` threshold for their pivots.
    """

    def __init__(self, A: MatrixLike, natural: float | None = None) -> None:
        if A.shape[0] != A.shape[1]:
            raise InputError(f"can only factor square matrices, and A has shape {A.shape}")
        self.shape, self._dtype, self._natural = A.shape, _floating(A), natural
        try:
            factor = factorize(A)
            self._factor: Factor = factor if factor.rank == A.shape[0] else lu(A)
        except SingularMatrixError as error:
            raise _exactly_singular(error) from None
        entries = self._factor.stats.factor_entries
        self.nnz = entries + (A.shape[0] if self._factor.kind == "lu" else entries)

    def solve(self, rhs: Any, trans: str = "N") -> Array:
        """x with A x = rhs, or with Aᵀ for ``trans="T"`` and Aᴴ for ``"H"``; of A's number type."""
        if str(trans).upper() not in ("N", "T", "H"):
            raise InputError(f"trans must be N, T, or H, not {trans!r}")
        b, trans = np.asarray(rhs), trans.upper()
        if isinstance(rhs, np.ndarray):
            b = b.astype(self._dtype, casting="safe", copy=False)
        elif b.dtype.kind == "c" != self._dtype.kind:
            raise TypeError("a complex rhs needs a complex A")
        if b.ndim not in (1, 2) or len(b) != self.shape[0]:
            fault = "an object too deep for desired array" if b.ndim > 2 else "of incompatible size"
            raise InputError(f"b is {fault}: {b.shape}, for a matrix of {self.shape}")
        verdict = self._factor._solved(self._factor._columns(b), trans != "N", trans == "H")
        return verdict.accepted(2).astype(self._dtype, copy=False)

    @property
    def L(self) -> sp.csc_array:
        """Lower triangular, with a unit diagonal."""
        return self._explicit[0]

    @property
    def U(self) -> sp.csc_array:
        """Upper triangular."""
        return self._explicit[1]

    @property
    def perm_r(self) -> Array:
        """The new place of each row."""
        return self._explicit[2]

    @property
    def perm_c(self) -> Array:
        """The new place of each column."""
        return self._explicit[3]

    @cached_property
    def _explicit(self) -> tuple[sp.csc_array, sp.csc_array, Array, Array]:
        """R⁻¹ L D U C⁻¹, with all that is diagonal moved into U."""
        parts = self._factors()
        rows, columns = parts.row_permutation, parts.col_permutation
        L = sp.diags_array(1 / parts.row_scale[rows]) @ parts.L
        U = sp.diags_array(L.diagonal()) @ parts.U @ sp.diags_array(1 / parts.col_scale[columns])
        L = sp.tril(L @ sp.diags_array(1 / L.diagonal()), -1) + sp.eye_array(len(rows))
        L, U = (sp.csc_array(triangle, dtype=self._dtype) for triangle in (L, U))
        return L, U, np.argsort(rows).astype(np.int32), np.argsort(columns).astype(np.int32)

    def _factors(self) -> Factors:
        """By partial pivoting on A itself, as SuperLU's are, unless that is much work."""
        factor, A = self._factor, self._factor._system.matrix
        rows = columns = np.arange(A.shape[0])
        threshold, allowance = self._natural, np.inf
        if threshold is None:  # a 2 x 2 pivot has no place in a triangle
            factor = lu(A) if factor.kind == "ldlt" else factor
            rows, columns = factor._parts.lower.order, factor._parts.upper.order
            threshold, allowance = float(factor.kind == "lu"), _FEW_FLOPS
        whole, room = np.array([0, len(rows)]), ((A.nnz, A.nnz), Budget(None, None), allowance)
        blocks = eliminate_columns(A, rows, columns, whole, {}, threshold, *room)
        if blocks is None:
            return factor.factors()
        return Decomposition(blocks.elimination(), A.val.dtype, None).explicit()


def _compressed(A: MatrixLike, formats: tuple[str, ...], complaint: str) -> Any:
    if sp.issparse(A) and A.format in formats:
        return A
    warnings.warn(complaint, sp.SparseEfficiencyWarning, stacklevel=3)
    return sp.csc_array(A)


def _floating(A: Any) -> np.dtype:
    return np.promote_types(A.dtype, np.float32)


def _exactly_singular(error: SingularMatrixError) -> RuntimeError:
    return RuntimeError(f"Factor is exactly singular: {error}")
