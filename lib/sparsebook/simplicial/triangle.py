"""A lower triangular factor, stored by columns or by rows, and substitution with it."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from sparsebook.core.csc import Array
from sparsebook.core.jit import inner, kernel
from sparsebook.core.native import flat, short_loops
from sparsebook.simplicial.storage import Lines


@dataclass(eq=False)
class Triangle:
    """``lines`` are the columns of L below its diagonal, or its rows if ``is_by_rows``.

    An empty ``diagonal`` stands for ones.
    """

    lines: Lines
    diagonal: Array
    entries: int
    is_by_rows: bool = False

    def forward(self, x: Array) -> None:
        """x = L⁻¹ x in place, for a C-contiguous block of columns."""
        _sweep(*self.lines, self.diagonal, x, 1, self.is_by_rows)

    def backward(self, x: Array) -> None:
        """x = L⁻ᵀ x in place, for a C-contiguous block of columns."""
        _sweep(*self.lines, self.diagonal, x, -1, not self.is_by_rows)

    def row_squares(self, weights: Array) -> Array:
        """Σⱼ |lᵢⱼ|² weightⱼ for each row i."""
        sizes = np.abs(self.diagonal) if len(self.diagonal) else 1.0
        sums = sizes * (sizes * weights)
        _add_squares(*self.lines, self.is_by_rows, weights, sums)
        return sums

    def to_scipy(self, n: int) -> sp.csc_array:
        """A copy, without stored zeros."""
        strict = self.lines.as_columns()
        diagonal = sp.diags_array(self.diagonal if len(self.diagonal) else np.ones(n), shape=(n, n))
        return tidy((strict.T if self.is_by_rows else strict) + diagonal)


def tidy(matrix: sp.sparray) -> sp.csc_array:
    """By sorted columns, without stored zeros."""
    matrix = sp.csc_array(matrix)
    matrix.eliminate_zeros()
    matrix.sort_indices()
    return matrix


@inner(allocates=False, inline=True)
def scatter(idx: Array, val: Array, begin: int, end: int, x: Array, j: int, r: int) -> None:
    """xᵢ -= vᵢ xⱼ for each entry vᵢ of a line, where x has r columns."""
    if r == 1:
        known = x[j]
        for p in range(begin, end):
            x[idx[p]] -= val[p] * known
    else:
        for p in range(begin, end):
            i, value = np.int64(idx[p]), val[p]
            for c in range(r):
                x[i * r + c] -= value * x[j * r + c]


@inner(allocates=False, inline=True)
def gather(idx: Array, val: Array, begin: int, end: int, x: Array, j: int, r: int) -> None:
    """xⱼ -= Σ vᵢ xᵢ over the entries of a line, where x has r columns."""
    if r == 1:
        rest = x[j]
        for p in range(end - 1, begin - 1, -1):  # the latest unknown comes last in the sum
            rest -= val[p] * x[idx[p]]
        x[j] = rest
    else:
        for p in range(begin, end):
            i, value = np.int64(idx[p]), val[p]
            for c in range(r):
                x[j * r + c] -= value * x[i * r + c]


@inner(allocates=False, inline=True)
def divide(diagonal: Array, x: Array, j: int, r: int) -> None:
    """xⱼ /= dⱼ, where x has r columns."""
    if r == 1:
        x[j] /= diagonal[j]
    else:
        for c in range(r):
            x[j * r + c] /= diagonal[j]


@kernel(allocates=False)
def _sweep(
    start: Array,
    end: Array,
    idx: Array,
    val: Array,
    diagonal: Array,
    block: Array,
    step: int,
    gathers: bool,
) -> None:
    short_loops()
    n, x, r = len(end), flat(block), block.shape[1]
    j = 0 if step > 0 else n - 1
    for _ in range(n):
        if gathers:
            gather(idx, val, start[j], end[j], x, j, r)
        if len(diagonal):
            divide(diagonal, x, j, r)
        if not gathers:
            scatter(idx, val, start[j], end[j], x, j, r)
        j += step


@kernel(allocates=False)
def _add_squares(
    start: Array, end: Array, idx: Array, val: Array, is_by_rows: bool, weights: Array, sums: Array
) -> None:
    short_loops()
    for line in range(len(end)):
        for p in range(start[line], end[line]):
            other, size = np.int64(idx[p]), abs(val[p])
            i, j = (line, other) if is_by_rows else (other, line)
            sums[i] += size * (size * weights[j])
