"""A lower triangular factor, stored front by front, and substitution with it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsebook.core import blas
from sparsebook.core.blas import at
from sparsebook.core.csc import Array
from sparsebook.core.jit import kernel
from sparsebook.multifrontal import layout
from sparsebook.multifrontal.dense.addresses import address, address_table, borrowing, reals
from sparsebook.multifrontal.dense.blocks import PANEL, packed_sizes
from sparsebook.multifrontal.dense.vectors import add_multiple, clear, copy, dot
from sparsebook.multifrontal.engine import Engine


@dataclass(frozen=True, eq=False)
class Triangle:
    """Block t has the rows ``rows[starts[t]:][:heights[t]]``, of which the first ``widths[t]`` are
    consecutive and are also its columns. Its values are at ``offsets[t]`` in ``arrays[names[t]]``.
    """

    rows: Array
    starts: Array
    heights: Array
    widths: Array
    names: Array
    offsets: Array
    arrays: list[Array]

    @property
    def entries(self) -> int:
        """The entries stored on and below the diagonal."""
        return int(self.widths @ (2 * self.heights - self.widths + 1)) // 2

    def forward(self, x: Array) -> None:
        """x = L⁻¹ x in place, for a C-contiguous block of columns."""
        self._substitute(_forward_vector, _forward_block, x)

    def backward(self, x: Array) -> None:
        """x = L⁻ᵀ x in place, for a C-contiguous block of columns."""
        self._substitute(_backward_vector, _backward_block, x)

    def to_scipy(self, n: int) -> sp.csc_array:
        """The matrix, without the zeros that pad its blocks."""
        skipped = np.arange(n) - np.repeat(np.cumsum(self.widths) - self.widths, self.widths)
        ptr = np.concatenate(([0], np.cumsum(np.repeat(self.heights, self.widths) - skipped)))
        idx, val = np.empty(ptr[-1], np.int32), np.empty(ptr[-1])
        _unpack(self._blocks, ptr, idx, val)
        matrix = sp.csc_array((val, idx, ptr), shape=(n, n))
        matrix.eliminate_zeros()
        matrix.sort_indices()
        return matrix

    def __getstate__(self) -> dict[str, Any]:
        """Addresses mean nothing to a copy."""
        return {name: value for name, value in vars(self).items() if name != "_blocks"}

    @cached_property
    def _blocks(self) -> tuple[Array, ...]:
        bases = _addresses(self.arrays)
        return self.rows, self.starts, self.heights, self.widths, self.names, self.offsets, bases

    def _substitute(self, for_vector: Any, for_block: Any, x: Array) -> None:
        count = x.shape[1]
        work = np.empty(count * self.heights.max(initial=0))
        if count == 1:
            for_vector(self._blocks, x.reshape(-1), work)
        elif count > 1:
            with blas.single_threaded():
                for_block(self._blocks, x.reshape(-1), count, work)


def unpivoted_triangle(engine: Engine, nodes: Array) -> Triangle:
    """The Cholesky factor's columns of ``nodes``, with a block for each packed panel."""
    analysis, fronts = engine.analysis, engine.fronts
    k, m = analysis.pivots[nodes], analysis.sizes[nodes]
    starts, offsets = analysis.row_ptr[nodes], fronts[nodes, layout.OFFSET]
    if k.max(initial=0) > PANEL:
        panels = -(-k // PANEL)
        left = PANEL * (np.arange(panels.sum()) - np.repeat(np.cumsum(panels) - panels, panels))
        nodes, k, m, starts, offsets = (
            np.repeat(v, panels) for v in (nodes, k, m, starts, offsets)
        )
        starts, offsets = starts + left, offsets + packed_sizes(m, left)
        k, m = np.minimum(k - left, PANEL), m - left
    return Triangle(
        analysis.rows, starts, m, k, fronts[nodes, layout.ARRAY], offsets, engine.arrays
    )


def pivoted_triangle(engine: Engine, side: int) -> tuple[Triangle, Array]:
    """One side of a factor numbered as it was eliminated, and the variables in that order."""
    analysis, fronts = engine.analysis, engine.fronts
    nodes = np.flatnonzero(fronts[:, layout.ELIMINATED])
    widths = fronts[nodes, layout.ELIMINATED]
    candidates = widths + fronts[nodes, layout.DELAYED]
    heights = candidates + (analysis.sizes - analysis.pivots)[nodes]
    ends = np.cumsum(heights)
    rows = np.empty(ends[-1] if len(ends) else 0, np.int32)
    names, offsets = fronts[nodes, layout.ARRAY + side], fronts[nodes, layout.OFFSET + side]
    triangle = Triangle(rows, ends - heights, heights, widths, names, offsets, engine.arrays)
    order, position = np.empty(analysis.n, np.int64), np.empty(analysis.n, np.int32)
    update_ends = analysis.row_ptr[nodes + 1]
    _renumber(triangle._blocks, candidates, analysis.rows, update_ends, order, position)
    return triangle, order


def _addresses(arrays: list[Array]) -> Array:
    table = address_table(len(arrays))
    for name, array in enumerate(arrays):
        table[name] = address(array)
    return table


@borrowing
@kernel
def _renumber(
    blocks: tuple[Array, ...],
    candidates: Array,
    front_rows: Array,
    update_ends: Array,
    order: Array,
    position: Array,
) -> None:
    """Backwards, so that every row below a block has its final number already."""
    rows, starts, heights, widths, names, offsets, bases = blocks
    first = len(order)
    for t in range(len(widths) - 1, -1, -1):
        k, m, out = candidates[t], heights[t], at(rows, starts[t])
        labels = at(reals(bases[names[t]]), offsets[t] - k)
        first -= widths[t]
        for i in range(m):
            label = int(labels[i]) if i < k else front_rows[update_ends[t] - m + i]
            if i < widths[t]:
                order[first + i], position[label] = label, first + i
            out[i] = position[label]


@borrowing
@kernel
def _forward_vector(blocks: tuple[Array, ...], x: Array, work: Array) -> None:
    rows, starts, heights, widths, names, offsets, bases = blocks
    for t in range(len(widths)):
        k, m, own = widths[t], heights[t], at(rows, starts[t])
        block, pivots = at(reals(bases[names[t]]), offsets[t]), at(x, own[0])
        clear(work, m)
        for j in range(k):
            column = at(block, j + j * m)
            pivots[j] = (pivots[j] + work[j]) / column[0]
            add_multiple(at(work, j + 1), -pivots[j], at(column, 1), m - j - 1)
        for i in range(k, m):
            x[own[i]] += work[i]


@borrowing
@kernel
def _backward_vector(blocks: tuple[Array, ...], x: Array, work: Array) -> None:
    rows, starts, heights, widths, names, offsets, bases = blocks
    for t in range(len(widths) - 1, -1, -1):
        k, m, own = widths[t], heights[t], at(rows, starts[t])
        block, pivots = at(reals(bases[names[t]]), offsets[t]), at(x, own[0])
        for i in range(k, m):
            work[i] = x[own[i]]
        for j in range(k - 1, -1, -1):
            column = at(block, j + j * m)
            known = dot(at(column, 1), at(work, j + 1), m - j - 1)
            work[j] = pivots[j] = (pivots[j] - known) / column[0]


# A C-contiguous block of columns is its own transpose by columns, so L acts from the right.
_RIGHT, _LOWER, _NON_UNIT = blas.RIGHT, blas.LOWER, blas.NON_UNIT
_PLAIN, _TRANSPOSED = blas.PLAIN, blas.TRANSPOSED


@borrowing
@kernel
def _forward_block(blocks: tuple[Array, ...], x: Array, r: int, work: Array) -> None:
    rows, starts, heights, widths, names, offsets, bases = blocks
    for t in range(len(widths)):
        k, m, own = widths[t], heights[t], at(rows, starts[t])
        block, pivots = at(reals(bases[names[t]]), offsets[t]), at(x, r * int(own[0]))
        blas.trsm(_RIGHT, _LOWER, _TRANSPOSED, _NON_UNIT, r, k, 1.0, block, m, pivots, r)
        blas.gemm(_PLAIN, _TRANSPOSED, r, m - k, k, 1.0, pivots, r, at(block, k), m, 0.0, work, r)
        for i in range(m - k):
            add_multiple(at(x, r * int(own[k + i])), -1.0, at(work, r * i), r)


@borrowing
@kernel
def _backward_block(blocks: tuple[Array, ...], x: Array, r: int, work: Array) -> None:
    rows, starts, heights, widths, names, offsets, bases = blocks
    for t in range(len(widths) - 1, -1, -1):
        k, m, own = widths[t], heights[t], at(rows, starts[t])
        block, pivots = at(reals(bases[names[t]]), offsets[t]), at(x, r * int(own[0]))
        for i in range(m - k):
            copy(at(work, r * i), at(x, r * int(own[k + i])), r)
        blas.gemm(_PLAIN, _PLAIN, r, k, m - k, -1.0, work, r, at(block, k), m, 1.0, pivots, r)
        blas.trsm(_RIGHT, _LOWER, _PLAIN, _NON_UNIT, r, k, 1.0, block, m, pivots, r)


@borrowing
@kernel
def _unpack(blocks: tuple[Array, ...], ptr: Array, idx: Array, val: Array) -> None:
    rows, starts, heights, widths, names, offsets, bases = blocks
    for t in range(len(widths)):
        m, own = heights[t], at(rows, starts[t])
        block = at(reals(bases[names[t]]), offsets[t])
        for j in range(widths[t]):
            for i in range(j, m):
                p = ptr[own[j]] + i - j
                idx[p], val[p] = own[i], block[i + j * m]
