"""Public calls on small problems, which between them make numba compile the kernels.

Kernels that share callees are in one exercise, since a process compiles each callee once.
"""

import os
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

import sparsebook as sb

_ENGINES = ("multifrontal", "simplicial")


def solvers(unit: complex = 1.0) -> None:
    """Cholesky, LDLᵀ and LU by both engines, and what their factors offer."""
    for factor, A in _factors(unit):
        for b in (np.ones(A.shape[0]), np.ones((A.shape[0], 12))):
            factor.error_bound(factor.solve(b), b)
            factor.solve(b, transposed=True)
        factor.slogdet(), factor.condition(), factor.factors()
        factor.refactor(A, reuse_pivots=True)
    # Large enough for threads; singular; and with rows of very different sizes.
    sb.cholesky(unit * sb.gallery.laplacian((24, 24, 24)), threads=2)
    path = sb.gallery.laplacian(40)
    for engine in _ENGINES:
        factor = sb.ldlt(unit * path, analysis=sb.analyse(path), engine=engine)
        factor.refactor(unit * sp.eye_array(40))
        sb.ldlt(unit * (path - sp.diags_array(path.sum(axis=1))), engine=engine).null_space()
    sb.solve(unit * sb.gallery.badly_scaled(path), np.ones(40))


def inverses(unit: complex = 1.0) -> None:
    for factor, _ in _factors(unit):
        factor.selected_inverse()


def _factors(unit: complex) -> Iterator[tuple[Any, Any]]:
    gallery = sb.gallery
    definite, unsymmetric = gallery.laplacian((9, 9, 9)), gallery.convection_diffusion((9, 9, 9))
    for engine in _ENGINES:
        for method, A in ((sb.lu, unsymmetric), (sb.ldlt, -definite), (sb.cholesky, definite)):
            yield method(unit * A, engine=engine), unit * A
    for A in (gallery.cvxqp(200), gallery.random_matrix(200, decades=2), sp.tril(unsymmetric)):
        yield sb.factorize(unit * A), unit * A


def matchings() -> None:
    from sparsebook.matching.methods import METHODS

    deficient = sb.gallery.random_matrix((300, 200), per_column=1)
    for A in (sb.gallery.random_matrix(3000, per_column=3), sb.gallery.cvxqp(400), deficient):
        for objective, methods in METHODS.items():
            for method in methods:
                sb.match(A, objective, method)
        sb.match(A).verify(A)


def orderings() -> None:
    from sparsebook.ordering.methods import METHODS

    grid = sb.gallery.laplacian((20, 20), unknowns=2)
    for A in (grid, sp.tril(grid), sb.gallery.laplacian((14, 14, 14))):
        for method in METHODS:
            if method != "metis":  # it has no kernel of its own, and may be absent
                sb.analyse(A, method)


def scalings() -> None:
    from sparsebook.scaling.methods import METHODS

    symmetric, general = sb.gallery.cvxqp(100), sb.gallery.random_matrix(100, decades=4)
    for method in METHODS:
        sb.scale(symmetric, method).apply(symmetric)
    for norm in (1, 2, np.inf):
        for A in (symmetric, general, sp.csr_array(general)):
            sb.scale(A, norm=norm)
    sb.scale(general, "hungarian"), sb.equalize(general)


def iterative() -> None:
    A = sb.gallery.convection_diffusion((12, 12))
    b = np.ones(A.shape[0])
    sb.krylov(A, b, "qmr", preconditioner=sb.preconditioner(A, drop_tolerance=0.01))
    sb.ilu(A, 1), sb.structural_symmetry(A)


def files() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "A.mtx")
        sb.write_matrix(path, sb.gallery.laplacian(4))
        sb.read_matrix(path)
        path.write_text("1 2\n3 4\n", encoding="ascii")
        sb.read_vector(path)


def images() -> None:
    """Restoration, and the methods for inequalities under it."""
    from sparsebook.feasibility.driver import METHODS

    sharp = np.kron([[0.2, 0.9], [0.7, 0.3]], np.ones((16, 16)))
    H = sb.blur_matrix(sharp.shape, sb.motion.rotation(8))
    g = H @ sharp.ravel()
    noisy = g + np.random.default_rng(0).normal(0, 0.01, g.shape)
    sb.restore(g.reshape(sharp.shape), H, tolerance=0.002)
    sb.restore(noisy.reshape(sharp.shape), H)
    box = np.full((3, 3), 1 / 9)
    for blur in (sb.motion.rotation(8), lambda r, t: (r[0] + t * np.sin(r[1]), r[1]), [[box, box]]):
        sb.restore(noisy.reshape(sharp.shape), sb.blur_operator(sharp.shape, blur), max_iter=20)
    sb.feasible_point(H, g - 0.05, g + 0.05, max_iter=20)
    for method in METHODS:
        sb.feasible_point(H, g - 0.05, g + 0.05, method, bounds=(0, 1), max_iter=20)


def ranks() -> None:
    """Partitioning and the distributed codes, on engines of this machine."""
    os.environ.pop("SPARSEBOOK_CLUSTER", None)
    A, H = sb.gallery.laplacian((8, 8, 8)), sb.gallery.blur("rot", shape=(15, 20))
    g = H @ np.linspace(0, 1, H.shape[1])
    with sb.engines(2) as both:
        # One rank goes first, so that the other does not spin while it compiles.
        for some in (both.first(1), both):
            some.scale(A, norm=1), some.scale(A, distribution="fine-grain")
            some.cholesky(A, block_size=8).solve(np.ones(A.shape[0]))
            for method in ("bscm", "pscm"):
                some.feasible_point(H, g - 0.05, g + 0.05, method=method, max_iter=20)


def complex_solvers() -> None:
    solvers(1 + 0j)
    inverses(1 + 0j)


EXERCISES: dict[str, Callable[[], None]] = {
    **{part.__name__: part for part in (solvers, matchings, orderings, ranks)},
    **{part.__name__: part for part in (images, scalings, iterative, inverses, files)},
    "complex": complex_solvers,
}
"""By name, in the order of starting: the long ones, and what the tour needs, come first."""
