"""The selected inverse against LAPACK's whole one."""

import numpy as np
import pytest
import scipy.sparse as sp
from solvers.problems import MAKERS, grid_problem
from solvers.test_complex import KINDS, complex_matrix

import sparsebook as sb
from sparsebook.core.jit import COMPILED
from sparsebook.solvers import inverse

ORDERS = [*range(1, 20), 60] if COMPILED else [1, 2, 9]


def assert_inverts(f, A, tolerance=1e-9):
    A = A.toarray() if sp.issparse(A) else A
    Z, right = f.selected_inverse().tocoo(), np.linalg.inv(A)
    assert Z.nnz == np.count_nonzero(abs(A) + np.eye(len(A)))
    assert (abs(A) + np.eye(len(A)))[Z.coords].all()
    np.testing.assert_allclose(Z.data, right[Z.coords], atol=tolerance * abs(right).max())


@pytest.mark.parametrize("engine", ["auto", "multifrontal"])
@pytest.mark.parametrize("form", [*MAKERS, *KINDS])
def test_random_matrices(form, engine):
    for n in ORDERS:
        rng = np.random.default_rng(n)
        A = MAKERS[form](rng, n) if form in MAKERS else complex_matrix(rng, n, form)
        assert_inverts(sb.factorize(A, engine=engine), A)


@pytest.mark.parametrize("kind", ["ldlt", "lu"])
def test_delayed_pivots(kind):
    A, options = grid_problem(kind, (5, 5))
    analysis = sb.analyse(A, relax=False)
    f = getattr(sb, kind)(A, analysis=analysis, engine="multifrontal", **options)
    assert f.stats.delayed_pivots > 0
    assert_inverts(f, A)


def test_solves_stand_in_where_fronts_would_cost_more(monkeypatch):
    monkeypatch.setattr(inverse, "_SOLVE_FLOPS", 0)
    monkeypatch.setattr(inverse, "_SLICE", 5)
    A = MAKERS["lu"](np.random.default_rng(0), 12)
    assert_inverts(sb.lu(A), A)


def test_factors_that_are_not_quite_those_of_the_matrix():
    A = sp.diags_array([np.ones(11), np.r_[0, np.full(11, 4.0)], np.ones(11)], offsets=[-1, 0, 1])
    analysis = sb.analyse(A, "natural", relax=False)
    assert_inverts(sb.lu(A, matching=None, analysis=analysis, static_pivoting=True), A, 1e-14)
    B = np.array([[1, 1], [1, 1 + 2.0**-46]])
    assert_inverts(sb.ldlt(B), B, 0.02)


def test_singular_and_empty_matrices():
    with pytest.raises(sb.SingularMatrixError, match="rank 1 of 2"):
        sb.ldlt(np.ones((2, 2))).selected_inverse()
    with pytest.warns(sb.AccuracyWarning, match="no correct digit"):
        sb.cholesky([[1, 1], [1, 1 + 2.0**-51]]).selected_inverse()
    assert sb.factorize(np.zeros((0, 0))).selected_inverse().shape == (0, 0)
