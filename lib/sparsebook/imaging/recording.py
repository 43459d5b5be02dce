"""A blurred image and its blur, in units in which both are of size 1."""

import math
from typing import Any

import numpy as np

from sparsebook.core.checks import as_array, as_matrix
from sparsebook.core.csc import Array, Csc, MatrixLike
from sparsebook.core.errors import InputError
from sparsebook.feasibility.kernels import multiply
from sparsebook.feasibility.problem import TOL
from sparsebook.imaging.levels import as_image, colour_count, estimate_noise, to_type, usual_range


class Recording:
    """g ≈ H x, for planes g and x of shape (channels, height, width).

    g and its noise ``sigma`` count ``unit``s of the image's levels. ``rows`` is H by rows, scaled
    to a largest row sum of 1, so x and its ``bounds`` count ``x_unit``s. ``step`` is the distance
    between two levels of g: 0 for an image of floats.
    """

    def __init__(self, blurred: Any, H: MatrixLike, noise: float | None, value_range: Any) -> None:
        self.source = image = as_image(blurred, "blurred")
        rows = _as_blur(H, *image.shape[:2])
        self.is_used = rows.ptr[1:] > rows.ptr[:-1]
        gain = float(np.add.reduceat(np.abs(rows.val), rows.ptr[:-1][self.is_used]).max())
        planes = np.atleast_3d(image).transpose(2, 0, 1)[: colour_count(image)]
        planes = np.array(planes, float, order="C")
        self.unit = float(np.abs(planes).max()) or 1.0
        self.x_unit = self.unit / gain
        self.step = 0.0 if image.dtype.kind == "f" else 1 / self.unit
        self.rows, self.g = rows.with_values(rows.val / gain), planes / self.unit
        self.sigma = estimate_noise(self.g) if noise is None else noise / self.unit
        if value_range is None:
            self.range = usual_range(planes, image.dtype, gain, self.sigma * self.unit)
        else:
            self.range = _as_range(value_range)
        self.bounds = self.range[0] / self.x_unit, self.range[1] / self.x_unit

    @property
    def rounding(self) -> float:
        """The standard deviation of the error of rounding g to its levels."""
        return self.step / math.sqrt(12)

    def levels(self, x: Array) -> Array:
        """x in the range and type of the result."""
        return to_type((x * self.x_unit).clip(*self.range), self.source.dtype)

    def image(self, x: Array) -> Array:
        """The blurred image with x in the place of its colours."""
        image = self.source.copy()
        np.atleast_3d(image)[:, :, : len(x)] = self.levels(x).transpose(1, 2, 0)
        return image

    def residual(self, x: Array) -> float:
        """max |H x - g|, for x as it will be returned."""
        y, worst = np.empty(len(self.is_used)), 0.0
        for plane, g in zip(self.levels(x).astype(float) / self.x_unit, self.g, strict=True):
            multiply(self.rows.ptr, self.rows.idx, self.rows.val, plane.ravel(), y)
            worst = max(worst, np.abs(y - g.ravel())[self.is_used].max())
        return float(worst)

    def fits(self, x: Array, epsilon: float) -> bool:
        """Whether the residual is within ε, as far as the stopping test and the type can tell."""
        precision = 0.0 if self.step else float(np.finfo(self.source.dtype).eps)
        return self.residual(x) <= epsilon + 2 * TOL + precision


def _as_blur(H: MatrixLike, height: int, width: int) -> Csc:
    rows = as_matrix(H, name="H", square=True, real=True, transposed=True)
    if rows.shape[0] != height * width:
        raise InputError(
            f"H has order {rows.shape[0]}, but the image has {height} x {width} = "
            f"{height * width} pixels"
        )
    if rows.nnz == 0:
        raise InputError("H has no entries, so the blurred image says nothing")
    return rows


def _as_range(value_range: Any) -> tuple[float, float]:
    ends = as_array(value_range, "value_range", allow_infinite=True)
    if ends.shape != (2,) or not ends[0] < ends[1]:
        raise InputError(f"value_range must be (low, high) with low < high, not {value_range!r}")
    return float(ends[0]), float(ends[1])
