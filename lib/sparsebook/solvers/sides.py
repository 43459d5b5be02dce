"""The matched matrix of an LU by columns and by rows, each made only if an engine reads it."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from sparsebook.core import pages
from sparsebook.core.csc import Array, Csc
from sparsebook.core.jit import kernel
from sparsebook.core.lazy import cached
from sparsebook.solvers.entries import scaled


class Core(NamedTuple):
    """The ``members`` of some diagonal blocks, block after block, and every index's ``block``."""

    members: Array
    block: Array


class Sides(Sequence[Csc]):
    """B and Bᵀ. Unless B ``is_sorted``, the rows in its columns are out of order."""

    def __init__(self, B: Csc, is_sorted: bool) -> None:
        self._B, self._is_sorted = B, is_sorted
        self._inside: tuple[Core, Sides] | None = None

    @property
    def sorted(self) -> Csc:
        """Either side, for what reads only the pattern of B + Bᵀ."""
        return self._B if self._is_sorted else self._transpose

    def within(self, core: Core) -> "Sides":
        """B[members][:, members], without the entries that join two blocks."""
        if self._inside is None or self._inside[0] is not core:
            B, size = self._B, len(core.members)
            ptr, number = np.zeros(size + 1, np.int64), np.empty(B.shape[0], np.int32)
            idx, val = pages.empty(B.nnz + 1, np.int32), pages.empty(B.nnz + 1, B.val.dtype)
            count = _select(B.ptr, B.idx, B.val, *core, number, ptr, idx, val)
            inside = Csc((size, size), ptr, idx[:count], val[:count])
            self._inside = core, Sides(inside, self._is_sorted)
        return self._inside[1]

    def diagonal_block(self, core: Core, span: slice) -> list[Csc]:
        """Both sides of the block of ``core.members[span]``."""
        first, size, sides = span.start, span.stop - span.start, []
        for A in self.within(core):
            ptr = A.ptr[first : span.stop + 1]
            idx, val = A.idx[ptr[0] : ptr[-1]], A.val[ptr[0] : ptr[-1]]
            sides.append(Csc((size, size), ptr - ptr[0], idx - first if first else idx, val))
        return sides

    @cached
    def _transpose(self) -> Csc:
        return self._B.transpose()

    def __len__(self) -> int:
        return 2

    def __getitem__(self, side: Any) -> Any:
        return self._transpose if range(2)[side] else self._B


def matched(
    A: Csc, rows: Array | None, row: Array, col: Array
) -> tuple[Sides, Array | None, float]:
    """(diag(row) A diag(col))[rows]; the ``rows``, unless none moves; and the largest magnitude."""
    B, largest = scaled(A, row, col)
    idx = np.empty_like(A.idx)
    if rows is None or not _move_rows(rows, A.idx, np.empty(len(rows), np.int32), idx):
        return Sides(B, True), None, largest
    return Sides(Csc(B.shape, B.ptr, idx, B.val), False), rows, largest


@kernel(allocates=False)
def _move_rows(rows: Array, idx: Array, place: Array, out: Array) -> bool:
    """Whether any row moves; only then does ``out`` get the new row of each entry."""
    moves = False
    for k in range(len(rows)):
        place[rows[k]] = k
        moves |= rows[k] != k
    for p in range(len(idx) if moves else 0):
        out[p] = place[idx[p]]
    return moves


@kernel(allocates=False)
def _select(
    ptr: Array,
    idx: Array,
    val: Array,
    members: Array,
    block: Array,
    number: Array,
    out_ptr: Array,
    out_idx: Array,
    out_val: Array,
) -> int:
    for k in range(len(members)):
        number[members[k]] = k
    out = 0
    for k in range(len(members)):
        j = members[k]
        for p in range(ptr[j], ptr[j + 1]):
            out_idx[out], out_val[out] = number[idx[p]], val[p]
            out += block[idx[p]] == block[j]
        out_ptr[k + 1] = out
    return out
