"""The simplicial engine by itself, real and complex, against dense arithmetic."""

import numpy as np
import pytest
import scipy.sparse as sp

import sparsebook as sb
from sparsebook.core.budget import Budget
from sparsebook.core.checks import as_matrix
from sparsebook.core.elimination import Pivoting, Problem
from sparsebook.simplicial.lu import eliminate_columns
from sparsebook.simplicial.refactoring import Refactoring
from sparsebook.simplicial.surplus import surplus_columns
from sparsebook.simplicial.symmetric import ColumnTree, eliminate_symmetric


def values(rng, shape, dtype):
    return rng.standard_normal(shape) + (1j * rng.standard_normal(shape) if dtype is complex else 0)


def unlimited():
    return Budget(None, None)


def check_lu(done, A, rng):
    n, B = len(A), A[done.rows][:, done.columns]
    L, U = done.lower.to_scipy(n).toarray(), done.upper.to_scipy(n).toarray().T
    assert np.allclose(np.tril(L) @ np.triu(U), B)
    assert np.allclose(U.diagonal(), done.diagonal)
    assert np.allclose(
        done.upper.row_squares(np.arange(n) + 1.0), abs(U.T) ** 2 @ (np.arange(n) + 1)
    )
    for count in (1, 3):
        b = values(rng, (n, count), complex if A.dtype == complex else float)
        x, y = b.copy(), b.copy()
        done.lower.forward(x)
        done.upper.backward(x)
        done.upper.forward(y)
        done.lower.backward(y)
        assert np.allclose(B @ x, b)
        assert np.allclose(B.T @ y, b)
    return L


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("seed", range(12))
def test_lu_and_its_refactoring(seed, dtype):
    rng, n = np.random.default_rng(seed), 1 + 3 * seed
    pattern = (rng.random((n, n)) < 2.5 / n) | np.eye(n, dtype=bool)[rng.permutation(n)]
    A, d = values(rng, (n, n), dtype) * pattern, sb.dulmage_mendelsohn(pattern)
    form = d.row_permutation, d.col_permutation, d.row_bounds
    if seed % 3 == 0:
        form = rng.permutation(n), rng.permutation(n), np.array([0, n])
    blocks = eliminate_columns(as_matrix(A), *form, {}, 0.5, (0, 0), unlimited())
    assert abs(check_lu(blocks.elimination(), A, rng)).max() <= 2

    row, col = rng.uniform(0.5, 2, (2, n))
    again, changed = Refactoring(blocks, row, col), A * rng.uniform(0.9, 1.1, (n, n))
    done = again.run(as_matrix(changed), unlimited())[0].elimination()
    check_lu(done, row[:, None] * changed * col, rng)
    for p in range(0, pattern.sum(), 5):
        broken = as_matrix(A)
        broken.val[p] = np.inf if p % 2 else np.nan
        with np.errstate(all="ignore"):
            assert again.run(broken, unlimited())[0] is None


@pytest.mark.parametrize(
    ("new", "is_stable"),
    [
        ([[1e-9, 1], [1, 1]], False),
        ([[1, 1e30], [1, 1]], False),
        ([[1e-30, 1], [1e-30, 1e-30]], False),
        ([[1, 1], [1, 1]], False),
        ([[2, 1], [1e30, 3e30]], True),
    ],
)
def test_refactoring_judges_growth_row_by_row(new, is_stable):
    form, ones = (np.arange(2), np.arange(2), np.array([0, 2])), np.ones(2)
    blocks = eliminate_columns(as_matrix([[2, 1], [1, 2]]), *form, {}, 0.1, (1, 1), unlimited())
    again = Refactoring(blocks, ones, ones).run(as_matrix(new), unlimited())[0]
    assert (again is not None) == is_stable


def test_lu_stops_at_its_allowance_and_its_limits():
    n = 30
    A = as_matrix(np.random.default_rng(0).random((n, n)))
    arguments = A, np.arange(n), np.arange(n), np.array([0, n]), {}, 0.1, (n, n)
    assert eliminate_columns(*arguments, unlimited(), 1000) is None
    assert eliminate_columns(*arguments, unlimited()).flops == 2 * (np.arange(n + 1) ** 2).sum()
    for limits in ((None, 1000), (5000, None)):
        with pytest.raises(sb.LimitError):
            eliminate_columns(*arguments, Budget(*limits))


@pytest.mark.parametrize(
    ("kind", "dtype", "hermitian"),
    [
        ("cholesky", float, False),
        ("ldlt", float, False),
        ("cholesky", complex, True),
        ("ldlt", complex, True),
        ("ldlt", complex, False),
    ],
)
@pytest.mark.parametrize("n", [1, 2, 7, 30])
def test_symmetric_factors(n, kind, dtype, hermitian):
    rng = np.random.default_rng(n)
    half = np.tril(values(rng, (n, n), dtype) * (rng.random((n, n)) < 3 / n), -1)
    A = half + (half.conj() if hermitian else half).T
    A += np.diag((abs(A).sum(1) + 1) * (rng.choice([-1, 1], n) if kind == "ldlt" else 1))
    wider = as_matrix(abs(A) + np.eye(n, k=1) + np.eye(n, k=-1))
    problem = Problem(kind, [as_matrix(A)], Pivoting(0.01), hermitian)
    done = eliminate_symmetric(problem, ColumnTree.of(wider, rng.permutation(n)), unlimited())
    L, D = done.lower.to_scipy(n).toarray(), done.diagonal if kind == "ldlt" else 1
    assert np.allclose(L * D @ (L.conj() if hermitian else L).T, A[done.rows][:, done.rows])
    assert np.isrealobj(done.diagonal) == (hermitian or dtype is float)
    assert np.allclose(done.lower.row_squares(np.arange(n) + 1.0), abs(L) ** 2 @ (np.arange(n) + 1))
    b = values(rng, (n, 2), dtype)
    x, y = b.copy(), b.copy()
    done.lower.forward(x)
    done.lower.backward(y)
    assert np.allclose(L @ x, b)
    assert np.allclose(L.T @ y, b)


@pytest.mark.parametrize("A", [[[0, 1], [1, 0]], [[1e-3, 1], [1, 1]], [[1, 1], [1, 1]]])
def test_ldlt_gives_up_where_a_pivot_is_unstable(A):
    B = as_matrix(A)
    problem = Problem("ldlt", [B], Pivoting(0.01, 1e-14))
    assert eliminate_symmetric(problem, ColumnTree.of(B, np.arange(2)), unlimited()) is None


@pytest.mark.parametrize("seed", range(12))
def test_deleting_the_surplus_keeps_the_rank(seed):
    rng, nodes, edges = np.random.default_rng(seed), 8 + seed, 30
    ends = np.array([rng.choice(nodes, 2, replace=False) for _ in range(edges)])
    C = np.eye(nodes)[ends[:, 0]] - np.eye(nodes)[ends[:, 1]]
    H = np.diag((rng.random(edges) < 0.2) * 1.0)
    A = as_matrix(sp.block_array([[H, sp.csc_array(C)], [C.T, None]]))
    dense, matching = A.to_scipy().toarray(), sb.match(A, "cardinality")
    surplus = surplus_columns(A, matching)
    assert len(surplus) >= len(dense) - matching.size > 0
    kept = np.delete(np.delete(dense, surplus, 0), surplus, 1)
    assert np.linalg.matrix_rank(kept) == np.linalg.matrix_rank(dense)
