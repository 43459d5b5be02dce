"""Passes over a matrix that find the norms of its scaled lines without storing the scaled matrix.

A "sum" here is the largest scaled magnitude of a line if p is infinite, and otherwise the sum of
the p-th powers. A scaled entry is always |a| (r c), and a line is always summed in index order,
so that a matrix and its transpose give the same bits.
"""

import math

import numpy as np

from sparsebook.core.csc import Array, Csc
from sparsebook.core.jit import inner, kernel

SMALLEST, LARGEST = 1e-305, 1e305
"""The range of factors and of sums. A sum that leaves it only makes the step shorter."""
_BLOCK = 1024  # sums that stay in the first-level cache between two loops


def nonempty_lines(A: Csc) -> Array:
    """Whether each row, and after them each column, has a nonzero."""
    m, n = A.shape
    found = np.zeros(m + n, bool)
    _mark_lines(A.ptr, A.idx, A.val, found[:m], found[m:])
    return found


def line_sums(A: Csc, p: float, row: Array, col: Array, row_sums: Array, col_sums: Array) -> None:
    """The sums of all rows and all columns, in one pass."""
    row_sums.fill(0.0)
    if p == math.inf:
        _line_maxima(A.ptr, A.idx, A.val, row, col, row_sums, col_sums)
    else:
        _line_powers(A.ptr, A.idx, A.val, p, row, col, row_sums, col_sums)


def column_sums(A: Csc, p: float, row: Array, col: Array, col_sums: Array) -> None:
    """The sums of the columns alone."""
    if p == math.inf:
        _column_maxima(A.ptr, A.idx, A.val, row, col, col_sums)
    else:
        _column_powers(A.ptr, A.idx, A.val, p, row, col, col_sums)


def row_target(p: float, rows: int, columns: int) -> float:
    """The sum that every nonempty row should reach; that of the columns is its reciprocal.

    For finite p, row sums and column sums have the same total, so they can all be 1 only if there
    are as many rows as columns.
    """
    return 1.0 if p == math.inf or rows == 0 else math.sqrt(columns / rows)


def correct(
    sums: Array, factors: Array, active: Array, p: float, target: float, share: float
) -> float:
    """Overwrite each sum with ``factor / (norm / target norm) ** share``.

    Returns the largest relative distance of a norm from its target. Lines that are not ``active``
    keep their factor and have no say.
    """
    root = 1.0 if p == math.inf else 1.0 / p
    low, high = _correct(sums, factors, active, 1.0 / target, share * root)
    return max(1.0 - low**root, high**root - 1.0)


@inner
def clamp(x: float) -> float:
    """``x`` within the range of factors; NaN becomes the upper end."""
    x = x if x < LARGEST else LARGEST
    return x if x > SMALLEST else SMALLEST


@inner
def power(x: float, p: float) -> float:
    if p == 1.0:
        return x
    return x * x if p == 2.0 else x**p


@kernel
def _correct(
    sums: Array, factors: Array, active: Array, weight: float, exponent: float
) -> tuple[float, float]:
    # Positive numbers are ordered like their bits, and only an integer maximum vectorises.
    low = high = np.float64(1.0).view(np.int64)
    for start in range(0, len(sums), _BLOCK):
        own, old, counted = sums[start:][:_BLOCK], factors[start:], active[start:]
        for k in range(len(own)):
            ratio = clamp(own[k] * weight)
            ratio = ratio if counted[k] else 1.0
            bits = np.float64(ratio).view(np.int64)
            low, high = min(low, bits), max(high, bits)
            own[k] = ratio
        if exponent == 0.5:
            for k in range(len(own)):
                own[k] = clamp(old[k] / math.sqrt(own[k]))
        elif exponent == 0.25:
            for k in range(len(own)):
                own[k] = clamp(old[k] / math.sqrt(math.sqrt(own[k])))
        else:
            for k in range(len(own)):
                own[k] = clamp(old[k] / power(own[k], exponent))
    return np.int64(low).view(np.float64), np.int64(high).view(np.float64)


@kernel
def _mark_lines(ptr: Array, idx: Array, val: Array, rows: Array, cols: Array) -> None:
    for j in range(len(cols)):
        found = False
        for q in range(ptr[j], ptr[j + 1]):
            if val[q] != 0.0:
                rows[idx[q]] = found = True
        cols[j] = found


@kernel
def _line_maxima(
    ptr: Array, idx: Array, val: Array, row: Array, col: Array, row_sums: Array, col_sums: Array
) -> None:
    for j in range(len(col)):
        c, largest = col[j], 0.0
        for q in range(ptr[j], ptr[j + 1]):
            i = idx[q]
            entry, known = abs(val[q]) * (row[i] * c), row_sums[i]
            row_sums[i] = entry if entry > known else known
            largest = entry if entry > largest else largest
        col_sums[j] = largest


@kernel
def _line_powers(
    ptr: Array,
    idx: Array,
    val: Array,
    p: float,
    row: Array,
    col: Array,
    row_sums: Array,
    col_sums: Array,
) -> None:
    for j in range(len(col)):
        c, total = col[j], 0.0
        for q in range(ptr[j], ptr[j + 1]):
            i = idx[q]
            entry = power(abs(val[q]) * (row[i] * c), p)
            row_sums[i] += entry
            total += entry
        col_sums[j] = total


@kernel
def _column_maxima(
    ptr: Array, idx: Array, val: Array, row: Array, col: Array, col_sums: Array
) -> None:
    for j in range(len(col)):
        c, largest = col[j], 0.0
        for q in range(ptr[j], ptr[j + 1]):
            entry = abs(val[q]) * (row[idx[q]] * c)
            largest = entry if entry > largest else largest
        col_sums[j] = largest


@kernel
def _column_powers(
    ptr: Array, idx: Array, val: Array, p: float, row: Array, col: Array, col_sums: Array
) -> None:
    for j in range(len(col)):
        c, total = col[j], 0.0
        for q in range(ptr[j], ptr[j + 1]):
            total += power(abs(val[q]) * (row[idx[q]] * c), p)
        col_sums[j] = total
