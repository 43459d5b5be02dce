"""The entries of a triangle off its diagonal, in arrays that a budget pays for."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsebook.core.budget import Budget
from sparsebook.core.csc import Array

PAUSE = 2e8  # flops between returns to Python, where Ctrl-C is noticed


class Lines(NamedTuple):
    """Line j has the indices ``idx[start[j]:end[j]]``, in any order, and ``val`` beside them."""

    start: Array
    end: Array
    idx: Array
    val: Array

    @property
    def entries(self) -> int:
        return int((self.end - self.start).sum())

    def as_columns(self) -> sp.csc_array:
        """A square matrix that shares nothing with these arrays."""
        n, lengths = len(self.end), self.end - self.start
        ptr = np.concatenate(([0], lengths.cumsum()))
        places = np.arange(ptr[-1]) + np.repeat(self.start - ptr[:-1], lengths)
        return sp.csc_array((self.val[places], self.idx[places], ptr), shape=(n, n))


def words(entries: int, dtype: Any) -> int:
    """The budget's units of eight bytes that this many values and their indices take."""
    return (entries * (dtype.itemsize + 4) + 7) // 8


def allocate(budget: Budget, least: int, wanted: int, dtype: Any) -> tuple[Array, Array]:
    """Indices and values for ``wanted`` entries, or for as few as ``least`` if memory is short."""
    raw = budget.allocate(words(least, dtype), words(max(least, wanted), dtype))
    size = raw.nbytes // (dtype.itemsize + 4)
    split = size * dtype.itemsize // 8
    return raw[split:].view(np.int32)[:size], raw[:split].view(dtype)


def enlarged(lines: Lines, budget: Budget, used: int, least: int, wanted: int) -> Lines:
    """The same lines, whose entries are the first ``used``, with room for more."""
    idx, val = allocate(budget, least, wanted, lines.val.dtype)
    idx[:used], val[:used] = lines.idx[:used], lines.val[:used]
    release(lines, budget)
    return Lines(lines.start, lines.end, idx, val)


def release(lines: Lines, budget: Budget) -> None:
    """Tell the budget that these are dropped."""
    budget.release(words(len(lines.val), lines.val.dtype))
