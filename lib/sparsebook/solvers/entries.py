"""Single passes over a matrix's entries, made before it is factored."""

import math
from typing import Any

import numpy as np

from sparsebook.core.checks import as_matrix
from sparsebook.core.csc import Array, Csc
from sparsebook.core.jit import kernel
from sparsebook.multifrontal.dense.vectors import largest

_ROUNDING = 1e-13  # mirror entries may differ by this much, as those of B @ B.T or D @ A @ D do


class Survey:
    """The diagonal of a square matrix, and its least entry, and the matrix's two norms."""

    def __init__(self, A: Csc) -> None:
        self.diagonal, row_sums = np.zeros(A.shape[0]), np.zeros(A.shape[0])
        found = _survey(A.ptr, A.idx, A.val, self.diagonal, row_sums)
        self.least_diagonal, self.one_norm, self.infinity_norm = map(float, found)


def magnitude(values: Array) -> float:
    """The largest absolute value; zero if there is none."""
    return float(_magnitude(values.ravel()))


def product(A: Csc, x: Array, transposed: bool) -> Array:
    """A x or Aᵀ x, for a square matrix and a vector or a block of columns."""
    y = np.zeros(x.shape)
    count = x.shape[1] if x.ndim == 2 else 1
    _multiply(A.ptr, A.idx, A.val, x.ravel(), y.ravel(), count, transposed)
    return y


def scaled(A: Csc, row: Array, col: Array) -> Csc:
    """diag(row) A diag(col)."""
    val = np.empty(A.nnz)
    _scale(A.ptr, A.idx, A.val, row, col, val)
    return A.with_values(val)


def coupling(A: Csc, diagonal: Array) -> float:
    """max |a_ij| / √|a_ii a_jj|, which is 1 for a definite matrix; infinite for a zero diagonal."""
    if np.count_nonzero(diagonal) < len(diagonal):
        return math.inf
    factors = 1.0 / np.sqrt(np.abs(diagonal))
    return _scale(A.ptr, A.idx, A.val, factors, factors, np.empty(0))


def symmetrized(A: Csc, diagonal: Array) -> tuple[Csc | None, int, int]:
    """``A`` if it is symmetric, or its symmetric part if that is ``A`` to rounding.

    Otherwise None, with the row and column of an entry that differs from its mirror image.
    """
    if A.is_symmetric():
        return A, -1, -1
    i, j = _first_unsymmetric(A.ptr, A.idx, A.val, np.sqrt(np.abs(diagonal)))
    if i >= 0:
        return None, i, j
    half = A.to_scipy() / 2
    return as_matrix(half + half.T), -1, -1


@kernel
def _survey(
    ptr: Array, idx: Array, val: Array, diagonal: Array, row_sums: Array
) -> tuple[float, float, float]:
    norm, least = 0.0, np.inf
    for j in range(len(ptr) - 1):
        total = 0.0
        for p in range(ptr[j], ptr[j + 1]):
            size = abs(val[p])
            row_sums[idx[p]] += size
            total += size
            if idx[p] == j:
                diagonal[j] = val[p]
        norm, least = max(norm, total), min(least, diagonal[j])
    return least, norm, largest(row_sums, len(row_sums))


@kernel
def _magnitude(values: Array) -> float:
    return largest(values, len(values))


@kernel
def _multiply(
    ptr: Array, idx: Array, val: Array, x: Array, y: Array, count: int, transposed: bool
) -> None:
    for j in range(len(ptr) - 1):
        for p in range(ptr[j], ptr[j + 1]):
            i, value = np.int64(idx[p]), val[p]
            source, target = (i, j) if transposed else (j, i)
            if count == 1:
                y[target] += value * x[source]
            else:
                for c in range(count):
                    y[target * count + c] += value * x[source * count + c]


@kernel
def _scale(ptr: Array, idx: Array, val: Array, row: Array, col: Array, out: Array) -> float:
    """The largest scaled magnitude. ``out`` receives the values, unless it is empty."""
    top = 0.0
    for j in range(len(ptr) - 1):
        for p in range(ptr[j], ptr[j + 1]):
            value = val[p] * row[idx[p]] * col[j]
            top = abs(value) if abs(value) > top else top
            if len(out):
                out[p] = value
    return top


@kernel
def _first_unsymmetric(ptr: Array, idx: Array, val: Array, roots: Array) -> tuple[int, int]:
    for j in range(len(ptr) - 1):
        for p in range(ptr[j], ptr[j + 1]):
            i: Any = np.int64(idx[p])
            low, high = ptr[i], ptr[i + 1]
            while low < high:
                middle = (low + high) // 2
                low, high = (middle + 1, high) if idx[middle] < j else (low, middle)
            mirror = val[low] if low < ptr[i + 1] and idx[low] == j else 0.0
            if abs(val[p] - mirror) > _ROUNDING * max(abs(val[p]), roots[i] * roots[j]):
                return i, j
    return -1, -1
