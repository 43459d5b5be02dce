"""Least-cost matchings of all columns: min Σ c_ij, with duals u_i + v_j ≤ c_ij.

Both solvers take a square or tall matrix of costs, and return None if its columns cannot all be
matched. Row duals only ever fall, and those of unmatched rows never change. In a tall matrix they
start equal, so the rows left over end with the largest, as optimality demands.
"""

import numpy as np

from sparsebook.core.csc import Array, Csc
from sparsebook.core.jit import kernel
from sparsebook.matching.cardinality import cheap_matching, pothen_fan
from sparsebook.matching.entries import diagonal_positions, log_costs
from sparsebook.matching.pairs import SLICE, Pairs, Solution
from sparsebook.matching.paths import Paths, spread


def hungarian(C: Csc) -> Solution | None:
    """Duff and Koster's Section 4: a cheap start, then one shortest augmenting path a column."""
    u, v = _starting_duals(C)
    pairs = Pairs.empty(C.shape)
    cheap_matching(_tight_edges(C, u, v), pairs)
    paths = Paths(C, pairs, u, v)
    roots: Array | None = pairs.free_columns()
    while roots is not None and len(roots):
        roots = paths.augment(roots, SLICE)
    return None if roots is None else Solution(pairs.row_of_col, u, v)


def guided_hungarian(C: Csc) -> Solution | None:
    """Shortest augmenting paths, with duals that lead the searches to the unmatched rows.

    A plain search spends its time on plateaus of tight edges that earlier searches left. Whenever
    the searches have scanned as much as the whole matrix, one backward search from all unmatched
    rows replaces those plateaus by a tight path from each column to its nearest unmatched row.
    """
    u, v = _starting_duals(C)
    pairs = Pairs.empty(C.shape)
    if not pothen_fan(_tight_edges(C, u, v), pairs):
        return Solution(pairs.row_of_col, u, v)
    start, paths = u.copy(), Paths(C, pairs, u, v)
    roots = paths.augment(pairs.free_columns(), 2 * C.nnz + 1)
    if roots is not None and len(roots):
        by_rows = C.transpose()
        while roots is not None and len(roots):
            if not _point_at_free_rows(by_rows, pairs, u, v, len(roots)):
                return None
            roots = paths.augment(roots, C.nnz)
        if roots is not None:
            _raise_row_duals(C, pairs, u, v, start)
    return None if roots is None else Solution(pairs.row_of_col, u, v)


def dominant_diagonal(A: Csc) -> Solution | None:
    """The identity, if |a_ij|² ≤ |a_ii a_jj| proves that it has the largest product.

    That holds for every definite matrix, and takes no logarithm off the diagonal to find out.
    """
    positions = diagonal_positions(A)
    if positions is None:
        return None
    root = np.sqrt(np.abs(A.val[positions]))
    if not _is_dominant(A.ptr, A.idx, A.val, root):
        return None
    dual = log_costs(root)
    return Solution(np.arange(len(dual)), dual, dual.copy())


def _starting_duals(C: Csc) -> tuple[Array, Array]:
    """v_j = min_i c_ij; then u_i = min_j (c_ij - v_j), unless the matrix is tall."""
    m, n = C.shape
    u, v = np.full(m, np.inf if m == n else 0.0), np.empty(n)
    _reduce(C.ptr, C.idx, C.val, u, v)
    return u, v


def _tight_edges(C: Csc, u: Array, v: Array) -> Csc:
    ptr, idx = np.zeros_like(C.ptr), np.empty_like(C.idx)
    _select_tight(C.ptr, C.idx, C.val, u, v, ptr, idx)
    return Csc(C.shape, ptr, idx[: ptr[-1]], C.val[:0])


def _point_at_free_rows(by_rows: Csc, pairs: Pairs, u: Array, v: Array, roots: int) -> bool:
    """v_j += d_j, the distance from j to an unmatched row; False if some root reaches none."""
    dist = np.full(len(v), np.inf)
    _distances_to_free_rows(by_rows.ptr, by_rows.idx, by_rows.val, u, v, pairs.col_of_row, dist)
    farthest = spread(by_rows, v, u, pairs.row_of_col, dist, roots)
    if farthest == np.inf:
        return False
    v += np.minimum(dist, farthest, out=dist)
    u -= np.append(dist, 0.0)[pairs.col_of_row]
    return True


def _raise_row_duals(C: Csc, pairs: Pairs, u: Array, v: Array, start: Array) -> None:
    """The largest optimal u ≤ start, so that no scaling factor has moved further than it must."""
    dist = start - u
    spread(C, u, v, pairs.col_of_row, dist, len(u) + 1)
    u += dist
    v -= dist[pairs.row_of_col]


@kernel
def _reduce(ptr: Array, idx: Array, cost: Array, u: Array, v: Array) -> None:
    for j in range(len(v)):
        least = np.inf
        for p in range(ptr[j], ptr[j + 1]):
            least = cost[p] if cost[p] < least else least
        v[j] = least
        for p in range(ptr[j], ptr[j + 1]):
            i, c = idx[p], cost[p] - least
            u[i] = c if c < u[i] else u[i]


@kernel
def _select_tight(
    ptr: Array, idx: Array, cost: Array, u: Array, v: Array, out_ptr: Array, out_idx: Array
) -> None:
    q = 0
    for j in range(len(v)):
        dual = v[j]
        for p in range(ptr[j], ptr[j + 1]):
            i = out_idx[q] = idx[p]
            q += cost[p] - dual <= u[i]
        out_ptr[j + 1] = q


@kernel
def _distances_to_free_rows(
    ptr: Array, idx: Array, cost: Array, u: Array, v: Array, col_of_row: Array, dist: Array
) -> None:
    for i in range(len(u)):
        if col_of_row[i] < 0:
            for p in range(ptr[i], ptr[i + 1]):
                j = idx[p]
                d = cost[p] - u[i] - v[j]
                dist[j] = d if d < dist[j] else dist[j]


@kernel
def _is_dominant(ptr: Array, idx: Array, val: Array, root: Array) -> bool:
    for j in range(len(root)):
        limit = (1 + 1e-14) * root[j]
        for p in range(ptr[j], ptr[j + 1]):
            if abs(val[p]) > limit * root[idx[p]]:
                return False
    return True
