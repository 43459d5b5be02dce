"""The matrices of the races. A name is "Group/name" from the collection, or "family size"."""

from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from sparsebook.data import gallery
from sparsebook.studies.matrices import Families, Problem, obtain_or_generate
from sparsebook.studies.peers import selection


def helmholtz(shape: tuple[int, ...]) -> sp.csc_array:
    """-Δu - k²u at ten nodes a wavelength, with absorbing walls: complex symmetric."""
    L, kh = gallery.laplacian(shape), 2 * np.pi / 10
    walls = L @ np.ones(L.shape[0])
    return sp.csc_array(L - sp.diags_array(kh**2 + walls * (1 + 1j * kh)))


def triangular(n: int, seed: int) -> sp.csc_array:
    """Unit lower triangular, with three entries at random places in each row."""
    rng, rows = np.random.default_rng(seed), np.repeat(np.arange(1, n), 3)
    below = rng.uniform(-0.1, 0.1, len(rows)), (rows, rng.integers(rows))
    return sp.csc_array(sp.coo_array(below, shape=(n, n)) + sp.eye_array(n))


def supply_chain(n: int, seed: int) -> sp.csc_array:
    """Processes with twelve suppliers each, mostly basic ones; only the first eighth has cycles."""
    rng, users = np.random.default_rng(seed), np.repeat(np.arange(n), 12)
    suppliers = (rng.random(len(users)) ** 3 * np.maximum(users, n // 8)).astype(int)
    inputs = rng.uniform(0, 0.05, len(users)), (suppliers, users)
    return sp.csc_array(sp.eye_array(n) - sp.coo_array(inputs, shape=(n, n)))


_FAMILIES: Families = {
    "line": lambda size, seed: gallery.laplacian(size),
    "square": lambda size, seed: gallery.laplacian((size, size)),
    "cube": lambda size, seed: gallery.laplacian((size,) * 3),
    "brick": lambda size, seed: gallery.laplacian((size,) * 3, stencil="box", unknowns=3),
    "convection": lambda size, seed: gallery.convection_diffusion((size,) * 3),
    "channel": lambda size, seed: gallery.convection_diffusion((size, size)),
    "random": lambda size, seed: gallery.random_matrix(size, seed=seed),
    "cvxqp": lambda size, seed: gallery.cvxqp(size),
    "control": lambda size, seed: gallery.control(size),
    "uneven": lambda size, seed: gallery.badly_scaled(
        gallery.convection_diffusion((size,) * 3), seed=seed
    ),
    "membrane": lambda size, seed: helmholtz((size, size)),
    "room": lambda size, seed: helmholtz((size,) * 3),
    "triangle": triangular,
    "supply": supply_chain,
}


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def _real(*kinds: str) -> list[str]:
    return list(_CHOSEN.name[_CHOSEN.kind.isin(kinds)])


_CHOSEN = selection.chosen(selection.at_hand())
_ALL = list(_CHOSEN.name)

# For each set, the names in the quick profile and in the paper profile.
SETS = {
    "unsymmetric": (_names("channel 32, uneven 10, convection 16"), _real("unsymmetric")),
    "definite": (_names("line 1000, square 50, cube 16"), _real("definite")),
    "indefinite": (_names("control 22, cvxqp 1000"), _real("indefinite")),
    "triangular": (
        _names("triangle 2000, supply 1000"),
        _names("triangle 10000, triangle 100000, supply 8000"),
    ),
    "complex": ([], _names("membrane 316, room 46")),
    "small": (_names("square 16"), _names("line 50, channel 7, line 1000, square 32, channel 32")),
    "grids": (_names("cube 10, cube 22"), _names("cube 21, cube 45, brick 20, square 500")),
    "saddle points": (_names("control 19"), _names("control 63, control 200, cvxqp 5000")),
    "flows": (_names("channel 32"), _names("convection 14, convection 30, channel 300")),
    # The diagonal of a definite matrix is its best matching.
    "matching": (
        _names("random 2000, random 20000, cvxqp 2000"),
        _real("unsymmetric", "indefinite") + _names("random 10000, random 100000"),
    ),
    "scaling": (
        _names("random 2000, random 20000"),
        _ALL + _names("random 125000, random 1250000"),
    ),
    "ordering": (_names("square 100, cvxqp 1000"), _ALL),
}

# Problems of one family, the second with ten times the entries of the first.
TENFOLD = [
    *(("random 2000", "random 20000"), ("random 10000", "random 100000")),
    *(("random 125000", "random 1250000"), ("cube 10", "cube 22"), ("cube 21", "cube 45")),
    *(("control 63", "control 200"), ("convection 14", "convection 30")),
]


def build(name: str, seed: int) -> Problem:
    """The matrix without stored zeros, which some peers would take for edges."""
    problem = obtain_or_generate(name, _FAMILIES, seed)
    if problem.matrix is None or problem.source == "generated":
        return problem
    matrix = problem.matrix.copy()
    matrix.eliminate_zeros()
    return replace(problem, matrix=matrix)


def next_step(A: sp.csc_array, seed: int) -> sp.csc_array:
    """D A D with D within 5% of I: new values of the same pattern, symmetry and inertia."""
    d, B = np.random.default_rng(seed).uniform(0.95, 1.05, A.shape[0]), A.copy()
    B.data *= d[A.indices] * np.repeat(d, np.diff(A.indptr))
    return B
