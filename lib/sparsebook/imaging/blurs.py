"""The samples that a motion or a point-spread function takes, and their matrices."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsebook.core.checks import as_array, as_choice, as_integer
from sparsebook.core.csc import Array
from sparsebook.core.errors import InputError
from sparsebook.data.gallery.sampling import SAMPLINGS, as_image_shape, sampling_matrix
from sparsebook.imaging.motion import Motion, as_motion, positions

_SAMPLES_A_PIXEL = 2
_MOST_SAMPLES = 20_000


def blur_matrix(
    shape: tuple[int, ...],
    motion: Motion,
    *,
    times: Any = None,
    centre: Any = None,
    sampling: str = "bilinear",
    boundary: str = "edge",
) -> sp.csr_array:
    """The matrix H of a motion blur: (H f)(r) is the mean over t of f(ρ(r, t)).

    Parameters
    ----------
    shape : (height, width)
        Pixels are numbered in row-major order, so ``H @ image.ravel()`` blurs a grey image.
    motion : callable
        ρ(r, t) from ``sb.motion``, or your own: ``r`` has shape (2, n) and holds the x and y of
        some pixels relative to ``centre``, and the result has the same shape.
    times : int or sequence of numbers, optional
        The instants of the samples, or how many to spread from t = 0 to t = 1, ends included. By
        default the exposure from 0 to 1 is integrated, with two samples for each pixel of travel.
    centre : (x, y), optional
        The origin of r, in pixels from the top left one; by default the middle of the image.
    sampling : {"bilinear", "nearest"}
    boundary : {"edge", "reflect", "wrap", "zero", "unknown"}
        What lies outside the image: the nearest pixel, the mirror image, the opposite side, or
        black. With ``"unknown"``, a pixel that ever sees the outside gets an empty row, which
        ``restore`` ignores; this suits photographs, whose surroundings follow no rule.

    Raises
    ------
    LimitError
        If the matrix would not fit in memory. ``blur_operator`` needs none.

    Examples
    --------
    >>> import sparsebook as sb
    >>> H = sb.blur_matrix((1, 4), sb.motion.translation((1, 0)), times=2)
    >>> (H @ [0, 8, 0, 0]).tolist()
    [0.0, 4.0, 4.0, 0.0]
    """
    model = Exposure(as_image_shape(shape), motion, times, centre, sampling)
    return sampling_matrix(model.shape, model.sample, model.count, model.sampling, boundary)


def psf_matrix(
    shape: tuple[int, ...], psf: Any, *, centre: Any = None, boundary: str = "edge"
) -> sp.csr_array:
    """The matrix H of convolution with a point-spread function, which may vary over the image.

    Parameters
    ----------
    shape : (height, width)
    psf : array or callable
        The picture of a point of light, used as it is: it keeps brightness if its sum is 1. One
        that varies is a four-dimensional array, whose ``psf[a, b]`` lie on an even grid from
        corner to corner of the image and are interpolated in between; or a function ``psf(x, y)``
        that returns an array of one shape for every recorded pixel.
    centre : (x, y), optional
        The place in ``psf`` of light that is not displaced; by default half its size, rounded down.
    boundary : str
        As for ``blur_matrix``.

    Examples
    --------
    >>> import sparsebook as sb
    >>> H = sb.psf_matrix((1, 5), [[0.5, 0.25, 0.25]])
    >>> (H @ [0, 0, 8, 0, 0]).tolist()
    [0.0, 4.0, 2.0, 2.0, 0.0]
    """
    model = Spread(as_image_shape(shape), psf, centre)
    return sampling_matrix(model.shape, model.sample, model.count, model.sampling, boundary)


class Exposure:
    """The ``count`` samples that each pixel takes of a moving scene."""

    def __init__(
        self, shape: tuple[int, int], motion: Motion, times: Any, centre: Any, sampling: str
    ) -> None:
        height, width = self.shape = shape
        self.motion, self.sampling = as_motion(motion), as_choice(sampling, SAMPLINGS, "sampling")
        self.origin = _as_point(centre, ((width - 1) / 2, (height - 1) / 2))[:, None]
        if times is None:
            x, y = np.meshgrid(np.linspace(0, width - 1, 17), np.linspace(0, height - 1, 17))
            self.instants = _instants(motion, np.array([x.ravel(), y.ravel()]) - self.origin)
        else:
            self.instants = _as_times(times)
        self.count = len(self.instants)

    def sample(self, x: Array, y: Array) -> tuple[Array, Array, float]:
        r = np.array([x, y]) - self.origin
        u, v = np.stack([positions(self.motion, r, t) + self.origin for t in self.instants], axis=1)
        return u, v, 1 / self.count


class Spread:
    """The ``count`` samples of a point-spread function, at ``offsets`` (x, y) from each pixel.

    ``taps[a, b]`` are their weights at the nodes of a grid. For a function it is None, and up to
    ``room`` of the weights that it has given are kept.
    """

    def __init__(self, shape: tuple[int, int], psf: Any, centre: Any, room: int = 0) -> None:
        self.shape, self.psf, self.room = shape, psf, room
        self.kept: dict[bytes, Array] = {}
        self.taps: Array | None = None
        if callable(psf):
            self.support = np.ones(_function_shape(psf), bool)
        else:
            grid = _as_grid(psf)
            self.support = np.asarray(grid.any(axis=(0, 1)))
            self.taps = grid[:, :, self.support]
        middle = _as_point(centre, (self.support.shape[1] // 2, self.support.shape[0] // 2))
        self.offsets = middle[:, None] - np.nonzero(self.support)[::-1]
        self.count = self.offsets.shape[1]
        self.sampling = "bilinear" if (middle % 1).any() else "nearest"

    def sample(self, x: Array, y: Array) -> tuple[Array, Array, Array]:
        return x + self.offsets[0, :, None], y + self.offsets[1, :, None], self._weights(x, y)

    def _weights(self, x: Array, y: Array) -> Array:
        if (taps := self.taps) is None:
            return self._ask(x, y)
        if taps.shape[:2] == (1, 1):
            return taps[0].T
        rows = _neighbours(y, self.shape[0], taps.shape[0])
        columns = _neighbours(x, self.shape[1], taps.shape[1])
        return np.sum([taps[a, b].T * (s * t) for a, s in rows for b, t in columns], axis=0)

    def _ask(self, x: Array, y: Array) -> Array:
        key = x.tobytes() + y.tobytes()
        if key in self.kept:
            return self.kept[key]
        weights = np.empty((self.count, len(x)))
        for k, (a, b) in enumerate(zip(map(int, x), map(int, y), strict=True)):
            values = as_array(self.psf(a, b), f"psf({a}, {b})")
            if values.shape != self.support.shape:
                raise InputError(
                    f"psf({a}, {b}) has shape {values.shape}, "
                    f"but psf(0, 0) has {self.support.shape}"
                )
            weights[:, k] = values.ravel()
        if weights.size <= self.room:
            self.kept[key], self.room = weights, self.room - weights.size
        return weights


def _as_point(centre: Any, default: tuple[float, float]) -> Array:
    point = as_array(default if centre is None else centre, "centre")
    if point.shape != (2,):
        raise InputError(f"centre must be a pair (x, y), not {centre!r}")
    return point


def _as_times(times: Any) -> Array:
    if np.isscalar(times):
        return np.linspace(0, 1, as_integer(times, "times", 1, _MOST_SAMPLES))
    instants = as_array(times, "times")
    if instants.ndim != 1 or len(instants) == 0:
        raise InputError(f"times must be a count or a list of instants, not {times!r}")
    return instants


def _instants(motion: Motion, r: Array) -> Array:
    """The instants of the midpoint rule, as many as the longest path from ``r`` needs."""
    path = np.array([positions(motion, r, t) for t in np.linspace(0, 1, 98)])
    travel = np.hypot(*np.diff(path, axis=0).swapaxes(0, 1)).sum(axis=0).max()
    if not _SAMPLES_A_PIXEL * travel <= _MOST_SAMPLES:
        raise InputError(f"the motion travels {travel:.3g} pixels; check it, or pass times")
    count = max(1, math.ceil(_SAMPLES_A_PIXEL * travel - 1e-6))
    return (np.arange(count) + 0.5) / count


def _as_grid(psf: Any) -> Array:
    grid = as_array(psf, "psf")
    if grid.ndim not in (2, 4):
        raise InputError(f"psf must have two or four dimensions, but its shape is {grid.shape}")
    if not grid.any():
        raise InputError("psf is zero everywhere")
    return grid if grid.ndim == 4 else grid[None, None]


def _neighbours(pixels: Array, length: int, nodes: int) -> list[tuple[Array, Array]]:
    """The two nodes around each pixel, with their weights in linear interpolation."""
    place = pixels * (nodes - 1) / max(length - 1, 1)
    before = place.astype(np.int64)
    return [(before, 1 - (place - before)), (np.minimum(before + 1, nodes - 1), place - before)]


def _function_shape(psf: Callable[..., Any]) -> tuple[int, ...]:
    shape = as_array(psf(0, 0), "psf(0, 0)").shape
    if len(shape) != 2 or 0 in shape:
        raise InputError(f"psf(x, y) must return a two-dimensional array, not one of shape {shape}")
    return shape
