"""An image's layout, and the range of its grey levels."""

import math
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsebook.core.checks import as_array
from sparsebook.core.csc import Array
from sparsebook.core.errors import InputError

_WHITES = (1.0, 255.0, 65535.0)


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


def planes_of(image: Array) -> Array:
    """A view of the colours, of shape (channels, height, width)."""
    return np.atleast_3d(image).transpose(2, 0, 1)[: colour_count(image)]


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
