"""Residuals with the matrix as it was given, and what they say of a solution."""

from typing import Any

import numpy as np

from sparsebook.core.allocation import filled
from sparsebook.core.csc import Array, Csc
from sparsebook.core.jit import inner, kernel
from sparsebook.core.native import flat, short_loops

# The columns of a table of measures, which has a row for each right-hand side.
NORMWISE = 0  # ‖r‖ / (‖A‖ ‖x‖ + ‖b‖)
STRICT = 1  # max |r| / (|A| |x| + |b|): Oettli and Prager's backward error
COMPONENTWISE = 2  # the same, with allowance for sparse rows
GROWTH = 3  # ‖x‖ / ‖b‖, where each row of A has the sum 1
LOAD = 4  # ‖|A| |x| + |b|‖ / ‖x‖, where the rows have the factor's scaling
_FIELDS = 5
_UNDERFLOW = 1e-290  # numbers below it may have lost digits on their way through a scaling


def products(A: Csc, x: Array, transposed: bool) -> tuple[Array, Array]:
    """A x and |A| |x|, or the same for Aᵀ, for a block of columns.

    The sums are compensated, so that a row of a million entries is as exact as a short one.
    """
    kind = A.val.dtype if x.dtype.kind != "c" else x.dtype
    return _multiply(A.ptr, A.idx, A.val, np.ascontiguousarray(x, kind), transposed)


def sparse_row_errors(residual: Array, size: Array, b: Array, reach: Array, sums: Array) -> Array:
    """The componentwise backward error of each column, after Arioli, Demmel and Duff.

    A row with bᵢ = 0 whose unknowns all vanish holds nothing but rounding from elsewhere. It is
    measured against its ``reach``, the size that it would have with unknowns of the usual size.
    """
    is_sparse = (b == 0) & (size <= 1000 * len(b) * np.finfo(float).eps * reach)
    size = size + np.where(is_sparse, reach, 0.0) + _UNDERFLOW * (1.0 + sums[:, None])
    return (np.abs(residual) / size).max(axis=0, initial=0.0)


@kernel
def _multiply(
    ptr: Array, idx: Array, val: Array, block: Array, transposed: bool
) -> tuple[Array, Array]:
    short_loops()
    n, r = block.shape
    image, sizes = filled((n, r), block.dtype, 0), filled((n, r), np.float64, 0)
    x, y, size = flat(block), flat(image), flat(sizes)
    if transposed and r == 1:
        for j in range(n):
            total, error, magnitude = y[j], y[j], 0.0
            for p in range(ptr[j], ptr[j + 1]):
                total, error, magnitude = _add(val[p] * x[idx[p]], total, error, magnitude)
            y[j], size[j] = total + error, magnitude
        return image, sizes
    lost = filled(n * r, block.dtype, 0)
    for j in range(n):
        if r == 1:
            known = x[j]
            for p in range(ptr[j], ptr[j + 1]):
                i: Any = np.int64(idx[p])
                y[i], lost[i], size[i] = _add(val[p] * known, y[i], lost[i], size[i])
            continue
        for p in range(ptr[j], ptr[j + 1]):
            i = np.int64(idx[p])
            source, target = (i * r, j * r) if transposed else (j * r, i * r)
            for c in range(r):
                i = target + c
                y[i], lost[i], size[i] = _add(val[p] * x[source + c], y[i], lost[i], size[i])
    for k in range(n * r):
        y[k] += lost[k]
    return image, sizes


@inner(allocates=False, inline=True)
def _add(term: Any, old: Any, lost: Any, size: float) -> tuple[Any, Any, float]:
    """Knuth's exact sum of two numbers."""
    new = old + term
    taken = new - old
    return new, lost + ((old - (new - taken)) + (term - taken)), size + _modulus(term)


@inner(allocates=False, inline=True)
def _modulus(z: Any) -> float:
    """|z|, without the slow ``hypot`` where the squares are safe."""
    size = abs(z.real)
    if z.imag == 0:
        return size
    square = size * size + z.imag * z.imag
    return np.sqrt(square) if 1e-280 < square < 1e280 else abs(z)


@kernel
def measures(y: Array, size: Array, x: Array, b: Array, sums: Array, scale: Array) -> Array:
    """The table for the products of x, which become b - A x and |A| |x| + |b| in place.

    ``sums`` are those of |A|'s rows. An error is infinite where anything is not finite.
    """
    table = filled((b.shape[1], _FIELDS), np.float64, 0)
    for c in range(len(table)):
        residual = solution = given = norm = strict = balanced = load = finite = 0.0
        for i in range(len(b)):
            y[i, c] = b[i, c] - y[i, c]
            r, entry, unknown = _modulus(y[i, c]), _modulus(b[i, c]), _modulus(x[i, c])
            size[i, c] += entry
            finite += 0.0 * r + 0.0 * unknown
            residual, solution, given = max(residual, r), max(solution, unknown), max(given, entry)
            norm, load = max(norm, sums[i]), max(load, size[i, c] * scale[i])
            if r > strict * size[i, c]:
                strict = max(strict, r / (size[i, c] + _UNDERFLOW * (1.0 + sums[i])))
            if entry > balanced * sums[i]:
                balanced = entry / sums[i]
        if finite != 0.0:
            table[c, NORMWISE] = np.inf
        elif residual > 0.0:
            table[c, NORMWISE] = residual / (norm * solution + given)
        table[c, STRICT] = table[c, COMPONENTWISE] = max(table[c, NORMWISE], strict)
        if solution > 0.0:
            table[c, GROWTH], table[c, LOAD] = solution / balanced, load / solution
    return table
