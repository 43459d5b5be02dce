"""Magnitudes, logarithms and positions of the entries that a matching works on."""

import math

import numpy as np

from sparsebook.core.csc import Array, Csc
from sparsebook.core.errors import InputError
from sparsebook.core.jit import kernel

_GRID = 2.0**44
_LOG_2 = math.log(2)
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))


def real_valued(A: Csc) -> Csc:
    """A real matrix with the magnitudes of ``A``. Signs stay: kernels take ``abs`` as they go."""
    if A.val.dtype.kind != "c":
        return A
    with np.errstate(over="ignore"):
        magnitudes = np.abs(A.val)
    if not np.isfinite(magnitudes).all():
        p = magnitudes.argmax()
        raise InputError(f"the magnitude of A[{A.idx[p]}, {A.columns()[p]}] overflows")
    return A.with_values(magnitudes)


def log_costs(val: Array) -> Array:
    """c_ij = -log|a_ij|, rounded to a multiple of 2⁻⁴⁴.

    Sums of such numbers are exact below 512. So a tight edge stays exactly tight through any
    number of dual updates, and paths of equal length tie exactly.
    """
    cost = np.empty(len(val))
    _negative_logs(val, cost)
    return cost


def sum_costs(val: Array) -> tuple[Array, float]:
    """c_ij = -|a_ij| / unit, and the unit: a power of two that keeps sums from overflowing."""
    cost = np.abs(val)
    unit = math.ldexp(0.5, math.frexp(cost.max(initial=0.0))[1])
    cost /= -unit
    return cost, unit


def line_maxima(A: Csc) -> tuple[Array, Array]:
    """The largest magnitude of each row and of each column; zero for an empty line."""
    row_max, col_max = np.zeros(A.shape[0]), np.empty(A.shape[1])
    _line_maxima(A.ptr, A.idx, A.val, row_max, col_max)
    return row_max, col_max


def ratios(A: Csc) -> Csc:
    """a_ij / max_k |a_kj|."""
    val = np.repeat(line_maxima(A)[1], np.diff(A.ptr))
    return A.with_values(np.divide(A.val, val, out=val))


def bipartite(A: Csc) -> Csc:
    """[0 A; Aᵀ 0]: the graph whose vertices are the rows and then the columns."""
    (m, n), by_rows = A.shape, A.transpose()
    return Csc(
        (m + n, m + n),
        np.concatenate([by_rows.ptr, A.nnz + A.ptr[1:]]),
        np.concatenate([by_rows.idx + np.int32(m), A.idx]),
        np.concatenate([by_rows.val, A.val]),
    )


def diagonal_positions(A: Csc) -> Array | None:
    """Where each a_jj is stored, or None unless ``A`` is square with a full diagonal."""
    m, n = A.shape
    positions = np.empty(n, np.int64)
    return positions if m == n and _find_diagonal(A.ptr, A.idx, positions) else None


def matched_positions(A: Csc, row_of_col: Array) -> Array:
    """Where each column's matched entry is stored; -1 if it has none, or no such entry."""
    positions = np.empty(A.shape[1], np.int64)
    _find_matched(A.ptr, A.idx, row_of_col.astype(np.int32, copy=False), positions)
    return positions


def matched_magnitudes(A: Csc, row_of_col: Array) -> Array:
    """|a_ij| on the matching, in column order."""
    positions = matched_positions(A, row_of_col)
    return np.abs(A.val.take(positions[positions >= 0]))


@kernel(reassociate=True)
def _negative_logs(val: Array, out: Array) -> None:
    """log(2ᵉ f) = e log 2 + 2 atanh((f - 1) / (f + 1)), with f between 1/√2 and √2.

    Unlike a call of the C library's logarithm, this loop vectorises.
    """
    for p in range(len(val)):
        x = abs(val[p])
        tiny = x < 1e-300  # a subnormal number has no exponent to read
        bits = np.float64(x * (2.0**64 if tiny else 1.0)).view(np.int64)
        e = (bits - _ROOT_HALF_BITS) >> 52
        f = np.int64(bits - (e << 52)).view(np.float64)
        s = (f - 1.0) / (f + 1.0)
        z = s * s
        tail = 1 / 9 + z * (1 / 11 + z * (1 / 13 + z * (1 / 15 + z * (1 / 17))))
        atanh = s * (1.0 + z * (1 / 3 + z * (1 / 5 + z * (1 / 7 + z * tail))))
        exponent = np.float64(np.int32(e)) - (64.0 if tiny else 0.0)
        out[p] = np.rint((exponent * _LOG_2 + 2.0 * atanh) * -_GRID) * (1 / _GRID)


@kernel
def _line_maxima(ptr: Array, idx: Array, val: Array, row_max: Array, col_max: Array) -> None:
    for j in range(len(col_max)):
        largest = 0.0
        for p in range(ptr[j], ptr[j + 1]):
            i, x = idx[p], abs(val[p])
            largest = x if x > largest else largest
            row_max[i] = x if x > row_max[i] else row_max[i]
        col_max[j] = largest


@kernel
def _find_diagonal(ptr: Array, idx: Array, positions: Array) -> bool:
    """Each search starts at the offset where the previous column had its diagonal."""
    offset = 0
    for j in range(len(positions)):
        first, last = ptr[j], ptr[j + 1] - 1
        if last < first:
            return False
        p = first + offset if first + offset < last else last
        while idx[p] < j and p < last:
            p += 1
        while idx[p] > j and p > first:
            p -= 1
        if idx[p] != j:
            return False
        positions[j] = p
        offset = p - first
    return True


@kernel
def _find_matched(ptr: Array, idx: Array, row_of_col: Array, positions: Array) -> None:
    for j in range(len(positions)):
        p, end = ptr[j], ptr[j + 1]
        while p < end and idx[p] != row_of_col[j]:
            p += 1
        positions[j] = p if p < end else -1
