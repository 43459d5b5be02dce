"""Products of small matrices, a tile of registers at a time and with no packing."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types

from sparsebook.core.csc import Array
from sparsebook.core.native import fetch, native
from sparsebook.multifrontal.dense.vectors import INDEX, Lanes, loop, routine

WIDTH = 4
ASSIGN, SUBTRACT, SOLVE = range(3)


class _Strip:
    """Builds C - A Bᵀ for ``width`` columns of C, of which the first ``columns`` exist.

    A column that does not exist repeats the last that does, so no tile needs a branch for it.
    """

    def __init__(self, builder: Any, width: int, columns: Any, mode: Any, *operands: Any) -> None:
        self.builder, self.lanes, self.mode = builder, Lanes(builder, 4), mode
        self.c, self.ldc, self.a, self.lda, self.b, self.ldb, self.depth = operands
        last = builder.sub(columns, INDEX(1))
        self.columns = [self.lanes.call("smin.i64", INDEX, INDEX(j), last) for j in range(width)]

    def cover(self, rows: Any, *heights: int) -> None:
        """Tiles of each of these heights in turn, which end with 12 and 8.

        A masked store is slow, so the last vector moves up to end with the rows. It may overlap
        only its own tile, which reads all of C before it writes, so it is never left alone.
        """
        builder, lanes = self.builder, self.lanes
        last, start = builder.sub(rows, INDEX(4)), INDEX(0)
        end = builder.and_(builder.add(rows, INDEX(3)), INDEX(-4))
        with builder.if_else(builder.icmp_signed("<=", last, start)) as (few, many):
            with few:
                self._tile([start], lanes.mask(rows))
            with many:
                for height in heights:
                    rest = builder.urem(builder.sub(end, start), INDEX(height))
                    alone = builder.icmp_signed("==", rest, INDEX(4))
                    stop = builder.sub(end, builder.select(alone, INDEX(4 + height), rest))
                    with loop(builder, start, stop, height) as top:
                        tops = [builder.add(top, INDEX(i)) for i in range(0, height, 4)]
                        self._tile([*tops[:-1], lanes.call("smin.i64", INDEX, tops[-1], last)])
                    start = stop

    def _tile(self, rows: list[Any], mask: Any = None) -> None:
        builder, lanes = self.builder, self.lanes
        sums = [[cgutils.alloca_once(builder, lanes.type) for _ in rows] for _ in self.columns]
        cells = [
            (total, builder.add(row, builder.mul(j, self.ldc)))
            for j, totals in zip(self.columns, sums, strict=True)
            for total, row in zip(totals, rows, strict=True)
        ]
        for total, _ in cells:
            builder.store(lanes.zero, total)
        if len(self.columns) > 1:  # C arrives from memory while the sums are formed
            for j in self.columns:
                for row in (rows[0], builder.add(rows[-1], INDEX(3))):
                    fetch(builder, self.c, builder.add(row, builder.mul(j, self.ldc)))
        with loop(builder, INDEX(0), self.depth, 1) as t:
            column = builder.gep(self.a, [builder.mul(t, self.lda)])
            parts = [lanes.load(column, row, mask) for row in rows]
            for j, totals in zip(self.columns, sums, strict=True):
                self._subtract(totals, parts, self._entry_of_b(j, t))
        with builder.if_then(builder.icmp_signed("!=", self.mode, INDEX(ASSIGN))):
            for total, offset in cells:
                old = lanes.load(self.c, offset, mask)
                builder.store(builder.fadd(builder.load(total), old), total)
        with builder.if_then(builder.icmp_signed("==", self.mode, INDEX(SOLVE))):
            self._solve(sums)
        for total, offset in reversed(cells):  # a true column overwrites its repeats
            lanes.store(builder.load(total), self.c, offset, mask)

    def _solve(self, sums: list[list[Any]]) -> None:
        builder = self.builder
        for place, (j, totals) in enumerate(zip(self.columns, sums, strict=True)):
            t = builder.add(self.depth, j)
            inverse = self.lanes.splat(builder.fdiv(ir.DoubleType()(1), self._entry_of_b(j, t)))
            parts = [builder.fmul(builder.load(total), inverse) for total in totals]
            for part, total in zip(parts, totals, strict=True):
                builder.store(part, total)
            for later in range(place + 1, len(sums)):
                self._subtract(sums[later], parts, self._entry_of_b(self.columns[later], t))

    def _entry_of_b(self, j: Any, t: Any) -> Any:
        builder = self.builder
        return builder.load(builder.gep(self.b, [builder.add(j, builder.mul(t, self.ldb))]))

    def _subtract(self, totals: list[Any], parts: list[Any], factor: Any) -> None:
        builder = self.builder
        negated = builder.fneg(self.lanes.splat(factor))
        for total, part in zip(totals, parts, strict=True):
            builder.store(self.lanes.multiply_add(part, negated, builder.load(total)), total)


def _strip(builder: Any, mode: Any, rows: Any, columns: Any, *operands: Any) -> None:
    _Strip(builder, WIDTH, columns, mode, *operands).cover(rows, 12, 8)


def _update_column(builder: Any, rows: Any, c: Any, *operands: Any) -> None:
    _Strip(builder, 1, INDEX(1), INDEX(SUBTRACT), c, INDEX(0), *operands).cover(rows, 32, 12, 8)


def _matrix(start: Array, ld: int, rows: int, columns: int) -> Array:
    return np.ndarray((rows, columns), float, start, strides=(8, 8 * ld))


@native(types.none, routine(_strip))
def strip(
    mode: int, m: int, n: int, c: Array, ldc: int, a: Array, lda: int, b: Array, ldb: int, k: int
) -> None:
    """For C of m x n with n <= WIDTH: C = -A Bᵀ, C - A Bᵀ or (C - A Bᵀ) T⁻ᵀ, as ``mode`` says.

    T is the lower triangle that follows the k columns of B.
    """
    if m == 0:
        return
    out = _matrix(c, ldc, m, n)
    out[:] = (0.0 if mode == ASSIGN else out) - _matrix(a, lda, m, k) @ _matrix(b, ldb, n, k).T
    if mode == SOLVE:
        triangle = _matrix(b[k * ldb :], ldb, n, n)
        for j in range(n):
            out[:, j] = (out[:, j] - out[:, :j] @ triangle[j, :j]) / triangle[j, j]


@native(types.none, routine(_update_column))
def update_column(m: int, c: Array, a: Array, lda: int, b: Array, ldb: int, k: int) -> None:
    """c -= A bᵀ, for A of m x k and a row b."""
    strip(SUBTRACT, m, 1, c, m, a, lda, b, ldb, k)
