"""The generated problems have the properties that they promise."""

from functools import reduce

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.csgraph import structural_rank

import sparsebook as sb
from sparsebook.data import gallery
from sparsebook.data.summary import summarize


def inertia(A):
    values = np.linalg.eigvalsh(A.toarray())
    return int((values > 1e-10).sum()), int((values < -1e-10).sum())


@pytest.mark.parametrize("shape", [(1,), (5,), (3, 4), (2, 1, 3), (2, 3, 2, 2)])
def test_the_laplacian_has_its_known_spectrum(shape):
    modes = [2 - 2 * np.cos(np.pi * np.arange(1, n + 1) / (n + 1)) for n in shape]
    expected = np.sort(reduce(np.add.outer, modes), axis=None)
    np.testing.assert_allclose(np.linalg.eigvalsh(gallery.laplacian(shape).toarray()), expected)


def test_the_box_stencil_couples_every_unknown_of_every_neighbour():
    A = gallery.laplacian((3, 3, 3), stencil="box", unknowns=3)
    assert (A.nnz, np.diff(A.indptr).max(), inertia(A)) == (7**3 * 9, 81, (81, 0))


def test_convection_diffusion_differentiates_a_plane_exactly():
    y, x = np.mgrid[:4, :5]
    result = gallery.convection_diffusion((4, 5), peclet=(0.25, 3)) @ (2.0 * y + 7 * x).ravel()
    assert (result.reshape(4, 5)[1:-1, 1:-1] == 2 * (0.25 * 2 + 3 * 7)).all()


@pytest.mark.parametrize("seed", range(8))
def test_random_families(seed):
    m, n = np.random.default_rng(seed).integers(1, 20, 2)
    A = gallery.random_matrix((m, n), per_column=1, decades=4, seed=seed)
    assert structural_rank(A) == min(m, n)
    assert (abs(np.log10(abs(A.data))) <= 2).all()
    assert (gallery.random_matrix((m, n), per_column=1, decades=4, seed=seed) != A).nnz == 0
    assert inertia(gallery.random_spd(n, seed=seed)) == (n, 0)
    K = gallery.random_indefinite(n, negative=n // 2, seed=seed)
    assert (inertia(K), (K != K.T).nnz) == ((n - n // 2, n // 2), 0)
    assert np.count_nonzero(K.diagonal() == 0) == n // 2


def test_variations():
    A = gallery.laplacian((4, 4))
    B = gallery.badly_scaled(A, decades=20)
    d = sp.diags_array(2 / np.sqrt(B.diagonal()))
    assert (B != B.T).nnz == 0
    assert B.diagonal().max() > 1e20 * B.diagonal().min()
    np.testing.assert_allclose((d @ B @ d).toarray(), A.toarray())
    C = gallery.scrambled(A)
    assert (C != A).nnz > 0
    assert sorted(C.toarray().tolist()) == sorted(A.toarray().tolist())
    D = gallery.diagonally_dominant(sp.tril(A))
    assert (D.nnz, inertia(D), set(D.sum(axis=0))) == (A.nnz, (16, 0), {1})


def test_convex_kkt_matrices_have_one_negative_eigenvalue_for_each_constraint():
    assert inertia(gallery.cvxqp(20, constraints=0.25)) == (20, 5)
    assert inertia(gallery.blockqp(5, blocks=2)) == (13 - 5, 6 + 5)  # each x_i y_i is a saddle
    assert inertia(gallery.control(4)) == (21, 18)
    assert inertia(gallery.cvxqp(20, constraints=0.25, convex=0.25))[1] > 5


@pytest.mark.compiled
@pytest.mark.parametrize(
    ("name", "order", "entries"),
    [
        ("blockqp1", 60_012, 640_033),
        ("cont-201", 80_595, 438_795),
        ("cont-300", 180_895, 988_195),
        ("cvxqp3", 17_500, 114_962),
        ("ncvxqp3", 75_000, 499_964),
        ("ncvxqp5", 62_500, 424_966),
        ("ncvxqp7", 87_500, 574_962),
    ],
)
def test_reconstructions_have_the_collection_s_sizes(name, order, entries):
    A = gallery.RECONSTRUCTIONS[f"GHS_indef/{name}"]()
    assert (A.shape, np.count_nonzero(A.data), (A != A.T).nnz) == ((order, order), entries, 0)


@pytest.mark.compiled
def test_reconstructions_give_the_published_sweeps_and_deficiencies():
    A = gallery.RECONSTRUCTIONS["GHS_indef/blockqp1"]()
    assert [sb.scale(A, norm=p, max_iter=100).iterations for p in (np.inf, 1)] == [2, 48]
    A = gallery.RECONSTRUCTIONS["GHS_indef/cont-201"]()
    assert [80_595 - sb.match(A, method=m).size for m in ("auction", "approximate")] == [0, 199]


@pytest.mark.real
def test_the_reconstructed_cvxqp3_is_the_collection_s():
    name = "GHS_indef/cvxqp3"
    assert abs(gallery.RECONSTRUCTIONS[name]() - sb.load(name)).max() < 1e-11


@pytest.mark.parametrize(
    "call",
    [
        lambda: gallery.laplacian(()),
        lambda: gallery.laplacian((3, 0)),
        lambda: gallery.laplacian(2.5),
        lambda: gallery.laplacian((10**4,) * 3),
        lambda: gallery.convection_diffusion((3, 3), peclet=(1, 2, 3)),
        lambda: gallery.random_matrix((2, 2, 2)),
        lambda: gallery.random_indefinite(4, negative=3),
        lambda: gallery.random_spd(4, seed=-1),
    ],
)
def test_bad_arguments(call):
    with pytest.raises(sb.InputError):
        call()


def test_summary():
    facts = summarize(sp.csc_array(([3.0, 0, -1e-5], ([0, 1, 2], [0, 1, 0])), shape=(4, 3)))
    assert list(facts.values()) == [4, 3, 3, 1, "real", "rectangular", 2, 2, 2, 2, 1e-5, 3]
    kinds = {"symmetric": 1j, "hermitian": -1j, "unsymmetric": 2}
    for kind, mirror in kinds.items():
        assert summarize([[1, 1j], [mirror, 0]])["symmetry"] == kind
    assert summarize([[0, 1], [-1, 0]])["symmetry"] == "skew-symmetric"
