"""How much noise there is: judged from the image, and then from the residual."""

import math

import numpy as np

from sparsebook.core.csc import Array
from sparsebook.imaging.objective import EQUAL, Objective, tones

LEAST_NOISE = 1e-3  # of the bright levels; about the rounding error of eight bits
_TILE = 8
_SAMPLE = 1 << 20  # pixels, from which statistics are taken
# The rest are empirical.
_WHITE = 1.1  # the level that suits white noise of size 1
_FIRST_GUESS = 0.007  # of the bright levels; suits a camera's JPEG
_BIAS = 0.3  # of the level: the residual that smoothing itself leaves
_HARM = 0.014  # of the bright levels: other errors of size e call for a level of √(e² + harm e)
_LEAST_EXCESS = 0.2  # of the step between levels; no camera's blur is known better
_MOST_EXCESS = 0.02  # or a misfit that no image can remove would smooth everything away
_STEADY = 0.8  # a level that falls further in one review is reviewed again
_FIRST_WEIGHT, _LEAST_WEIGHT = 0.3, 0.2  # of the chroma's residual


class Noise:
    """Sets an objective's noise ``level``, which is that of the luma.

    Compression and an inexact H cause errors that are not white. Second differences miss them, and
    they do more harm than white noise, but they show in the residual's sums over a few pixels. If
    ``sigma`` is only an estimate, they raise the level.
    """

    def __init__(self, objective: Objective, sigma: float, step: float, is_estimate: bool) -> None:
        self.objective, self.is_estimate = objective, is_estimate
        self.least_excess = _LEAST_EXCESS * min(step, 1 / 255)
        values = objective.g.ravel()[:: 1 + objective.g.size // _SAMPLE]
        self.bright = max(float(np.quantile(np.abs(values), 0.99)), 0.01)
        self.share = float(np.linalg.norm(objective.colours[0]))  # of white noise, in the luma
        self.white = self.share * max(sigma, LEAST_NOISE * self.bright)
        self.level = max(_WHITE * self.white, is_estimate * _FIRST_GUESS * self.bright)
        objective.set_noise(self.level, _FIRST_WEIGHT)

    @property
    def sigma(self) -> float:
        """The white noise in each channel that would call for the present level."""
        return self.level / (_WHITE * self.share)

    def review(self, z: Array) -> bool:
        """Suit the objective to the residual of z; whether the level has stayed about the same."""
        fine, coarse = self._residual_sizes(z)
        unexplained = fine[0] ** 2 - self.white**2 - (_BIAS * self.level) ** 2
        excess = min(math.sqrt(max(unexplained, self.least_excess**2)), _MOST_EXCESS)
        excess, last = excess if self.is_estimate else 0.0, self.level
        self.level = math.sqrt((_WHITE * self.white) ** 2 + excess * (excess + _HARM * self.bright))
        ratio = coarse[0] / coarse[1:].mean() if coarse[1:].any() else 1.0
        self.objective.set_noise(self.level, min(max(0.7 * ratio**2, _LEAST_WEIGHT), 1.0))
        return self.level > _STEADY * last

    def _residual_sizes(self, z: Array) -> Array:
        """For luma and chroma, the white noise with the same sums over 2 x 2 and 4 x 4 pixels."""
        objective = self.objective
        objective.predict(z, np.empty_like(z))
        sums, count = np.zeros((2, len(z))), 0
        for rows in _bands(objective.blur.frame, 4):
            counts = (objective.kinds[:, rows] == EQUAL).all(axis=0)
            r = tones(objective.frame[:, rows], objective.is_curved) - objective.g[:, rows]
            r = np.einsum("cd,dij->cij", objective.colours, r * counts)
            sums += [side**3 * np.abs(_tile_means(r, side)).sum(axis=(1, 2)) for side in (2, 4)]
            count += counts.sum()
        return math.sqrt(math.pi / 2) * sums / max(count, 1)


def estimate_noise(planes: Array) -> float:
    """The standard deviation of white noise in blurred planes of shape (channels, height, width).

    The product of second differences along x and y leaves the noise, times 6, and little else
    where the image is smooth. The estimate comes from the smoother tiles. Tiles that are mostly
    at the darkest or brightest level do not count, since clipping has removed their noise.
    """
    if min(planes.shape[1:]) < 3:
        return 0.0
    least, most, found = float(planes.min()), float(planes.max()), []
    size = max(-least, most) or 1.0
    for rows in _bands(planes.shape[1:], _TILE + 2):
        band = planes[:, rows].astype(float)
        detail = np.diff(np.diff(band / size, 2, axis=1), 2, axis=2) / 6
        is_clipped = ((band == least) | (band == most))[:, 1:-1, 1:-1]
        found.append(_tile_means(detail**2, _TILE)[_tile_means(is_clipped, _TILE) < 0.1])
    energies = np.concatenate(found)
    # For pure noise, the lower quartile of the tiles' root mean squares is 0.86 σ.
    return size * math.sqrt(np.quantile(energies, 0.25)) / 0.86 if energies.size else 0.0


def _bands(shape: tuple[int, ...], rows: int) -> list[slice]:
    """Bands of so many rows, spread over an image, that hold up to about a million pixels."""
    height, width = shape
    step = max(rows, rows * height * width // _SAMPLE)
    return [slice(first, first + rows) for first in range(0, max(height - rows, 0) + 1, step)]


def _tile_means(planes: Array, side: int) -> Array:
    """The means over the whole squares of that side, or of less in a thin image."""
    channels, height, width = planes.shape
    tall, wide = min(side, height), min(side, width)
    whole = planes[:, : height - height % tall, : width - width % wide]
    return whole.reshape(channels, height // tall, tall, width // wide, wide).mean(axis=(2, 4))
