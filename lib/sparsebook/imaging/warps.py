"""Motions without a matrix: affine ones in runs of pixels, and any blur sample by sample."""

import copy
import math
from collections.abc import Iterator

import numpy as np

from sparsebook.core.csc import Array
from sparsebook.core.jit import inner, kernel
from sparsebook.data.gallery.sampling import Sampler
from sparsebook.imaging.strips import Blur, margins_for

_SAMPLES_AT_ONCE = 1 << 18
_SPARE = 2  # pixels of margin, for a sample's second neighbour and for rounding


class Affine(Blur):
    """The mean of bilinear samples at (u, v) = maps[s] @ (x, y, 1)."""

    def __init__(self, frame: tuple[int, int], maps: Array, threads: int) -> None:
        last = np.array([frame[1] - 1, frame[0] - 1])
        corners = np.array([[0, last[0], 0, last[0]], [0, 0, last[1], last[1]], [1, 1, 1, 1]])
        seen = maps @ corners
        margins = margins_for(seen.min((0, 2)) - _SPARE, seen.max((0, 2)) - last + _SPARE)
        super().__init__(frame, margins, threads, np.ptp(seen[:, 1] - corners[1]) + 2 * _SPARE)
        self.maps = maps.copy()
        self.maps[:, :, 2] += margins[1][0], margins[0][0]

    def add(self, first: int, end: int, scene: Array, frame: Array, transposed: bool) -> None:
        _runs(first, end, self.maps, scene, frame, transposed)


@kernel(reassociate=True)
def _runs(first: int, end: int, maps: Array, scene: Array, frame: Array, transposed: bool) -> None:
    """Under a slight motion, a long run of pixels has its samples in consecutive cells of one row.

    The fractions (s, t) within the cell are linear along the run, so its loops vectorise.
    """
    real = frame.dtype.type
    channels, _, width = frame.shape
    weight, one = real(1 / len(maps)), real(1)
    steps, fractions = np.empty(width, frame.dtype), np.zeros(width + 1, frame.dtype)
    shares = np.empty((2, width + 1), frame.dtype)
    for k in range(width):
        steps[k] = k
    for i in range(first, end):
        for m in range(len(maps)):
            du, dv, j = maps[m, 0, 0] - 1, maps[m, 1, 0], 0
            ds, dt = real(du), real(dv)
            while j < width:
                u = maps[m, 0, 0] * j + maps[m, 0, 1] * i + maps[m, 0, 2]
                v = maps[m, 1, 0] * j + maps[m, 1, 1] * i + maps[m, 1, 2]
                x, y = int(u), int(v)
                count = _within_cell(u - x, du, _within_cell(v - y, dv, width - j))
                s0, t0 = real(u - x), real(v - y)
                for c in range(channels):
                    if not transposed:
                        for k in range(count):
                            s, t = s0 + ds * steps[k], t0 + dt * steps[k]
                            upper, lower = scene[c, y, x + k], scene[c, y + 1, x + k]
                            upper += s * (scene[c, y, x + k + 1] - upper)
                            lower += s * (scene[c, y + 1, x + k + 1] - lower)
                            frame[c, i, j + k] += weight * (upper + t * (lower - upper))
                        continue
                    for k in range(count):
                        light = weight * frame[c, i, j + k]
                        s, lower = s0 + ds * steps[k], light * (t0 + dt * steps[k])
                        shares[0, k], shares[1, k] = light - lower, lower
                        fractions[k] = s
                    for side in range(2):
                        scene[c, y + side, x] += shares[side, 0] * (one - fractions[0])
                        shares[side, count] = 0
                        for k in range(count):
                            passed = shares[side, k] * fractions[k]
                            kept = shares[side, k + 1] * (one - fractions[k + 1])
                            scene[c, y + side, x + k + 1] += passed + kept
                j += count


@inner(inline=True)
def _within_cell(fraction: float, step: float, most: int) -> int:
    """How many of fraction, fraction + step, ... lie in [0, 1]; from one to ``most``."""
    room = 1 - fraction if step > 0 else fraction
    return most if room >= abs(step) * (most - 1) else 1 + int(room / abs(step))


class Sampled(Blur):
    """Whatever ``sampler`` says, which is asked again in every product."""

    def __init__(
        self, frame: tuple[int, int], sampler: Sampler, samples: int, bilinear: bool, threads: int
    ) -> None:
        self.sampler, self.samples, self.bilinear = sampler, samples, bilinear
        self.is_support = False
        least, most = np.full(3, math.inf), np.full(3, -math.inf)
        for _, x, y in pixel_batches(0, *frame, samples):
            u, v, _ = sampler(x, y)
            least = np.minimum(least, [u.min(), v.min(), (v - y).min()])
            most = np.maximum(most, [u.max(), v.max(), (v - y).max()])
        margins = margins_for(least[:2] - _SPARE, most[:2] + 1 - frame[::-1] + _SPARE)
        super().__init__(frame, margins, threads, most[2] - least[2] + 2 * _SPARE)

    def add(self, first: int, end: int, scene: Array, frame: Array, transposed: bool) -> None:
        (top, _), (left, _) = self.margins
        pixels = frame.reshape(len(frame), -1)
        for start, x, y in pixel_batches(first, end, self.frame[1], self.samples):
            u, v, weight = self.sampler(x, y)
            weight = np.broadcast_to(weight != 0 if self.is_support else weight, u.shape)
            samples = (np.require(part, float, ["C", "W"]) for part in (u, v, weight))
            _samples(start, *samples, self.bilinear, top, left, scene, pixels, transposed)

    def support(self) -> Blur:
        blur = copy.copy(self)
        blur.is_support = True
        return blur


def pixel_batches(
    first: int, end: int, width: int, samples: int
) -> Iterator[tuple[int, Array, Array]]:
    """The pixels of these rows, a few at a time: the first one's number, and all x and y."""
    rows, size = max(1, _SAMPLES_AT_ONCE // (samples * width)), max(1, _SAMPLES_AT_ONCE // samples)
    for row in range(first, end, rows):
        stop = min(row + rows, end) * width
        for start in range(row * width, stop, size):
            y, x = np.divmod(np.arange(start, min(start + size, stop)), width)
            yield start, x.astype(float), y.astype(float)


@kernel
def _samples(
    start: int,
    u: Array,
    v: Array,
    weight: Array,
    bilinear: bool,
    top: int,
    left: int,
    scene: Array,
    pixels: Array,
    transposed: bool,
) -> None:
    """Gather into the pixels from ``start`` on, or scatter from them."""
    channels, height, width = scene.shape
    shift = 0.0 if bilinear else 0.5
    for m in range(u.shape[0]):
        for k in range(u.shape[1]):
            column, row = np.floor(u[m, k] + shift), np.floor(v[m, k] + shift)
            s, t = (u[m, k] - column, v[m, k] - row) if bilinear else (0.0, 0.0)
            # Only a motion that answers differently each time can leave the margins.
            x = int(min(max(column + left, 0), width - 2))
            y = int(min(max(row + top, 0), height - 2))
            for corner in range(4 if bilinear else 1):
                dx, dy = corner & 1, corner >> 1
                share = weight[m, k] * (s if dx else 1 - s) * (t if dy else 1 - t)
                for c in range(channels):
                    if transposed:
                        scene[c, y + dy, x + dx] += share * pixels[c, start + k]
                    else:
                        pixels[c, start + k] += share * scene[c, y + dy, x + dx]
