"""``eliminate`` for every kind and number type, against dense algebra."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from multifrontal.cases import CASES, COMPLEX, Case, grid, random_pattern

from sparsebook.core.budget import Budget
from sparsebook.core.elimination import Pivoting
from sparsebook.core.errors import LimitError, NotPositiveDefiniteError, SingularMatrixError
from sparsebook.multifrontal import schedule


def _assert_factors(case, A, done):
    L, D, U = case.factors(done)
    B = sp.csr_array(A)[done.rows][:, done.columns]
    x = case.random(np.random.default_rng(1), (B.shape[0], 2))
    bound = abs(L) @ (abs(D) @ (abs(U) @ abs(x)))
    assert (abs(L @ (D @ (U @ x)) - B @ x) <= 1e-13 * bound).all()
    assert case.kind == "cholesky" or abs(L).max() <= (1 + 1e-12) / 0.3
    for columns in (1, 2):
        for triangle, T in ((done.lower, L), (done.upper, case.mirror(U))):
            for substitute, M in ((triangle.forward, T), (triangle.backward, T.T)):
                y = x[:, :columns].copy()
                substitute(y)
                assert (abs(M @ y - x[:, :columns]) <= 1e-13 * (abs(M) @ abs(y))).all()
    weights = abs(x[:, 0])
    np.testing.assert_allclose(done.lower.row_squares(weights), abs(L).power(2) @ weights)
    if case.kind != "ldlt":
        np.testing.assert_allclose(done.diagonal, L.diagonal() * U.diagonal())


@pytest.mark.parametrize("case", CASES, ids=str)
def test_random_matrices_from_order_one(case):
    for n in [*range(1, 12), 25, 40]:
        A = case.fill(random_pattern(n, n), n)
        done = case.eliminate(A, relax=n % 2 == 0)
        _assert_factors(case, A, done)
        assert done.diagonal.dtype == (float if case.hermitian else case.dtype)


@pytest.mark.usefixtures("miniature")
@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("case", CASES, ids=str)
def test_delays_and_threads(case, threads):
    A = case.fill(sp.block_diag([grid(4, 4, 4), grid(3), [[1.0]]]))
    done = case.eliminate(A, threads=threads)
    assert done.threads == threads
    assert case.kind == "cholesky" or done.delayed > 0
    assert case.kind != "ldlt" or done.subdiagonal.any()
    _assert_factors(case, A, pickle.loads(pickle.dumps(done)))


@pytest.mark.compiled
@pytest.mark.parametrize("case", CASES, ids=str)
def test_large_fronts_do_not_depend_on_threads(case):
    A = case.fill(grid(20, 20, 20))
    one, four = (case.eliminate(A, threads=threads, relax=True) for threads in (1, 4))
    assert (one.threads, four.threads) == (1, 4)
    assert one.largest_front > 600
    assert case.kind == "cholesky" or one.delayed == four.delayed > 500
    assert np.array_equal(one.diagonal, four.diagonal)
    _assert_factors(case, A, four)


@pytest.mark.usefixtures("miniature")
def test_no_more_threads_than_cores(monkeypatch):
    monkeypatch.setattr(schedule, "core_count", lambda: 2)
    assert CASES[0].eliminate(grid(6, 6), threads=32).threads == 2


def test_hermitian_inertia():
    case = Case("ldlt", complex, True)
    A = case.fill(grid(6, 6))
    D = case.factors(case.eliminate(A))[1]
    signs = (np.sign(np.linalg.eigvalsh(M.toarray())) for M in (A, D))
    assert np.array_equal(*signs)


@pytest.mark.parametrize("size", [1e-290, 1e290])
@pytest.mark.parametrize("case", COMPLEX, ids=str)
def test_moduli_neither_overflow_nor_vanish(case, size):
    A = case.fill(grid(4, 4))
    done, scaled = case.eliminate(A), case.eliminate(A * size)
    assert np.array_equal(done.rows, scaled.rows)
    np.testing.assert_allclose(scaled.diagonal / size, done.diagonal, rtol=1e-10)


def test_complex_failures_name_their_place():
    with pytest.raises(NotPositiveDefiniteError, match="row 1 "):
        COMPLEX[0].eliminate([[1, 2j], [-2j, 1]], ordering="natural")
    with pytest.raises(SingularMatrixError, match="column 1 "):
        Case("lu", complex).eliminate([[1, 1j], [1j, -1]], ordering="natural")


@pytest.mark.parametrize("hermitian", [False, True])
def test_a_negligible_complex_column_gives_a_zero_pivot(hermitian):
    case, v = Case("ldlt", complex, hermitian), np.array([[1, 0.3j, 0.7 - 0.1j]])
    done = case.eliminate(case.mirror(v) @ v, Pivoting(0.1, negligible=1e-14))
    assert np.count_nonzero(done.diagonal) == 1
    assert not done.subdiagonal.any()


def test_static_pivoting_keeps_the_direction_of_a_pivot():
    case, A = Case("lu", complex), np.diag([1e-20j, 0, 1, 1])
    A[3, :3] = A[:3, 3] = 1
    done = case.eliminate(A, Pivoting(0.1, replacement=1e-4), ordering="natural")
    assert (done.perturbed, done.delayed) == (2, 0)
    np.testing.assert_allclose(done.diagonal[np.argsort(done.columns)][:2], [1e-4j, 1e-4])


def test_the_budget_counts_bytes():
    A = grid(6, 6)
    real = CASES[0].eliminate(A).factor_bytes
    assert COMPLEX[0].eliminate(A).factor_bytes == 2 * real
    budget = Budget(1600, None)
    assert budget.allocate(100, 100, dtype=complex).nbytes == 1600
    with pytest.raises(LimitError, match=r"at least 1\.608 kB"):
        budget.allocate(1, 1)
    budget.release(100, complex)
    assert len(budget.allocate(200, 200)) == 200
