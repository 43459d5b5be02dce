"""The 2×2 pivots that a matching suggests (Hogg and Scott, Section 4.3)."""

import numpy as np

from sparsebook.core.csc import Array, Csc
from sparsebook.core.jit import inner, kernel


def pivot_pairs(A: Csc, row_of_col: Array) -> tuple[Array, int]:
    """Split the cycles of a matching into groups of one or two indices.

    Returns the group of each index, and the number of groups. An incomplete matching has paths
    too. An odd cycle or path leaves alone the index with the relatively largest diagonal entry.
    """
    n = A.shape[0]
    is_start = np.ones(n, bool)
    is_start[row_of_col[row_of_col >= 0]] = False
    starts = np.concatenate([np.flatnonzero(is_start), np.arange(n)])
    group, chain = np.full(n, -1), np.empty(n, np.int64)
    return group, _split(A.ptr, A.idx, np.abs(A.val), row_of_col, starts, chain, group)


@kernel
def _split(
    ptr: Array, idx: Array, size: Array, follower: Array, starts: Array, chain: Array, group: Array
) -> int:
    count = 0
    for j in starts:
        length = 0
        while j >= 0 and group[j] < 0:
            group[j], chain[length] = 0, j
            length += 1
            j = follower[j]
        offset, alone, best = 0, length, -1.0
        if length % 2:  # any index of a cycle can be left alone, and every other one of a path
            for k in range(0, length, 1 if j >= 0 else 2):
                ratio = _diagonal_ratio(ptr, idx, size, chain[k])
                if ratio > best:
                    alone, best = k, ratio
            group[chain[alone]] = count
            count += 1
            offset = alone + 1
        for k in range(length - length % 2):
            group[chain[(offset + k) % length]] = count + k // 2
        count += length // 2
    return count


@inner
def _diagonal_ratio(ptr: Array, idx: Array, size: Array, j: int) -> float:
    diagonal, largest = 0.0, 0.0
    for p in range(ptr[j], ptr[j + 1]):
        largest = max(largest, size[p])
        if idx[p] == j:
            diagonal = size[p]
    return diagonal / largest if diagonal > 0 else 0.0
