"""The matrix that records each pixel as a weighted sum of samples of an image."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsebook.core.checks import MAX_ORDER, as_choice, as_integer
from sparsebook.core.csc import Array
from sparsebook.core.errors import InputError
from sparsebook.core.jit import inner, kernel
from sparsebook.data.limits import require_memory

BOUNDARIES = ("edge", "reflect", "wrap", "zero", "unknown")
SAMPLINGS = ("nearest", "bilinear")
ROUNDING = 1e-10  # a sample that strays outside by less of a pixel is still inside
_EDGE, _REFLECT, _WRAP, _ZERO, _UNKNOWN = range(5)
_SAMPLES_AT_ONCE = 1 << 18
_BYTES_AN_ENTRY = 26  # an index and a value, in a strip and again in the whole; and malloc's gaps
_BYTES_A_ROW = 24
_FAR = 1e15  # positions are held within this, where floor() still fits an integer

Sampler = Callable[[Array, Array], tuple[Array, Array, Any]]
"""From the x and y of some pixels to (u, v, weight), each of shape (samples, pixels)."""


def as_image_shape(shape: Any) -> tuple[int, int]:
    """Height and width; a third number, the channels of a colour image, is ignored."""
    if not isinstance(shape, tuple | list | np.ndarray) or np.shape(shape) not in ((2,), (3,)):
        raise InputError(f"shape must be (height, width), not {shape!r}")
    height, width = as_integer(shape[0], "height", 1), as_integer(shape[1], "width", 1)
    if height * width > MAX_ORDER:
        raise InputError(f"shape {height} x {width} has more than {MAX_ORDER} pixels")
    return height, width


def sampling_matrix(
    shape: tuple[int, int], sampler: Sampler, samples: int, sampling: str, boundary: str
) -> sp.csr_array:
    """H with (H f)(x, y) = Σ weight · f(u, v), for pixels in row-major order, counted from 0."""
    n = shape[0] * shape[1]
    _require_room(shape, n)
    strip = _strip_maker(shape, sampler, sampling, boundary)
    size = max(1, _SAMPLES_AT_ONCE // max(samples, 1))
    if n > size:
        _require_room(shape, estimate_entries(shape, sampler, samples, sampling, boundary))
    strips = [strip(np.arange(start, min(start + size, n))) for start in range(0, n, size)]
    return sp.vstack(strips, format="csr")


def estimate_entries(
    shape: tuple[int, int], sampler: Sampler, samples: int, sampling: str, boundary: str
) -> int:
    """The entries of ``sampling_matrix``, from some rows that are scattered over the image."""
    n = shape[0] * shape[1]
    count = min(n, 997, max(1, _SAMPLES_AT_ONCE // max(samples, 1)))
    scattered = np.random.default_rng(0).choice(n, count, replace=False)
    return int(_strip_maker(shape, sampler, sampling, boundary)(scattered).nnz) * n // count


def _strip_maker(
    shape: tuple[int, int], sampler: Sampler, sampling: str, boundary: str
) -> Callable[[Array], sp.csr_array]:
    """A function from the numbers of some pixels to their rows."""
    height, width = shape
    bilinear = as_choice(sampling, SAMPLINGS, "sampling") == "bilinear"
    rule = BOUNDARIES.index(as_choice(boundary, BOUNDARIES, "boundary"))
    n = height * width
    slot = np.zeros(n, np.int32)

    def strip(pixels: Array) -> sp.csr_array:
        y, x = np.divmod(pixels, width)
        sampled = np.broadcast_arrays(*sampler(x.astype(float), y.astype(float)))
        u, v, weight = (np.array(part, float, order="C") for part in sampled)
        room = u.size * (4 if bilinear else 1)
        ptr, idx, val = np.zeros(len(x) + 1, np.int32), np.empty(room, np.int32), np.empty(room)
        _deposit(height, width, u, v, weight, bilinear, rule, slot, ptr, idx, val)
        rows = sp.csr_array((val[: ptr[-1]].copy(), idx[: ptr[-1]].copy(), ptr), (len(x), n))
        rows.sort_indices()
        return rows

    return strip


def _require_room(shape: tuple[int, int], entries: int) -> None:
    what = f"the matrix of this blur of {shape[0]} x {shape[1]} pixels"
    remedy = "use blur_operator, or crop or shrink the image"
    require_memory(entries * _BYTES_AN_ENTRY + shape[0] * shape[1] * _BYTES_A_ROW, what, remedy)


@inner
def _inside(k: int, n: int, rule: int) -> int:
    """The position in 0..n-1 that stands for k, or -1 if the sample is dropped."""
    if 0 <= k < n:
        return k
    if rule == _EDGE:
        return 0 if k < 0 else n - 1
    if rule == _REFLECT:
        k %= 2 * n
        return k if k < n else 2 * n - 1 - k
    return k % n if rule == _WRAP else -1


@kernel
def _deposit(
    height: int,
    width: int,
    u: Array,
    v: Array,
    weight: Array,
    bilinear: bool,
    rule: int,
    slot: Array,
    ptr: Array,
    idx: Array,
    val: Array,
) -> None:
    """Add up each pixel's samples; ``slot[j]`` is where column j was last stored."""
    end, shift = 0, 0.0 if bilinear else 0.5
    for i in range(u.shape[1]):
        has_left = False
        for s in range(u.shape[0]):
            x, y = min(max(u[s, i], -_FAR), _FAR), min(max(v[s, i], -_FAR), _FAR)
            left, top = int(np.floor(x + shift)), int(np.floor(y + shift))
            fx, fy = (x - left, y - top) if bilinear else (0.0, 0.0)
            for corner in range(4 if bilinear else 1):
                dx, dy = corner & 1, corner >> 1
                share = weight[s, i] * (fx if dx else 1 - fx) * (fy if dy else 1 - fy)
                column, row = _inside(left + dx, width, rule), _inside(top + dy, height, rule)
                if share == 0 or column < 0 or row < 0:
                    has_left |= abs(share) > ROUNDING * abs(weight[s, i])
                    continue
                j = row * width + column
                if ptr[i] <= slot[j] < end and idx[slot[j]] == j:
                    val[slot[j]] += share
                else:
                    slot[j], idx[end], val[end] = end, j, share
                    end += 1
        if has_left and rule == _UNKNOWN:
            end = int(ptr[i])
        ptr[i + 1] = end
