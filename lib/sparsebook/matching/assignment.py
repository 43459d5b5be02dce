"""Least-cost matchings of all columns: min Σ c_ij, with duals u_i + v_j ≤ c_ij.

Both solvers take a square or tall matrix of costs, and return None if its columns cannot all be
matched. In a tall matrix the row duals start equal, and fall only once their rows are matched, so
the rows left over end with the largest, as optimality demands.
"""

import math

import numpy as np

from sparsebook.core.allocation import empty
from sparsebook.core.csc import Array, Csc
from sparsebook.core.jit import kernel
from sparsebook.core.native import short_loops
from sparsebook.matching.bidding import bid_exactly, bid_with_scaling
from sparsebook.matching.cardinality import cheap_matching, maximum_matching
from sparsebook.matching.entries import diagonal_positions, log_costs
from sparsebook.matching.pairs import Pairs, Solution
from sparsebook.matching.paths import Paths, spread

_SET_UP = 1 << 15  # entries that plain searches scan in the time that it takes to start guidance


def hungarian(C: Csc) -> Solution | None:
    """Duff and Koster's Section 4: a cheap start, then one shortest augmenting path a column."""
    u, v, _ = _starting_duals(C.ptr, C.idx, C.val, C.shape[0])
    pairs = Pairs.empty(C.shape)
    cheap_matching(_tight_edges(C, u, v), pairs)
    return Solution(pairs.row_of_col, u, v) if Paths(C, pairs, u, v).augment_all() else None


def guided_hungarian(C: Csc) -> Solution | None:
    """Shortest augmenting paths, from duals that keep the searches short.

    It starts from a maximum matching of the tight edges. Plain searches go on for as long as the
    work of two passes matches a third of the columns left, which is enough for most matrices.
    If they look long, or prove so, a matrix that may be triangular is first tried as one.
    """
    u, v, shortest = _starting_duals(C.ptr, C.idx, C.val, C.shape[0])
    if shortest == 0:
        return None
    pairs = Pairs.empty(C.shape)
    solution = Solution(pairs.row_of_col, u, v)
    if not maximum_matching(_tight_edges(C, u, v), pairs):
        return solution
    start, roots, may_peel = u.copy(), pairs.free_columns(), shortest == 1
    if may_peel and 8 * len(roots) > len(v):
        if only := _triangular(C, start):
            return only
        may_peel = False
    paths = Paths(C, pairs, u, v)
    while (left := paths.augment(roots, max(2 * C.nnz, _SET_UP))) is not None:
        if not len(left):
            return solution
        if may_peel and (only := _triangular(C, start)):
            return only
        may_peel = False
        if 3 * len(left) > 2 * len(roots):
            if not _finish_with_guidance(paths):
                break
            _raise_row_duals(paths, start)
            return solution
        roots = left
    return None


def dominant_diagonal(A: Csc) -> Solution | None:
    """The identity, if |a_ij|² ≤ |a_ii a_jj| proves that it has the largest product.

    That holds for every definite matrix, and takes no logarithm off the diagonal to find out.
    """
    positions = diagonal_positions(A)
    if positions is None:
        return None
    root = np.empty(len(positions))
    if not _is_dominant(A.ptr, A.idx, A.val, positions, root):
        return None
    dual = log_costs(root)
    return Solution(np.arange(len(dual)), dual, dual.copy())


def _triangular(C: Csc, start: Array) -> Solution | None:
    """The only perfect matching of a permuted triangular matrix, with the largest u ≤ start."""
    m, n = C.shape
    found = Solution(np.empty(n, np.int32), start.copy(), np.empty(n))
    work = np.zeros((m, 2), np.int32), np.empty(m, np.int32)
    return found if m == n and _peel(C.ptr, C.idx, C.val, *found, *work) else None


def _tight_edges(C: Csc, u: Array, v: Array) -> Csc:
    ptr, idx = _select_tight(C.ptr, C.idx, C.val, u, v)
    return Csc(C.shape, ptr, idx, C.val[:0])


def _finish_with_guidance(paths: Paths) -> bool:
    """Exact bids, then searches between global updates; an auction too, if those gain little."""
    C, pairs, u, v = paths.costs, paths.pairs, paths.u, paths.v
    bid_exactly(C, pairs, u, v)
    roots = paths.augment(pairs.free_columns(), C.nnz)
    may_auction, T = C.shape[0] == C.shape[1], None
    while roots is not None and len(roots):
        before, T = len(roots), T or C.transpose()
        if not _global_update(T, pairs, u, v, before):
            return False
        roots = paths.augment(roots, 2 * C.nnz)
        if may_auction and roots is not None and len(roots) > 50 + before // 5:
            if maximum_matching(C, Pairs.empty(C.shape)):
                return False
            bid_with_scaling(C, pairs, u, v)
            maximum_matching(_tight_edges(C, u, v), pairs)
            may_auction, roots = False, paths.augment(pairs.free_columns(), 4 * C.nnz)
    return roots is not None


def _global_update(T: Csc, pairs: Pairs, u: Array, v: Array, roots: int) -> bool:
    """Add to each v_j its distance to an unmatched row; False if some root reaches none.

    A search spends its time on plateaus of tight edges that earlier searches left. One backward
    search, in the transpose ``T``, replaces them by a tight path from each column to such a row.
    """
    origin, dist = np.where(pairs.col_of_row < 0, 0.0, np.inf), np.full(len(v), np.inf)
    farthest = spread(T, v, u, pairs.row_of_col, origin, dist, roots)
    if farthest == np.inf:
        return False
    v += np.minimum(dist, farthest, out=dist)
    u -= np.append(dist, 0.0)[pairs.col_of_row]
    return True


def _raise_row_duals(paths: Paths, start: Array) -> None:
    """The largest optimal u ≤ start: the duals of plain searches, and the mildest scaling."""
    (row_of_col, col_of_row), u, v = paths.pairs, paths.u, paths.v
    dist = start - u
    spread(paths.costs, u, v, col_of_row, dist[row_of_col], dist, len(u) + 1)
    u += dist
    v -= dist[row_of_col]


@kernel
def _starting_duals(ptr: Array, idx: Array, cost: Array, m: int) -> tuple[Array, Array, int]:
    """v_j = min_i c_ij; then u_i = min_j (c_ij - v_j), unless the matrix is tall.

    Last comes the length of the shortest column, or 0 if a square matrix has an empty row.
    """
    short_loops()
    n, shortest = len(ptr) - 1, m + 1
    u, v = empty(m, np.float64), empty(n, np.float64)
    for i in range(m):
        u[i] = np.inf if m == n else 0.0
    for j in range(n):
        least = np.inf
        for p in range(ptr[j], ptr[j + 1]):
            least = cost[p] if cost[p] < least else least
        v[j], shortest = least, min(shortest, ptr[j + 1] - ptr[j])
        for p in range(ptr[j], ptr[j + 1]):
            k, c = idx[p], cost[p] - least
            u[k] = c if c < u[k] else u[k]
    for i in range(m):
        shortest *= u[i] < np.inf
    return u, v, shortest


@kernel
def _select_tight(ptr: Array, idx: Array, cost: Array, u: Array, v: Array) -> tuple[Array, Array]:
    short_loops()
    out_ptr, out_idx = empty(len(ptr), np.int64), empty(len(idx), np.int32)
    out_ptr[0] = q = 0
    for j in range(len(v)):
        dual = v[j]
        for p in range(ptr[j], ptr[j + 1]):
            i = out_idx[q] = idx[p]
            q += cost[p] - u[i] <= dual
        out_ptr[j + 1] = q
    return out_ptr, out_idx[:q]


@kernel
def _is_dominant(ptr: Array, idx: Array, val: Array, positions: Array, root: Array) -> bool:
    for j in range(len(root)):
        root[j] = math.sqrt(abs(val[positions[j]]))
    for j in range(len(root)):
        limit = (1 + 1e-14) * root[j]
        for p in range(ptr[j], ptr[j + 1]):
            if abs(val[p]) > limit * root[idx[p]]:
                return False
    return True


@kernel(allocates=False)
def _peel(
    ptr: Array,
    idx: Array,
    cost: Array,
    row_of_col: Array,
    u: Array,
    v: Array,
    left: Array,
    queue: Array,
) -> bool:
    """Match each row that has one column left. ``left`` holds the count and XOR of those."""
    n, tail = len(v), 0
    for j in range(n):
        for p in range(ptr[j], ptr[j + 1]):
            left[idx[p], 0] += 1
            left[idx[p], 1] ^= j
    for i in range(n):
        if left[i, 0] == 1:
            queue[tail] = i
            tail += 1
    for head in range(n):
        if head == tail or left[queue[head], 0] == 0:
            return False
        i = queue[head]
        j = left[i, 1]
        p = ptr[j]
        while idx[p] != i:
            p += 1
        row_of_col[j], v[j] = i, cost[p] - u[i]
        for p in range(ptr[j], ptr[j + 1]):
            k = idx[p]
            left[k, 0] -= 1
            left[k, 1] ^= j
            u[k] = min(u[k], cost[p] - v[j])
            if left[k, 0] == 1:
                queue[tail] = k
                tail += 1
    return True
