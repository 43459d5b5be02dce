"""The block operations of a front, cut into chunks that different threads can take.

A front of order m with k candidate pivots is kept in two parts. Its first k columns become part
of the factor where they lie. The rest is the lower triangle of the update matrix, *packed* as
rectangular panels of ``PANEL`` columns that start at the diagonal. Cholesky packs the first part
too; pivoting needs it as one rectangle. Entries above a diagonal are scratch.
"""

from typing import Any

import numpy as np

from sparsebook.core.blas import CONJUGATED, PLAIN, TRANSPOSED, gemm
from sparsebook.core.csc import Array
from sparsebook.core.jit import inner
from sparsebook.core.native import at
from sparsebook.multifrontal.dense.tiles import SOLVE, SUBTRACT, WIDTH, strip
from sparsebook.multifrontal.dense.vectors import add_four, parts

PANEL = 256
PACKED = 0  # in place of a leading dimension

_PRODUCT_ROWS = 768  # of a chunk, at least
_TILE_ROWS, _TILE_DEPTH = 36, 64  # a block of A that stays in the first-level cache
_BLAS_SIDE, _BLAS_DEPTH = 96, 16  # BLAS repays its packing from these, if A has _BLAS_SIDE² entries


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
def _chunk_rows(n: int) -> int:
    """BLAS packs B again for each chunk, so chunks are taller where there are many panels."""
    return max(_PRODUCT_ROWS, n // 2)


@inner
def product_chunks(m: int, n: int) -> int:
    """How many chunks ``product`` makes of a trapezoid of m x n."""
    return -(-n // PANEL) * (1 - (min(n, PANEL) - m) // _chunk_rows(n))


@inner
def substitute(c: Array, ldc: int, triangle: Array, ld: int, m: int, n: int) -> None:
    """C = C T⁻ᴴ, for C of m x n and a lower triangle T with a real diagonal."""
    for j in range(0, n, WIDTH):
        strip(
            SOLVE, m, min(WIDTH, n - j), at(c, j * ldc), ldc, c, ldc, at(triangle, j), ld, j, True
        )


@inner
def product(
    mode: int,
    chunk: int,
    c: Array,
    ldc: int,
    a: Array,
    b: Array,
    ld: int,
    m: int,
    n: int,
    k: int,
    conjugate: bool,
) -> None:
    """A chunk of C -= A Bᵀ on the lower trapezoid of m x n, with ``strip``'s modes and k.

    A panel is cut into rectangles below its diagonal block and, last, that block. Successive
    chunks are in different panels, so that two threads do not wait for the same fresh page.
    """
    panels = -(-n // PANEL)
    panel, piece = chunk % panels, chunk // panels
    left = panel * PANEL
    width = min(PANEL, n - left)
    top, bottom = left, left + width
    if chunk + panels < product_chunks(m, n):
        below = m - bottom
        count = -(-below // _chunk_rows(n))
        if piece >= count:
            return
        top, bottom = bottom + below * piece // count, bottom + below * (piece + 1) // count
    origin = left * ldc
    if ldc == PACKED:
        origin, ldc = packed_column(m, left), m - left
    rows = bottom - top
    is_large = min(rows, width) >= _BLAS_SIDE and k >= _BLAS_DEPTH and rows * k >= _BLAS_SIDE**2
    if top > left and is_large:
        keep, out = 1.0 if mode == SUBTRACT else 0.0, at(c, origin + top)
        turned = CONJUGATED if conjugate else TRANSPOSED
        gemm(PLAIN, turned, rows, width, k, -1.0, at(a, top), ld, at(b, left), ld, keep, out, ldc)
        return
    for t in range(0, max(k, 1), _TILE_DEPTH):
        depth = min(_TILE_DEPTH, k - t)
        height = _TILE_ROWS // parts(c) * (_TILE_DEPTH // max(depth, 1))
        for start in range(top, bottom, height):
            stop = min(bottom, start + height)
            for j in range(left, min(left + width, stop), WIDTH):
                i, columns = max(start, j), min(WIDTH, left + width - j)
                out = at(c, origin + (j - left) * ldc + i)
                x, y = at(a, i + t * ld), at(b, j + t * ld)
                strip(mode, stop - i, columns, out, ldc, x, ld, y, ld, depth, conjugate)
        mode = SUBTRACT


@inner
def extend(
    c: Array,
    ldc: int,
    m: int,
    first_row: int,
    update: Array,
    order: int,
    places: Array,
    start: int,
    stop: int,
) -> None:
    """Add columns ``start`` to ``stop`` of a packed update to C of order m.

    Row i goes to row ``places[i] - first_row``. Four columns are taken at a time, and four rows as
    well wherever their places are consecutive.
    """
    for left in range(start, stop, 4):
        right = min(left + 4, stop)
        x0 = x1 = x2 = x3 = y0 = y1 = y2 = y3 = 0
        for j in range(left, right):
            place: Any = np.int64(places[j]) - first_row
            x0, x1, x2, x3 = x1, x2, x3, packed_column(order, j)
            y0, y1, y2 = y1, y2, y3
            y3 = (packed_column(m, place) if ldc == PACKED else place * ldc) - first_row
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
