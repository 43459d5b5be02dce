"""Complex matrices against dense LAPACK."""

import pickle

import numpy as np
import pytest
from solvers.problems import assert_reproduces, definite, indefinite, inertia, unsymmetric
from solvers.trials import in_wild_units

import sparsebook as sb
from sparsebook.core.jit import COMPILED

ORDERS = [*range(1, 20), 40, 90] if COMPILED else [1, 2, 7]
KINDS = {"definite": "cholesky", "hermitian": "ldlt", "symmetric": "ldlt", "general": "lu"}

pytestmark = pytest.mark.filterwarnings("error::sparsebook.AccuracyWarning")


def complex_matrix(rng, n, form):
    phases = np.exp(2j * np.pi * rng.random((n, n)))
    if form == "general":
        return unsymmetric(rng, n) * phases
    if form == "definite":
        B = np.linalg.cholesky(definite(rng, n)) * phases
        return B @ B.conj().T
    upper = np.triu(indefinite(rng, n) * phases)
    return upper + (upper.T if form == "symmetric" else upper.conj().T)


def complex_block(rng, *shape):
    return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)


@pytest.mark.parametrize("engine", ["auto", "multifrontal"])
@pytest.mark.parametrize("form", KINDS)
def test_random_matrices_agree_with_lapack(form, engine):
    for n in ORDERS:
        rng = np.random.default_rng(n)
        A, b = complex_matrix(rng, n, form), complex_block(rng, n, 1 + n % 3)
        f = pickle.loads(pickle.dumps(getattr(sb, KINDS[form])(A, engine=engine)))
        assert_reproduces(f, A)
        assert f.slogdet() == pytest.approx(tuple(np.linalg.slogdet(A)), abs=1e-8)
        assert f.inertia == (inertia(A) if form in ("definite", "hermitian") else None)
        assert 1 / 4 <= f.condition() / np.linalg.cond(A, 1) <= 1 + 1e-9
        for t in False, True:
            for c in False, True:
                M = (A.T if t else A).conj() if c else A.T if t else A
                options = {"transposed": t, "conjugate": c}
                x, right = f.solve(b, refine=False, **options), np.linalg.solve(M, b)
                np.testing.assert_allclose(x, right, atol=1e-8 * abs(right).max())
                assert f.backward_error(f.solve(b, **options), b, **options) <= 1e-15
        np.testing.assert_allclose(A.conj().T @ (f.as_operator().H @ b), b, atol=1e-8)
        np.testing.assert_allclose(f.refactor(2 * A).solve(A @ b.real), b.real / 2, atol=1e-8)


@pytest.mark.parametrize("form", KINDS)
def test_solve_chooses_the_kind_and_ignores_units(form):
    for seed in range(40 if COMPILED else 1):
        rng = np.random.default_rng(seed)
        A, d, b = complex_matrix(rng, 8, form), in_wild_units(rng, 8), complex_block(rng, 8)
        assert sb.factorize(d[:, None] * A * d).kind == KINDS[form]
        right = np.linalg.solve(A, b)
        x = d * sb.solve(d[:, None] * A * d, d * b)
        np.testing.assert_allclose(x, right, atol=1e-14 * np.linalg.cond(A) * abs(right).max())


@pytest.mark.parametrize("make", [definite, indefinite, unsymmetric])
def test_a_real_factor_takes_a_complex_b(make):
    rng = np.random.default_rng(0)
    A, b = make(rng, 9), complex_block(rng, 9)
    f = sb.factorize(A)
    for x in sb.solve(A, b), f.solve(b, refine=False), f.as_operator() @ b:
        np.testing.assert_allclose(x, np.linalg.solve(A, b))
    assert f.error_bound(f.solve(b), b) < 1e-12


@pytest.mark.parametrize("mirror", [np.transpose, lambda G: G.conj().T])
def test_singular_and_nearly_singular_matrices(mirror):
    G = complex_block(np.random.default_rng(1), 7, 4)
    A = G * [1, 1, -1, 1] @ mirror(G)
    f = sb.factorize(A)
    assert (f.rank, f.slogdet()) == (4, (0, -np.inf))
    np.testing.assert_allclose(A @ f.null_space(), 0, atol=1e-13)
    with pytest.raises(sb.SingularMatrixError, match="range"):
        f.solve(np.ones(7))
    corner = np.array([[1, 1j]])
    B = mirror(corner) @ corner + np.diag([0, 2.0**-45])
    assert sb.ldlt(B).slogdet() == pytest.approx((1, -45 * np.log(2)))
    np.testing.assert_allclose(sb.ldlt(B).solve([0, 1])[1], 2.0**45)


def test_half_solves_and_refusals():
    A = complex_matrix(np.random.default_rng(2), 6, "definite")
    half = sb.cholesky(A).solve_half(np.eye(6), transposed=True)
    np.testing.assert_allclose(half @ half.conj().T, np.linalg.inv(A), atol=1e-10)
    with pytest.raises(sb.InputError, match=r"Hermitian matrix, but A\[0, 0\] = 1j"):
        sb.cholesky(1j * np.eye(2))
    with pytest.raises(sb.InputError, match="Hermitian or symmetric"):
        sb.ldlt([[1, 1j], [2j, 1]])
    with pytest.raises(sb.InputError, match=r"A\[0, 0\]"):
        sb.solve([[complex(1, np.nan)]], [1])


@pytest.mark.real
@pytest.mark.parametrize(("name", "kind"), [("HB/young1c", "lu"), ("Bai/mhd1280b", "cholesky")])
def test_collection_matrices(name, kind):
    A = sb.load(name)
    f, b = sb.factorize(A), complex_block(np.random.default_rng(0), A.shape[0])
    assert f.kind == kind
    assert f.slogdet() == pytest.approx(tuple(np.linalg.slogdet(A.toarray())))
    x = f.solve(b)
    assert (abs(b - A @ x) <= 1e-14 * (abs(A) @ abs(x) + abs(b))).all()
