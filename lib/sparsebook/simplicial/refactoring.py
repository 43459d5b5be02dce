"""LU of new values, with the permutations, the scaling and the pattern of an earlier factor."""

import numpy as np

from sparsebook.core.budget import Budget
from sparsebook.core.csc import Array, Csc
from sparsebook.core.jit import kernel
from sparsebook.core.native import short_loops
from sparsebook.simplicial.lu import Blocks
from sparsebook.simplicial.storage import Lines

GROWTH = 1e5  # the most that a row sum of |L| |U| may be, over that of the scaled matrix


class Refactoring:
    """The steps that led to ``blocks``, none foreign, for any matrix within their pattern."""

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
        self._steps = (position, *blocks[1:3], row_scale, col_scale, *lower, *upper)

    def run(self, A: Csc, budget: Budget) -> tuple[Blocks | None, float]:
        """The factors of the unscaled A, and the largest row sum of its scaled diagonal blocks.

        There are none if they grow too much, or a value is not finite.
        """
        n, (split, end), dtype = A.shape[0], self._sizes, A.val.dtype
        size = (end + n) * dtype.itemsize // 8
        values = budget.allocate(size, size).view(dtype)
        lower, upper, pivots = values[:split], values[split:end], values[end:]
        work = np.zeros(n, dtype), np.zeros((n, 2))
        largest = _refactor(A.ptr, A.idx, A.val, *self._steps, lower, upper, pivots, *work)
        if largest < 0:
            budget.release(size)
            return None, largest
        budget.spend(self._tail[1])
        factors = Lines(*self._patterns[0], lower), Lines(*self._patterns[1], upper), pivots
        return Blocks(*self._head, *factors, *self._tail, {}), largest


@kernel(allocates=False)
def _refactor(
    ptr: Array,
    idx: Array,
    val: Array,
    position: Array,
    columns: Array,
    bounds: Array,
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
) -> float:
    """The largest row sum of |B| within the blocks, or -1 if a row sum of |L| |U| is too large.

    Those bound the backward error row by row, so no scaling of the rows can hide a loss. ``sums``
    receives the row sums of |B| and of |U|.
    """
    short_loops()
    assert sums.shape[1] == 2
    outside = largest = 0.0
    for block in range(len(bounds) - 1):
        first = bounds[block]
        for k in range(first, bounds[block + 1]):
            j = columns[k]
            scale = col_scale[j]
            for p in range(ptr[j], ptr[j + 1]):
                i, value = position[idx[p]], val[p] * row_scale[idx[p]] * scale
                x[i] = value
                if i >= first:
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
            pivots[k] = pivot = x[k]
            if pivot == 0:
                return -1.0
            x[k] = 0.0
            sums[k, 1] += abs(pivot)
            for p in range(lower_ptr[k], lower_ptr[k + 1]):
                lower[p], x[lower_idx[p]] = x[lower_idx[p]] / pivot, 0.0
    for k in range(len(columns)):
        own, largest = sums[k, 1], max(largest, sums[k, 0])
        if not own + x[k].real <= GROWTH * sums[k, 0] < np.inf:
            return -1.0
        for p in range(lower_ptr[k], lower_ptr[k + 1]):
            x[lower_idx[p]] += abs(lower[p]) * own
    return largest if outside < np.inf else -1.0
