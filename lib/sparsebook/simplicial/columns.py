"""LU by columns: each is a sparse solve with L so far, in time proportional to its flops.

The method is Gilbert and Peierls's, "Sparse partial pivoting in time proportional to arithmetic
operations". The searches skip what Eisenstat and Liu's symmetric pruning shows to be redundant.
"""

from typing import Any

import numpy as np

from sparsebook.core.budget import Budget
from sparsebook.core.csc import Array, Csc
from sparsebook.core.jit import inner, kernel
from sparsebook.core.native import short_loops
from sparsebook.simplicial.storage import PAUSE, Lines, allocate, enlarged, release

FINISHED, PAUSED, SHORT_OF_SPACE, NO_PIVOT, OVERFLOW = range(5)
# The columns of the table of rows. STEP is that of a pivot row, and otherwise ~k for the step k
# that prefers it. SEEN is the last step whose search reached it.
STEP, SEEN = range(2)


class ColumnLu:
    """The factorization of B[rows][:, columns], square or tall, while it is under way.

    ``rows`` changes where a pivot other than the diagonal's is needed. The matrix is block upper
    triangular, with blocks between the ``bounds``. Entries above the diagonal blocks go unchanged
    to the front of U's columns, and a block that ``is_foreign`` is taken to be the identity.
    About ``expected`` entries will be in each of L and U.
    """

    def __init__(
        self,
        B: Csc,
        rows: Array,
        columns: Array,
        bounds: Array,
        is_foreign: Array,
        expected: tuple[int, int],
        budget: Budget,
    ) -> None:
        (m, n), dtype = B.shape, B.val.dtype
        self.rows, self.budget, self.done, self.flops = rows, budget, 0, 0.0
        self._ptr = np.zeros((2, n + 1), np.int64)
        self.lower, self.upper = (
            Lines(ptr[:-1], ptr[1:], *allocate(budget, m, entries + entries // 8 + m, dtype))
            for ptr, entries in zip(self._ptr, expected, strict=True)
        )
        self.pivots, self._table = np.zeros(n, dtype), np.empty((m, 2), np.int32)
        _start(rows, self._table)
        self._matrix = B.ptr, B.idx, B.val, rows, columns, bounds, is_foreign
        self._work = (
            self._table,
            np.zeros(m, dtype),
            np.empty(n, np.int32),
            np.empty((2, n), np.int64),
        )

    def advance(self, threshold: float, allowance: float) -> int:
        """Go on until FINISHED, or PAUSED by too many ``flops``, or column ``done`` fails."""
        while True:
            lower, upper = self.lower, self.upper
            factors = self._ptr, lower.idx, lower.val, upper.idx, upper.val, self.pivots
            pause = min(PAUSE, allowance - self.flops)
            state, self.done, flops = _columns(
                *self._matrix, *factors, *self._work, threshold, pause, self.done
            )
            self.flops += flops
            if state not in (PAUSED, SHORT_OF_SPACE):
                return int(state)
            if self.flops > allowance:
                return PAUSED
            self.lower, self.upper = self._with_room(lower), self._with_room(upper)

    def skip(self) -> None:
        """Leave out the column that has no pivot. Its preferred row stays free."""
        self._ptr[:, self.done + 1] = self._ptr[:, self.done]
        self.done += 1

    def renumber(self) -> int:
        """Give L's rows their final numbers. Returns the length of its longest column."""
        return int(_renumber(self._ptr, self.lower.idx, self._table))

    def free_rows(self) -> Array:
        """The rows that are not pivots."""
        return (self._table[:, STEP] < 0).nonzero()[0]

    def abandon(self) -> None:
        release(self.lower, self.budget)
        release(self.upper, self.budget)

    def _with_room(self, lines: Lines) -> Lines:
        used, m = lines.start.item(self.done), len(self.rows)
        if used + m <= len(lines.idx):
            return lines
        return enlarged(lines, self.budget, used, used + m, 2 * (used + m))


@kernel(allocates=False)
def _start(rows: Array, table: Array) -> None:
    for k in range(len(rows)):
        table[rows[k], STEP], table[rows[k], SEEN] = ~k, -1


@kernel(allocates=False)
def _renumber(ptr: Array, lower_idx: Array, table: Array) -> int:
    tallest = 0
    for k in range(ptr.shape[1] - 1):
        tallest = max(tallest, ptr[0, k + 1] - ptr[0, k] + 1)
    for p in range(ptr[0, ptr.shape[1] - 1]):
        lower_idx[p] = table[lower_idx[p], STEP]
    return tallest


@kernel(allocates=False)
def _columns(
    ptr: Array,
    idx: Array,
    val: Array,
    rows: Array,
    columns: Array,
    bounds: Array,
    is_foreign: Array,
    factor_ptr: Array,
    lower_idx: Array,
    lower_val: Array,
    upper_idx: Array,
    upper_val: Array,
    pivots: Array,
    table: Array,
    x: Array,
    stack: Array,
    cursors: Array,
    threshold: float,
    pause: float,
    resume: int,
) -> tuple[int, int, float]:
    """Returns why it stopped, at which column, and its flops. L's rows keep B's numbers."""
    short_loops()
    assert table.shape[1] == 2  # so that the compiler finds a row by a shift
    lower_ptr, upper_ptr, searched, cursor = factor_ptr[0], factor_ptr[1], cursors[0], cursors[1]
    m, n, block, work = len(rows), len(columns), 0, 0
    for k in range(resume, n):
        while bounds[block + 1] <= k:
            block += 1
        first, begin, out = bounds[block], lower_ptr[k], upper_ptr[k]
        if 2 * work > pause:
            return PAUSED, k, 2.0 * work
        if begin + m > len(lower_idx) or out + m > len(upper_idx):
            return SHORT_OF_SPACE, k, 2.0 * work
        top, end, is_own = n, begin, not is_foreign[block]
        if is_own and m == n and bounds[block + 1] == first + 1:  # nothing to search or to choose
            for p in range(ptr[columns[k]], ptr[columns[k] + 1]):
                if idx[p] == rows[k]:
                    pivots[k] = val[p]
                else:
                    upper_idx[out], upper_val[out] = table[idx[p], STEP], val[p]
                    out += 1
            if not 0 < abs(pivots[k]) < np.inf:
                return NO_PIVOT, k, 2.0 * work
            table[rows[k], STEP], lower_ptr[k + 1], upper_ptr[k + 1] = k, end, out
            work += 1
            continue
        for p in range(ptr[columns[k]], ptr[columns[k] + 1]):
            i = np.int64(idx[p])
            s = np.int64(table[i, STEP])
            if 0 <= s < first:
                upper_idx[out], upper_val[out] = s, val[p]
                out += 1
            elif is_own:
                x[i] = val[p]
                if table[i, SEEN] != k:
                    table[i, SEEN] = k
                    if s < 0:
                        lower_idx[end] = i
                        end += 1
                    else:
                        top, end = _search(
                            lower_ptr, searched, lower_idx, table, stack, cursor, s, k, top, end
                        )
        if not is_own:
            x[rows[k]], lower_idx[end] = 1.0, rows[k]
            end += 1

        for t in range(top, n):
            s = np.int64(stack[t])
            known, x[rows[s]] = x[rows[s]], 0.0
            upper_idx[out], upper_val[out] = s, known
            out += 1
            for p in range(lower_ptr[s], lower_ptr[s + 1]):
                x[lower_idx[p]] -= lower_val[p] * known
            work += lower_ptr[s + 1] - lower_ptr[s] + 1

        place, wanted, largest, total = -1, -1, 0.0, 0.0
        for p in range(begin, end):
            i = np.int64(lower_idx[p])
            lower_val[p], x[i] = x[i], 0.0
            size = abs(lower_val[p])
            place, largest = (p, size) if size > largest else (place, largest)
            wanted, total = p if i == rows[k] else wanted, total + size
        if place < 0 or not total < np.inf:
            return (NO_PIVOT if total == 0 else OVERFLOW), k, 2.0 * work
        if wanted >= 0 and lower_val[wanted] != 0 and abs(lower_val[wanted]) >= threshold * largest:
            place = wanted
        i, pivot, end = np.int64(lower_idx[place]), lower_val[place], end - 1
        lower_idx[place], lower_val[place] = lower_idx[end], lower_val[end]
        for p in range(begin, end):
            lower_val[p] /= pivot
        other = ~table[i, STEP]  # the step that loses its row gets this step's
        rows[other], table[rows[k], STEP] = rows[k], ~other
        rows[k], table[i, STEP], pivots[k] = i, k, pivot
        lower_ptr[k + 1], upper_ptr[k + 1], searched[k] = end, out, ~end
        work += (end - begin + 1) * is_own
        for t in range(top, n):
            if searched[stack[t]] < 0:
                _prune(lower_ptr, searched, lower_idx, lower_val, table, np.int64(stack[t]), i)
    return FINISHED, n, 2.0 * work


@inner(allocates=False, inline=True)
def _search(
    ptr: Array,
    searched: Array,
    idx: Array,
    table: Array,
    stack: Array,
    cursor: Array,
    s: Any,
    k: int,
    top: int,
    end: int,
) -> tuple[int, int]:
    """Depth first from column s of L, as far as ``searched``, which is complemented until pruned.

    The columns reached go before ``stack[top]`` in topological order, and the free rows to column
    k of L from ``idx[end]``. Returns the new ``top`` and ``end``.
    """
    depth, p = 0, max(searched[s], ~searched[s])
    while True:
        if p > ptr[s]:
            p -= 1
            i = idx[p]
            if table[i, SEEN] != k:
                table[i, SEEN] = k
                if table[i, STEP] < 0:
                    idx[end] = i
                    end += 1
                else:
                    stack[depth], cursor[depth] = s, p
                    s, depth = np.int64(table[i, STEP]), depth + 1
                    p = max(searched[s], ~searched[s])
        else:
            top -= 1
            stack[top] = s
            if depth == 0:
                return top, end
            depth -= 1
            s, p = np.int64(stack[depth]), cursor[depth]


@inner(allocates=False, inline=True)
def _prune(
    ptr: Array, searched: Array, idx: Array, val: Array, table: Array, s: int, pivot_row: int
) -> None:
    """If column s has the new pivot row, its free rows are all reached through the new column."""
    head, tail = ptr[s], ptr[s + 1]
    p = head
    while p < tail and idx[p] != pivot_row:
        p += 1
    if p < tail:
        for p in range(ptr[s], tail):
            if table[idx[p], STEP] >= 0:
                idx[head], idx[p] = idx[p], idx[head]
                val[head], val[p] = val[p], val[head]
                head += 1
        searched[s] = head
