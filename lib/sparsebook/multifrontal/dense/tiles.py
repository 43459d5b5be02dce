"""Products of small matrices, a tile of registers at a time and with no packing."""

from typing import Any

import numpy as np
from numba.core import cgutils, types

from sparsebook.core.csc import Array
from sparsebook.core.native import fetch, native
from sparsebook.multifrontal.dense.lanes import DOUBLE, INDEX, Lanes, loop, routine

WIDTH = 4
ASSIGN, SUBTRACT, SOLVE = range(3)


class _Strip:
    """Builds C - A Bᵀ for ``width`` columns of C, of which the first ``columns`` exist.

    A column that does not exist repeats the last that does, so no tile needs a branch for it.
    Rows and strides count doubles. A complex product is a real one of twice the depth: the
    columns of A go with the real parts of B, and those of i A with the imaginary parts.
    """

    def __init__(
        self, builder: Any, parts: int, width: int, columns: Any, mode: Any, *operands: Any
    ) -> None:
        self.builder, self.parts, self.lanes, self.mode = builder, parts, Lanes(builder, 4), mode
        self.c, ldc, self.a, lda, self.b, step, ldb, self.depth, conjugate = operands
        self.ldc, self.lda, self.step, self.ldb = (
            builder.mul(stride, INDEX(parts)) for stride in (ldc, lda, step, ldb)
        )
        sign = builder.select(cgutils.is_null(builder, conjugate), DOUBLE(1), DOUBLE(-1))
        self.signs = self.lanes.conjugate(self.lanes.splat(sign))
        last = builder.sub(columns, INDEX(1))
        self.columns = [self.lanes.call("smin.i64", INDEX, INDEX(j), last) for j in range(width)]

    def cover(self, rows: Any, *heights: int) -> None:
        """Tiles of each of these heights in turn, which end with 12 and 8.

        A masked store is slow, so the last vector moves up to end with the rows. It may overlap
        only its own tile, which reads all of C before it writes, so it is never left alone.
        """
        builder, lanes = self.builder, self.lanes
        rows = builder.mul(rows, INDEX(self.parts))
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
            self._subtract(sums, self.columns, [lanes.load(column, row, mask) for row in rows], t)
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
            inverse = self.lanes.splat(builder.fdiv(DOUBLE(1), self._part_of_b(j, t, 0)))
            terms = [builder.fmul(builder.load(total), inverse) for total in totals]
            for term, total in zip(terms, totals, strict=True):
                builder.store(term, total)
            self._subtract(sums[place + 1 :], self.columns[place + 1 :], terms, t)

    def _part_of_b(self, j: Any, t: Any, part: int) -> Any:
        builder = self.builder
        entry = builder.add(builder.mul(j, self.step), builder.mul(t, self.ldb))
        return builder.load(builder.gep(self.b, [builder.add(entry, INDEX(part))]))

    def _subtract(
        self, sums: list[list[Any]], columns: list[Any], terms: list[Any], t: Any
    ) -> None:
        """From the sums of each column j, take the terms times B[j, t]."""
        builder, lanes = self.builder, self.lanes
        for part in range(self.parts):
            if part:
                terms = [lanes.exchanged(builder.fmul(term, self.signs)) for term in terms]
            for j, totals in zip(columns, sums, strict=True):
                negated = builder.fneg(lanes.splat(self._part_of_b(j, t, part)))
                for total, term in zip(totals, terms, strict=True):
                    builder.store(lanes.multiply_add(term, negated, builder.load(total)), total)


def _strip(builder: Any, parts: int, mode: Any, rows: Any, columns: Any, *operands: Any) -> None:
    operands = (*operands[:5], INDEX(1), *operands[5:])
    _Strip(builder, parts, WIDTH, columns, mode, *operands).cover(rows, 12, 8)


def _plain_strip(builder: Any, parts: int, mode: Any, m: Any, n: Any, *operands: Any) -> None:
    operands = (*operands[:6], INDEX(1), operands[6], INDEX(0))
    _Strip(builder, parts, WIDTH, n, mode, *operands).cover(m, 12, 8)


def _update_column(builder: Any, parts: int, rows: Any, c: Any, *operands: Any) -> None:
    operands = (c, INDEX(0), *operands[:3], INDEX(1), *operands[3:])
    _Strip(builder, parts, 1, INDEX(1), INDEX(SUBTRACT), *operands).cover(rows, 32, 12, 8)


def _matrix(start: Array, ld: int, rows: int, columns: int) -> Array:
    strides = start.itemsize, start.itemsize * ld
    return np.ndarray((rows, columns), start.dtype, start, strides=strides)


@native(types.none, routine(_strip))
def strip(
    mode: int,
    m: int,
    n: int,
    c: Array,
    ldc: int,
    a: Array,
    lda: int,
    b: Array,
    ldb: int,
    k: int,
    conjugate: bool,
) -> None:
    """For C of m x n with n <= WIDTH: C = -A Bᵀ, C - A Bᵀ or (C - A Bᵀ) T⁻ᵀ, as ``mode`` says.

    T is the lower triangle that follows the k columns of B, and its diagonal is taken as real.
    ``conjugate`` makes both transposes conjugate ones.
    """
    if m == 0:
        return
    out, rows = _matrix(c, ldc, m, n), _matrix(b, ldb, n, k + n * (mode == SOLVE))
    rows = rows.conj() if conjugate else rows
    out[:] = (0.0 if mode == ASSIGN else out) - _matrix(a, lda, m, k) @ rows[:, :k].T
    for j in range(n if mode == SOLVE else 0):
        out[:, j] = (out[:, j] - out[:, :j] @ rows[j, k : k + j]) / rows[j, k + j].real


@native(types.none, routine(_plain_strip))
def plain_strip(
    mode: int, m: int, n: int, c: Array, ldc: int, a: Array, lda: int, b: Array, ldb: int, k: int
) -> None:
    """As ``strip``, for C = -A B or C - A B."""
    if m:
        out = _matrix(c, ldc, m, n)
        out[:] = (0.0 if mode == ASSIGN else out) - _matrix(a, lda, m, k) @ _matrix(b, ldb, k, n)


@native(types.none, routine(_update_column))
def update_column(
    m: int, c: Array, a: Array, lda: int, b: Array, ldb: int, k: int, conjugate: bool
) -> None:
    """c -= A bᵀ, or A bᴴ, for A of m x k and a row b."""
    strip(SUBTRACT, m, 1, c, m, a, lda, b, ldb, k, conjugate)
