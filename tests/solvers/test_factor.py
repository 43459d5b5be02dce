"""What users do with a factor."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import gmres
from solvers.problems import MAKERS, assert_reproduces, definite

import sparsebook as sb

pytestmark = pytest.mark.usefixtures("either_engine")

N = 14


@pytest.fixture(params=MAKERS)
def case(request):
    A = MAKERS[request.param](np.random.default_rng(5), N)
    return A, getattr(sb, request.param)(A)


@pytest.mark.parametrize("refine", [True, False, 2])
@pytest.mark.parametrize("shape", [(N,), (N, 0), (N, 1), (N, 2), (N, 5)])
def test_right_hand_sides_of_every_shape(case, shape, refine):
    A, f = case
    b = np.asfortranarray(np.random.default_rng(0).standard_normal(shape))
    b.flags.writeable = False
    np.testing.assert_allclose(f.solve(b, refine=refine), np.linalg.solve(A, b), atol=1e-10)
    x = f.solve(b, transposed=True, refine=refine)
    np.testing.assert_allclose(x, np.linalg.solve(A.T, b), atol=1e-10)
    assert x.shape == shape


def test_sparse_and_zero_right_hand_sides(case):
    A, f = case
    np.testing.assert_allclose(f.solve(sp.eye_array(N)), np.linalg.inv(A), atol=1e-10)
    assert not f.solve(np.zeros(N, int)).any()


def test_backward_error_is_the_normwise_one(case):
    A, f = case
    x, b = np.ones(N), np.arange(N) + 1.0
    for M, transposed in [(A, False), (A.T, True)]:
        expected = abs(b - M @ x).max() / (np.linalg.norm(M, np.inf) + N)
        assert f.backward_error(x, b, transposed=transposed) == pytest.approx(expected)
    solution = f.solution(b)
    assert solution.backward_error == f.backward_error(solution.x, b) <= 1e-15
    assert "backward_error" in repr(solution)


def test_condition_is_a_close_lower_bound(case):
    A, f = case
    assert 1 / 3 <= f.condition() / np.linalg.cond(A, 1) <= 1 + 1e-9


def test_operator_inverts(case):
    A, f = case
    inverse, b = f.as_operator(), np.arange(N) + 1.0
    np.testing.assert_allclose(inverse @ A, np.eye(N), atol=1e-10)
    np.testing.assert_allclose(inverse.T @ (A.T @ b), b)
    x, status = gmres(A, b, M=f.as_operator(refine=False), restart=2, maxiter=1)
    assert status == 0
    np.testing.assert_allclose(A @ x, b)


def test_copies_stand_alone(case):
    A, f = case
    b = np.arange(N) + 1.0
    x = f.solve(b)
    copies = [pickle.loads(pickle.dumps(f)), copy.deepcopy(f)]
    for array in getattr(f._parts.lower.triangle, "arrays", ()):  # fronts are found by address
        array[:] = np.nan
    for other in copies:
        assert np.array_equal(other.solve(b), x)
        assert other.stats == f.stats
        np.testing.assert_allclose(other.refactor(2 * A).solve(b), x / 2)


def test_solves_from_several_threads(case):
    A, f = case
    columns = list(np.random.default_rng(0).standard_normal((8, N, 2)))
    with ThreadPoolExecutor(4) as pool:
        for b, x in zip(columns, pool.map(f.solve, columns), strict=True):
            np.testing.assert_allclose(A @ x, b, atol=1e-10)


def test_refactor_rescales_and_reuses_the_analysis(case):
    A, f = case
    d = 10.0 ** np.random.default_rng(1).uniform(-6, 6, N)
    B = d[:, None] * A * d
    g = f.refactor(B)
    assert g.kind == f.kind
    assert g.analysis is f.analysis
    assert f.kind == "cholesky" or abs(g.scaling.apply(B)).max() <= 10
    assert_reproduces(g, B)
    assert_reproduces(f, A)


def test_refactor_renews_a_scaling_and_a_matching_that_were_given():
    A = np.array([[5.0, 1.0, 0.0], [1.0, 5.0, 1.0], [0.0, 1.0, 5.0]])
    B = np.array([[1e-9, 1e3, 0.0], [1e3, 1e-9, 1.0], [0.0, 1.0, 5.0]])
    for f in (sb.ldlt(A, scaling=sb.scale(A)), sb.lu(A, matching=sb.match(A))):
        g = f.refactor(B)
        assert abs(g.scaling.apply(B)).max() == pytest.approx(1, abs=1e-5)
        assert_reproduces(g, B)
    assert list(g.matching.row_of_col) == [1, 0, 2]


def test_refactor_refuses_another_pattern(case):
    A, f = case
    i, j = np.argwhere((A == 0) & (A.T == 0) & ~np.eye(N, dtype=bool))[0]
    B = A.copy()
    B[i, j] = B[j, i] = 1e-3
    for other in (B, np.eye(N + 1)):
        with pytest.raises(sb.InputError, match="needs the pattern"):
            f.refactor(other)


def test_refactor_fills_stored_zeros():
    A = sp.csc_array(np.ones((4, 4)) + 4 * np.eye(4))
    hollow = A.copy()
    hollow.data[hollow.data == 1] = 0
    assert_reproduces(sb.cholesky(hollow).refactor(A), A)
    assert_reproduces(sb.cholesky(A).refactor(hollow), hollow)


def test_half_solves_give_the_covariance():
    A = definite(np.random.default_rng(6), N)
    f = sb.cholesky(A)
    samples = f.solve_half(np.eye(N), transposed=True)
    np.testing.assert_allclose(samples @ samples.T, np.linalg.inv(A), atol=1e-10)
    np.testing.assert_allclose(f.solve_half(np.eye(N)), samples.T, atol=1e-12)
    with pytest.raises(sb.InputError, match="Cholesky"):
        sb.ldlt(A).solve_half(np.ones(N))


def test_factor_keeps_its_own_matrix():
    A = sb.gallery.laplacian((3, 3))
    b, f = A @ np.ones(9), sb.cholesky(A)
    A.data[:] = 7.0
    np.testing.assert_allclose(f.solve(b), 1.0)


def test_reprs_are_short(case):
    f = case[1]
    assert f"{f.stats.factor_entries:,} entries" in repr(f.stats)
    assert f"order {N}" in repr(f.factors())
    assert f.stats.total_seconds >= f.stats.factor_seconds > 0


@pytest.mark.parametrize("has_stored_zero", [False, True])
def test_a_factor_shares_no_array_with_the_matrix(case, has_stored_zero):
    dense, kind = case[0], case[1].kind
    A = sp.csc_array(np.ones((N, N)) if has_stored_zero else dense)
    A.data[:] = dense.T.ravel() if has_stored_zero else A.data
    original, f = A.copy(), getattr(sb, kind)(A)
    A.data[:], A.indices[:] = 7.0, 0
    b = np.arange(N) + 1.0
    for factor in (f, f.refactor(original)):
        np.testing.assert_allclose(factor.solve(b), np.linalg.solve(dense, b), atol=1e-10)


@pytest.mark.parametrize("seed", range(3))
def test_factorize_finds_a_matching_as_good_as_match_does(seed):
    rng = np.random.default_rng(seed)
    A = np.exp(rng.normal(0, 3, (N, N))) * (rng.random((N, N)) < 0.3) + np.eye(N)[::-1]
    matching = sb.factorize(A).matching
    assert matching.verify(A)
    assert matching.value == pytest.approx(sb.match(A).value)
