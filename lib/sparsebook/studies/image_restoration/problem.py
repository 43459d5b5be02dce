"""The restoration problem of the thesis, on scikit-image's photograph or on a user's."""

import os
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import lsqr

from sparsebook.core.csc import Array
from sparsebook.core.errors import ConvergenceWarning, InputError
from sparsebook.core.extras import require
from sparsebook.data.gallery.blur import blur
from sparsebook.feasibility.driver import feasible_point
from sparsebook.feasibility.problem import TOL
from sparsebook.feasibility.result import Feasibility
from sparsebook.imaging import read_image
from sparsebook.report.tables import Row
from sparsebook.studies import Study

Shape = tuple[int, int]
KINDS = ("iso", "rot", "irt")
SHAPES = ((150, 200), (300, 400), (600, 800))
QUICK_SHAPE = (60, 80)
TOLERANCE = 0.05
SIDES = "separate"  # as in every listing of the thesis
_LUMA = (0.299, 0.587, 0.114)


@dataclass(frozen=True, eq=False)
class RestorationProblem:
    """|H x - blurred| ≤ ε, where ``blurred`` records H times ``original``, in levels of 0..1."""

    H: sp.csr_array
    original: Array
    blurred: Array
    lower: Array
    upper: Array

    def image(self, x: Array) -> Array:
        """A solution as it would be shown: clipped to 0..1."""
        return x.reshape(self.original.shape).clip(0, 1)

    def psnr(self, x: Array) -> float:
        """The peak signal-to-noise ratio of a solution, in decibels."""
        return float(-10 * np.log10(np.mean((self.image(x) - self.original) ** 2)))

    def ssim(self, x: Array) -> float:
        """The structural similarity of a solution to the original."""
        similarity = require("skimage.metrics", "images").structural_similarity
        return float(similarity(self.image(x), self.original, data_range=1.0))


def label(kind: str, shape: Shape) -> str:
    """The thesis's name of a matrix, such as iso400x300."""
    return f"{kind}{shape[1]}x{shape[0]}"


def identity(kind: str, shape: Shape) -> Row:
    """The first columns of a table. ``irt`` is never the thesis's own, since its path is lost."""
    is_theirs = kind != "irt" and shape in SHAPES
    return {"matrix": label(kind, shape), "source": "reconstructed" if is_theirs else "generated"}


def stacked_by_columns(shape: Shape) -> Array:
    """The number that Section 2.2.1 gives to each pixel, in our order, which is by rows."""
    return np.arange(shape[0] * shape[1]).reshape(shape[::-1]).T.ravel()


def image_of(study: Study) -> str | None:
    """The notebook's ``image``: the path of a user's photograph, or None."""
    image = study.parameters.get("image")
    if not isinstance(image, str | os.PathLike | None):
        raise InputError(f"image must be the path of an image file, or None, not {image!r}")
    return os.fspath(image) if image else None


def photograph(shape: Shape, image: str | None = None) -> Array:
    """Grey levels in 0..1, cropped to 4:3 and resized.

    They are those of the file ``image``, or of scikit-image's ``camera`` (CC0, by Lav Varshney).
    """
    grey = _middle(image) if image else require("skimage.data", "images").camera()[32:416]
    return require("skimage.transform", "images").resize(grey, shape)


def _middle(image: str) -> Array:
    """The largest 4:3 picture in the middle of a file, from its darkest level to its brightest."""
    planes = np.atleast_3d(read_image(image)).astype(float)
    grey = planes[..., :3] @ _LUMA if planes.shape[2] >= 3 else planes[..., 0]
    height, width = grey.shape
    top, left = max(height - width * 3 // 4, 0) // 2, max(width - height * 4 // 3, 0) // 2
    grey = grey[top : height - top, left : width - left]
    if not 0 < np.ptp(grey) < np.inf:
        raise InputError(f"the middle of {image} must have finite grey levels, and more than one")
    return (grey - grey.min()) / np.ptp(grey)


def thesis_problem(
    kind: str, shape: Shape, tolerance: float = TOLERANCE, image: str | None = None
) -> RestorationProblem:
    """Section 6.3's problem."""
    return observed(blur(kind, shape), photograph(shape, image), tolerance)


def observed(
    H: sp.csr_array, original: Array, tolerance: float, recorded: Array | None = None
) -> RestorationProblem:
    """ε is ``tolerance`` times the mean of the recorded image, which is exact unless given."""
    g = H @ original.ravel() if recorded is None else recorded.ravel()
    epsilon, blurred = tolerance * g.mean(), g.reshape(-1, original.shape[1])
    return RestorationProblem(H, original, blurred, g - epsilon, g + epsilon)


def solve(problem: RestorationProblem, method: str, **options: Any) -> Feasibility:
    """``feasible_point`` as the thesis lists it. Tables show a spent budget, so nothing warns."""
    options.setdefault("sides", SIDES)
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return feasible_point(problem.H, problem.lower, problem.upper, method, **options)


def run_lsqr(problem: RestorationProblem, iterations: int) -> Array:
    """SciPy's LSQR on H x = blurred, for exactly that many steps."""
    g = problem.blurred.ravel()
    return lsqr(problem.H, g, atol=0, btol=0, conlim=0, iter_lim=iterations)[0]


def lsqr_iterations(problem: RestorationProblem, limit: int = 20_000) -> int:
    """The first step at which LSQR meets the stopping test of ``feasible_point``.

    LSQR shows no iterates. Its residuals are those of conjugate gradients on the normal
    equations, which give the count; LSQR itself then confirms it, as rounding may delay it.
    """
    H, g = problem.H, problem.blurred.ravel()
    residual, epsilon = g.copy(), (problem.upper - g).max() + TOL
    direction, gamma, steps = np.zeros(H.shape[1]), np.inf, 0
    while np.abs(residual).max() > epsilon and steps < limit:
        gradient = H.T @ residual
        gamma, previous = gradient @ gradient, gamma
        direction = gradient + gamma / previous * direction
        image = H @ direction
        residual -= gamma / (image @ image) * image
        steps += 1
    while np.abs(H @ run_lsqr(problem, steps) - g).max() > epsilon and steps < limit:
        steps += 1
    return steps
