"""The block operations of a front, cut into chunks that different threads can take.

A front of order m with k candidate pivots is kept in two parts. Its first k columns become part
of the factor where they lie. The rest is the lower triangle of the update matrix, *packed* as
rectangular panels of ``PANEL`` columns that start at the diagonal. Cholesky packs the first part
too; pivoting needs it as one rectangle. Entries above a diagonal are scratch.
"""

from typing import Any

import numpy as np

from sparsebook.core.blas import PLAIN, TRANSPOSED, gemm
from sparsebook.core.csc import Array
from sparsebook.core.jit import inner
from sparsebook.core.native import at
from sparsebook.multifrontal.dense.addresses import indices, reals
from sparsebook.multifrontal.dense.tiles import ASSIGN, SOLVE, SUBTRACT, WIDTH, strip
from sparsebook.multifrontal.dense.vectors import add_four, clear

PANEL = 256
PACKED = 0  # in place of a leading dimension
PRODUCT, FIRST_PRODUCT, SUBSTITUTE, EXTEND, CLEAR = range(5)

_PRODUCT_ROWS = 768
_SUBSTITUTE_ROWS = 96
_EXTEND_COLUMNS = 64
_CLEAR_ENTRIES = 1 << 18
_TILE_ROWS, _TILE_DEPTH = 36, 64  # a block of A that stays in the first-level cache
_BLAS_SIDE = 96  # BLAS repays its packing when no side of a product is shorter


@inner
def packed_column(order: int, j: int) -> int:
    """Entry (i, j) of a packed triangle is at ``packed_column(order, j) + i``."""
    top = j - j % PANEL
    return top * (2 * order + PANEL - top) // 2 + (j - top) * (order - top) - top


@inner
def packed_size(order: int, columns: int) -> int:
    """The entries that the first columns of a packed triangle occupy."""
    return packed_column(order, columns - 1) + order if columns else 0


@inner
def chunk_count(operation: int, m: int, n: int, k: int) -> int:
    """How many chunks ``perform`` makes of an operation."""
    if operation <= FIRST_PRODUCT:
        return -(-n // PANEL) * (1 - (min(n, PANEL) - m) // _PRODUCT_ROWS)
    if operation == SUBSTITUTE:
        return -(-m // _SUBSTITUTE_ROWS)
    if operation == EXTEND:
        return -((k - n) // _EXTEND_COLUMNS)
    return -(-m // _CLEAR_ENTRIES)


@inner
def perform(
    operation: int, chunk: int, c: Any, ldc: int, a: Any, b: Any, ld: int, m: int, n: int, k: int
) -> None:
    """One chunk of an operation on the matrices at the addresses ``c``, ``a`` and ``b``.

    PRODUCT        C -= A Bᵀ on the lower trapezoid of m x n, with inner dimension k.
    FIRST_PRODUCT  The same, but as if C had been zero.
    SUBSTITUTE     C = C A⁻ᵀ, for C of m x n and a lower triangle A.
    EXTEND         Columns k to n of the packed triangle A of order ``ld`` are added to C of order
                   m, row i going to row ``b[i]``. A negative ``ldc`` stands for a packed C whose
                   first row has the number ``-ldc``.
    CLEAR          The first m entries of C become zero.
    """
    if operation <= FIRST_PRODUCT:
        mode = SUBTRACT if operation == PRODUCT else ASSIGN
        _product(mode, chunk, reals(c), ldc, reals(a), reals(b), ld, m, n, k)
    elif operation == SUBSTITUTE:
        top = chunk * _SUBSTITUTE_ROWS
        rows, part, triangle = min(_SUBSTITUTE_ROWS, m - top), at(reals(c), top), reals(a)
        for j in range(0, n, WIDTH):
            width = min(WIDTH, n - j)
            strip(SOLVE, rows, width, at(part, j * ldc), ldc, part, ldc, at(triangle, j), ld, j)
    elif operation == EXTEND:
        start = k + chunk * _EXTEND_COLUMNS
        _extend(reals(c), ldc, reals(a), indices(b), ld, m, start, min(n, start + _EXTEND_COLUMNS))
    else:
        start = chunk * _CLEAR_ENTRIES
        clear(at(reals(c), start), min(_CLEAR_ENTRIES, m - start))


@inner
def _product(
    mode: int, chunk: int, c: Array, ldc: int, a: Array, b: Array, ld: int, m: int, n: int, k: int
) -> None:
    """A panel is cut into rectangles below its diagonal block and, last, that block."""
    pieces = 1 - (min(n, PANEL) - m) // _PRODUCT_ROWS
    panel, piece = chunk // pieces, chunk % pieces
    left = panel * PANEL
    width = min(PANEL, n - left)
    top, bottom = left, left + width
    if piece < pieces - 1:
        below = m - bottom
        parts = -(-below // _PRODUCT_ROWS)
        if piece >= parts:
            return
        top, bottom = bottom + below * piece // parts, bottom + below * (piece + 1) // parts
    origin = left * ldc
    if ldc == PACKED:
        origin, ldc = packed_column(m, left), m - left
    if top > left and min(bottom - top, width, k) >= _BLAS_SIDE:
        keep, out = 1.0 if mode == SUBTRACT else 0.0, at(c, origin + top)
        rows = bottom - top
        gemm(
            PLAIN, TRANSPOSED, rows, width, k, -1.0, at(a, top), ld, at(b, left), ld, keep, out, ldc
        )
        return
    for t in range(0, max(k, 1), _TILE_DEPTH):
        depth = min(_TILE_DEPTH, k - t)
        height = _TILE_ROWS * (_TILE_DEPTH // max(depth, 1))
        for start in range(top, bottom, height):
            stop = min(bottom, start + height)
            for j in range(left, min(left + width, stop), WIDTH):
                i, columns = max(start, j), min(WIDTH, left + width - j)
                out = at(c, origin + (j - left) * ldc + i)
                x, y = at(a, i + t * ld), at(b, j + t * ld)
                strip(mode, stop - i, columns, out, ldc, x, ld, y, ld, depth)
        mode = SUBTRACT


@inner
def _extend(
    c: Array, ldc: int, update: Array, places: Array, order: int, m: int, start: int, stop: int
) -> None:
    """Four columns at a time, and four rows as well wherever their places are consecutive."""
    for left in range(start, stop, 4):
        right = min(left + 4, stop)
        x0 = x1 = x2 = x3 = y0 = y1 = y2 = y3 = 0
        for j in range(left, right):
            place: Any = np.int64(places[j])
            x0, x1, x2, x3 = x1, x2, x3, packed_column(order, j)
            y0, y1, y2 = y1, y2, y3
            y3 = place * ldc if ldc > PACKED else packed_column(m, place + ldc) + ldc
            for i in range(j, order if right - left < 4 else right):
                c[y3 + np.int64(places[i])] += update[x3 + i]
        i = order if right - left < 4 else right
        while i < order:
            place = np.int64(places[i])
            if i + 3 < order and places[i + 3] == place + 3:
                add_four(c, y0 + place, update, x0 + i)
                add_four(c, y1 + place, update, x1 + i)
                add_four(c, y2 + place, update, x2 + i)
                add_four(c, y3 + place, update, x3 + i)
                i += 4
            else:
                c[y0 + place] += update[x0 + i]
                c[y1 + place] += update[x1 + i]
                c[y2 + place] += update[x2 + i]
                c[y3 + place] += update[x3 + i]
                i += 1
