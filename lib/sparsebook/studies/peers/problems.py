"""The matrices of the races. A name is "Group/name" from the collection, or "family size"."""

from dataclasses import replace

from sparsebook.data import gallery
from sparsebook.studies.matrices import Families, Problem, obtain_or_generate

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
}


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


_UNSYMMETRIC = _names("""Grund/bayer10, Hollinger/jan99jac040, HB/orani678, Averous/epb1,
    Hamm/memplus, Mallya/lhr07, ATandT/onetone2, Goodwin/goodwin, ATandT/onetone1, Averous/epb3""")
_INDEFINITE = _names("""GHS_indef/ncvxqp1, GHS_indef/tuma1, GHS_indef/cvxqp3, GHS_indef/aug3dcqp,
    GHS_indef/stokes64, GHS_indef/bratu3d, Schenk_IBMNA/c-52, GHS_indef/cont-201""")
_DEFINITE = _names("""HB/bcsstk25, HB/bcsstk17, GHS_psdef/cvxbqp1, GHS_psdef/wathen120,
    Boeing/crystm03, AMD/G2_circuit, Castrillon/denormal""")

# For each set, the names in the quick profile and in the paper profile.
SETS = {
    "matching": (
        _names("random 200, random 2000, random 20000, cvxqp 2000, uneven 16, control 50"),
        _UNSYMMETRIC + _INDEFINITE + _names("""HB/bcsstk17, AMD/G2_circuit, Cunningham/qa8fk,
            GHS_indef/ncvxqp3, random 10000, random 100000"""),
    ),
    "scaling": (
        _names("random 2000, random 20000, uneven 20"),
        _UNSYMMETRIC + _INDEFINITE + _names("random 130, random 125000, random 1250000"),
    ),
    "definite": (
        _names("square 16, square 100, cube 10, cube 22, brick 8"),
        _DEFINITE + _names("cube 23, cube 35, cube 50, brick 20, square 700"),
    ),
    "indefinite": (_names("cvxqp 1000, control 19, control 60"), [*_INDEFINITE, "control 63"]),
    "unsymmetric": (
        _names("channel 32, channel 100, convection 14, uneven 12"),
        _UNSYMMETRIC + _names("HB/gemat11, convection 14, convection 30, channel 300"),
    ),
    "small": (
        _names("square 16, square 32, cube 10, channel 32, uneven 10, control 22"),
        _names("""HB/1138_bus, HB/bcsstk09, HB/bcsstm10, VDOL/spaceStation_5, HB/west0989,
            HB/orsirr_1, Rajat/rajat04, vanHeukelum/cage8, square 32, channel 32, line 1000"""),
    ),
    "ordering": (_names("square 100, cube 20, cvxqp 1000"), _DEFINITE + _INDEFINITE + _UNSYMMETRIC),
}  # fmt: skip

# Problems of one family, the second with ten times the entries of the first.
TENFOLD = [
    *(("random 2000", "random 20000"), ("random 10000", "random 100000")),
    *(("random 125000", "random 1250000"), ("cube 10", "cube 22"), ("cube 23", "cube 50")),
    *(("control 19", "control 60"), ("control 63", "cont-201")),
    *(("channel 32", "channel 100"), ("convection 14", "convection 30")),
]


def build(name: str, seed: int) -> Problem:
    """The matrix without stored zeros, which some peers would take for edges."""
    problem = obtain_or_generate(name, _FAMILIES, seed)
    if problem.matrix is None or problem.source == "generated":
        return problem
    matrix = problem.matrix.copy()
    matrix.eliminate_zeros()
    return replace(problem, matrix=matrix)
