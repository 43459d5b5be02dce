"""One rank's share of a lower triangular matrix that is spread over a grid."""

from dataclasses import dataclass, replace

import numpy as np

from sparsebook.core import pages
from sparsebook.core.csc import Array
from sparsebook.core.jit import kernel
from sparsebook.multifrontal.dense.blocks import PANEL


@dataclass(frozen=True, eq=False)
class Piece:
    """The entries in ``rows`` and ``columns``, two ascending lists of pivots.

    Local column j is stored from local row ``top[j]`` down, and local entry (i, j) is
    ``data[origin[j] + i]``. Only entries on and below the diagonal mean anything.
    """

    rows: Array
    columns: Array
    top: Array
    origin: Array
    data: Array

    def add(self, other: "Piece") -> int:
        """Extend-add those entries of ``other`` that have a place here; returns their number."""
        take, put, run = np.empty((3, len(other.rows)), np.int64)
        return _extend_add(
            *(self.rows, self.columns, self.origin, self.data),
            *(other.rows, other.columns, other.origin, other.data),
            *(take, put, run),
        )

    def block_column(self, first: int, end: int) -> Array:
        """The transpose of the stored part of pivots ``first..end - 1``, as a view."""
        j = self.columns.searchsorted(first)
        start, height = self.origin[j] + self.top[j], len(self.rows) - self.top[j]
        return self.data[start : start + (end - first) * height].reshape(end - first, height)


def layout(rows: Array, columns: Array, block: Array | None = None) -> tuple[Piece, int]:
    """A piece that has no data yet, and the number of entries that it needs.

    With ``block``, diagonal blocks are stored whole, so that each block column is a rectangle for
    the BLAS. Without, nothing above the diagonal is stored.
    """
    top = rows.searchsorted(columns) if block is None else block[rows].searchsorted(block[columns])
    height = len(rows) - top
    return Piece(rows, columns, top, np.cumsum(height) - len(rows), np.empty(0)), int(height.sum())


def zeros(rows: Array, columns: Array, block: Array | None = None) -> Piece:
    """A piece full of zeros."""
    piece, size = layout(rows, columns, block)
    return replace(piece, data=cleared(size))


def cleared(size: int) -> Array:
    """Zeros, on huge pages if there are many."""
    data = pages.empty(size)
    data.fill(0.0)
    return data


def in_buffer(layouts: list[tuple[Piece, int]], buffer: Array) -> list[Piece]:
    """Pieces that lie one after another in a message."""
    pieces, start = [], 0
    for piece, size in layouts:
        pieces.append(replace(piece, data=buffer[start : start + size]))
        start += size
    return pieces


def packed(rows: Array, data: Array) -> Piece:
    """A view of a whole update matrix, as the serial kernels leave it."""
    local = np.arange(len(rows))
    return replace(layout(local, local, local // PANEL)[0], rows=rows, columns=rows, data=data)


@kernel
def _extend_add(
    rows: Array,
    columns: Array,
    origin: Array,
    data: Array,
    from_rows: Array,
    from_columns: Array,
    from_origin: Array,
    from_data: Array,
    take: Array,
    put: Array,
    run: Array,
) -> int:
    """Common row t is ``take[t]`` there and ``put[t]`` here, and starts a run of ``run[t]``."""
    common = i = 0
    for p in range(len(from_rows)):
        while i < len(rows) and rows[i] < from_rows[p]:
            i += 1
        if i < len(rows) and rows[i] == from_rows[p]:
            take[common], put[common] = p, i
            common += 1
    for t in range(common - 1, -1, -1):
        adjoins = t + 1 < common and take[t + 1] == take[t] + 1 and put[t + 1] == put[t] + 1
        run[t] = run[t + 1] + 1 if adjoins else 1
    added = diagonal = j = 0
    for q in range(len(from_columns)):
        while j < len(columns) and columns[j] < from_columns[q]:
            j += 1
        if j < len(columns) and columns[j] == from_columns[q]:
            while diagonal < common and rows[put[diagonal]] < columns[j]:
                diagonal += 1
            t = diagonal
            while t < common:
                target, source = origin[j] + put[t], from_origin[q] + take[t]
                for k in range(run[t]):
                    data[target + k] += from_data[source + k]
                t += run[t]
            added += common - diagonal
    return added
