"""Scalings from the duals of a maximum-product matching.

With u_i + v_j ≤ -log|a_ij|, and equality on the matching, the factors exp(u) and exp(v) make an
I-matrix: matched entries have magnitude 1, and no entry is larger. Everything here is done in
logarithms, since exact factors can span more than floating point does.
"""

import warnings

import numpy as np

from sparsebook.core.allocation import empty
from sparsebook.core.csc import Array, Csc
from sparsebook.core.errors import AccuracyWarning
from sparsebook.core.jit import kernel
from sparsebook.matching.entries import real_valued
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
    row, col, fits = centred_factors(u, v, warn, stacklevel=6)
    method = "hungarian" if matching.exact else matching.method.removeprefix("parallel-")
    return Scaling(row, col, method, max(len(matching.history), 1), fits, matching=matching)


def centred_factors(u: Array, v: Array, warn: bool, stacklevel: int) -> tuple[Array, Array, bool]:
    """exp(u - t) and exp(v + t), with the t that centres them; NaN stands for the factor 1.

    Logarithms that are still out of range are all shrunk by one fraction θ. An entry then becomes
    |a|^(1-θ) times its exactly scaled value to the θ, so it cannot overflow.
    """
    both, radius = _centred(u, v)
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
    return np.exp(both[: len(u)]), np.exp(both[len(u) :]), fits


@kernel
def _centred(u: Array, v: Array) -> tuple[Array, float]:
    """u - t and v + t in one array, and their largest magnitude."""
    m, high, low = len(u), -np.inf, np.inf
    both = empty(m + len(v), np.float64)
    for k in range(len(both)):
        both[k] = x = u[k] if k < m else -v[k - m]
        high, low = x if x > high else high, x if x < low else low
    middle = (high + low) / 2 if high >= low else 0.0
    for k in range(len(both)):
        x = both[k] - middle
        both[k] = 0.0 if np.isnan(x) else x if k < m else -x
    return both, max(high - low, 0.0) / 2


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
