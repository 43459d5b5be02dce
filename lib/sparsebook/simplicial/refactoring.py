"""LU of new values, with the permutations, the scaling and the pattern of an earlier factor."""

from collections.abc import Mapping

import numpy as np

from sparsebook.core.budget import Budget
from sparsebook.core.csc import Array, Csc
from sparsebook.core.elimination import Elimination
from sparsebook.core.jit import kernel
from sparsebook.core.native import short_loops
from sparsebook.simplicial.lu import Blocks
from sparsebook.simplicial.storage import Lines

GROWTH = 1e5  # the most that a row sum of |L| |U| may be, over that of the scaled matrix


class Refactoring:
    """The steps that led to ``blocks``, for any matrix within their pattern."""

    def __init__(self, blocks: Blocks, row_scale: Array, col_scale: Array) -> None:
        n = len(blocks.rows)
        position = np.empty(n, np.int32)
        position[blocks.rows] = np.arange(n, dtype=np.int32)
        lower, upper = (
            (np.append(0, lines.end), lines.idx[: lines.entries].copy())
            for lines in (blocks.lower, blocks.upper)
        )
        self._sizes = len(lower[1]), len(lower[1]) + len(upper[1])
        self._patterns = [(ptr[:-1], ptr[1:], idx) for ptr, idx in (lower, upper)]
        self._head, self._tail = blocks[:4], (blocks.tallest, blocks.flops)
        self._steps = (position, *blocks[1:4], row_scale, col_scale, *lower, *upper)

    def run(self, A: Csc, budget: Budget, foreign: Mapping[int, Elimination]) -> Blocks | None:
        """The factors of the unscaled A; None if they grow too much, or a value is not finite."""
        n, (split, end), dtype = A.shape[0], self._sizes, A.val.dtype
        size = (end + n) * dtype.itemsize // 8
        values = budget.allocate(size, size).view(dtype)
        lower, upper, pivots = values[:split], values[split:end], values[end:]
        work = np.zeros(n, dtype), np.zeros((n, 2))
        if not _refactor(A.ptr, A.idx, A.val, *self._steps, lower, upper, pivots, *work):
            budget.release(size)
            return None
        budget.spend(self._tail[1])
        factors = Lines(*self._patterns[0], lower), Lines(*self._patterns[1], upper), pivots
        return Blocks(*self._head, *factors, *self._tail, foreign)


@kernel(allocates=False)
def _refactor(
    ptr: Array,
    idx: Array,
    val: Array,
    position: Array,
    columns: Array,
    bounds: Array,
    is_foreign: Array,
    row_scale: Array,
    col_scale: Array,
    lower_ptr: Array,
    lower_idx: Array,
    upper_ptr: Array,
    upper_idx: Array,
    lower: Array,
    upper: Array,
    pivots: Array,
    x: Array,
    sums: Array,
) -> bool:
    """Whether the growth is small. ``sums`` gets each row's in the blocks, of B and of |L| |U|.

    They bound the backward error row by row, so no scaling of the rows can hide a loss.
    """
    short_loops()
    assert sums.shape[1] == 2
    outside = 0.0
    for block in range(len(is_foreign)):
        first, is_own = bounds[block], not is_foreign[block]
        for k in range(first, bounds[block + 1]):
            j = columns[k]
            scale = col_scale[j]
            for p in range(ptr[j], ptr[j + 1]):
                i, value = position[idx[p]], val[p] * row_scale[idx[p]] * scale
                if i < first:
                    x[i] = value
                elif is_own:
                    x[i] = value
                    sums[i, 0] += abs(value)
            for q in range(upper_ptr[k], upper_ptr[k + 1]):
                s = upper_idx[q]
                upper[q] = known = x[s]
                x[s] = 0.0
                if s < first:
                    outside += abs(known)
                    continue
                sums[s, 1] += abs(known)
                for p in range(lower_ptr[s], lower_ptr[s + 1]):
                    x[lower_idx[p]] -= lower[p] * known
            pivots[k] = pivot = x[k] if is_own else 1.0
            if pivot == 0:
                return False
            x[k] = 0.0
            sums[k, 1] += abs(pivot) * is_own
            for p in range(lower_ptr[k], lower_ptr[k + 1]):
                lower[p], x[lower_idx[p]] = x[lower_idx[p]] / pivot, 0.0
    for k in range(len(columns)):
        own = sums[k, 1]
        if not own + x[k].real <= GROWTH * sums[k, 0] < np.inf:
            return False
        for p in range(lower_ptr[k], lower_ptr[k + 1]):
            x[lower_idx[p]] += abs(lower[p]) * own
    return outside < np.inf
