"""Single passes over a matrix's entries, made before it is factored."""

import math

import numpy as np

from sparsebook.core.csc import Array, Csc
from sparsebook.core.jit import kernel
from sparsebook.core.native import short_loops


class Survey:
    """The diagonal of a square matrix, and the sums of the magnitudes in each row and column."""

    def __init__(self, A: Csc) -> None:
        self.diagonal = np.zeros(A.shape[0], A.val.dtype)
        self.row_sums, self.col_sums = np.zeros(A.shape[0]), np.empty(A.shape[0])
        found = _survey(A.ptr, A.idx, A.val, self.diagonal, self.row_sums, self.col_sums)
        self.least_diagonal = float(found)  # of the real parts


def scaled(A: Csc, row: Array, col: Array) -> tuple[Csc, float]:
    """diag(row) A diag(col), and its largest magnitude."""
    val = np.empty_like(A.val)
    return A.with_values(val), _scale(A.ptr, A.idx, A.val, row, col, val)


def coupling(A: Csc, diagonal: Array) -> float:
    """max |a_ij| / √|a_ii a_jj|, which is 1 for a definite matrix; infinite for a zero diagonal."""
    if np.count_nonzero(diagonal) < len(diagonal):
        return math.inf
    factors = 1.0 / np.sqrt(np.abs(diagonal))
    return _scale(A.ptr, A.idx, A.val, factors, factors, np.empty(0, A.val.dtype))


@kernel(allocates=False)
def _survey(
    ptr: Array, idx: Array, val: Array, diagonal: Array, row_sums: Array, col_sums: Array
) -> float:
    short_loops()
    least = np.inf
    for j in range(len(ptr) - 1):
        total = 0.0
        for p in range(ptr[j], ptr[j + 1]):
            size = abs(val[p])
            row_sums[idx[p]] += size
            total += size
            if idx[p] == j:
                diagonal[j] = val[p]
        col_sums[j], least = total, min(least, diagonal[j].real)
    return least


@kernel(allocates=False)
def _scale(ptr: Array, idx: Array, val: Array, row: Array, col: Array, out: Array) -> float:
    """The largest scaled magnitude. ``out`` receives the values, unless it is empty."""
    short_loops()
    top = 0.0
    for j in range(len(ptr) - 1):
        for p in range(ptr[j], ptr[j + 1]):
            value = val[p] * row[idx[p]] * col[j]
            top = abs(value) if abs(value) > top else top
            if len(out):
                out[p] = value
    return top
