"""Maximum matchings of a pattern, by depth-first search with look-ahead, and König's cover."""

import numpy as np

from sparsebook.core.allocation import empty, filled
from sparsebook.core.csc import Array, Csc
from sparsebook.core.jit import inner, kernel
from sparsebook.matching.pairs import SLICE, Pairs
from sparsebook.matching.push_relabel import push_relabel


def mc21(A: Csc, pairs: Pairs) -> int:
    """Extend ``pairs`` to a maximum matching, one search a column (Duff and Koster, Figure 3.1).

    Returns the number of columns that stay unmatched.
    """
    roots, work = pairs.free_columns(), (A.ptr.copy(), *_workspace(A))
    done, stamp = 0, 1
    while done < len(roots):
        searched, stamp = _search(A.ptr, A.idx, *pairs, roots[done:], *work, stamp, 1, False, SLICE)
        done += searched
    return len(pairs.free_columns())


def maximum_matching(A: Csc, pairs: Pairs) -> int:
    """As ``mc21``, from a cheap matching, in phases whose searches share their marks.

    So each phase is linear. Alternate ones scan the columns backwards: the PF+ of Duff, Kaya and
    Uçar. Where a few long paths use up each phase, and progress is slow, push-relabel takes over.
    """
    left = _phases(A.ptr, A.idx, *pairs)
    return push_relabel(A, pairs) if left < 0 else left


def cheap_matching(A: Csc, pairs: Pairs) -> None:
    """Duff and Koster's start: match greedily, then augment along paths of three edges."""
    _cheap_matching(A.ptr, A.idx, *pairs, A.ptr.copy())


def konig_cover(A: Csc, pairs: Pairs) -> tuple[Array, Array]:
    """Masks of rows and of columns, as many as a maximum matching has edges, that meet all entries.

    The rows are those that alternating paths from unmatched columns reach; the columns are those
    that they do not reach.
    """
    m, n = A.shape
    row_cover, col_cover = np.zeros(m, bool), np.ones(n, bool)
    _reach(A.ptr, A.idx, *pairs, row_cover, col_cover, np.empty(n, np.int32))
    return row_cover, col_cover


def _workspace(A: Csc) -> tuple[Array, Array, Array]:
    m, n = A.shape
    return np.empty(n, np.int64), np.empty(n, np.int32), np.zeros(m, np.int32)


@inner(allocates=False, inline=True)
def _free_row(ptr: Array, idx: Array, col_of_row: Array, ahead: Array, j: int) -> int:
    """An unmatched row of column j, or -1. Rows stay matched, so each entry is passed once."""
    p, end = ahead[j], ptr[j + 1]
    while p < end and col_of_row[idx[p]] >= 0:
        p += 1
    ahead[j] = p
    return idx[p] if p < end else -1


@kernel
def _phases(ptr: Array, idx: Array, row_of_col: Array, col_of_row: Array) -> int:
    """Returns the number of columns left, or -1 if progress is slow."""
    n = len(row_of_col)
    ahead = empty(n, np.int64)
    for j in range(n):
        ahead[j] = ptr[j]
    if not _cheap_matching(ptr, idx, row_of_col, col_of_row, ahead):
        return 0
    roots, cursor, path = empty(n, np.int64), empty(n, np.int64), empty(n, np.int32)
    graph, seen = (ptr, idx, row_of_col, col_of_row), filled(len(col_of_row), np.int32, 0)
    for j in range(n):
        roots[j] = j
    phase, left = 0, n
    while True:
        before, left = left, 0
        for r in range(before):
            roots[left] = roots[r]
            left += row_of_col[roots[r]] < 0
        if left == 0 or (phase and left == before):
            return left
        if phase > 1 and left > 8 + before // 2:
            return -1
        phase += 1
        step = phase % 2 * 2 - 1
        _search(*graph, roots[:left], ahead, cursor, path, seen, phase, step, True, len(idx) + 1)


@kernel(allocates=False)
def _search(
    ptr: Array,
    idx: Array,
    row_of_col: Array,
    col_of_row: Array,
    roots: Array,
    ahead: Array,
    cursor: Array,
    path: Array,
    seen: Array,
    stamp: int,
    step: int,
    share_marks: bool,
    budget: int,
) -> tuple[int, int]:
    """Search from each root until ``budget`` rows are visited; return how many, and the stamp."""
    for r in range(len(roots)):
        if budget <= 0:
            return r, stamp
        j, top = roots[r], 0
        while top >= 0:
            path[top] = j
            i = _free_row(ptr, idx, col_of_row, ahead, j)
            if i >= 0:
                while top >= 0:
                    j = path[top]
                    col_of_row[i] = j
                    i, row_of_col[j] = row_of_col[j], i
                    top -= 1
                stamp += not share_marks
                break
            cursor[top] = ptr[j] if step > 0 else ptr[j + 1] - 1
            while top >= 0:  # go on to an unseen row, backtracking until there is one
                j, p = path[top], cursor[top]
                end = ptr[j + 1] if step > 0 else ptr[j] - 1
                while p != end and seen[idx[p]] == stamp:
                    p += step
                if p != end:
                    seen[idx[p]] = stamp
                    cursor[top] = p + step
                    j = np.int64(col_of_row[idx[p]])
                    top += 1
                    budget -= 1
                    break
                top -= 1
    return len(roots), stamp


@kernel(allocates=False)
def _cheap_matching(
    ptr: Array, idx: Array, row_of_col: Array, col_of_row: Array, ahead: Array
) -> int:
    """Returns the number of columns left."""
    left = 0
    for j in range(len(row_of_col)):
        if row_of_col[j] < 0:
            i = _free_row(ptr, idx, col_of_row, ahead, j)
            if i >= 0:
                row_of_col[j], col_of_row[i] = i, j
            else:
                left += 1
    for j in range(len(row_of_col) if left else 0):
        if row_of_col[j] < 0:
            for p in range(ptr[j], ptr[j + 1]):
                k = np.int64(col_of_row[idx[p]])
                i = _free_row(ptr, idx, col_of_row, ahead, k)
                if i >= 0:
                    row_of_col[k], col_of_row[i] = i, k
                    row_of_col[j], col_of_row[idx[p]] = idx[p], j
                    left -= 1
                    break
    return left


@kernel
def _reach(
    ptr: Array,
    idx: Array,
    row_of_col: Array,
    col_of_row: Array,
    row_cover: Array,
    col_cover: Array,
    queue: Array,
) -> None:
    head, tail = 0, 0
    for j in range(len(row_of_col)):
        if row_of_col[j] < 0:
            queue[tail] = j
            tail += 1
    while head < tail:
        j = queue[head]
        head += 1
        col_cover[j] = False
        for p in range(ptr[j], ptr[j + 1]):
            if not row_cover[idx[p]]:
                row_cover[idx[p]] = True
                queue[tail] = col_of_row[idx[p]]
                tail += 1
