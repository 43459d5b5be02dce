"""The three motion blurs of Malas, "Parallel Image Restoration"."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from sparsebook.core.checks import as_choice
from sparsebook.core.csc import Array
from sparsebook.data.gallery.sampling import as_image_shape, sampling_matrix


class _Motion(NamedTuple):
    samples: int
    degrees: float  # a second
    growth: float
    velocity: tuple[float, float]  # pixels a second along x and y


MOTIONS = {
    "iso": _Motion(6, 0.0, 0.1, (0.0, 0.0)),
    "rot": _Motion(9, 6.0, 0.0, (0.0, 0.0)),
    "irt": _Motion(9, 8.0, 0.1, (10.0, 5.0)),
}


def blur(kind: str, shape: tuple[int, int] = (150, 200)) -> sp.csr_array:
    """A blur matrix of Table 6.1 in Malas, "Parallel Image Restoration".

    Each pixel is the mean of one sample a second, from the pixel nearest to
    ρ(r, t) = R(φ(t)) r / m(t) + v t. Coordinates start at 1, the origin is the top left corner, and
    samples outside the image count as black.

    Parameters
    ----------
    kind : {"iso", "rot", "irt"}
        ``"iso"`` scales by m = 1 + 0.1 t² for t = 0..5. ``"rot"`` turns by φ = 6° t for t = 0..4
        and -6° t for t = 5..8. ``"irt"`` does both for t = 0..8, with 8° in place of 6°, and
        translates. The thesis gives its path only as a drawing; the straight one here comes near
        its entry counts.
    shape : (height, width)
        The thesis's 200×150 image is ``(150, 200)``. Pixels are numbered in row-major order.

    Examples
    --------
    >>> import sparsebook as sb
    >>> sb.gallery.blur("iso", shape=(150, 200)).nnz
    179247
    """
    samples, degrees, growth, (vx, vy) = MOTIONS[as_choice(kind, MOTIONS, "kind")]
    t = np.arange(samples, dtype=float)[:, None]
    angle, scale = np.radians(np.where(t < 5, degrees, -degrees) * t), 1 + growth * t**2
    cos, sin = np.cos(angle), np.sin(angle)

    def sampler(x: Array, y: Array) -> tuple[Array, Array, float]:
        x, y = x + 1, y + 1
        u, v = (x * cos + y * sin) / scale + vx * t, (y * cos - x * sin) / scale + vy * t
        return u - 1, v - 1, 1 / samples

    return sampling_matrix(as_image_shape(shape), sampler, samples, "nearest", "zero")
