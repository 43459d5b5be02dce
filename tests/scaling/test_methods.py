import pickle
import warnings

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scaling.oracles import assert_usable, norms, sample, symmetric_sample

import sparsebook as sb
from sparsebook.core.checks import as_matrix
from sparsebook.scaling.methods import METHODS

OWN = ["ruiz", "newton", "sinkhorn", "bunch", "curtis-reid"]


@pytest.mark.parametrize("n", range(1, 9))
def test_bunch_gives_every_line_the_maximum_one(n):
    hollow = symmetric_sample(n, n) * (1 - np.eye(n))
    for A in (symmetric_sample(n, n), hollow, sample(n, n + 2, n)):
        s = sb.scale(A, "bunch")
        for before, after in zip(norms(A, np.inf), norms(s.apply(A), np.inf), strict=True):
            assert_allclose(after, before > 0, rtol=1e-14)


def test_bunch_follows_its_recurrence():
    A = np.array([[4.0, 8, 0], [8, 1, 2], [0, 2, 100]])
    assert_allclose(sb.scale(A, "bunch").row, [1 / 2, 1 / 4, 1 / 10])


@pytest.mark.parametrize("n", range(1, 8))
def test_curtis_reid_solves_its_least_squares_problem(n):
    for A in (sample(n, n + 1, n, density=0.7), symmetric_sample(n, n, density=0.9)):
        i, j = A.nonzero()
        incidence = np.hstack([np.eye(A.shape[0])[i], np.eye(A.shape[1])[j]])
        logs = np.log(abs(A[i, j]))
        best = logs - incidence @ np.linalg.lstsq(incidence, logs)[0]
        scaled = sb.scale(A, "curtis-reid", tol=1e-11).apply(A).toarray()
        assert_allclose(np.log(abs(scaled[i, j])), best, atol=1e-9)


def test_newton_finds_ruizs_limit_in_far_fewer_iterations():
    A = np.eye(6) + np.roll(np.diag([1, 1e-3, 1, 1e-2, 1, 1]), 1, axis=0)
    fast, slow = (sb.scale(A, method, norm=1, tol=1e-9) for method in ("newton", "ruiz"))
    assert_allclose(fast.apply(A).toarray(), slow.apply(A).toarray(), atol=1e-7)
    assert 10 * fast.iterations < slow.iterations


@pytest.mark.parametrize("method", [method for method in METHODS if method != "sinkhorn"])
def test_symmetry_is_kept(method):
    A = symmetric_sample(5, 0, density=1, decades=2)
    s = sb.scale(A, method)
    assert s.method == method
    assert_array_equal(s.row, s.col)
    assert not np.shares_memory(s.row, s.col)


@pytest.mark.parametrize("method", OWN)
def test_empty_lines_get_one_and_do_not_block_convergence(method):
    A = np.array([[2.0, 0, 30, 4, 1], [0, 0, 0, 0, 0], [5, 0, 0.1, 7, 3]])
    s = sb.scale(A, method)
    assert (s.converged, s.row[1], s.col[1]) == (True, 1, 1)
    assert_usable(s)
    for shape in [(0, 0), (0, 3), (2, 2)]:
        s = sb.scale(np.zeros(shape), method)
        assert s.converged
        assert [*s.row, *s.col] == [1] * sum(shape)
    assert_allclose(sb.scale([[-9.0]], method).apply([[-9.0]]).toarray(), -1)


@pytest.mark.parametrize("method", OWN)
def test_the_form_of_the_input_does_not_matter(method):
    A = np.array([[1000, 0, 3], [2, 5, 0], [0, 7, 11]])
    i, j = A.nonzero()
    ones = np.ones(1000, int)
    repeated = sp.coo_array(
        (np.r_[ones, A[i, j][1:], 0], (np.r_[0 * ones, i[1:], 0], np.r_[0 * ones, j[1:], 1]))
    )
    frozen = sp.csc_array(A.astype(float))
    frozen.data.flags.writeable = False
    clean = sb.scale(A.astype(float), method)
    forms = [repeated, frozen, sp.csr_matrix(A), A.astype(">f4"), A * 1j]
    for B in [*forms, as_matrix(repeated, keep_zeros=True)]:
        s = sb.scale(B, method)
        assert_array_equal((s.row, s.col), (clean.row, clean.col))
    assert_array_equal(frozen.toarray(), A)


@pytest.mark.parametrize("method", OWN)
def test_factors_beyond_float64_are_reported(method):
    A = np.array([[1e308, 1e-308, 0], [0, 1e308, 1e-308]])
    with pytest.warns(sb.ConvergenceWarning):
        s = sb.scale(A, method, **({} if method == "bunch" else {"max_iter": 20}))
    assert not s.converged
    assert_usable(s)


@pytest.mark.compiled
@pytest.mark.parametrize("method", OWN)
def test_long_bidiagonal_matrix_gets_finite_factors_and_an_honest_flag(method):
    A = sp.diags_array([np.ones(700), np.full(699, 10.0)], offsets=[0, 1])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        s = sb.scale(A, method)
    assert_usable(s)
    assert [w.category for w in caught] == [sb.ConvergenceWarning] * (not s.converged)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "riuz"}, "did you mean 'ruiz'"),
        ({"norm": 0.5}, "norm"),
        ({"norm": np.nan}, "norm"),
        ({"tol": -1}, "tol"),
        ({"max_iter": 0}, "max_iter"),
        ({"schedule": []}, "pairs"),
        ({"schedule": (1, 3)}, "pairs"),
        ({"schedule": [(1, 2.5)]}, r"schedule\[0\]\[1\]"),
        ({"schedule": [(1, 2)], "norm": 2}, "leave out norm"),
        ({"method": "hungarian", "norm": 1}, "no option norm"),
        ({"method": "newton", "norm": np.inf}, "finite norm"),
        ({"method": "sinkhorn", "symmetric": True}, "does not keep symmetry"),
        ({"symmetric": True}, "not symmetric"),
        ({"symmetric": "yes"}, "symmetric"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(sb.InputError, match=message):
        sb.scale([[1, 2], [3, 4]], **options)


@pytest.mark.parametrize("form", [sp.csc_array, sp.csr_array])
def test_a_value_that_is_not_finite_is_named(form):
    with pytest.raises(sb.InputError, match=r"A\[0, 2\] is nan"):
        sb.scale(form(np.array([[1, 0, np.nan], [0, 1, 0]])))


def test_result_applies_pickles_and_describes_itself():
    A = sp.csc_array(sample(3, 4, 0, density=1) * (1 + 2j))
    s = pickle.loads(pickle.dumps(sb.scale(A)))
    scaled = s.apply(A)
    assert_allclose(scaled.toarray(), s.row[:, None] * A.toarray() * s.col)
    assert not np.shares_memory(scaled.indices, A.indices)
    assert repr(s).startswith(f"Scaling(ruiz, 3 x 4, converged after {s.iterations} iterations")
    with pytest.raises(sb.InputError, match=r"shape \(3, 4\)"):
        s.apply(A.T)


def test_apply_survives_factors_whose_product_overflows():
    s = sb.Scaling(np.array([1e200]), np.array([1e200]), "ruiz", 1, True)
    assert_allclose(s.apply([[1e-300]]).toarray(), 1e100)
