"""LU elimination of a front in Crout's order, with threshold partial pivoting."""

import math
import sys

from sparsebook.core.csc import Array
from sparsebook.core.elimination import Pivoting
from sparsebook.core.jit import inner
from sparsebook.core.native import at
from sparsebook.multifrontal.dense.operations import subtract_product
from sparsebook.multifrontal.dense.pivoting import (
    current_column,
    place_of_largest,
    should_close,
    swap_closed_rows,
    swap_rows,
    vacate,
)
from sparsebook.multifrontal.dense.vectors import copy, largest, multiple

_EPSILON = sys.float_info.epsilon


@inner
def eliminate_lu(
    row_labels: Array,
    col_labels: Array,
    work: Array,
    m: int,
    k: int,
    j: int,
    pivoting: Pivoting,
    pivots: Array,
    board: Array,
) -> int:
    """Eliminate all columns that pass, trying them in turn from j. Returns how many did.

    Each side follows its k labels, and they become L and Uᵀ. ``work`` has 2 (m + k) places.
    A positive ``replacement`` asks for static pivoting: no column is refused, and a pivot that
    fails the test and is below that size is raised to it. If earlier ones made its column c and
    row r grow, a larger δ is taken, which equals the rounding error ε |c| |r| / δ of the update.
    ``pivots[2 * label]`` receives a column's pivot, and the next place what was added to it.
    """
    threshold, replacement = pivoting.threshold, pivoting.replacement
    lower, upper = at(row_labels, k), at(col_labels, k)
    column, row = at(work, 0), at(work, m)
    row_origins, col_origins = at(work, 2 * m), at(work, 2 * m + k)
    start = p = failures = 0
    while failures < k - p:
        j = j if p <= j < k else p
        current_column(column, lower, upper, at(upper, start * m), m, start, p, j, False)
        i, passes = _choose_row(column, m, k, p, j, threshold)
        failures += 1
        if passes or replacement > 0.0:
            current_column(row, upper, lower, at(lower, start * m), m, start, p, i, False)
            pivot = column[i]
            if not passes and abs(pivot) < replacement:
                update = _EPSILON * largest(at(column, p), m - p) * largest(at(row, p), m - p)
                size = max(replacement, math.sqrt(update))
                pivot = size * (pivot / abs(pivot)) if pivot != 0.0 else size
            entry = 2 * int(col_labels[j].real)
            pivots[entry], pivots[entry + 1] = pivot, pivot - column[i]
            if j != p:
                vacate(lower, upper, m, p, j, False)
                swap_rows(upper, m, start, p, p, j)
                row[j], col_labels[p], col_labels[j] = row[p], col_labels[j], col_labels[p]
            if i != p:
                vacate(upper, lower, m, p, i, False)
                swap_rows(lower, m, start, p, p, i)
                column[i], row_labels[p], row_labels[i] = column[p], row_labels[i], row_labels[p]
            corner = p + p * m
            lower[corner], upper[corner], row_origins[p], col_origins[p] = 1.0, pivot, i, j
            p, failures = p + 1, 0
            multiple(at(lower, corner + 1), 1.0 / pivot, at(column, p), m - p)
            copy(at(upper, corner + 1), at(row, p), m - p)
        j += 1
        if should_close(p - start, failures, k - p):
            swap_closed_rows(lower, m, start, p, row_origins)
            swap_closed_rows(upper, m, start, p, col_origins)
            a, b = at(lower, p + start * m), at(upper, p + start * m)
            if p < k:
                corner, depth = p + p * m, p - start
                subtract_product(board, at(lower, corner), m, a, b, m, m - p, k - p, depth, False)
                subtract_product(board, at(upper, corner), m, b, a, m, m - p, k - p, depth, False)
            start = p
    return p


@inner
def _choose_row(
    column: Array, m: int, k: int, p: int, j: int, threshold: float
) -> tuple[int, bool]:
    """The diagonal if it passes the test, else the best of rows p to k; and whether that does."""
    best = largest(at(column, p), k - p)
    least = threshold * max(best, largest(at(column, k), m - k))
    if column[j] != 0.0 and abs(column[j]) >= least:
        return j, True
    return place_of_largest(column, p, k), best > 0.0 and best >= least
