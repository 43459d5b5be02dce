"""The variation of an image, measured by its structure tensor.

    V(z) = Σ_pixels φ(√λ₁ + √λ₂),    φ(t) = 2 q (√(1 + t / q) - 1)

λ are the eigenvalues of h² I + J, and J is ∇z ∇zᵀ, summed over the channels and averaged over 3 x 3
pixels. Unlike total variation, this smooths along an edge more than across it, and does not turn
shading into steps. Slopes below h cost their square, and those above q only their root, so that a
star or a lamp keeps its height.
"""

import numpy as np

from sparsebook.core.csc import Array
from sparsebook.core.jit import inner, kernel

_ISOTROPY = 1e-3  # times trace², added to the determinant, which rounding would otherwise swamp


@kernel(reassociate=True)
def add_variation(
    first: int, end: int, z: Array, alpha: float, h: float, q: float, gradient: Array
) -> float:
    """α V for these rows; their part of its gradient is added to ``gradient``.

    A tensor is held as its entries xx, yy and xy, with a zero at each end of a row. The rows pass
    through rings of four, so that the work stays in the cache.
    """
    channels, height, width = z.shape
    products, slopes = np.zeros((4, 3, width + 2), z.dtype), np.zeros((4, 3, width + 2), z.dtype)
    mean, across = np.zeros((3, width + 2), z.dtype), np.zeros(width + 1, z.dtype)
    down, dx = np.zeros((2, channels, width), z.dtype), np.zeros(width, z.dtype)
    total = 0.0
    for lead in range(first - 3, end + 2):
        _outer_products(z, lead, dx, products[lead & 3])
        i = lead - 1
        _average(products, i, mean)
        value = _penalty(mean, alpha if 0 <= i < height else 0.0, h, q, slopes[i & 3])
        total += value if first <= i < end else 0.0
        i = lead - 2
        if i < max(first - 1, 0):
            continue
        _average(slopes, i, mean)
        below, now, above = min(i + 1, height - 1), down[i & 1], down[1 - (i & 1)]
        for c in range(channels):
            _differences(z, c, i, dx)
            for j in range(width):
                dy = z[c, below, j] - z[c, i, j]
                across[j + 1] = mean[0, j + 1] * dx[j] + mean[2, j + 1] * dy
                now[c, j] = mean[2, j + 1] * dx[j] + mean[1, j + 1] * dy
            across[width] = 0
            for j in range(width if below == i else 0):
                now[c, j] = 0
            for j in range(width if i >= first else 0):
                gradient[c, i, j] += across[j] - across[j + 1] + above[c, j] - now[c, j]
    return total


@inner(reassociate=True)
def _differences(z: Array, c: int, i: int, dx: Array) -> None:
    for j in range(len(dx) - 1):
        dx[j] = z[c, i, j + 1] - z[c, i, j]


@inner(reassociate=True)
def _outer_products(z: Array, i: int, dx: Array, out: Array) -> None:
    """Σ ∇z ∇zᵀ in row i; zero outside the image."""
    channels, height, width = z.shape
    for k in range(3):
        for j in range(width + 2):
            out[k, j] = 0
    below = min(i + 1, height - 1)
    for c in range(channels if 0 <= i < height else 0):
        _differences(z, c, i, dx)
        for j in range(width):
            dy = z[c, below, j] - z[c, i, j]
            out[0, j + 1] += dx[j] * dx[j]
            out[1, j + 1] += dy * dy
            out[2, j + 1] += dx[j] * dy


@inner(reassociate=True)
def _average(ring: Array, i: int, out: Array) -> None:
    """The mean around row i, with weights 1, 2, 1 in both directions."""
    a, b, c, sixteenth = ring[(i - 1) & 3], ring[i & 3], ring[(i + 1) & 3], out.dtype.type(1 / 16)
    for k in range(3):
        for j in range(out.shape[1] - 2):
            corners = a[k, j] + a[k, j + 2] + c[k, j] + c[k, j + 2]
            cross = a[k, j + 1] + c[k, j + 1] + b[k, j] + b[k, j + 2] + b[k, j + 1] + b[k, j + 1]
            out[k, j + 1] = sixteenth * (corners + cross + cross)


@inner(reassociate=True)
def _penalty(J: Array, alpha: float, h: float, q: float, out: Array) -> float:
    """α Σ φ over a row; ``out`` is twice its derivative by J. √λ₁ + √λ₂ = √(trace + 2 √det)."""
    real = J.dtype.type
    one, two, floor, bend, weight = real(1), real(2), real(h * h), real(1 / q), real(alpha)
    isotropy, total = real(_ISOTROPY), 0.0
    for j in range(J.shape[1] - 2):
        xx, yy, xy = J[0, j + 1] + floor, J[1, j + 1] + floor, J[2, j + 1]
        trace = xx + yy
        root = np.sqrt(xx * yy - xy * xy + isotropy * trace * trace)
        t = np.sqrt(trace + two * root)
        growth = np.sqrt(one + bend * t)
        total += two * t / (one + growth)
        slope, both = weight / (growth * t * root), root + two * isotropy * trace
        out[0, j + 1], out[1, j + 1] = slope * (yy + both), slope * (xx + both)
        out[2, j + 1] = -slope * xy
    return alpha * total
