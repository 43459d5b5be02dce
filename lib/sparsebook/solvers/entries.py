"""Single passes over a matrix's entries, made before it is factored."""

import math
from typing import Any, NamedTuple

import numpy as np

from sparsebook.core.allocation import empty, filled
from sparsebook.core.csc import Array, Csc
from sparsebook.core.jit import inner, kernel
from sparsebook.core.native import short_loops


class Survey(NamedTuple):
    """What one pass finds out about a square matrix. The sums are those of the magnitudes."""

    diagonal: Array
    units: Array  # 1 / √|aᵢᵢ|
    row_sums: Array
    col_sums: Array
    least_diagonal: float  # of the real parts
    is_symmetric: bool  # exactly, and without conjugation
    coupling: float  # if so, max |aᵢⱼ| / √|aᵢᵢ aⱼⱼ|, which is 1 for a definite matrix

    @classmethod
    def of(cls, A: Csc) -> "Survey":
        return cls(*_survey(A.ptr, A.idx, A.val))


def scaled(A: Csc, row: Array, col: Array) -> tuple[Csc, float]:
    """diag(row) A diag(col), and its largest magnitude."""
    val = np.empty_like(A.val)
    return A.with_values(val), _scale(A.ptr, A.idx, A.val, row, col, val)


@kernel(allocates=False)
def count_weak(diagonal: Array, factors: Array, bound: float) -> int:
    """How many entries of a diagonal are below the bound once they are scaled."""
    count = 0
    for i in range(len(diagonal)):
        count += abs(diagonal[i]) * factors[i] * factors[i] < bound
    return count


@kernel(allocates=False)
def is_within(values: Array, low: float, high: float) -> bool:
    """Whether all are, and so none is NaN."""
    outside = 0
    for i in range(len(values)):
        outside += not low <= values[i] <= high
    return outside == 0


@kernel
def _survey(ptr: Array, idx: Array, val: Array) -> tuple[Any, ...]:
    short_loops()
    n, least = len(ptr) - 1, np.inf
    diagonal, units = filled(n, val.dtype, 0), empty(n, np.float64)
    row_sums, col_sums = filled(n, np.float64, 0), empty(n, np.float64)
    coupling = _mirrored(ptr, idx, val, diagonal, units, col_sums, empty(n, np.int64))
    if coupling < 0:
        for j in range(n):
            total, own = 0.0, -1
            for p in range(ptr[j], ptr[j + 1]):
                size = abs(val[p])
                row_sums[idx[p]] += size
                total, own = total + size, p if idx[p] == j else own
            if own >= 0:
                diagonal[j] = val[own]
            col_sums[j], units[j] = total, _unit(diagonal[j])
    for j in range(n):
        least = min(least, diagonal[j].real)
        row_sums[j] = row_sums[j] if coupling < 0 else col_sums[j]
    return diagonal, units, row_sums, col_sums, least, coupling >= 0, coupling


@inner(allocates=False)
def _mirrored(
    ptr: Array, idx: Array, val: Array, diagonal: Array, units: Array, sums: Array, cursor: Array
) -> float:
    """Survey a symmetric matrix by its upper triangle. Returns the coupling; -1 if it is not one.

    Each entry must be the next unclaimed one of its mirror column.
    """
    short_loops()
    coupling, left = 1.0, 0
    for j in range(len(sums)):
        p, end, total, top = ptr[j], ptr[j + 1], 0.0, 0.0
        while p < end and idx[p] < j:
            i, size = idx[p], abs(val[p])
            q = cursor[i]
            if q == ptr[i + 1] or idx[q] != j or val[q] != val[p]:
                return -1.0
            sums[i] += size
            cursor[i], total, top, p = q + 1, total + size, max(top, size * units[i]), p + 1
        left -= p - ptr[j]
        if p < end and idx[p] == j:
            diagonal[j], p = val[p], p + 1
        cursor[j], sums[j], units[j] = p, total + abs(diagonal[j]), _unit(diagonal[j])
        coupling = max(coupling, top * units[j]) if diagonal[j] != 0 else np.inf
        left += end - p
    return -1.0 if left else coupling


@inner(allocates=False, inline=True)
def _unit(entry: Any) -> float:
    return 1.0 / math.sqrt(abs(entry)) if entry != 0 else np.inf


@kernel(allocates=False)
def _scale(ptr: Array, idx: Array, val: Array, row: Array, col: Array, out: Array) -> float:
    short_loops()
    top = 0.0
    for j in range(len(ptr) - 1):
        for p in range(ptr[j], ptr[j + 1]):
            out[p] = value = val[p] * row[idx[p]] * col[j]
            top = abs(value) if abs(value) > top else top
    return top
