"""A lower triangular factor, stored front by front, and substitution with it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsebook.core.allocation import empty
from sparsebook.core.blas import LOWER, NON_UNIT, PLAIN, RIGHT, TRANSPOSED, gemm, trsm
from sparsebook.core.csc import Array
from sparsebook.core.jit import kernel
from sparsebook.core.lazy import cached
from sparsebook.core.native import at, flat, short_loops
from sparsebook.core.threads import single_threaded
from sparsebook.multifrontal import layout
from sparsebook.multifrontal.dense.addresses import address_table, note_address, numbers
from sparsebook.multifrontal.dense.blocks import PANEL, packed_column
from sparsebook.multifrontal.dense.vectors import add_multiple, clear, copy
from sparsebook.multifrontal.engine import Engine

# The columns of the table of blocks.
START, HEIGHT, WIDTH, NAME, OFFSET, NODE = range(6)
_FEW = 3  # columns, for which BLAS does not repay its calls


@dataclass(eq=False)
class Triangle:
    """Each row of ``table`` describes a block: its rows are ``rows[start:][:height]``, of which the
    first ``width`` are consecutive and are also its columns, and its values are at ``offset`` in
    ``arrays[name]``. ``entries`` are stored on and below the diagonal. ``parent`` is the assembly
    tree, whose nodes the blocks name.
    """

    rows: Array
    table: Array
    arrays: list[Array]
    entries: int
    tallest: int
    dtype: Any
    parent: Array

    def forward(self, x: Array) -> None:
        """x = L⁻¹ x in place, for a C-contiguous block of columns."""
        self._substitute(_forward_vector, _forward_block, x)

    def backward(self, x: Array) -> None:
        """x = L⁻ᵀ x in place and without conjugation, for a C-contiguous block of columns."""
        self._substitute(_backward_vector, _backward_block, x)

    def row_squares(self, weights: Array) -> Array:
        """Σⱼ |lᵢⱼ|² weightⱼ for each row i."""
        sums = np.zeros(len(weights))
        _row_squares(self.blocks, weights, sums)
        return sums

    def to_scipy(self, n: int) -> sp.csc_array:
        """The matrix, without the zeros that pad its blocks."""
        heights, widths = self.table[:, HEIGHT], self.table[:, WIDTH]
        skipped = np.arange(n) - np.repeat(np.cumsum(widths) - widths, widths)
        ptr = np.concatenate(([0], np.cumsum(np.repeat(heights, widths) - skipped)))
        idx, val = np.empty(ptr[-1], np.int32), np.empty(ptr[-1], self.dtype)
        _unpack(self.blocks, ptr, idx, val)
        matrix = sp.csc_array((val, idx, ptr), shape=(n, n))
        matrix.eliminate_zeros()
        matrix.sort_indices()
        return matrix

    def __getstate__(self) -> dict[str, Any]:
        """Addresses mean nothing to a copy."""
        return {name: value for name, value in vars(self).items() if name != "blocks"}

    @cached
    def blocks(self) -> tuple[Array, ...]:
        """For kernels: rows, table, the addresses of the arrays, and their number type."""
        bases = address_table(len(self.arrays))
        for name, array in enumerate(self.arrays):
            note_address(bases, name, array)
        return self.rows, self.table, bases, np.empty(0, self.dtype)

    def _substitute(self, for_vector: Any, for_block: Any, x: Array) -> None:
        count = x.shape[1]
        if count == 1:
            for_vector(self.blocks, x, self.tallest)
        elif count <= _FEW:
            for c in range(count):
                for_vector(self.blocks, column := x[:, c : c + 1].copy(), self.tallest)
                x[:, c : c + 1] = column
        else:
            work = np.empty(count * self.tallest, self.dtype)
            with single_threaded():
                for_block(self.blocks, x.reshape(-1), count, work)


def unpivoted_triangle(engine: Engine, nodes: Array) -> Triangle:
    """The Cholesky factor's columns of ``nodes``, with a block for each packed panel."""
    analysis = engine.analysis
    table = np.empty((len(nodes) + analysis.n // PANEL, NODE + 1), np.int64)
    count, entries, tallest = _panels(nodes, engine.fronts, analysis.row_ptr, table)
    return _triangle(engine, analysis.rows, table[:count], entries, tallest)


def pivoted_triangle(engine: Engine, side: int) -> tuple[Triangle, Array, Array, Array]:
    """One side of a factor numbered as it was eliminated; then, in that order, the user's indices
    and the two numbers that the engine keeps for each pivot."""
    analysis, fronts = engine.analysis, engine.fronts
    table = np.empty((analysis.nodes, NODE + 1), np.int64)
    count, length, entries, tallest = _fronts(fronts, side, analysis.first, analysis.row_ptr, table)
    triangle = _triangle(engine, np.empty(length, np.int32), table[:count], entries, tallest)
    tree = analysis.rows, analysis.row_ptr, analysis.permutation
    order, diagonal, extra = _renumber(triangle.blocks, fronts, *tree, engine.pivots)
    return triangle, order, diagonal, extra


def _triangle(engine: Engine, rows: Array, table: Array, entries: int, tallest: int) -> Triangle:
    sizes = int(entries), int(tallest)
    return Triangle(rows, table, engine.arrays, *sizes, engine.dtype, engine.analysis.parent)


@kernel(allocates=False)
def _panels(nodes: Array, fronts: Array, row_ptr: Array, table: Array) -> tuple[int, int, int]:
    """Fill the table. Returns its length, the entries and the largest height."""
    t = entries = tallest = 0
    for s in nodes:
        k, m = fronts[s, layout.ELIMINATED], row_ptr[s + 1] - row_ptr[s]
        entries, tallest = entries + k * (2 * m - k + 1) // 2, max(tallest, m)
        for left in range(0, k, PANEL):
            table[t, START], table[t, HEIGHT] = row_ptr[s] + left, m - left
            table[t, WIDTH], table[t, NAME] = min(PANEL, k - left), fronts[s, layout.ARRAY]
            table[t, OFFSET] = fronts[s, layout.OFFSET] + packed_column(m, left) + left
            table[t, NODE] = s
            t += 1
    return t, entries, tallest


@kernel(allocates=False)
def _fronts(
    fronts: Array, side: int, first: Array, row_ptr: Array, table: Array
) -> tuple[int, int, int, int]:
    """As ``_panels``, with a block for each front that has a pivot. Σ height comes second."""
    t = start = entries = tallest = 0
    for s in range(len(fronts)):
        k = fronts[s, layout.ELIMINATED]
        if k:
            update = row_ptr[s + 1] - row_ptr[s] - (first[s + 1] - first[s])
            m = k + fronts[s, layout.DELAYED] + update
            table[t, START], table[t, HEIGHT], table[t, WIDTH], table[t, NODE] = start, m, k, s
            table[t, NAME] = fronts[s, layout.ARRAY + side]
            table[t, OFFSET] = fronts[s, layout.OFFSET + side]
            entries, tallest = entries + k * (2 * m - k + 1) // 2, max(tallest, m)
            t, start = t + 1, start + m
    return t, start, entries, tallest


@kernel
def _renumber(
    blocks: tuple[Array, ...],
    fronts: Array,
    front_rows: Array,
    row_ptr: Array,
    permutation: Array,
    pivots: Array,
) -> tuple[Array, Array, Array]:
    """Backwards, so that every row below a block has its final number already."""
    rows, table, bases, like = blocks
    short_loops()
    n = first = len(permutation)
    order, position = empty(n, np.int64), empty(n, np.int32)
    diagonal, extra = empty(n, like.dtype), empty(n, like.dtype)
    for t in range(len(table) - 1, -1, -1):
        s, m, width = table[t, NODE], table[t, HEIGHT], table[t, WIDTH]
        k, out = width + fronts[s, layout.DELAYED], at(rows, table[t, START])
        labels = at(numbers(bases[table[t, NAME]], like), table[t, OFFSET] - k)
        first -= width
        for i in range(width):
            label, place = int(labels[i].real), first + i
            order[place], position[label], out[i] = permutation[label], place, place
            diagonal[place], extra[place] = pivots[2 * label], pivots[2 * label + 1]
        for i in range(width, k):
            out[i] = position[int(labels[i].real)]
        for i in range(k, m):
            out[i] = position[front_rows[row_ptr[s + 1] - m + i]]
    return order, diagonal, extra


@kernel
def _forward_vector(blocks: tuple[Array, ...], column: Array, tallest: int) -> None:
    short_loops()
    rows, table, bases, like = blocks
    x, work = flat(column), empty(tallest, like.dtype)
    for t in range(len(table)):
        k, m, own = table[t, WIDTH], table[t, HEIGHT], at(rows, table[t, START])
        block = at(numbers(bases[table[t, NAME]], like), table[t, OFFSET])
        pivots = at(x, own[0])
        clear(work, m)
        for j in range(k):
            line = at(block, j + j * m)
            pivots[j] = (pivots[j] + work[j]) / line[0]
            add_multiple(at(work, j + 1), -pivots[j], at(line, 1), m - j - 1)
        for i in range(k, m):
            x[own[i]] += work[i]


@kernel(reassociate=True)
def _backward_vector(blocks: tuple[Array, ...], column: Array, tallest: int) -> None:
    """Four columns at a time, whose long sums do not wait for each other."""
    short_loops()
    rows, table, bases, like = blocks
    x, work = flat(column), empty(tallest, like.dtype)
    for t in range(len(table) - 1, -1, -1):
        k, m, own = table[t, WIDTH], table[t, HEIGHT], at(rows, table[t, START])
        block = at(numbers(bases[table[t, NAME]], like), table[t, OFFSET])
        pivots = at(x, own[0])
        for i in range(k, m):
            work[i] = x[own[i]]
        for stop in range(k, 0, -4):
            j, j1, j2, j3 = stop - 1, max(stop - 2, 0), max(stop - 3, 0), max(stop - 4, 0)
            a, b, c, d = at(block, j * m), at(block, j1 * m), at(block, j2 * m), at(block, j3 * m)
            y, y1, y2, y3 = pivots[j], pivots[j1], pivots[j2], pivots[j3]
            for i in range(stop, m):
                known = work[i]
                y, y1 = y - a[i] * known, y1 - b[i] * known
                y2, y3 = y2 - c[i] * known, y3 - d[i] * known
            work[j] = pivots[j] = y = y / a[j]
            if stop > 1:
                work[j1] = pivots[j1] = y1 = (y1 - b[j] * y) / b[j1]
            if stop > 2:
                work[j2] = pivots[j2] = y2 = (y2 - c[j] * y - c[j1] * y1) / c[j2]
            if stop > 3:
                work[j3] = pivots[j3] = (y3 - d[j] * y - d[j1] * y1 - d[j2] * y2) / d[j3]


@kernel(allocates=False)
def _forward_block(blocks: tuple[Array, ...], x: Array, r: int, work: Array) -> None:
    """A C-contiguous block is its own transpose by columns, so L acts from the right."""
    rows, table, bases, like = blocks
    for t in range(len(table)):
        k, m, own = table[t, WIDTH], table[t, HEIGHT], at(rows, table[t, START])
        block = at(numbers(bases[table[t, NAME]], like), table[t, OFFSET])
        pivots = at(x, r * int(own[0]))
        trsm(RIGHT, LOWER, TRANSPOSED, NON_UNIT, r, k, 1.0, block, m, pivots, r)
        gemm(PLAIN, TRANSPOSED, r, m - k, k, 1.0, pivots, r, at(block, k), m, 0.0, work, r)
        for i in range(m - k):
            add_multiple(at(x, r * int(own[k + i])), -1.0, at(work, r * i), r)


@kernel(allocates=False)
def _backward_block(blocks: tuple[Array, ...], x: Array, r: int, work: Array) -> None:
    rows, table, bases, like = blocks
    for t in range(len(table) - 1, -1, -1):
        k, m, own = table[t, WIDTH], table[t, HEIGHT], at(rows, table[t, START])
        block = at(numbers(bases[table[t, NAME]], like), table[t, OFFSET])
        pivots = at(x, r * int(own[0]))
        for i in range(m - k):
            copy(at(work, r * i), at(x, r * int(own[k + i])), r)
        gemm(PLAIN, PLAIN, r, k, m - k, -1.0, work, r, at(block, k), m, 1.0, pivots, r)
        trsm(RIGHT, LOWER, PLAIN, NON_UNIT, r, k, 1.0, block, m, pivots, r)


@kernel(allocates=False)
def _row_squares(blocks: tuple[Array, ...], weights: Array, sums: Array) -> None:
    rows, table, bases, like = blocks
    for t in range(len(table)):
        m, own = table[t, HEIGHT], at(rows, table[t, START])
        block = at(numbers(bases[table[t, NAME]], like), table[t, OFFSET])
        for j in range(table[t, WIDTH]):
            for i in range(j, m):
                size = abs(block[i + j * m])
                sums[own[i]] += size * (size * weights[own[j]])


@kernel(allocates=False)
def _unpack(blocks: tuple[Array, ...], ptr: Array, idx: Array, val: Array) -> None:
    rows, table, bases, like = blocks
    for t in range(len(table)):
        m, own = table[t, HEIGHT], at(rows, table[t, START])
        block = at(numbers(bases[table[t, NAME]], like), table[t, OFFSET])
        for j in range(table[t, WIDTH]):
            for i in range(j, m):
                p = ptr[own[j]] + i - j
                idx[p], val[p] = own[i], block[i + j * m]
