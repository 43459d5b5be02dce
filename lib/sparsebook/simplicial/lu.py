"""LU of a block upper triangular matrix, of which only the diagonal blocks are factored."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsebook.core.budget import Budget
from sparsebook.core.checks import as_matrix
from sparsebook.core.csc import Array, Csc
from sparsebook.core.elimination import Elimination, no_pivot
from sparsebook.core.jit import kernel
from sparsebook.core.native import flat, short_loops
from sparsebook.simplicial.columns import NO_PIVOT, OVERFLOW, PAUSED, ColumnLu
from sparsebook.simplicial.storage import Lines
from sparsebook.simplicial.triangle import Triangle, divide, gather, scatter, tidy


class Blocks(NamedTuple):
    """The factors Lₖ and Uₖ of the diagonal blocks of B[rows][:, columns], between ``bounds``.

    Each column of ``upper`` opens with the matrix's own entries above its block. The blocks in
    ``foreign`` were factored by another engine, and are the identity in these arrays.
    """

    rows: Array
    columns: Array
    bounds: Array
    is_foreign: Array
    lower: Lines
    upper: Lines
    pivots: Array
    tallest: int
    flops: float
    foreign: Mapping[int, Elimination]

    def elimination(self) -> Elimination:
        """The result, in the form that every engine gives."""
        n, lower, upper, pivots = len(self.rows), self.lower, self.upper, self.pivots
        below, above = (lower.end.item(-1) + n, upper.end.item(-1) + n) if n else (0, 0)
        size = lower.val.nbytes + upper.val.nbytes + pivots.nbytes
        tallest, delayed, threads = self.tallest, 0, 1
        if self.foreign:
            pivots = pivots.copy()
        for block, done in self.foreign.items():
            pivots[self.bounds[block] : self.bounds[block + 1]] = done.diagonal
            below += done.lower.entries - len(done.rows)
            above += done.upper.entries - len(done.rows)
            size, delayed = size + done.factor_bytes, delayed + done.delayed
            tallest, threads = max(tallest, done.largest_front), max(threads, done.threads)
        sides: tuple[Triangle, Triangle] | tuple[_Side, _Side]
        if len(self.bounds) <= 2 and not self.foreign:
            sides = Triangle(lower, pivots[:0], below), Triangle(upper, pivots, above, True)
        else:
            sides = _Side(self, below, False), _Side(self, above, True)
        orders = self.rows, self.columns
        return Elimination(
            sides[0], sides[1], *orders, pivots, None, tallest, size, delayed, 0, threads
        )

    def solve(self, x: Array, transposed: bool) -> None:
        """x = B⁻¹ x from the last block to the first, or B⁻ᵀ x from the first to the last."""
        arrays = self.bounds, *self.lower, *self.upper, self.pivots, x
        if transposed:
            at = 0
            for block in sorted(self.foreign):
                _substitute(*arrays, at, block + 1, True)
                done, part = self.foreign[block], x[self.bounds[block] : self.bounds[block + 1]]
                done.upper.forward(part)
                done.lower.backward(part)
                at = block + 1
            _substitute(*arrays, at, len(self.is_foreign), True)
        else:
            at = len(self.is_foreign)
            for block in sorted(self.foreign, reverse=True):
                _substitute(*arrays, block + 1, at, False)
                done, part = self.foreign[block], x[self.bounds[block] : self.bounds[block + 1]]
                done.lower.forward(part)
                done.upper.backward(part)
                at = block + 1
            _substitute(*arrays, 0, at, False)

    def explicit(self, is_upper: bool) -> sp.csc_array:
        """L = diag(Lₖ), or Uᵀ for U = L⁻¹ B, which fills in above the diagonal blocks."""
        n = len(self.rows)
        own = Triangle(self.upper, self.pivots, 0, True) if is_upper else None
        matrix = (own or Triangle(self.lower, self.pivots[:0], 0)).to_scipy(n).tocoo()
        block_of = np.repeat(np.arange(len(self.is_foreign)), np.diff(self.bounds))
        is_inside = block_of[matrix.row] == block_of[matrix.col]
        parts = [_selected(matrix, is_inside & ~self.is_foreign[block_of[matrix.row]])]
        for block, done in self.foreign.items():
            part = (done.upper if is_upper else done.lower).to_scipy(len(done.rows)).tocoo()
            places = part.row + self.bounds[block], part.col + self.bounds[block]
            parts.append(sp.coo_array((part.data, places), shape=(n, n)))
        if not is_inside.all():
            parts.append(_sparse_solve(self.explicit(False), _selected(matrix, ~is_inside).T).T)
        return tidy(sum(parts[1:], parts[0]))


@dataclass(eq=False)
class _Side:
    """In place of L or Uᵀ. Their substitutions interleave, so the second does the work of both."""

    blocks: Blocks
    entries: int
    is_upper: bool

    def forward(self, x: Array) -> None:
        if self.is_upper:
            self.blocks.solve(x, True)

    def backward(self, x: Array) -> None:
        if self.is_upper:
            self.blocks.solve(x, False)

    def row_squares(self, weights: Array) -> Array:
        return abs(self.to_scipy(len(weights))).power(2) @ weights

    def to_scipy(self, n: int) -> sp.csc_array:
        return self.blocks.explicit(self.is_upper)


def eliminate_columns(
    B: Csc,
    rows: Array,
    columns: Array,
    bounds: Array,
    foreign: Mapping[int, Elimination],
    threshold: float,
    expected: tuple[int, int],
    budget: Budget,
    allowance: float = math.inf,
) -> Blocks | None:
    """Factor as ``ColumnLu`` describes; None if that takes more flops than the ``allowance``."""
    is_foreign = np.zeros(len(bounds) - 1, bool)
    for block in foreign:
        is_foreign[block] = True
    lu = ColumnLu(B, rows.copy(), columns, bounds, is_foreign, expected, budget)
    state = lu.advance(threshold, min(allowance, budget.flops_left))
    if state in (NO_PIVOT, OVERFLOW):
        raise no_pivot(int(columns[lu.done]))
    if state == PAUSED and allowance < budget.flops_left:
        lu.abandon()
        return None
    budget.spend(lu.flops)
    factors = lu.lower, lu.upper, lu.pivots, lu.renumber(), lu.flops
    return Blocks(lu.rows, columns, bounds, is_foreign, *factors, foreign)


def _selected(matrix: sp.coo_array, mask: Array) -> sp.coo_array:
    return sp.coo_array((matrix.data[mask], (matrix.row[mask], matrix.col[mask])), matrix.shape)


def _sparse_solve(L: sp.sparray, C: sp.sparray) -> sp.csc_array:
    """L⁻¹ C for a unit L: the corner of U in the factorization of [L C; 0 I]."""
    n = L.shape[0]
    both = as_matrix(sp.block_array([[L, C], [None, sp.eye_array(n)]]))
    order, bounds, expected = np.arange(2 * n), np.array([0, 2 * n]), (L.nnz, 2 * C.nnz)
    blocks = eliminate_columns(both, order, order, bounds, {}, 0.0, expected, Budget(None, None))
    assert blocks is not None
    return blocks.upper.as_columns()[:n, n:]


@kernel(allocates=False)
def _substitute(
    bounds: Array,
    lower_start: Array,
    lower_end: Array,
    lower_idx: Array,
    lower_val: Array,
    upper_start: Array,
    upper_end: Array,
    upper_idx: Array,
    upper_val: Array,
    pivots: Array,
    columns: Array,
    first: int,
    stop: int,
    transposed: bool,
) -> None:
    """For the blocks from ``first`` to before ``stop``. The last column of each Lₖ is empty."""
    short_loops()
    x, r = flat(columns), columns.shape[1]
    if transposed:
        for block in range(first, stop):
            for j in range(bounds[block], bounds[block + 1]):
                gather(upper_idx, upper_val, upper_start[j], upper_end[j], x, j, r)
                divide(pivots, x, j, r)
            for j in range(bounds[block + 1] - 2, bounds[block] - 1, -1):
                gather(lower_idx, lower_val, lower_start[j], lower_end[j], x, j, r)
    else:
        for block in range(stop - 1, first - 1, -1):
            for j in range(bounds[block], bounds[block + 1] - 1):
                scatter(lower_idx, lower_val, lower_start[j], lower_end[j], x, j, r)
            for j in range(bounds[block + 1] - 1, bounds[block] - 1, -1):
                divide(pivots, x, j, r)
                scatter(upper_idx, upper_val, upper_start[j], upper_end[j], x, j, r)
