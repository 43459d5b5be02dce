"""The paper's four test sets, a further set of real matrices, and generated stand-ins."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from sparsebook.core.checks import as_matrix
from sparsebook.core.errors import InputError
from sparsebook.data import gallery
from sparsebook.studies import published
from sparsebook.studies.matrices import Families, Problem, obtain_or_generate


def _family(prefix: str, members: str) -> list[str]:
    return [prefix + member for member in members.split()]


_FURTHER = [
    *_family("GHS_indef/", "aug3dcqp bloweya laser linverse stokes64 tuma1 tuma2"),
    *_family("Schenk_IBMNA/c-", "18 19 20 21 22 23 24 25 27 28 52"),
    *_family("VDOL/dynamicSoaringProblem_", "2 3 4 5 6 7 8"),
    *_family("VDOL/freeFlyingRobot_", "2 3 4 5 6 7 8 9"),
    *_family("VDOL/reorientation_", "2 3 4 5 6 7 8"),
    *_family("VDOL/spaceShuttleEntry_", "2 3 4"),
    *_family("VDOL/spaceStation_", "5 6 7 8 9 10 11 12 13 14"),
    *_family("VDOL/", "hangGlider_2 hangGlider_3 lowThrust_2"),
    *_family("VDOL/kineticBatchReactor_", "1 2"),
    *("Alemdar/Alemdar", "Boeing/nasa1824", "FIDAP/ex4", "FIDAP/ex32", "HB/bcsstm10"),
    "TSOPF/TSOPF_FS_b9_c1",
]


def _with_random_values(pattern: sp.csc_array, seed: int) -> sp.csc_array:
    """A symmetric matrix of this pattern, with entries uniform in (-1, 1)."""
    lower = sp.csc_array(sp.tril(pattern))
    lower.data = np.random.default_rng(seed).uniform(-1, 1, lower.nnz)
    return sp.csc_array(lower + sp.tril(lower, -1).T)


def _shifted_laplacian(side: int) -> sp.csc_array:
    return sp.csc_array(gallery.laplacian((side,) * 3) - 0.7 * sp.eye_array(side**3))


_FAMILIES: Families = {
    "mesh": lambda k, seed: _with_random_values(gallery.laplacian((k,) * 3, stencil="box"), seed),
    "helmholtz": lambda k, seed: _shifted_laplacian(k),
    "cvxqp3": lambda k, seed: gallery.cvxqp(k),
    "ncvxqp3": lambda k, seed: gallery.cvxqp(k, constraints=0.5, convex=0.75),
    "ncvxqp5": lambda k, seed: gallery.cvxqp(k, constraints=0.25, convex=0.5),
    "control": lambda k, seed: gallery.control(k),
    "saddle": lambda k, seed: gallery.badly_scaled(
        gallery.random_indefinite(k, seed=seed), seed=seed
    ),
}
_STAND_INS = {
    "1": ["mesh 14"],
    "2": ["helmholtz 16"],
    "3": ["cvxqp3 2000", "ncvxqp3 2000", "ncvxqp5 4000"],
    "4": ["control 40", "control 60"],
    "further": [f"{kind} {k}" for kind in ("saddle", "cvxqp3", "ncvxqp5") for k in (300, 600, 900)],
}
TRACED = {
    "quick": ["control 40", "ncvxqp5 4000"],
    "paper": ["GHS_indef/stokes64", "ncvxqp5 10000", "GHS_indef/ncvxqp1"],
}
"""The matrices whose auctions are followed round by round."""
RACED = {
    "quick": ["mesh 8", "mesh 14", "mesh 24", "ncvxqp5 4000", "ncvxqp5 16000"],
    "paper": [f"mesh {k}" for k in (10, 16, 25, 36, 48, 56)],
}
"""The matrices on which serial and threaded methods are compared, besides the paper's."""


def paper_sets() -> dict[str, list[str]]:
    """The names in the paper's sets "1" to "4"."""
    table = published(__package__, "table4_1")
    names = (table["group"] + "/" + table["matrix"]).groupby(table["set"])
    return {str(label): list(own) for label, own in names}


def sets(profile: str, chosen: Sequence[str] = ()) -> dict[str, list[str]]:
    """The paper's sets and the set "further", or their stand-ins.

    ``chosen`` matrices replace them all. Those that are not the paper's form the set "own".
    """
    if not chosen:
        return _STAND_INS if profile == "quick" else paper_sets() | {"further": _FURTHER}
    labels = {name: label for label, names in paper_sets().items() for name in names}
    grouped: dict[str, list[str]] = {}
    for name in chosen:
        grouped.setdefault(labels.get(name, "own"), []).append(name)
    return grouped


def build(name: str, seed: int) -> Problem:
    """A file, a "Group/name", or a generated "family size". A pattern gets random values."""
    problem = obtain_or_generate(name, _FAMILIES, seed)
    if problem.matrix is None:
        return problem
    A = as_matrix(problem.matrix)
    if not (A.nnz and A.val.dtype.kind == "f" and A.is_symmetric()):
        raise InputError(
            f"{name} is not a real symmetric matrix with both triangles, which this study needs; "
            "notebook 02 takes unsymmetric matrices, and notebook 07 any"
        )
    if (problem.matrix.data == 1).all():
        return Problem(problem.name, _with_random_values(problem.matrix, seed), "generated")
    return problem
