"""Olschowka and Neumaier's choice among the scalings that make an I-matrix."""

import warnings

import numpy as np

from sparsebook.core.checks import as_integer, as_matrix, as_number
from sparsebook.core.csc import Array, MatrixLike
from sparsebook.core.errors import ConvergenceWarning, SingularMatrixError
from sparsebook.core.jit import kernel
from sparsebook.matching.entries import log_costs, real_valued
from sparsebook.matching.methods import match
from sparsebook.scaling.matching_based import centred_factors
from sparsebook.scaling.result import Scaling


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
    row, col, fits = centred_factors(u, v, warn=True, stacklevel=3)
    converged = fits and changes[-1] <= tol
    history = np.array(changes)
    return Scaling(row, col, "equalize", len(changes), converged, history, matching=matching)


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
