"""Maximum matching by push-relabel, as Kaya, Langguth, Manne and Uçar study it.

A row's label is a lower bound on the number of rows between it and an unmatched one. An unmatched
column takes its row of least label, and the column that loses this row joins the queue.
"""

import numpy as np

from sparsebook.core.csc import Array, Csc
from sparsebook.core.jit import kernel
from sparsebook.matching.pairs import Pairs


def push_relabel(A: Csc, pairs: Pairs) -> int:
    """Extend ``pairs`` to a maximum matching; return the number of columns left unmatched."""
    m, n = A.shape
    by_rows = A.with_values(A.idx).transpose()  # only the pattern counts
    label, queue = np.empty((2, m), np.int32)
    active = pairs.free_columns().astype(np.int32)
    while len(active):
        _relabel(by_rows.ptr, by_rows.idx, *pairs, label, queue)
        active = active[: _push(A.ptr, A.idx, *pairs, label, active, n)]
    return len(pairs.free_columns())


@kernel
def _relabel(
    row_ptr: Array, row_idx: Array, row_of_col: Array, col_of_row: Array, label: Array, queue: Array
) -> None:
    """Exact labels, by breadth-first search from the unmatched rows; m if none can be reached."""
    m, head, tail = len(label), 0, 0
    for k in range(m):
        label[k] = 0 if col_of_row[k] < 0 else m
        queue[tail] = k
        tail += col_of_row[k] < 0
    while head < tail:
        i = queue[head]
        head += 1
        for p in range(row_ptr[i], row_ptr[i + 1]):
            mate = row_of_col[row_idx[p]]
            if mate >= 0 and label[mate] == m:
                label[mate] = label[i] + 1
                queue[tail] = mate
                tail += 1


@kernel
def _push(
    ptr: Array,
    idx: Array,
    row_of_col: Array,
    col_of_row: Array,
    label: Array,
    active: Array,
    budget: int,
) -> int:
    """Push in rounds until ``budget`` is spent; return how many columns are still active."""
    count = len(active)
    while count > 0 and budget > 0:
        budget -= count
        displaced = 0
        for k in range(count):
            j, i, least = active[k], -1, len(label)
            for p in range(ptr[j], ptr[j + 1]):
                i = idx[p] if label[idx[p]] < least else i
                least = label[idx[p]] if label[idx[p]] < least else least
            if i < 0:
                continue
            loser = col_of_row[i]
            row_of_col[j], col_of_row[i], label[i] = i, j, least + 1
            if loser >= 0:
                row_of_col[loser], active[displaced] = -1, loser
                displaced += 1
        count = displaced
    return count
