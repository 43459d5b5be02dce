"""Restored images with their quality: Figures 6.9 to 6.12, noise, and tomography.

A table of pictures has one row an image; its pixels are a PNG file in base 64.
"""

import base64
from typing import Any

import numpy as np
import pandas as pd

from sparsebook.core.csc import Array
from sparsebook.core.extras import require
from sparsebook.imaging.blurs import blur_matrix
from sparsebook.imaging.restoration import restore
from sparsebook.report.tables import Row
from sparsebook.studies import Study
from sparsebook.studies.image_restoration.problem import (
    KINDS,
    SHAPES,
    TOLERANCE,
    RestorationProblem,
    Shape,
    image_of,
    lsqr_iterations,
    observed,
    photograph,
    run_lsqr,
    solve,
    thesis_problem,
)

_TOLERANCES = (TOLERANCE, 0.01, 0.001)
_NOISE = 3.0  # grey levels
_PHANTOM = 96  # pixels a side
_ANGLES = slice(None, None, 3)  # of as many as the phantom has rows


def encode(image: Array) -> str:
    """Grey levels in 0..1 as text."""
    levels = np.rint(image.clip(0, 1) * 255).astype(np.uint8)
    return base64.b64encode(require("imagecodecs", "images").png_encode(levels, level=9)).decode()


def decode(text: str) -> Array:
    """The 8-bit image that ``encode`` stored."""
    return require("imagecodecs", "images").png_decode(base64.b64decode(text))


def restorations(study: Study) -> pd.DataFrame:
    """Each blurred photograph, and what four methods make of it at the thesis's tolerance."""
    kinds = study.progress(KINDS, "restorations")
    rows = [study.case(_restorations, kind, _shape(study), image_of(study)) for kind in kinds]
    return pd.DataFrame([row for group in rows for row in group])


def tolerances(study: Study) -> pd.DataFrame:
    """The original, and BSCM's restorations of the rotation blur as the tolerance falls."""
    rows = [
        study.case(_tightened, tolerance, _shape(study), image_of(study))
        for tolerance in _TOLERANCES
    ]
    return pd.DataFrame(
        [_given("rot", "original", photograph(_shape(study), image_of(study))), *rows]
    )


def noisy(study: Study) -> pd.DataFrame:
    """The rotation blur with noise, rounded to eight bits."""
    problem = thesis_problem("rot", _shape(study), image=image_of(study))
    noise = np.random.default_rng(study.seed).normal(0, _NOISE, problem.blurred.shape)
    recorded = np.rint(255 * problem.blurred + noise).clip(0, 255).astype(np.uint8)
    seen = observed(problem.H, problem.original, TOLERANCE, recorded / 255)
    basic, smooth = solve(seen, "bscm", max_iter=2_000), restore(recorded, problem.H)
    rows = [
        _row("rot", "blurred", problem, seen.blurred),
        _row("rot", "bscm", problem, basic.x, basic.iterations, basic.converged),
        _row("rot", "restore", problem, smooth.image / 255, smooth.iterations, smooth.converged),
    ]
    return pd.DataFrame(rows)


def tomography() -> pd.DataFrame:
    """Shepp and Logan's phantom from parallel rays."""
    size = _PHANTOM

    def ray(r: Array, t: float) -> tuple[Array, Array]:
        """Pixel (x, y) of a sinogram is the mean along the ray of offset x and angle π y / size."""
        angle, along = np.pi * r[1] / size, (t - 0.5) * size
        cos, sin = np.cos(angle), np.sin(angle)
        return r[0] * cos - along * sin, r[0] * sin + along * cos

    phantom = require("skimage.data", "images").shepp_logan_phantom()
    phantom = require("skimage.transform", "images").resize(phantom, (size, size))
    rays = np.arange(size * size).reshape(size, size)[_ANGLES].ravel()
    problem = observed(blur_matrix((size, size), ray, boundary="zero")[rays], phantom, 0.01)
    rows = [
        _given("phantom", "original", phantom),
        _given("phantom", "sinogram", problem.blurred / problem.blurred.max()),
        _least_squares("phantom", problem),
    ]
    rows += [_solved("phantom", name, problem, bounds=(0, 1)) for name in ("bscm", "auto")]
    return pd.DataFrame(rows)


def _shape(study: Study) -> Shape:
    return SHAPES[0] if study.profile == "paper" else (90, 120)


def _given(kind: str, name: str, image: Array) -> Row:
    return {"problem": kind, "image": name, "source": "generated", "png": encode(image)}


def _row(
    kind: str,
    name: str,
    problem: RestorationProblem,
    x: Array,
    iterations: int | None = None,
    converged: bool | None = None,
) -> Row:
    return _given(kind, name, problem.image(x)) | {
        "iterations": iterations,
        "converged": converged,
        "psnr": round(problem.psnr(x), 2),
        "ssim": round(problem.ssim(x), 3),
    }


def _solved(kind: str, method: str, problem: RestorationProblem, **options: Any) -> Row:
    result = solve(problem, method, **options)
    return _row(kind, method, problem, result.x, result.iterations, result.converged)


def _least_squares(kind: str, problem: RestorationProblem) -> Row:
    steps = lsqr_iterations(problem)
    return _row(kind, "lsqr", problem, run_lsqr(problem, steps), steps, converged=True)


def _tightened(tolerance: float, shape: Shape, image: str | None) -> Row:
    problem = thesis_problem("rot", shape, tolerance, image)
    return _solved("rot", "bscm", problem) | {"tolerance": tolerance}


def _restorations(kind: str, shape: Shape, image: str | None) -> list[Row]:
    problem = thesis_problem(kind, shape, image=image)
    smooth = restore(problem.blurred, problem.H, TOLERANCE)
    return [
        _row(kind, "blurred", problem, problem.blurred),
        _solved(kind, "bscm", problem),
        _least_squares(kind, problem),
        _solved(kind, "auto", problem),
        _row(kind, "restore", problem, smooth.image, smooth.iterations, smooth.converged),
    ]
