"""Matchings of all columns whose smallest magnitude is as large as possible.

Each solver takes a square or tall matrix, and returns None if its columns cannot all be matched.
The duals are masks: fewer lines than there are columns, which meet every entry above the
bottleneck, and so prove that no better matching exists.
"""

import numpy as np

from sparsebook.core.csc import Array, Csc
from sparsebook.core.jit import kernel
from sparsebook.matching.cardinality import cheap_matching, konig_cover, maximum_matching, mc21
from sparsebook.matching.entries import diagonal_positions, line_maxima, matched_magnitudes
from sparsebook.matching.pairs import Pairs, Solution
from sparsebook.matching.paths import Paths


def widest_paths(A: Csc) -> Solution | None:
    """BT (Duff and Koster, Section 5): one widest augmenting path a column."""
    bound, cover = _upper_bound(A)
    pairs = Pairs.empty(A.shape)
    cheap_matching(_at_least(A, bound), pairs)
    paths, u, v = _paths(A, pairs, bound)
    if not paths.augment_all():
        return None
    if -paths.bottleneck < bound:
        cover = u == paths.bottleneck, v != paths.bottleneck
    return Solution(pairs.row_of_col, *cover)


def threshold_search(A: Csc) -> Solution | None:
    """BT' (the same section): bisect on ε, running MC21 on the entries of at least ε.

    The columns are sorted by value first, so every search tries the larger entries before the rest.
    """
    A = Csc(A.shape, A.ptr, A.idx.copy(), np.abs(A.val))
    _sort_columns(A.ptr, A.idx, A.val)
    best = Pairs.empty(A.shape)
    if mc21(A, best):
        return None
    bound, cover = _upper_bound(A)
    candidates = A.val[A.val <= bound]
    while True:
        matched = matched_magnitudes(A, best.row_of_col)
        candidates = candidates[candidates > matched.min(initial=np.inf)]
        if not len(candidates):
            return Solution(best.row_of_col, *cover)
        middle = len(candidates) // 2
        epsilon = np.partition(candidates, middle)[middle]
        large, trial = _at_least(A, epsilon), Pairs(best.row_of_col.copy(), best.col_of_row.copy())
        trial.release((matched < epsilon).nonzero()[0])
        if mc21(large, trial):
            candidates, cover = candidates[candidates < epsilon], konig_cover(large, trial)
        else:
            best = trial


def descending_threshold(A: Csc) -> Solution | None:
    """Lower an upper bound on the bottleneck until the entries above it match every column.

    Widest paths find how far it must fall; ``maximum_matching`` does the bulk of the work.
    """
    bound, cover = _upper_bound(A)
    pairs = Pairs.empty(A.shape)
    if not maximum_matching(_at_least(A, bound), pairs):
        return Solution(pairs.row_of_col, *cover)
    paths, u, v = _paths(A, pairs, bound)
    while (roots := paths.augment(pairs.free_columns(), A.nnz + 1)) is not None:
        if not len(roots) or not maximum_matching(_at_least(A, -paths.bottleneck), pairs):
            return Solution(pairs.row_of_col, u == paths.bottleneck, v != paths.bottleneck)
    return None


def widest_diagonal(A: Csc) -> tuple[Solution, float] | None:
    """The identity and its bottleneck, if its least entry is the largest of its own column."""
    positions = diagonal_positions(A)
    if positions is None or not len(positions):
        return None
    diagonal = np.abs(A.val.take(positions))
    j, n = diagonal.argmin(), len(diagonal)
    if np.abs(A.val[A.ptr[j] : A.ptr[j + 1]]).max() > diagonal[j]:
        return None
    columns = np.ones(n, bool)
    columns[j] = False
    return Solution(np.arange(n), np.zeros(n, bool), columns), float(diagonal[j])


def _upper_bound(A: Csc) -> tuple[float, tuple[Array, Array]]:
    """The least maximum of a line that must be matched, with the other lines as its proof."""
    m, n = A.shape
    row_max, col_max = line_maxima(A)
    row_cover, col_cover = np.zeros(m, bool), np.zeros(n, bool)
    by_row = m == n and row_max.min(initial=np.inf) < col_max.min(initial=np.inf)
    maxima, cover = (row_max, row_cover) if by_row else (col_max, col_cover)
    bound = float(maxima.min(initial=np.inf))
    np.greater(maxima, bound, out=cover)
    return bound, (row_cover, col_cover)


def _paths(A: Csc, pairs: Pairs, bound: float) -> tuple[Paths, Array, Array]:
    u, v = np.full(A.shape[0], np.inf), np.full(A.shape[1], np.inf)
    return Paths(A.with_values(np.copysign(A.val, -1.0)), pairs, u, v, -bound), u, v


def _at_least(A: Csc, threshold: float) -> Csc:
    """The pattern of the entries with |a_ij| ≥ threshold."""
    ptr, idx = np.zeros_like(A.ptr), np.empty_like(A.idx)
    _select_large(A.ptr, A.idx, A.val, threshold, ptr, idx)
    return Csc(A.shape, ptr, idx[: ptr[-1]], A.val[:0])


@kernel
def _sort_columns(ptr: Array, idx: Array, val: Array) -> None:
    """Shell's sort of each column, largest value first."""
    for j in range(len(ptr) - 1):
        start, end, gap = ptr[j], ptr[j + 1], 1
        while 9 * gap < end - start:
            gap = 3 * gap + 1
        while gap > 0:
            for p in range(start + gap, end):
                i, x, q = idx[p], val[p], p
                while q - gap >= start and val[q - gap] < x:
                    idx[q], val[q] = idx[q - gap], val[q - gap]
                    q -= gap
                idx[q], val[q] = i, x
            gap //= 3


@kernel
def _select_large(
    ptr: Array, idx: Array, val: Array, threshold: float, out_ptr: Array, out_idx: Array
) -> None:
    q = 0
    for j in range(len(ptr) - 1):
        for p in range(ptr[j], ptr[j + 1]):
            out_idx[q] = idx[p]
            q += abs(val[p]) >= threshold
        out_ptr[j + 1] = q
