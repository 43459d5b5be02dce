"""Passes that compare a matrix's pattern with another, or move its values between the two."""

import numpy as np

from sparsebook.core import pages
from sparsebook.core.csc import Array, Csc
from sparsebook.core.jit import kernel


def without_zeros(A: Csc) -> Csc:
    """A itself if it stores none."""
    return selected(A, A.val != 0) if _count_zeros(A.val) else A


def same_pattern(A: Csc, B: Csc) -> bool:
    """Whether the same entries are stored."""
    if A.shape != B.shape or len(A.idx) != len(B.idx):
        return False
    return not _differences(A.ptr, A.idx, B.ptr, B.idx)


def embedded(A: Csc, pattern: Csc) -> Csc | tuple[int, int]:
    """A's values in a pattern of the same shape, or else the place of a nonzero outside it."""
    if same_pattern(A, pattern):
        return pattern.with_values(pages.copy(A.val))
    val = np.zeros(pattern.nnz, A.val.dtype)
    i, j = _embed(A.ptr, A.idx, A.val, pattern.ptr, pattern.idx, val)
    return pattern.with_values(val) if i < 0 else (i, j)


def selected(A: Csc, mask: Array) -> Csc:
    """A with only the stored entries that the mask marks."""
    kept = mask.nonzero()[0]
    return Csc(A.shape, kept.searchsorted(A.ptr).astype(np.int64), A.idx[kept], A.val[kept])


@kernel(allocates=False)
def _count_zeros(val: Array) -> int:
    count = 0
    for p in range(len(val)):
        count += val[p] == 0
    return count


@kernel(allocates=False)
def _differences(ptr: Array, idx: Array, other_ptr: Array, other_idx: Array) -> bool:
    differs = False
    for j in range(len(ptr)):
        differs |= ptr[j] != other_ptr[j]
    for p in range(len(idx)):
        differs |= idx[p] != other_idx[p]
    return differs


@kernel(allocates=False)
def _embed(
    ptr: Array, idx: Array, val: Array, out_ptr: Array, out_idx: Array, out: Array
) -> tuple[int, int]:
    for j in range(len(ptr) - 1):
        q, end = out_ptr[j], out_ptr[j + 1]
        for p in range(ptr[j], ptr[j + 1]):
            while q < end and out_idx[q] < idx[p]:
                q += 1
            if q < end and out_idx[q] == idx[p]:
                out[q] = val[p]
            elif val[p] != 0:
                return int(idx[p]), j
    return -1, -1
