"""Scalings from the duals of a maximum-product matching.

With u_i + v_j ≤ -log|a_ij|, and equality on the matching, the factors exp(u) and exp(v) make an
I-matrix: matched entries have magnitude 1, and no entry is larger. Everything here is done in
logarithms, since exact factors can span more than floating point does.
"""

import warnings

import numpy as np

from sparsebook.core.checks import as_integer, as_matrix, as_number
from sparsebook.core.csc import Array, Csc, MatrixLike
from sparsebook.core.errors import AccuracyWarning, ConvergenceWarning, SingularMatrixError
from sparsebook.core.jit import kernel
from sparsebook.matching.entries import log_costs, real_valued
from sparsebook.matching.methods import match
from sparsebook.matching.result import Matching
from sparsebook.scaling.result import LOG_LIMIT, Scaling


def scale_by_matching(A: Csc, method: str, *, symmetric: bool, warn: bool = True) -> Scaling:
    """The scaling of ``"hungarian"``, ``"auction"`` or ``"approximate"``."""
    matching = match(A, "product", "auto" if method == "hungarian" else method)
    return scaling_from_matching(A, matching, symmetric=symmetric, warn=warn)


def scaling_from_matching(
    A: Csc, matching: Matching, *, symmetric: bool, warn: bool = True
) -> Scaling:
    """The factors from the duals of a product matching; their geometric mean if ``symmetric``.

    The duals leave unmatched lines as they may, so those are scaled to a largest entry of 1.
    """
    A = real_valued(A)
    u, v = matching.row_dual.copy(), matching.col_dual.copy()
    if symmetric:
        u = v = (u + v) / 2
    if matching.size < max(A.shape):
        free_rows, free_columns = matching.col_of_row < 0, matching.row_of_col < 0
        if symmetric:
            _tighten(A.ptr, A.idx, A.val, (free_rows | free_columns).nonzero()[0], u, u, True)
        else:
            T = A.transpose()
            _tighten(T.ptr, T.idx, T.val, free_rows.nonzero()[0], v, u, False)
            _tighten(A.ptr, A.idx, A.val, free_columns.nonzero()[0], u, v, False)
            # Shifting u against v changes nothing, and must not move an empty line's factor.
            u[np.diff(T.ptr) == 0], v[np.diff(A.ptr) == 0] = np.nan, np.nan
    row, col, fits = _factors(u, v, warn, stacklevel=6)
    method = "hungarian" if matching.exact else matching.method.removeprefix("parallel-")
    return Scaling(row, col, method, max(len(matching.history), 1), fits, matching=matching)


def equalize(A: MatrixLike, *, tol: float = 1e-3, max_iter: int = 1000) -> Scaling:
    """The I-matrix scaling whose largest entry off the matching is as small as possible.

    Olschowka and Neumaier's equalization starts from the ``"hungarian"`` scaling. For each matched
    entry in turn, it trades the factor of its row against that of its column, until the two lines
    have the same largest other entry. Matched entries stay 1, and no entry grows above 1.

    Parameters
    ----------
    A : sparse or dense matrix
        Square and structurally nonsingular.
    tol : float
        Stop when no factor changes by more than this in a sweep, as a logarithm.
    max_iter : int
        The most sweeps to make. Reaching it gives ``converged=False`` and a warning; the scaling
        is an I-matrix scaling all the same.

    Returns
    -------
    Scaling
        With the matching as ``.matching``, and each sweep's largest change as ``.history``.

    Examples
    --------
    >>> import sparsebook as sb
    >>> A = [[1, 0.9], [0.1, 1]]
    >>> sb.equalize(A).apply(A).toarray().round(6)
    array([[1. , 0.3],
           [0.3, 1. ]])
    """
    tol, max_iter = as_number(tol, "tol", 0), as_integer(max_iter, "max_iter", 1)
    matrix = real_valued(as_matrix(A, square=True))
    matching, n = match(matrix), matrix.shape[0]
    if matching.size < n:
        raise SingularMatrixError(
            f"equalization needs a perfect matching, but A has structural rank {matching.size} "
            f"of {n}; scale(A, 'hungarian') accepts it"
        )
    u, v = matching.row_dual.copy(), matching.col_dual.copy()
    C = matrix.with_values(log_costs(matrix.val))
    T = C.transpose()
    changes: list[float] = []
    while len(changes) < max_iter and not (changes and changes[-1] <= tol):
        changes.append(_sweep(C.ptr, C.idx, C.val, T.ptr, T.idx, T.val, matching.row_of_col, u, v))
    if changes[-1] > tol:
        message = f"equalization still changed a factor by {changes[-1]:.1e} in sweep {max_iter}"
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    row, col, fits = _factors(u, v, warn=True, stacklevel=3)
    converged = fits and changes[-1] <= tol
    history = np.array(changes)
    return Scaling(row, col, "equalize", len(changes), converged, history, matching=matching)


def _factors(u: Array, v: Array, warn: bool, stacklevel: int) -> tuple[Array, Array, bool]:
    """exp(u - t) and exp(v + t), with the t that centres them; NaN stands for the factor 1.

    Logarithms that are still out of range are all shrunk by one fraction θ. An entry then becomes
    |a|^(1-θ) times its exactly scaled value to the θ, so it cannot overflow.
    """
    both = np.concatenate((u, -v))
    high, low = np.fmax.reduce(both, initial=-np.inf), np.fmin.reduce(both, initial=np.inf)
    radius = max(high - low, 0.0) / 2
    both -= (high + low) / 2 if high >= low else 0.0
    both[np.isnan(both)] = 0.0
    fits = bool(radius <= LOG_LIMIT)
    if not fits:
        both *= LOG_LIMIT / radius
        if warn:
            warnings.warn(
                f"the matching's scaling needs factors up to 1e±{radius / np.log(10):.0f}, beyond "
                "floating point; these are shrunk to fit, so prefer another scaling",
                AccuracyWarning,
                stacklevel=stacklevel,
            )
    return np.exp(both[: len(u)]), np.exp(-both[len(u) :]), fits


@kernel
def _tighten(
    ptr: Array, idx: Array, val: Array, columns: Array, u: Array, v: Array, symmetric: bool
) -> None:
    """v_j = min_i (-log|a_ij| - u_i) for each of these columns in turn; 0 for an empty one."""
    for k in range(len(columns)):
        j, least = columns[k], np.inf
        for p in range(ptr[j], ptr[j + 1]):
            cost = -np.log(abs(val[p]))
            bound = cost / 2 if symmetric and idx[p] == j else cost - u[idx[p]]
            least = bound if bound < least else least
        v[j] = least if least < np.inf else 0.0


@kernel
def _sweep(
    ptr: Array,
    idx: Array,
    cost: Array,
    row_ptr: Array,
    row_idx: Array,
    row_cost: Array,
    row_of_col: Array,
    u: Array,
    v: Array,
) -> float:
    """Equalize each matched entry's row and column once, and return the largest change.

    If either line has no other entry there is no balance to find, and the pair is left alone.
    """
    change = 0.0
    for j in range(len(v)):
        i = row_of_col[j]
        in_column = in_row = -np.inf
        for p in range(ptr[j], ptr[j + 1]):
            if idx[p] != i:
                in_column = max(in_column, u[idx[p]] + v[j] - cost[p])
        for p in range(row_ptr[i], row_ptr[i + 1]):
            if row_idx[p] != j:
                in_row = max(in_row, u[i] + v[row_idx[p]] - row_cost[p])
        if in_column > -np.inf and in_row > -np.inf:
            step = (in_column - in_row) / 2
            u[i] += step
            v[j] -= step
            change = max(change, abs(step))
    return change
