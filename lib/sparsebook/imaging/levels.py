"""An image's layout, the range of its grey levels, and the noise in them."""

import math
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsebook.core.checks import as_array
from sparsebook.core.csc import Array
from sparsebook.core.errors import InputError

_WHITES = (1.0, 255.0, 65535.0)
_TILE = 8


def as_image(image: Any, name: str) -> Array:
    """Finite numbers of shape (height, width), or with 1 to 4 channels, in their own type."""
    values = as_array(image, name)
    if values.size == 0 or values.ndim < 2 or values.shape[2:] not in ((), (1,), (2,), (3,), (4,)):
        raise InputError(
            f"{name} must have shape (height, width) or (height, width, 1 to 4 channels), "
            f"but it has {values.shape}; reshape it"
        )
    return values if sp.issparse(image) else np.asarray(image)


def colour_count(image: Array) -> int:
    """The number of channels without alpha, which is the last of two or of four."""
    return 3 if image.ndim == 3 and image.shape[2] >= 3 else 1


def usual_range(
    values: Array, dtype: np.dtype, gain: float = 1.0, noise: float = math.inf
) -> tuple[float, float]:
    """Black and white: those of an 8- or 16-bit type, or else the usual ones that fit the values.

    ``gain`` is the factor by which a blur has brightened the values. They may overshoot the range
    by as much as ``noise`` of that standard deviation explains, up to half of it.
    """
    if dtype.kind in "iu" and dtype.itemsize <= 2:
        limits = np.iinfo(dtype)
        return (float(limits.min) if values.min() < 0 else 0.0), float(limits.max)
    if dtype.kind == "b":
        return 0.0, 1.0
    least, most = float(values.min()) / gain, float(values.max()) / gain
    whites = _WHITES if dtype.kind == "f" else _WHITES[1:]
    slack = 8 * noise / gain + 1e-6 * abs(most)
    white = next((white for white in whites if most <= white + min(slack, white / 2)), math.inf)
    return (0.0 if least >= -min(slack, abs(most) / 2) else -math.inf), white


def to_type(values: Array, dtype: np.dtype) -> Array:
    """The nearest values of that type."""
    if dtype.kind == "f":
        return values.astype(dtype)
    if dtype.kind == "b":
        return values > 0.5
    limits = np.iinfo(dtype)
    return np.rint(values).clip(limits.min, np.nextafter(limits.max + 1.0, 0)).astype(dtype)


def estimate_noise(planes: Array) -> float:
    """The standard deviation of white noise in blurred planes of shape (channels, height, width).

    The product of second differences along x and y leaves the noise, times 6, and little else
    where the image is smooth. The estimate comes from the smoother tiles. Tiles that are mostly
    at the darkest or brightest level do not count, since clipping has removed their noise.
    """
    if min(planes.shape[1:]) < 3:
        return 0.0
    detail = np.diff(np.diff(planes, 2, axis=1), 2, axis=2) / 6
    is_clipped = ((planes == planes.min()) | (planes == planes.max()))[:, 1:-1, 1:-1]
    energies = _tile_means(detail**2)[_tile_means(is_clipped) < 0.1]
    # For pure noise, the lower quartile of the tiles' root mean squares is 0.86 σ.
    return math.sqrt(np.quantile(energies, 0.25)) / 0.86 if energies.size else 0.0


def _tile_means(planes: Array) -> Array:
    channels, height, width = planes.shape
    tall, wide = min(_TILE, height), min(_TILE, width)
    whole = planes[:, : height - height % tall, : width - width % wide]
    return whole.reshape(channels, height // tall, tall, width // wide, wide).mean(axis=(2, 4))
