"""The single passes over a matrix and over its pivots, against dense arithmetic."""

import numpy as np
import pytest

from sparsebook.core.checks import as_matrix
from sparsebook.solvers.entries import Survey
from sparsebook.solvers.pivots import Pivots
from sparsebook.solvers.residuals import products

TYPES = pytest.mark.parametrize("is_complex", [False, True])


def numbers(rng, shape, is_complex):
    return rng.standard_normal(shape) + (1j * rng.standard_normal(shape) if is_complex else 0)


def nearly_symmetric(rng, is_complex):
    """Half of them have one entry changed, added or taken away."""
    n = rng.integers(1, 7)
    A = np.triu(numbers(rng, (n, n), is_complex) * (rng.random((n, n)) < 0.7))
    A += np.triu(A, 1).T
    if rng.random() < 0.5:
        A[tuple(rng.integers(n, size=2))] = rng.choice([0.0, 3.0])
    return A


@TYPES
def test_survey(is_complex):
    for seed in range(200):
        A = nearly_symmetric(np.random.default_rng(seed), is_complex)
        found, roots = Survey.of(as_matrix(A)), np.sqrt(abs(A.diagonal()))
        assert found.is_symmetric == (A == A.T).all()
        assert found.least_diagonal == A.diagonal().real.min()
        np.testing.assert_array_equal(found.diagonal, A.diagonal())
        np.testing.assert_allclose(1 / found.units, roots)
        np.testing.assert_allclose(found.row_sums, abs(A).sum(axis=1))
        np.testing.assert_allclose(found.col_sums, abs(A).sum(axis=0))
        assert not np.shares_memory(found.row_sums, found.col_sums)  # ranks add them up in place
        if found.is_symmetric:
            coupling = (abs(A) / roots / roots[:, None]).max() if roots.all() else np.inf
            assert found.coupling == pytest.approx(coupling)


@TYPES
@pytest.mark.parametrize("transposed", [False, True])
@pytest.mark.parametrize("columns", [0, 1, 3])
def test_products(is_complex, transposed, columns):
    rng = np.random.default_rng(0)
    A, x = numbers(rng, (6, 6), is_complex), rng.standard_normal((columns, 6)).T
    image, size = products(as_matrix(A), x, transposed)
    A = A.T if transposed else A
    np.testing.assert_allclose(image, A @ x)
    np.testing.assert_allclose(size, abs(A) @ abs(x))


@pytest.mark.parametrize(("is_complex", "hermitian"), [(False, True), (True, True), (True, False)])
def test_pivots_apply_the_pseudoinverse(is_complex, hermitian):
    rng = np.random.default_rng(0)
    diagonal = numbers(rng, 8, is_complex and not hermitian) * [1, 0, 0, 0, 1, 1, 1, 0]
    below = numbers(rng, 8, is_complex) * [0, 1, 0, 0, 1, 0, 1, 0]
    D = np.diag(diagonal) + np.diag(below[:-1], -1)
    D += np.diag((below.conj() if hermitian else below)[:-1], 1)
    pivots, b = Pivots(diagonal, below, hermitian), numbers(rng, (8, 2), is_complex)
    pivots.solve(x := b.copy())
    np.testing.assert_allclose(x, np.linalg.pinv(D) @ b, atol=1e-12)
    assert pivots.zeros == 1
    margins = pivots.margins(np.ones(8))
    for block in ([0], [1, 2], [3], [4, 5], [6, 7]):
        least = np.linalg.svd(D[np.ix_(block, block)])[1][-1]
        assert (least / 3 <= margins[block]).all()
        assert (margins[block] <= 3 * least).all()
