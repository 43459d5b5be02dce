"""Incomplete Gaussian elimination by rows, and substitution with its factors.

L and U share one array. Row i holds its part of L (whose unit diagonal is not stored), then the
pivot at ``diagonal[i]``, then the rest of its part of U.
"""

from dataclasses import dataclass

import numpy as np

from sparsebook.core.csc import Array, Csc
from sparsebook.core.errors import SingularMatrixError
from sparsebook.core.heap import pop, push
from sparsebook.core.jit import inner, kernel
from sparsebook.data.limits import require_memory

_BATCH = 50_000_000  # updates between returns to Python, which may then be interrupted


@dataclass(frozen=True, eq=False)
class Triangles:
    """L and U by rows, each part in any order."""

    ptr: Array
    diagonal: Array
    idx: Array
    val: Array

    def substitute(self, x: Array, transposed: bool) -> None:
        """x ← (L U)⁻¹ x or (L U)⁻ᵀ x."""
        sweeps = _substitute_transposed if transposed else _substitute
        sweeps(self.ptr, self.diagonal, self.idx, self.val, x)


def eliminate(
    rows: Csc, names: Array, level: int, tolerance: float, keep: int, pivot_floor: float
) -> Triangles:
    """Factor the transpose of ``rows``, whose row i the user knows as ``names[i]``.

    An entry is dropped if its level of fill exceeds ``level``, if it is under ``tolerance`` times
    the largest entry of its row of A, or if it is not among the ``keep`` largest on its side.
    A pivot under ``pivot_floor`` times that largest entry is raised to it.
    """
    n, done = rows.shape[0], 0
    ptr, diagonal = np.zeros(n + 1, np.int64), np.zeros(n, np.int64)
    store = [np.empty(rows.nnz + 2 * n, kind) for kind in (np.int32, rows.val.dtype, np.int32)]
    row = np.zeros(n, rows.val.dtype), np.full(n, -1, np.int32), np.empty(n, np.int32)
    heap = np.empty(n + 1), np.empty(n + 1, np.int32)
    problem = rows.ptr, rows.idx, rows.val, level, tolerance, keep, pivot_floor
    while done < n:
        if ptr[done] + n > len(store[0]):
            store = _doubled(store, done)
        done = _eliminate(*problem, done, ptr, diagonal, *store, *row, *heap)
        if done < 0:
            cause = "a zero pivot" if store[1][diagonal[~done]] == 0 else "an overflow"
            raise SingularMatrixError(
                f"the incomplete factorization broke down with {cause} in row {names[~done]}; "
                "keep more fill, or put large entries on the diagonal as sb.preconditioner does"
            )
    return Triangles(ptr, diagonal, store[0][: ptr[n]].copy(), store[1][: ptr[n]].copy())


def _doubled(store: list[Array], done: int) -> list[Array]:
    size = 2 * sum(array.nbytes for array in store)
    require_memory(size, f"after {done} rows, the incomplete factorization", "drop more")
    return [np.concatenate([array, np.empty_like(array)]) for array in store]


@kernel
def _eliminate(
    aptr: Array,
    aidx: Array,
    aval: Array,
    level: int,
    tolerance: float,
    keep: int,
    pivot_floor: float,
    begin: int,
    ptr: Array,
    diagonal: Array,
    idx: Array,
    val: Array,
    levels: Array,
    w: Array,
    depth: Array,
    touched: Array,
    keys: Array,
    items: Array,
) -> int:
    """Rows from ``begin`` while there is room. Returns the next row, or ~i if row i broke down.

    ``w`` is the row in hand, and ``depth`` its levels: lev(i, j) = min lev(i, k) + lev(k, j) + 1.
    Every update is summed, since its entry may yet reach a level that is kept.
    """
    n, work = len(w), 0
    for i in range(begin, n):
        if ptr[i] + n > len(idx) or work > _BATCH:
            return i
        count, waiting, largest, out = 0, 0, 0.0, ptr[i]
        for p in range(aptr[i], aptr[i + 1]):
            j = np.int64(aidx[p])
            w[j], depth[j], touched[count] = aval[p], 0, j
            count += 1
            largest = max(largest, abs(aval[p]))
            if j < i:
                push(keys, items, waiting, float(j), j)
                waiting += 1
        floor = tolerance * largest
        while waiting > 0:
            k = items[0]
            pop(keys, items, waiting)
            waiting -= 1
            if abs(w[k]) < floor:
                continue
            idx[out], multiplier = k, w[k] / val[diagonal[k]]
            out += 1
            work += ptr[k + 1] - diagonal[k]
            for p in range(diagonal[k] + 1, ptr[k + 1]):
                j, new = np.int64(idx[p]), min(depth[k] + levels[p] + 1, n)
                w[j] -= multiplier * val[p]
                if depth[j] < 0:
                    depth[j], touched[count] = n + 1, j
                    count += 1
                if j < i and new <= level < depth[j]:
                    push(keys, items, waiting, float(j), j)
                    waiting += 1
                depth[j] = min(depth[j], new)
        diagonal[i] = _keep_largest(idx, ptr[i], out, keep, w, keys, items)
        idx[diagonal[i]], out = i, diagonal[i] + 1
        for j in touched[:count]:
            if j > i and depth[j] <= level and not abs(w[j]) < floor:
                idx[out] = j
                out += 1
        ptr[i + 1] = _keep_largest(idx, diagonal[i] + 1, out, keep, w, keys, items)
        if abs(w[i]) < pivot_floor * largest:
            w[i] = pivot_floor * largest * (w[i] / abs(w[i]) if w[i] != 0 else 1.0)
        is_sound = w[i] != 0
        for p in range(ptr[i], ptr[i + 1]):
            j = idx[p]
            val[p], levels[p] = w[j] / val[diagonal[j]] if j < i else w[j], depth[j]
            is_sound &= np.isfinite(val[p])
        if not is_sound:
            return ~i
        w[i] = 0.0
        for j in touched[:count]:
            w[j], depth[j] = 0.0, -1
    return n


@inner
def _keep_largest(
    idx: Array, begin: int, end: int, keep: int, w: Array, keys: Array, items: Array
) -> int:
    """Cut ``idx[begin:end]`` down to the columns where ``w`` is largest; return the new end."""
    if end - begin <= keep:
        return end
    for p in range(begin, end):
        push(keys, items, min(p - begin, keep), abs(w[idx[p]]), np.int64(idx[p]))
        if p - begin >= keep:
            pop(keys, items, keep + 1)
    for k in range(keep):
        idx[begin + k] = items[k]
    return begin + keep


@kernel
def _substitute(ptr: Array, diagonal: Array, idx: Array, val: Array, x: Array) -> None:
    for i in range(len(x)):
        total = x[i]
        for p in range(ptr[i], diagonal[i]):
            total -= val[p] * x[idx[p]]
        x[i] = total
    for i in range(len(x) - 1, -1, -1):
        total = x[i]
        for p in range(diagonal[i] + 1, ptr[i + 1]):
            total -= val[p] * x[idx[p]]
        x[i] = total / val[diagonal[i]]


@kernel
def _substitute_transposed(ptr: Array, diagonal: Array, idx: Array, val: Array, x: Array) -> None:
    for i in range(len(x)):
        x[i] = known = x[i] / val[diagonal[i]]
        for p in range(diagonal[i] + 1, ptr[i + 1]):
            x[idx[p]] -= val[p] * known
    for i in range(len(x) - 1, -1, -1):
        known = x[i]
        for p in range(ptr[i], diagonal[i]):
            x[idx[p]] -= val[p] * known
