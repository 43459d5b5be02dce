"""The scalings that come from matchings, and their equalization."""

import numpy as np
import pytest
import scipy.sparse as sp
from matching.cases import hidden_permutation, pairs_of, small_matrices
from scipy.optimize import linprog

import sparsebook as sb

METHODS = ["hungarian", "auction", "approximate"]


def scaled_magnitudes(A, s):
    factors = np.r_[s.row, s.col]
    assert (np.isfinite(factors) & (factors > 0)).all()
    return abs(s.apply(A).toarray())


def symmetric_matrices(seed):
    for A in small_matrices(120, 8, seed):
        if A.shape[0] == A.shape[1]:
            lower = np.tril(A, -(len(A) % 2))
            yield lower + np.tril(lower, -1).T


def test_hungarian_gives_an_i_matrix_of_any_shape_and_rank():
    for A in [*small_matrices(80, 8, seed=0), *symmetric_matrices(seed=1)]:
        s = sb.scale(A, "hungarian")
        B = scaled_magnitudes(A, s)
        assert s.converged
        assert s.matching.verify(A)
        assert all(abs(B[i, j] - 1) < 1e-10 for i, j in pairs_of(s.matching))
        for axis, factors in (1, s.row), (0, s.col):
            present = A.any(axis=axis)
            np.testing.assert_allclose(B.max(axis=axis), present, atol=1e-10)
            assert (factors[~present] == 1).all()


@pytest.mark.parametrize("method", METHODS)
def test_symmetric_input_gives_equal_factors(method):
    for A in symmetric_matrices(seed=2):
        s = sb.scale(A, method)
        np.testing.assert_array_equal(s.row, s.col)
        assert (s.row[~A.any(axis=0)] == 1).all()
        unmatched = (s.matching.row_of_col < 0) & A.any(axis=0)
        np.testing.assert_allclose(scaled_magnitudes(A, s).max(axis=0)[unmatched], 1)


@pytest.mark.parametrize("method", ["auction", "approximate"])
def test_unmatched_lines_have_a_largest_entry_of_one(method):
    A = hidden_permutation(80, 3, seed=3)
    s = sb.scale(A, method)
    B, m = scaled_magnitudes(A, s), s.matching
    assert m.size < 80
    assert s.method == m.method == method
    np.testing.assert_allclose(B.max(axis=1)[m.col_of_row < 0], 1)
    np.testing.assert_allclose(B.max(axis=0)[m.row_of_col < 0], 1)
    np.testing.assert_allclose([B[i, j] for i, j in pairs_of(m)], 1)


@pytest.mark.parametrize("method", METHODS)
def test_empty_lines_and_tiny_matrices(method):
    A = np.array([[1e5, 0, 3, 2e-7, 1], [0, 0, 0, 0, 0], [4, 0, 0, 5, 6e3]])
    s = sb.scale(A, method)
    assert (s.matching.size, s.row[1], s.col[1]) == (2, 1, 1)
    np.testing.assert_allclose(scaled_magnitudes(A, s).max(axis=0), [1, 0, 1, 1, 1], rtol=0.7)
    for value in -4.0, 3j, 1e300, 5e-324:
        assert scaled_magnitudes([[value]], sb.scale([[value]], method)) == pytest.approx(1)
    for shape in (0, 0), (2, 0), (2, 3):
        s = sb.scale(np.zeros(shape), method)
        assert np.r_[s.row, s.col].tolist() == [1] * sum(shape)


def bidiagonal(n):
    return sp.diags_array([1.0, 10.0], offsets=[0, 1], shape=(n, n))


@pytest.mark.compiled
def test_factors_beyond_floating_point_are_shrunk_with_a_warning():
    with pytest.warns(sb.AccuracyWarning, match="beyond floating point"):
        s = sb.scale(bidiagonal(700), "hungarian")
    B = scaled_magnitudes(bidiagonal(700), s)
    assert not s.converged
    assert s.matching.verify(bidiagonal(700))
    np.testing.assert_allclose(B.diagonal(), 1)
    assert B.max() < 10


@pytest.mark.compiled
def test_factors_that_fit_only_when_centred_are_exact():
    s = sb.scale(bidiagonal(600), "hungarian")
    assert s.converged
    assert scaled_magnitudes(bidiagonal(600), s).max() == pytest.approx(1, abs=1e-10)


def test_a_short_chain_can_overflow_too():
    A = sp.diags_array([1.0, 1e200], offsets=[0, 1], shape=(6, 6))
    with pytest.warns(sb.AccuracyWarning, match="1e±500"):
        assert scaled_magnitudes(A, sb.scale(A, "hungarian")).max() < 1e200


@pytest.mark.parametrize("seed", range(3))
def test_equalization_reaches_the_linear_programming_optimum(seed):
    A = 10 ** np.random.default_rng(seed).uniform(-3, 3, (6, 6))
    s = sb.equalize(A, tol=1e-9)
    B = scaled_magnitudes(A, s)[s.matching.permutation]
    np.testing.assert_allclose(B.diagonal(), 1)
    i, j = np.nonzero(~np.eye(6, dtype=bool))
    constraints = np.c_[np.eye(6)[i] - np.eye(6)[j], -np.ones(30)]  # c_ij + p_i - p_j <= t
    best = linprog(np.eye(7)[6], constraints, -np.log(B[i, j]), bounds=(None, None)).fun
    assert s.converged
    assert np.log(B[i, j].max()) == pytest.approx(best, abs=1e-6)


def test_equalization_reports_what_it_cannot_do():
    A = hidden_permutation(30, 3, seed=0)
    with pytest.warns(sb.ConvergenceWarning):
        s = sb.equalize(A, max_iter=2)
    assert (s.converged, s.iterations) == (False, 2)
    assert scaled_magnitudes(A, s).max() <= 1 + 1e-10
    with pytest.raises(sb.SingularMatrixError, match="structural rank 1 of 2"):
        sb.equalize([[1, 1], [0, 0]])
    with pytest.raises(sb.InputError, match="square"):
        sb.equalize(np.ones((2, 3)))
