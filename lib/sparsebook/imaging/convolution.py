"""Point-spread functions without a matrix: one by FFT, and a grid of them tap by tap."""

import itertools
from typing import Any

import numpy as np
import scipy.fft

from sparsebook.core.csc import Array
from sparsebook.core.jit import kernel
from sparsebook.data.limits import require_memory
from sparsebook.imaging.strips import Blur, Margins, each, margins_for

_TILE = 240  # a transform of this side stays in the cache


def from_taps(
    frame: tuple[int, int], offsets: Array, weights: Array, bilinear: bool, threads: int
) -> Blur:
    """The blur Σₖ weights[a, b, k] f(r + offsets[:, k]), for an even grid of nodes (a, b)."""
    corner = np.floor(offsets if bilinear else offsets + 0.5)
    share = offsets - corner if bilinear else np.zeros_like(offsets)
    margins = margins_for(corner.min(axis=1), (corner + (share > 0)).max(axis=1))
    (top, bottom), (left, right) = margins
    shape = (*weights.shape[:2], top + bottom + 2, left + right + 2)
    require_memory(32 * np.prod(shape, dtype=float), f"a blur of {shape[2]} x {shape[3]} pixels")
    taps, (x, y) = np.zeros(shape), corner.astype(np.int64)
    for dx, dy in itertools.product((0, 1), repeat=2):
        part = (share[0] if dx else 1 - share[0]) * (share[1] if dy else 1 - share[1])
        places: Any = ..., top + y + dy, left + x + dx
        np.add.at(taps, places, weights * part)
    taps = taps[..., :-1, :-1].copy()
    if weights.shape[:2] == (1, 1):
        return Convolution(frame, margins, threads, taps[0, 0])
    return Varying(frame, margins, threads, taps)


class Convolution(Blur):
    """frame[i, j] = Σ taps[p, q] scene[i + p, j + q], by FFTs of overlapping tiles."""

    def __init__(self, frame: tuple[int, int], margins: Margins, threads: int, taps: Array) -> None:
        super().__init__(frame, margins, threads)
        self.taps = taps
        self.tile = list(map(_tile_side, self.scene, taps.shape))
        self.spectra = [scipy.fft.rfft2(psf, self.tile) for psf in (taps[::-1, ::-1], taps)]

    def forward(self, scene: Array, frame: Array) -> None:
        self._convolve(self.spectra[0], scene, frame, 0, 0)

    def transpose(self, frame: Array, scene: Array) -> None:
        self._convolve(self.spectra[1], frame, scene, len(self.taps) - 1, self.taps.shape[1] - 1)

    def support(self) -> Blur:
        return Convolution(self.frame, self.margins, self.threads, 1.0 * (self.taps != 0))

    def _convolve(self, spectrum: Array, source: Array, target: Array, top: int, left: int) -> None:
        """The valid part of the convolution with a source that has zeros all round it."""
        (tall, wide), (p, q) = self.tile, np.subtract(self.taps.shape, 1)
        spectrum = spectrum.astype(np.result_type(source, np.complex64))

        def convolve_tile(place: tuple[int, ...]) -> None:
            c, i, j = place
            part = source[c, max(i - top, 0) : i - top + tall, max(j - left, 0) : j - left + wide]
            if i < top or j < left:
                part = np.pad(part, ((max(top - i, 0), 0), (max(left - j, 0), 0)))
            out = target[c, i : i + tall - p, j : j + wide - q]
            waves = scipy.fft.rfft2(part, self.tile)
            waves *= spectrum
            rows = scipy.fft.ifft(waves, axis=0, overwrite_x=True)[p : p + len(out)]
            out[:] = scipy.fft.irfft(rows, wide)[:, q : q + out.shape[1]]

        channels, height, width = target.shape
        places = range(channels), range(0, height, tall - p), range(0, width, wide - q)
        each(convolve_tile, itertools.product(*places), self.threads)


def _tile_side(length: int, taps: int) -> int:
    """A quick length to transform, which covers so many results in equal parts."""
    parts = max(1, round(length / (max(_TILE, 4 * taps) - taps + 1)))
    return int(scipy.fft.next_fast_len(-(-length // parts) + taps - 1, real=True))


class Varying(Blur):
    """As ``Convolution``, with taps[a, b] at even steps from corner to corner, and interpolated."""

    def __init__(self, frame: tuple[int, int], margins: Margins, threads: int, taps: Array) -> None:
        super().__init__(frame, margins, threads, reach=taps.shape[2])
        self.taps = taps

    def add(self, first: int, end: int, scene: Array, frame: Array, transposed: bool) -> None:
        _interpolated(first, end, self.taps, scene, frame, transposed)

    def support(self) -> Blur:
        return Varying(self.frame, self.margins, self.threads, 1.0 * (self.taps != 0))


@kernel(reassociate=True)
def _interpolated(
    first: int, end: int, taps: Array, scene: Array, frame: Array, transposed: bool
) -> None:
    """Between two nodes of a row, each tap's weight is linear in the column."""
    real = frame.dtype.type
    channels, height, width = frame.shape
    down, across, tall, wide = taps.shape
    ramp, ends = np.empty(width, frame.dtype), np.zeros(across, np.int64)
    for j in range(width):
        place = j * (across - 1) / max(width - 1, 1)
        ramp[j], ends[int(place)] = place - int(place), j + 1
    for i in range(first, end):
        place = i * (down - 1) / max(height - 1, 1)
        a, below, start = int(place), min(int(place) + 1, down - 1), 0
        s = place - a
        for b in range(across):
            after, count = min(b + 1, across - 1), max(ends[b] - start, 0)
            for p in range(tall):
                for q in range(wide):
                    near = real((1 - s) * taps[a, b, p, q] + s * taps[below, b, p, q])
                    far = real((1 - s) * taps[a, after, p, q] + s * taps[below, after, p, q])
                    if near == 0 and far == 0:
                        continue
                    for c in range(channels):
                        if transposed:
                            for j in range(start, start + count):
                                weight = near + ramp[j] * (far - near)
                                scene[c, i + p, j + q] += weight * frame[c, i, j]
                        else:
                            for j in range(start, start + count):
                                weight = near + ramp[j] * (far - near)
                                frame[c, i, j] += weight * scene[c, i + p, j + q]
            start += count
