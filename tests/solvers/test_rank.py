"""Rank, inertia and consistency, against matrices whose null spaces are known."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from solvers.problems import assert_reproduces, inertia
from solvers.trials import inertia_trial, outcomes, singular_matrix

import sparsebook as sb
from sparsebook.core.jit import COMPILED
from sparsebook.solvers import rank


def neumann(k, dimensions):
    diagonal = np.r_[1.0, np.full(k - 2, 2.0), 1.0]
    A = T = sp.diags_array([-np.ones(k - 1), diagonal, -np.ones(k - 1)], offsets=[-1, 0, 1])
    for _ in range(dimensions - 1):
        A = sp.kronsum(A, T)
    return sp.csc_array(A)


def incidence(k):
    """Of a k x k grid's nodes and edges, without the last node."""
    D, eye = sp.diags_array([1.0, -1.0], offsets=[0, 1], shape=(k - 1, k)), sp.eye_array(k)
    return sp.csr_array(sp.vstack([sp.kron(D, eye), sp.kron(eye, D)]).T)[:-1]


def test_inertia_of_singular_and_nearly_singular_matrices_in_any_units():
    assert list(outcomes(inertia_trial, [*range(1200 if COMPILED else 24), 6758])) == ["right"]


@pytest.mark.parametrize("factorize", [sb.ldlt, sb.factorize])
@pytest.mark.parametrize("n", [15, 50, 1000, 3000] if COMPILED else [15])
def test_second_differences_have_two_null_vectors(factorize, n):
    D = sp.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(n - 2, n))
    f = factorize(D.T @ D)
    assert f.inertia == (n - 2, 0, 2)
    N, lines = f.null_space(), np.vander(np.linspace(0, 1, n), 2)
    np.testing.assert_allclose(N @ (N.T @ lines), lines, atol=1e-16 * n**4)


@pytest.mark.parametrize("k", [4, 9, 30] if COMPILED else [3])
def test_a_floating_grid_has_one(k):
    f = sb.ldlt(neumann(k, 3))
    assert (f.inertia, f.slogdet()) == ((k**3 - 1, 0, 1), (0.0, -np.inf))
    np.testing.assert_allclose(abs(f.null_space()), k**-1.5)


@pytest.mark.parametrize("seed", range(6))
def test_null_space_is_an_orthonormal_basis(seed):
    A, (_, _, nullity) = singular_matrix(np.random.default_rng(seed))
    N = pickle.loads(pickle.dumps(sb.ldlt(A))).null_space()
    np.testing.assert_allclose(N.T @ N, np.eye(nullity), atol=1e-14)
    np.testing.assert_allclose(A @ N, 0, atol=1e-13 * abs(A).max())
    assert sb.lu(np.eye(3)).null_space().shape == (3, 0)


@pytest.mark.parametrize("n", [100, 1000] if COMPILED else [10])
@pytest.mark.parametrize("gmin", [1e-12, 2.0**-45])
def test_a_node_tied_by_gmin_has_its_voltage(n, gmin):
    A = sp.lil_array((n + 3, n + 3))
    A[:n, :n] = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n))
    for ends, conductance in ([n, n + 1], 1.0), ([0, n], gmin):
        A[np.ix_(ends, ends)] += conductance * np.array([[1, -1], [-1, 1]])
    A[0, n + 2] = A[n + 2, 0] = 1
    f = sb.factorize(A)
    assert f.inertia == (n + 2, 1, 0)
    assert f.solve(np.r_[np.zeros(n + 2), 5.0])[n] == pytest.approx(5, rel=1e-3)


@pytest.mark.parametrize("width", [256, 4])
def test_zero_pivots_are_told_from_true_ones_of_their_size(width, monkeypatch):
    monkeypatch.setattr(rank, "_width", lambda A: width)
    monkeypatch.setattr(rank, "_MANY", width)
    gaps = np.r_[np.zeros(11), np.tile([2.0**-46, -(2.0**-46)], 3)]
    blocks = [np.array([[1.0, 1.0], [1.0, 1.0 + gap]]) for gap in gaps]
    f = sb.ldlt(A := sp.block_diag(blocks))
    assert f.inertia == (20, 3, 11)
    assert abs(A @ f.null_space()).max() < 1e-15
    assert_reproduces(f, A)
    g = sb.ldlt(sp.block_diag(blocks[11:]))
    assert g.slogdet() == pytest.approx((-1.0, -6 * 46 * np.log(2)))
    x = g.solve(np.tile([0.0, 1.0], 6), transposed=True)
    np.testing.assert_allclose(x[1::2], 1 / gaps[11:])


@pytest.mark.parametrize("seed", range(20 if COMPILED else 2))
def test_quasi_definite_systems_are_not_singular(seed):
    """Some constraints repeat others, so only the regularisation keeps the rank."""
    rng, m, n = np.random.default_rng(seed), 12, 20
    B = rng.integers(-2, 3, (m, n)) * (rng.random((m, n)) < 0.3)
    B[-3:] = B[:3] + B[3:6]
    H = np.diag(10 ** rng.uniform(-12, 12, n) + 1e-8)
    assert sb.ldlt(np.block([[H, B.T], [B, -1e-8 * np.eye(m)]])).inertia == (n, m, 0)
    r = np.linalg.matrix_rank(B)
    K = np.block([[np.diag(rng.uniform(1, 1e3, n)), B.T], [B, np.zeros((m, m))]])
    assert sb.ldlt(K).inertia == (n, r, m - r)


@pytest.mark.parametrize("penalty", [1.0, 1e4, 1e10, 1e30])
def test_a_large_entry_of_b_does_not_make_a_system_consistent(penalty):
    A = [[penalty, 0, 0], [0, 1, -1], [0, -1, 1]]
    with pytest.raises(sb.SingularMatrixError, match="not in its range"):
        sb.solve(A, [penalty, 1, 1])
    with pytest.warns(sb.AccuracyWarning, match="one of many"):
        x = sb.solve(A, [penalty, 1, -1])
    assert (x[0], x[1] - x[2]) == pytest.approx((1, 1))


def test_a_consistent_b_is_accepted_wherever_it_lies():
    A = 0.1 * neumann(60, 1)
    f = sb.ldlt(A)
    for place in range(0, 58, 3):
        b = np.zeros(60)
        b[place : place + 3] = 0.1, 0.2, -0.3
        with pytest.warns(sb.AccuracyWarning, match="one of many"):
            np.testing.assert_allclose(A @ f.solve(b), b, atol=1e-14)


def test_a_rank_tolerance_is_also_that_of_the_range():
    f = sb.ldlt([[1, 1], [1, 1 + 1e-8]], rank_tolerance=1e-6)
    with pytest.warns(sb.AccuracyWarning, match="one of many"):
        assert f.solve([1, 1 + 1e-8]).sum() == pytest.approx(1)
    with pytest.raises(sb.SingularMatrixError):
        f.solve([1, 1.001])


def test_the_operator_of_a_singular_factor_is_never_silent():
    f, b = sb.factorize(neumann(3, 3)), np.arange(27.0)
    with pytest.warns(sb.AccuracyWarning, match="rank 26 of 27"):
        f.as_operator(refine=False) @ b
    with pytest.raises(sb.SingularMatrixError):
        f.as_operator() @ b
    assert f.error_bound(b, b) == np.inf


def test_surplus_variables_are_not_delayed():
    B = incidence(7)
    m, n = B.shape
    K = sp.block_array([[None, B.T], [B, None]], format="csc")
    f = sb.ldlt(K)
    assert f.inertia == inertia(K.toarray()) == (m, m, n - m)
    assert f"{n - m} surplus variables" in f.reason
    assert f.stats.delayed_pivots < n - m < sb.ldlt(K, engine="multifrontal").stats.delayed_pivots
    for factor in f, f.refactor(K):
        assert_reproduces(factor, K)
        assert abs(K @ factor.null_space()).max() < 1e-14
    b = K @ np.arange(n + m)
    with pytest.warns(sb.AccuracyWarning, match="one of many"):
        np.testing.assert_allclose(K @ f.solve(b), b, atol=1e-10)


@pytest.mark.parametrize("n", [100, 1500] if COMPILED else [60])
def test_one_hidden_null_vector_is_not_counted_many_times(n):
    """Every pivot is 1, but their v double from one to the next, and at last overflow."""
    L = sp.eye_array(n) - 2 * sp.eye_array(n, k=-1)
    for scaling in "auto", None:
        assert sb.ldlt(L @ L.T, ordering="natural", scaling=scaling).rank >= n - 1


@pytest.mark.real
def test_laser_keeps_its_inertia():
    positive, negative, _ = sb.ldlt(sb.load("GHS_indef/laser")).inertia
    assert positive >= 1999
    assert negative >= 999
