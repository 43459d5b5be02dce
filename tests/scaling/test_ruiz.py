import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scaling.oracles import assert_usable, dense_ruiz, norms, sample, symmetric_sample

import sparsebook as sb

NORMS = [np.inf, 1, 2, 3.5]


@pytest.mark.parametrize("p", NORMS)
@pytest.mark.parametrize("make", [lambda n, s: sample(n, n, s, density=0.9), symmetric_sample])
def test_iterates_are_those_of_algorithm_1(p, make):
    for n in range(1, 8):
        A = make(n, n)
        s = sb.scale(A, norm=p, max_iter=5, tol=0)
        row, col = dense_ruiz(A, [(p, 5)])
        assert_allclose(s.apply(A).toarray(), row[:, None] * A * col, rtol=1e-12)
        assert s.iterations == len(s.history) == 5


def test_schedule_runs_its_phases_in_turn(recwarn):
    A, schedule = sample(6, 6, 0, density=1), [(np.inf, 1), (1, 3)]
    s = sb.scale(A, schedule=schedule)
    assert_allclose((s.row, s.col), dense_ruiz(A, schedule), rtol=1e-13)
    assert (s.iterations, s.converged, len(recwarn)) == (4, False, 0)


@pytest.mark.parametrize("method", ["ruiz", "sinkhorn", "newton"])
@pytest.mark.parametrize("p", [1, 2, 3.5])
@pytest.mark.parametrize("shape", [(5, 5), (3, 7), (6, 2)])
def test_norms_reach_their_targets_and_history_tells_the_error(method, p, shape):
    A = sample(*shape, seed=1, density=1, decades=1)
    s = sb.scale(A, method, norm=p, tol=1e-9)
    rows, cols = norms(s.apply(A), p)
    target = (shape[1] / shape[0]) ** (0.5 / p)
    error = max(abs(rows / target - 1).max(), abs(cols * target - 1).max())
    assert s.converged
    assert error <= 1e-9
    assert s.history[-1] == pytest.approx(error, abs=1e-14)


@pytest.mark.parametrize("p", NORMS)
def test_commutes_with_transposition_and_permutation(p):
    A, rng = sample(7, 7, 2), np.random.default_rng(0)
    i, j = rng.permutation(7), rng.permutation(7)
    s, transposed, permuted = (sb.scale(B, schedule=[(p, 8)]) for B in (A, A.T, A[i][:, j]))
    assert_array_equal((s.row, s.col), (transposed.col, transposed.row))
    assert_allclose((s.row[i], s.col[j]), (permuted.row, permuted.col), rtol=1e-13)


@pytest.mark.parametrize("p", NORMS)
def test_symmetric_magnitudes_give_equal_factors(p):
    A = symmetric_sample(6, 3)
    upper = np.triu(A, 1)
    for B in (A, upper - upper.T, upper * (3 + 4j) + upper.T * (3 - 4j)):
        s = sb.scale(B, schedule=[(p, 6)])
        assert_array_equal(s.row, s.col)
        assert_array_equal(s.row, sb.scale(B, schedule=[(p, 6)], symmetric=False).row)
        scaled = abs(s.apply(B).toarray())
        assert_array_equal(scaled, scaled.T)


def test_infinity_norm_converges_at_rate_one_half():
    s = sb.scale(np.array([[1, 1e-8], [1, 2e-8]]), tol=1e-10)
    assert_allclose(s.history[-5:] / s.history[-6:-1], 0.5, rtol=1e-3)


@pytest.mark.parametrize("method", ["ruiz", "sinkhorn"])
@pytest.mark.parametrize("transposed", [False, True])
def test_convergence_is_tested_on_rows_and_on_columns(method, transposed):
    A = np.array([[1, 1e-8], [1, 2e-8]])
    A = A.T if transposed else A
    assert_allclose(norms(sb.scale(A, method, norm=np.inf).apply(A), np.inf), 1, atol=1e-6)


def test_sinkhorn_takes_one_step_in_the_infinity_norm():
    A = sample(5, 6, 4, density=1)
    s = sb.scale(A, "sinkhorn", norm=np.inf)
    assert s.iterations == 2
    assert_allclose(s.row, 1 / abs(A).max(axis=1))


@pytest.mark.parametrize("p", [np.inf, 1, 2, 40])
@pytest.mark.parametrize("size", [1e-300, 1e300, 8e307])
def test_powers_that_overflow_or_underflow_do_no_harm(p, size):
    A = np.array([[2.0, 1.9], [1.8, 2.0]]) * size
    s = sb.scale(A, norm=p)
    assert s.converged
    assert_allclose(norms(s.apply(A), p), 1, atol=1e-6)


@pytest.mark.parametrize("method", ["ruiz", "sinkhorn", "newton"])
def test_a_matrix_without_support_is_reported(method):
    A = np.zeros((6, 6))
    A[0, 1:] = A[1:, 0] = 1e-280
    with pytest.warns(sb.ConvergenceWarning, match="did not converge in 200 iterations"):
        s = sb.scale(A, method, norm=1, max_iter=200)
    assert not s.converged
    assert_usable(s)


def test_slow_convergence_suggests_newton_which_then_converges():
    A = np.triu(np.ones((4, 4)))
    with pytest.warns(sb.ConvergenceWarning, match="newton") as caught:
        sb.scale(A, norm=1, max_iter=50)
    assert caught[0].filename == __file__
    s = sb.scale(A, "newton", max_iter=50)
    assert_allclose(norms(s.apply(A), 1), 1, atol=1e-6)


@pytest.mark.compiled
@pytest.mark.parametrize("form", [sp.csc_array, sp.csr_array])
def test_needs_less_memory_than_the_matrix(form):
    A = form(sb.gallery.convection_diffusion((200, 200)))
    sb.scale(A, schedule=[(np.inf, 1), (1, 1)])
    tracemalloc.start()
    sb.scale(A, schedule=[(np.inf, 2), (1, 2)])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < A.data.nbytes + A.indices.nbytes + A.indptr.nbytes


@pytest.mark.real
def test_table_1_of_the_paper():
    A = sb.load("GHS_indef/aug3dcqp")
    assert [sb.scale(A, norm=p).iterations for p in (np.inf, 1)] == [26, 50]


@pytest.mark.real
@pytest.mark.parametrize("name", ["HB/west0989", "HB/gemat11", "HB/bcsstk14"])
def test_newton_balances_real_matrices(name):
    A = sb.load(name)
    scaled = abs(sb.scale(A, "newton").apply(A))
    assert_allclose([scaled.sum(axis=0), scaled.sum(axis=1)], 1, atol=1.1e-6)
