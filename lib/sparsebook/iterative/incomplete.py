"""ILU(k) and ILUT as SciPy operators."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator

from sparsebook.core.checks import as_integer, as_matrix, as_number
from sparsebook.core.csc import Array, Csc, MatrixLike
from sparsebook.core.errors import InputError
from sparsebook.iterative.elimination import eliminate


@dataclass(frozen=True, eq=False)
class Transformation:
    """B = (diag(row_scale) A diag(col_scale))[row_permutation][:, col_permutation]."""

    row_permutation: Array
    col_permutation: Array
    row_scale: Array
    col_scale: Array

    def apply(self, A: Csc) -> sp.csc_array:
        """B, from A."""
        scaled = A.with_values(self.row_scale[A.idx] * A.val * self.col_scale[A.columns()])
        return scaled.to_scipy()[self.row_permutation][:, self.col_permutation]


class IncompleteLU(LinearOperator):
    """An approximation to A⁻¹: ``M @ b`` and ``M.T @ b`` substitute with incomplete factors.

    ``L @ U`` approximates ``(diag(row_scale) A diag(col_scale))[row_permutation][:,
    col_permutation]``. ``nnz`` counts the entries of both factors, and the diagonal once.
    """

    def __init__(
        self,
        rows: Csc,
        change: Transformation,
        level: int | None,
        drop_tolerance: float | None,
        max_fill: int | None,
        pivot_floor: float,
    ) -> None:
        super().__init__(rows.val.dtype, rows.shape)
        n = rows.shape[0]
        if drop_tolerance is None and max_fill is None:
            level = 0 if level is None else as_integer(level, "level")
            self.method, rule = f"ILU({level})", (min(level, n), 0.0, n)
        elif level is None:
            tolerance = as_number(drop_tolerance or 0.0, "drop_tolerance", 0, 1)
            keep = n if max_fill is None else min(as_integer(max_fill, "max_fill"), n)
            self.method, rule = f"ILUT({tolerance:g}, {max_fill})", (n, tolerance, keep)
        else:
            raise InputError("give level for ILU(k), or drop_tolerance and max_fill for ILUT")
        self.row_permutation, self.row_scale = change.row_permutation, change.row_scale
        self.col_permutation, self.col_scale = change.col_permutation, change.col_scale
        self._factors = eliminate(
            rows, self.row_permutation, *rule, as_number(pivot_floor, "pivot_floor", 0, 1)
        )
        self.nnz = len(self._factors.idx)

    @property
    def L(self) -> sp.csr_array:
        """The unit lower triangular factor."""
        return sp.tril(self._both(), -1, "csr") + sp.eye_array(self.shape[0])

    @property
    def U(self) -> sp.csr_array:
        """The upper triangular factor."""
        return sp.triu(self._both(), 0, "csr")

    def __repr__(self) -> str:
        return f"IncompleteLU(n={self.shape[0]}, method={self.method!r}, nnz={self.nnz})"

    def _both(self) -> sp.csr_array:
        factors = self._factors
        return sp.csr_array((factors.val, factors.idx, factors.ptr), shape=self.shape, copy=True)

    def _matvec(self, b: Array) -> Array:
        return self._solve(b, transposed=False)

    def _rmatvec(self, b: Array) -> Array:
        return self._solve(b.conj(), transposed=True).conj()

    def _solve(self, b: Array, transposed: bool) -> Array:
        if b.dtype.kind == "c" != self.dtype.kind:
            return self._solve(b.real, transposed) + 1j * self._solve(b.imag, transposed)
        ends = (self.row_scale, self.row_permutation), (self.col_scale, self.col_permutation)
        (before, source), (after, target) = ends[::-1] if transposed else ends
        y, x = (
            (before * np.asarray(b, self.dtype).ravel())[source],
            np.empty(self.shape[0], self.dtype),
        )
        self._factors.substitute(y, transposed)
        x[target] = y
        return after * x


def ilu(
    A: MatrixLike,
    level: int | None = None,
    *,
    drop_tolerance: float | None = None,
    max_fill: int | None = None,
    pivot_floor: float = 0.0,
) -> IncompleteLU:
    """An incomplete LU factorization without pivoting: ILU(0), ILU(k) or ILUT.

    Parameters
    ----------
    A : sparse or dense matrix
        Square, real or complex. If its diagonal has zeros or small entries, use `preconditioner`.
    level : int, optional
        ILU(k) keeps fill up to this level. With no option at all, it is ILU(0).
    drop_tolerance : float, optional
        ILUT drops an entry that is under this share of the largest in its row of ``A``. An entry
        of L is judged before it is divided by its pivot, so the scaling of rows does not matter.
    max_fill : int, optional
        ILUT keeps at most this many entries on each side of the diagonal in a row.
    pivot_floor : float
        A pivot under this share of the largest entry in its row of ``A`` is raised to it.

    Returns
    -------
    IncompleteLU
        A ``LinearOperator`` that approximates A⁻¹, with the factors as ``L`` and ``U``.

    Raises
    ------
    SingularMatrixError
        On breakdown: a pivot is zero, or an entry overflows. The message names the row.

    Examples
    --------
    >>> import sparsebook as sb
    >>> A = sb.gallery.convection_diffusion((10, 10))
    >>> sb.ilu(A), sb.ilu(A, 1).nnz
    (IncompleteLU(n=100, method='ILU(0)', nnz=460), 622)
    """
    rows = as_matrix(A, square=True, transposed=True)
    same, ones = np.arange(rows.shape[0]), np.ones(rows.shape[0])
    return IncompleteLU(
        rows, Transformation(same, same, ones, ones), level, drop_tolerance, max_fill, pivot_floor
    )
