"""The study's matrices, and the ways in which each is prepared for a solver."""

import functools
from dataclasses import replace
from importlib import resources

import numpy as np
import scipy.sparse as sp

from sparsebook.core.checks import as_matrix
from sparsebook.core.csc import Array, Csc
from sparsebook.data import gallery
from sparsebook.iterative.preprocessing import prepare
from sparsebook.matching.methods import match
from sparsebook.matching.result import Matching
from sparsebook.scaling.ruiz import ruiz
from sparsebook.studies.matrices import Problem, obtain

MATCHINGS = {
    "MC21": ("cardinality", "mc21"),
    "BT'": ("bottleneck", "threshold"),
    "BT": ("bottleneck-ratio", "augmenting-path"),
    "MPD": ("product", "hungarian"),
    "MPS": ("product", "hungarian"),
    "auction": ("product", "auction"),
    "completed auction": ("product", "auction"),
}
PAPER = ["None", "MC21", "BT", "MPD", "MPS"]
AUCTIONS = ["auction", "completed auction"]
GENERATED = ["flow-900", "random-600", "band-800"]


def survey_names(profile: str) -> list[str]:
    """Unsymmetric collection matrices of full structural rank, or generated ones for ``quick``."""
    if profile == "quick":
        return [f"{family}-{n}" for family in ("flow", "random", "band") for n in (144, 256, 400)]
    return (resources.files(__package__) / "survey.csv").read_text().split()[1:]


@functools.lru_cache(maxsize=2)
def problem(name: str, seed: int) -> Problem:
    """A collection's "Group/name" or a generated "family-order", with row and column maxima of 1.

    Stored zeros are kept, since the paper counts them as entries.
    """
    found = obtain(name) if "/" in name else Problem(name, _generate(name, seed), "generated")
    if found.matrix is None:
        return found
    A = as_matrix(found.matrix, keep_zeros=True)
    scaling = ruiz(as_matrix(found.matrix), [(np.inf, 100)], 1e-10, False)
    values = scaling.row[A.idx] * A.val * scaling.col[A.columns()]
    return replace(found, matrix=A.with_values(values).to_scipy())


def matching(A: Csc, variant: str) -> Matching:
    """The matching that the paper, or this study, calls ``variant``."""
    objective, method = MATCHINGS[variant]
    return match(A, objective, method, complete=variant == "completed auction")


def prepared(A: Csc, variant: str, rcm: bool = False) -> sp.csc_array:
    """``A`` with its columns permuted as in the paper; also scaled for MPS and the auctions."""
    B = A.to_scipy()
    if variant != "None":
        found = matching(A, variant)
        change = prepare(A, found, scale=variant in ("MPS", *AUCTIONS), rcm=False)
        columns = np.argsort(found.permutation)
        B = replace(change, row_permutation=np.arange(len(columns)), col_permutation=columns).apply(
            A
        )
    if rcm:
        C = as_matrix(B)
        B = prepare(C, None, scale=False, rcm=True).apply(C)
    return B


def right_hand_side(B: sp.csc_array, seed: int) -> Array:
    """B x, for an x that is uniform between 1 and 2."""
    return np.asarray(B @ np.random.default_rng(seed).uniform(1, 2, B.shape[1]))


def _generate(name: str, seed: int) -> sp.csc_array:
    """Convection-diffusion, a random pattern or a random band, with shuffled columns."""
    family, order = name.split("-")
    n = int(order)
    if family == "flow":
        A = gallery.convection_diffusion((round(n**0.5),) * 2)
    elif family == "random":
        A = gallery.random_matrix(n, per_column=4, decades=6, seed=seed)
    else:
        rng = np.random.default_rng(seed)
        bands = rng.normal(size=(4, n)) * 10 ** rng.uniform(-4, 0, (4, n))
        A = sp.dia_array((bands, [-7, -1, 0, 3]), shape=(n, n))
    return gallery.scrambled(gallery.badly_scaled(A.T, decades=4, seed=seed), seed=seed).T.tocsc()
