"""The restoration problem of the thesis, on a photograph that scikit-image ships."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import lsqr

from sparsebook.core.csc import Array
from sparsebook.core.errors import ConvergenceWarning
from sparsebook.core.extras import require
from sparsebook.data.gallery.blur import blur
from sparsebook.feasibility.driver import feasible_point
from sparsebook.feasibility.problem import TOL
from sparsebook.feasibility.result import Feasibility
from sparsebook.report.tables import Row

Shape = tuple[int, int]
KINDS = ("iso", "rot", "irt")
SHAPES = ((150, 200), (300, 400), (600, 800))
QUICK_SHAPE = (60, 80)
TOLERANCE = 0.05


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


def photograph(shape: Shape) -> Array:
    """scikit-image's ``camera`` (CC0, by Lav Varshney), cropped to 4:3 and resized."""
    camera = require("skimage.data", "images").camera()[32:416]
    return require("skimage.transform", "images").resize(camera, shape)


def thesis_problem(kind: str, shape: Shape, tolerance: float = TOLERANCE) -> RestorationProblem:
    """Section 6.3's problem."""
    return observed(blur(kind, shape), photograph(shape), tolerance)


def observed(
    H: sp.csr_array, original: Array, tolerance: float, recorded: Array | None = None
) -> RestorationProblem:
    """ε is ``tolerance`` times the mean of the recorded image, which is exact unless given."""
    g = H @ original.ravel() if recorded is None else recorded.ravel()
    epsilon, blurred = tolerance * g.mean(), g.reshape(-1, original.shape[1])
    return RestorationProblem(H, original, blurred, g - epsilon, g + epsilon)


def solve(problem: RestorationProblem, method: str, **options: Any) -> Feasibility:
    """``feasible_point`` on the problem. The tables show a spent budget, so it gives no warning."""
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
