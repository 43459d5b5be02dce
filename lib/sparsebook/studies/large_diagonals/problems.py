"""The study's matrices, and the ways in which each is prepared for a solver."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

import sparsebook as sb
from sparsebook.core.checks import as_matrix
from sparsebook.core.csc import Array, MatrixLike
from sparsebook.data import gallery
from sparsebook.iterative.preprocessing import prepare
from sparsebook.matching.result import Matching
from sparsebook.studies.matrices import Families, Problem, listed, obtain_or_generate

PAPER = ["None", "MC21", "BT", "MPD", "MPS"]
AUCTIONS = ["auction", "completed auction"]
GENERATED = ["flow-900", "random-600", "band-800"]
EQUALIZING_SWEEPS = 100
_MATCHINGS = {
    "MC21": ("cardinality", "mc21"),
    "BT'": ("bottleneck", "threshold"),
    "BT": ("bottleneck-ratio", "augmenting-path"),
    "MPD": ("product", "hungarian"),
    "MPS": ("product", "hungarian"),
    "auction": ("product", "auction"),
    "completed auction": ("product", "auction"),
}


def _band(n: int, seed: int) -> sp.dia_array:
    rng = np.random.default_rng(seed)
    bands = rng.normal(size=(4, n)) * 10 ** rng.uniform(-4, 0, (4, n))
    return sp.dia_array((bands, [-7, -1, 0, 3]), shape=(n, n))


def _spoilt(A: MatrixLike, seed: int) -> sp.csc_array:
    """Badly scaled, and with its columns shuffled."""
    return gallery.scrambled(gallery.badly_scaled(A.T, decades=4, seed=seed), seed=seed).T.tocsc()


_FAMILIES: Families = {
    "flow": lambda n, seed: _spoilt(gallery.convection_diffusion((round(n**0.5),) * 2), seed),
    "random": lambda n, seed: _spoilt(
        gallery.random_matrix(n, per_column=4, decades=6, seed=seed), seed
    ),
    "band": lambda n, seed: _spoilt(_band(n, seed), seed),
}


def survey_names(profile: str) -> list[str]:
    """Unsymmetric collection matrices of full structural rank, or generated ones for ``quick``."""
    if profile == "quick":
        return [f"{family}-{n}" for family in _FAMILIES for n in (144, 256, 400)]
    return listed(__package__, "survey")


def problem(name: str, seed: int) -> Problem:
    """A file, a "Group/name" or a generated "family-order", with row and column maxima of 1.

    Stored zeros are kept, since the paper counts them as entries.
    """
    found = obtain_or_generate(name, _FAMILIES, seed)
    if found.matrix is None:
        return found
    A = as_matrix(found.matrix, keep_zeros=True)
    if A.val.dtype.kind != "f" or sb.match(found.matrix, "cardinality").size < max(*A.shape, 1):
        raise sb.InputError(
            f"{name} is not real, square and of full structural rank, which this study needs; "
            "notebook 07 takes any matrix"
        )
    scaling = sb.scale(found.matrix, schedule=[(np.inf, 100)], tol=1e-10, symmetric=False)
    values = scaling.row[A.idx] * A.val * scaling.col[A.columns()]
    return replace(found, matrix=A.with_values(values).to_scipy())


def matching(A: MatrixLike, variant: str) -> Matching:
    """The matching that the paper, or this study, calls ``variant``."""
    return sb.match(A, *_MATCHINGS[variant], complete=variant == "completed auction")


def equalized(A: MatrixLike) -> Any:
    """The I-matrix scaling after at most ``EQUALIZING_SWEEPS`` of Section 6's equalization."""
    with warnings.catch_warnings(action="ignore", category=sb.ConvergenceWarning):
        return sb.equalize(A, max_iter=EQUALIZING_SWEEPS)


def prepared(A: MatrixLike, variant: str, rcm: bool = False) -> sp.csc_array:
    """``A`` with its columns permuted as in the paper; also scaled for MPS and the auctions."""
    B = as_matrix(A)
    if variant == "equalized":
        scaling = equalized(B)
        B = as_matrix(scaling.apply(B)[:, np.argsort(scaling.matching.permutation)])
    elif variant != "None":
        change = prepare(B, matching(B, variant), scale=variant in ("MPS", *AUCTIONS), rcm=False)
        rows, columns = change.col_permutation, np.argsort(change.row_permutation)
        B = as_matrix(replace(change, row_permutation=rows, col_permutation=columns).apply(B))
    return prepare(B, None, scale=False, rcm=True).apply(B) if rcm else B.to_scipy()


def right_hand_side(B: sp.csc_array, seed: int) -> Array:
    """B x, for an x that is uniform between 1 and 2."""
    return B @ np.random.default_rng(seed).uniform(1, 2, B.shape[1])
