"""The 2×2 pivots that a matching suggests (Hogg and Scott, Section 4.3)."""

import numpy as np

from sparsebook.core.allocation import empty, filled
from sparsebook.core.csc import Array, Csc
from sparsebook.core.jit import inner, kernel
from sparsebook.core.native import short_loops


def pivot_pairs(A: Csc, row_of_col: Array) -> tuple[Array, int]:
    """Split the cycles of a matching into groups of one or two indices.

    Returns the group of each index, and the number of groups. An incomplete matching has paths
    too. An odd cycle or path leaves alone the index with the relatively largest diagonal entry.
    """
    return _split(A.ptr, A.idx, A.val, row_of_col)


@kernel
def _split(ptr: Array, idx: Array, val: Array, follower: Array) -> tuple[Array, int]:
    """The paths are followed from their starts, and then the cycles."""
    short_loops()
    n, count = len(follower), 0
    group, chain, follows = filled(n, np.int64, -1), empty(n, np.int64), filled(n + 1, np.bool_, 0)
    for j in range(n):
        follows[follower[j] + 1] = True
    for turn in range(2 * n):
        j = turn if turn < n else turn - n
        if group[j] >= 0 or (turn < n and follows[j + 1]):
            continue
        length = 0
        while j >= 0 and group[j] < 0:
            group[j], chain[length] = 0, j
            length += 1
            j = follower[j]
        offset, alone, best = 0, length, -1.0
        if length % 2:  # any index of a cycle can be left alone, and every other one of a path
            for k in range(0, length, 1 if j >= 0 else 2):
                ratio = _diagonal_ratio(ptr, idx, val, chain[k])
                if ratio > best:
                    alone, best = k, ratio
            group[chain[alone]] = count
            count += 1
            offset = alone + 1
        for k in range(length - length % 2):
            group[chain[(offset + k) % length]] = count + k // 2
        count += length // 2
    return group, count


@inner(allocates=False)
def _diagonal_ratio(ptr: Array, idx: Array, val: Array, j: int) -> float:
    diagonal, largest = 0.0, 0.0
    for p in range(ptr[j], ptr[j + 1]):
        largest = max(largest, abs(val[p]))
        if idx[p] == j:
            diagonal = abs(val[p])
    return diagonal / largest if diagonal > 0 else 0.0
