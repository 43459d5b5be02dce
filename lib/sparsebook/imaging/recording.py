"""A blurred image and its blur, in units in which both are of size 1."""

import math
from typing import Any

import numpy as np
from scipy import ndimage

from sparsebook.core.checks import as_array
from sparsebook.core.csc import Array
from sparsebook.core.errors import InputError
from sparsebook.feasibility.problem import TOL
from sparsebook.imaging.levels import planes_of, to_type, usual_range
from sparsebook.imaging.noise import estimate_noise
from sparsebook.imaging.products import Products
from sparsebook.imaging.tones import Curve

_PLATEAU = 5  # values exactly at a guessed white, which show that the image was clipped there
_BLOWN = 1.25  # of white


class Recording:
    """light(levels) ≈ H x / gain, for planes of shape (channels, height, width).

    The noise ``sigma``, the distance ``step`` between two levels (0 for floats) and residuals count
    ``unit``s of the image's levels. ``range`` is that of the result, and ``bounds`` that of x.
    ``is_used`` marks the pixels whose residuals count.
    """

    def __init__(
        self, image: Array, H: Products, noise: float | None, value_range: Any, curve: Curve | None
    ) -> None:
        self.source, self.planes, self.H, self.curve = image, planes_of(image), H, curve
        self.is_used = H.has_row
        sigma = estimate_noise(self.planes) if noise is None else noise
        self.is_stated = value_range is not None
        self.range = (
            _as_range(value_range)
            if self.is_stated
            else usual_range(self.planes, image.dtype, H.gain, sigma)
        )
        least, most = float(self.planes.min()), float(self.planes.max())
        self.unit = (max(-least, most) or 1.0) if curve is None else self.range[1] - self.range[0]
        if math.isinf(self.unit):
            raise InputError("gamma needs to know black and white; pass a finite value_range")
        self.sigma, self.step = sigma / self.unit, (image.dtype.kind != "f") / self.unit
        self.is_guessed = not (
            self.is_stated
            or curve is not None
            or (image.dtype.kind != "f" and image.itemsize <= 2)
            or np.count_nonzero(self.planes == self.range[1]) >= _PLATEAU
        )
        white = self.range[1]
        self.is_clipped = not self.is_guessed and self._nearly_white() <= most <= white + 6 * sigma

    @property
    def rounding(self) -> float:
        """The standard deviation of the error of rounding the image to its levels."""
        return self.step / math.sqrt(12)

    @property
    def bounds(self) -> tuple[float, float]:
        low, high = self.light(np.array(self.range)) * self.H.gain
        return float(low), float(high)

    def light(self, levels: Array) -> Array:
        """The light that these levels stand for, in double precision."""
        if self.curve is None:
            return np.divide(levels, self.unit, dtype=float)
        return self.curve.decode(np.subtract(levels, self.range[0], dtype=float) / self.unit)

    def clipped(self) -> Array:
        """The values that only say "at least this bright".

        Compression smears a clipped area, so bright values right beside one count too.
        """
        if not self.is_clipped:
            return np.zeros(self.planes.shape, bool)
        beside = ndimage.maximum_filter((self.planes >= self._nearly_white()).any(axis=0), 5)
        return beside & (self.planes >= self._below_white(0.1))

    def allow_highlights(self, x: Array) -> None:
        """Take account of light above white in the restored x.

        A white that was only guessed is given up, unless cutting x to it hardly changes its blur.
        Where the camera clipped, no image in range explains what was recorded of a lamp, so those
        residuals cease to count.
        """
        white, peak = self.bounds[1], float(x.max())
        if self.is_guessed and peak > white:
            excess = (self.H.times(np.maximum(plane - white, 0))[self.is_used] for plane in x)
            allowed = self.H.gain * max(4 * self.sigma, 0.02)
            if peak > 1.5 * white or any(lost.max() > allowed for lost in excess):
                self.range = self.range[0], math.inf
        elif self.is_clipped and peak > _BLOWN * white:
            blown = x.max(axis=0) > _BLOWN * white
            self.is_used = self.is_used & (np.abs(self.H.times(blown)) < 1e-9 * self.H.gain)

    def levels(self, x: Array) -> Array:
        """A plane of x in the range and type of the result."""
        levels = self._levels(np.divide(x, self.H.gain, dtype=float))
        return to_type(levels.clip(*self.range), self.source.dtype)

    def image(self, x: Array) -> Array:
        """The blurred image with x in the place of its colours."""
        image = self.source.copy()
        for plane, light in zip(planes_of(image), x, strict=True):
            plane[:] = self.levels(light)
        return image

    def residual(self, image: Array) -> float:
        """The largest difference between the blur of an image and the recorded one."""
        worst = 0.0
        for plane, recorded in zip(planes_of(image), self.planes, strict=True):
            errors = np.abs(self._levels(self.H.times(self.light(plane))) - recorded)
            worst = max(worst, errors.max(where=self.is_used, initial=0.0))
        return float(worst) / self.unit

    def fits(self, residual: float, epsilon: float) -> bool:
        """Whether the residual is within ε, as far as the stopping test and the type can tell."""
        precision = 0.0 if self.step else float(np.finfo(self.source.dtype).eps)
        return residual <= epsilon + 2 * TOL + precision

    def _levels(self, light: Array) -> Array:
        if self.curve is None:
            return light * self.unit
        return self.curve.encode(light) * self.unit + self.range[0]

    def _below_white(self, share: float) -> float:
        low, white = self.range
        return white - share * (white - low if math.isfinite(white - low) else self.unit)

    def _nearly_white(self) -> float:
        return self._below_white(0.01)


def _as_range(value_range: Any) -> tuple[float, float]:
    ends = as_array(value_range, "value_range", allow_infinite=True)
    if ends.shape != (2,) or not ends[0] < ends[1]:
        raise InputError(f"value_range must be (low, high) with low < high, not {value_range!r}")
    return float(ends[0]), float(ends[1])
