"""Blur matrices from a motion or from a point-spread function."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsebook.core.checks import as_array, as_integer
from sparsebook.core.csc import Array
from sparsebook.core.errors import InputError
from sparsebook.data.gallery.sampling import as_image_shape, sampling_matrix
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
        If the matrix would not fit in memory.

    Examples
    --------
    >>> import sparsebook as sb
    >>> H = sb.blur_matrix((1, 4), sb.motion.translation((1, 0)), times=2)
    >>> (H @ [0, 8, 0, 0]).tolist()
    [0.0, 4.0, 4.0, 0.0]
    """
    height, width = as_image_shape(shape)
    motion = as_motion(motion)
    origin = _as_point(centre, ((width - 1) / 2, (height - 1) / 2))[:, None]
    if times is None:
        x, y = np.meshgrid(np.linspace(0, width - 1, 17), np.linspace(0, height - 1, 17))
        instants = _exposure(motion, np.array([x.ravel(), y.ravel()]) - origin)
    else:
        instants = _as_times(times)

    def sampler(x: Array, y: Array) -> tuple[Array, Array, float]:
        r = np.array([x, y]) - origin
        u, v = np.stack([positions(motion, r, t) + origin for t in instants], axis=1)
        return u, v, 1 / len(instants)

    return sampling_matrix((height, width), sampler, len(instants), sampling, boundary)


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
    size = as_image_shape(shape)
    support, weights = _from_function(psf) if callable(psf) else _from_grid(psf, size)
    middle = _as_point(centre, (support.shape[1] // 2, support.shape[0] // 2))
    down, across = np.nonzero(support)
    dx, dy = (middle[0] - across)[:, None], (middle[1] - down)[:, None]

    def sampler(x: Array, y: Array) -> tuple[Array, Array, Array]:
        return x + dx, y + dy, weights(x, y)

    sampling = "bilinear" if (middle % 1).any() else "nearest"
    return sampling_matrix(size, sampler, len(down), sampling, boundary)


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


def _exposure(motion: Motion, r: Array) -> Array:
    """The instants of the midpoint rule, as many as the longest path from ``r`` needs."""
    path = np.array([positions(motion, r, t) for t in np.linspace(0, 1, 98)])
    travel = np.hypot(*np.diff(path, axis=0).swapaxes(0, 1)).sum(axis=0).max()
    if not _SAMPLES_A_PIXEL * travel <= _MOST_SAMPLES:
        raise InputError(f"the motion travels {travel:.3g} pixels; check it, or pass times")
    count = max(1, math.ceil(_SAMPLES_A_PIXEL * travel - 1e-6))
    return (np.arange(count) + 0.5) / count


def _from_grid(psf: Any, size: tuple[int, int]) -> tuple[Array, Callable[[Array, Array], Array]]:
    """Where any of the functions is not zero, and the weights there for some pixels."""
    grid = as_array(psf, "psf")
    if grid.ndim not in (2, 4):
        raise InputError(f"psf must have two or four dimensions, but its shape is {grid.shape}")
    if not grid.any():
        raise InputError("psf is zero everywhere")
    if grid.ndim == 2:
        return grid != 0, lambda x, y: grid[grid != 0][:, None]
    support = np.asarray(grid.any(axis=(0, 1)))
    taps = grid[:, :, support]

    def weights(x: Array, y: Array) -> Array:
        rows, columns = _neighbours(y, size[0], len(grid)), _neighbours(x, size[1], grid.shape[1])
        return np.sum([taps[a, b].T * (s * t) for a, s in rows for b, t in columns], axis=0)

    return support, weights


def _neighbours(pixels: Array, length: int, nodes: int) -> list[tuple[Array, Array]]:
    """The two nodes around each pixel, with their weights in linear interpolation."""
    place = pixels * (nodes - 1) / max(length - 1, 1)
    before = place.astype(np.int64)
    return [(before, 1 - (place - before)), (np.minimum(before + 1, nodes - 1), place - before)]


def _from_function(psf: Callable[..., Any]) -> tuple[Array, Callable[[Array, Array], Array]]:
    shape = as_array(psf(0, 0), "psf(0, 0)").shape
    if len(shape) != 2 or 0 in shape:
        raise InputError(f"psf(x, y) must return a two-dimensional array, not one of shape {shape}")

    def at(x: int, y: int) -> Array:
        values = as_array(psf(x, y), f"psf({x}, {y})")
        if values.shape != shape:
            raise InputError(f"psf({x}, {y}) has shape {values.shape}, but psf(0, 0) has {shape}")
        return values.flatten()

    def weights(x: Array, y: Array) -> Array:
        return np.array([at(int(a), int(b)) for a, b in zip(x, y, strict=True)]).T

    return np.ones(shape, bool), weights
