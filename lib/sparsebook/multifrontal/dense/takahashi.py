"""Takahashi's recurrences in one front, a panel of pivots at a time.

With Z = U⁻¹ D⁻¹ L⁻¹, L̂ = L₂₁ L₁₁⁻¹ and Û = U₁₁⁻¹ U₁₂, a known Z₂₂ gives

    Z₂₁ = -Z₂₂ L̂,    Z₁₂ = -Û Z₂₂,    Z₁₁ = U₁₁⁻¹ D₁⁻¹ L₁₁⁻¹ - Z₁₂ L̂.

Z is a full square even when it is symmetric, so that every step is a plain product.
"""

from typing import NamedTuple

from sparsebook.core.blas import PLAIN, gemm
from sparsebook.core.csc import Array
from sparsebook.core.jit import inner
from sparsebook.core.native import at, short_loops
from sparsebook.multifrontal.dense.tiles import ASSIGN, SUBTRACT, WIDTH, plain_strip, update_column
from sparsebook.multifrontal.dense.vectors import clear, mirrored, multiple, parts

_NARROWEST, _WIDEST = 8, 192  # pivots in a panel
_BLAS_SIDE = 32
_TILE_ROWS, _TILE_DEPTH = 36, 64
_TRANSPOSED_ROWS = 16


class Middle(NamedTuple):
    """D⁻¹, and how U is related to L."""

    diagonal: Array
    below: Array  # entry k is at (k + 1, k), and is not zero only in a 2 x 2 block
    is_symmetric: bool
    hermitian: bool


@inner
def _panel_width(m: int) -> int:
    """The work on L̂ and Z₁₁ grows with the width, and so does the speed of the products."""
    return min(max(m // 32 * 4, _NARROWEST), _WIDEST)


def work_size(m: int) -> int:
    """The scratch that a front of order m needs. A panel may widen to hold a 2 x 2 pivot."""
    width = min(m, _WIDEST + 1)
    return 3 * width * (m + width)


@inner(allocates=False)
def invert_block(
    z: Array,
    ld: int,
    lower: Array,
    upper: Array,
    m: int,
    k: int,
    first: int,
    middle: Middle,
    work: Array,
) -> None:
    """Complete Z of order m from its part after k. L and Uᵀ are m x k, from pivot ``first``."""
    stop = k
    while stop > 0:
        width = _panel_width(m - stop // 2)
        start = max(stop - width, 0)
        if start and middle.below[first + start - 1] != 0.0:
            start -= 1
        left, right = at(lower, start * (m + 1)), at(upper, start * (m + 1))
        corner = at(z, start * (ld + 1))
        _panel(corner, ld, left, right, m, m - stop, stop - start, first + start, middle, work)
        stop = start


@inner(allocates=False, inline=True)
def _panel(
    z: Array,
    ldz: int,
    lower: Array,
    upper: Array,
    ld: int,
    r: int,
    w: int,
    first: int,
    middle: Middle,
    work: Array,
) -> None:
    """For w pivots with r rows below. Tiles give negated products, so inverses are negated too."""
    short_loops()
    inverse, scaled, turned = work, at(work, w * w), at(work, 2 * w * w)
    l_hat = at(work, 3 * w * w)
    z21, z12, z22 = at(z, w), at(z, w * ldz), at(z, w * (ldz + 1))
    _negated_inverse(inverse, lower, ld, w)
    _multiply(ASSIGN, r, w, w, l_hat, r, at(lower, w), ld, inverse, w)
    _multiply(ASSIGN, r, w, r, z21, ldz, z22, ldz, l_hat, r)
    for i in range(w):  # D⁻¹ L₁₁⁻¹
        diagonal = middle.diagonal[first + i]
        for j in range(w):
            scaled[i + j * w] = -diagonal * inverse[i + j * w]
    for i in range(w - 1):
        below = middle.below[first + i]
        for j in range(w if below != 0.0 else 0):
            scaled[i + 1 + j * w] -= below * inverse[i + j * w]
            scaled[i + j * w] -= mirrored(below, middle.hermitian) * inverse[i + 1 + j * w]
    if middle.is_symmetric:
        _transpose(z12, ldz, z21, ldz, r, w, middle.hermitian)
    else:
        columns, u_hat = at(l_hat, r * w), at(l_hat, 2 * r * w)
        _negated_inverse(inverse, upper, ld, w)
        _multiply(ASSIGN, r, w, w, columns, r, at(upper, w), ld, inverse, w)
        _transpose(u_hat, w, columns, r, r, w, False)
        _multiply(ASSIGN, w, r, r, z12, ldz, u_hat, w, z22, ldz)
    _transpose(turned, w, inverse, w, w, w, middle.hermitian)
    _multiply(ASSIGN, w, w, w, z, ldz, turned, w, scaled, w)
    _multiply(SUBTRACT, w, w, r, z, ldz, z12, ldz, l_hat, r)
    for j in range(w if middle.is_symmetric else 0):  # rounding must not spoil the symmetry
        if middle.hermitian:
            z[j + j * ldz] = z[j + j * ldz].real
        for i in range(j + 1, w):
            z[j + i * ldz] = mirrored(z[i + j * ldz], middle.hermitian)


@inner
def _negated_inverse(out: Array, triangle: Array, ld: int, w: int) -> None:
    """out = -T⁻¹, as a full square, for a lower triangle T."""
    short_loops()
    clear(out, w * w)
    for j in range(w - 1, -1, -1):
        column, given, rest = at(out, j * (w + 1)), at(triangle, j * (ld + 1)), w - j - 1
        column[0] = -1.0
        if rest:
            update_column(rest, at(column, 1), at(column, w + 1), w, at(given, 1), 1, rest, False)
        if given[0] != 1.0:
            multiple(column, 1.0 / given[0], column, rest + 1)


@inner
def _transpose(out: Array, ldo: int, x: Array, ldx: int, m: int, n: int, conjugate: bool) -> None:
    short_loops()
    for top in range(0, m, _TRANSPOSED_ROWS):
        for j in range(n):
            for i in range(top, min(m, top + _TRANSPOSED_ROWS)):
                out[j + i * ldo] = mirrored(x[i + j * ldx], conjugate)


@inner
def _multiply(
    mode: int, m: int, n: int, k: int, c: Array, ldc: int, a: Array, lda: int, b: Array, ldb: int
) -> None:
    """C = -A B or C - A B, for C of m x n."""
    if min(m, n, k) >= _BLAS_SIDE:
        gemm(PLAIN, PLAIN, m, n, k, -1.0, a, lda, b, ldb, 1.0 if mode == SUBTRACT else 0.0, c, ldc)
        return
    for t in range(0, k, _TILE_DEPTH):
        depth = min(_TILE_DEPTH, k - t)
        height = _TILE_ROWS // parts(c) * (_TILE_DEPTH // depth)
        for i in range(0, m, height):
            for j in range(0, n, WIDTH):
                out, x, y = at(c, i + j * ldc), at(a, i + t * lda), at(b, t + j * ldb)
                rows, columns = min(height, m - i), min(WIDTH, n - j)
                plain_strip(mode, rows, columns, out, ldc, x, lda, y, ldb, depth)
        mode = SUBTRACT
