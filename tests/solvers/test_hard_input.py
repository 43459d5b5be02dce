"""Inputs that break comparable solvers."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from solvers.problems import MAKERS, definite, indefinite, inertia

import sparsebook as sb

pytestmark = pytest.mark.usefixtures("either_engine")

FACTORIZATIONS = [sb.cholesky, sb.ldlt, sb.lu, sb.factorize]


@pytest.mark.parametrize("scaling", ["auto", None])
@pytest.mark.parametrize("size", [1.0, 1e300, 1e-300])
def test_exchange_matrix_needs_a_two_by_two_pivot(size, scaling):
    for pattern in ([[0, 1], [1, 0]], [[0, 1, 1], [1, 0, 0], [1, 0, -1]]):
        unit = np.array(pattern, float)
        f = sb.ldlt(size * unit, scaling=scaling, ordering="natural")
        assert (f.inertia, f.stats.two_by_two_pivots) == (inertia(unit), 1)
        sign, logarithm = np.linalg.slogdet(unit)
        assert f.slogdet() == pytest.approx((sign, logarithm + len(unit) * np.log(size)))
        np.testing.assert_allclose(f.solve(size * unit.sum(axis=1)), 1.0)


@pytest.mark.parametrize("factorize", FACTORIZATIONS)
@pytest.mark.parametrize("size", [1.0, 2.0**-600])
def test_singularity_that_no_pivot_and_no_solution_shows(factorize, size):
    """In this order every pivot is 1, and b is in the range, so x stays small."""
    L = np.eye(26) - 2 * np.eye(26, k=-1)
    A = size * (L @ L.T)
    assert np.linalg.cond(L) ** 2 > 1e16
    f = factorize(A, ordering="natural")
    with pytest.warns(sb.AccuracyWarning, match="singular"):
        f.solve(A @ np.random.default_rng(0).random(26))


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("make", [definite, indefinite])
def test_inertia_survives_twenty_decades_of_scaling(make, seed):
    rng = np.random.default_rng(seed)
    A, d = make(rng, 20), 10.0 ** rng.uniform(-10, 10, 20)
    scaled = d[:, None] * A * d
    assert sb.ldlt(scaled).inertia == sb.factorize(scaled).inertia == inertia(A)
    np.testing.assert_allclose(d * sb.solve(scaled, d * A.sum(axis=1)), 1.0, rtol=1e-8)


@pytest.mark.parametrize("scaling", [None, "ruiz", "bunch", "auction", "approximate"])
def test_no_scaling_makes_a_sound_pivot_zero(scaling):
    rng = np.random.default_rng(0)
    for _ in range(12):
        A = np.triu(rng.integers(-3, 4, (5, 5)) * (rng.random((5, 5)) < 0.6))
        A, d = A + A.T, 10.0 ** rng.integers(-10, 11, 5)
        if abs(np.linalg.det(A)) > 0.5:
            assert sb.ldlt(A * np.outer(d, d), scaling=scaling).inertia == inertia(A)
    A = [
        [0, 2, 0, 0, 3],
        [2, 0, 0, -1, -1],
        [0, 0, -2, -1, -3],
        [0, -1, -1, 0, 0],
        [3, -1, -3, 0, 1],
    ]
    d = 10.0 ** np.array([-5, 10, -5, -7, -6])
    assert sb.ldlt(A * np.outer(d, d), scaling=scaling).inertia == (2, 3, 0)


@pytest.mark.parametrize("kind", MAKERS)
def test_untidy_storage_changes_nothing(kind):
    A = sp.coo_array(MAKERS[kind](np.random.default_rng(0), 10))
    i, j = np.argwhere(A.toarray() == 0)[-1]
    rows, cols = np.r_[A.row, A.row, i][::-1], np.r_[A.col, A.col, j][::-1]
    untidy = sp.coo_array((np.r_[A.data / 2, A.data / 2, 0.0][::-1], (rows, cols)), shape=A.shape)
    frozen = sp.csr_matrix(A)
    frozen.data.flags.writeable = False
    clean, b = sb.factorize(A), np.arange(10.0)
    for other in (untidy, frozen):
        f = sb.factorize(other)
        assert (f.kind, f.stats.factor_entries) == (kind, clean.stats.factor_entries)
        assert np.array_equal(f.solve(b), clean.solve(b))


@pytest.mark.parametrize("factorize", FACTORIZATIONS)
def test_orders_zero_and_one(factorize):
    empty = factorize(np.zeros((0, 0)))
    assert (empty.solve([]).shape, empty.slogdet(), empty.condition()) == ((0,), (1.0, 0.0), 1.0)
    assert empty.factors().L.shape == (0, 0)
    one = factorize([[4]])
    assert (one.solve([2])[0], one.condition()) == pytest.approx((0.5, 1.0))


@pytest.mark.parametrize("factorize", FACTORIZATIONS)
def test_unusable_matrices_are_named(factorize):
    cases = [(np.ones((2, 3)), "square"), ([[np.nan]], r"A\[0, 0\]")]
    for A, words in cases:
        with pytest.raises(sb.InputError, match=words):
            factorize(A)


@pytest.mark.parametrize("factorize", [sb.cholesky, sb.ldlt])
def test_unsymmetric_input_says_how_to_proceed(factorize):
    A = np.array([[4.0, 1.0, 0.0], [1.0, 4.0, 1.0], [0.0, 1.0, 4.0]])
    for part, name in [(np.tril, "lower"), (np.triu, "upper")]:
        with pytest.raises(sb.InputError, match=rf"only the {name} one; pass A \+ A.T"):
            factorize(part(A))
    A[2, 1] = 1.5
    with pytest.raises(sb.InputError, match=r"A\[2, 1\] = 1.5 and A\[1, 2\] = 1.0; use lu"):
        factorize(A)
    A[2, 1] = np.nextafter(1.0, 2.0)
    assert factorize(A).inertia == (3, 0, 0)


def test_cholesky_names_the_failing_row():
    A = sb.gallery.laplacian((5, 5)).tolil()
    A[17, 17] = -1.0
    with pytest.raises(sb.NotPositiveDefiniteError, match=r"row 17 .*ldlt") as caught:
        sb.cholesky(A)
    assert caught.value.index == 17


def test_singular_matrices_are_never_quiet():
    with pytest.raises(sb.SingularMatrixError, match="structural rank 1 of 2"):
        sb.solve([[1, 0], [1, 0]], [1, 1])
    with pytest.raises(sb.SingularMatrixError, match="column 1 has no pivot"):
        sb.lu([[1, 2], [3, 6]], matching=None, scaling=None, ordering="natural")
    ones = np.ones((2, 2))
    with pytest.raises(sb.SingularMatrixError, match="not in its range"):
        sb.solve(ones, [1, 2])
    with pytest.warns(sb.AccuracyWarning, match="rank 1 of 2.*backward error"):
        assert sb.solve(ones, [2, 2]).sum() == pytest.approx(2)
    with pytest.raises(sb.SingularMatrixError, match="overflows"):
        sb.solve([[1e-300]], [1e300])


@pytest.mark.parametrize("seed", range(3))
def test_matrices_singular_to_rounding_are_never_quiet(seed):
    rng = np.random.default_rng(seed)
    B, C = rng.standard_normal((2, 12, 11))
    for A in (B @ B.T, B @ C.T, scipy.linalg.hilbert(13 + seed)):
        for b in (A.sum(axis=1), rng.standard_normal(len(A))):
            # Warnings are turned into errors, so that either outcome is caught.
            with (
                pytest.raises((sb.SingularMatrixError, sb.AccuracyWarning), match="singular"),
                warnings.catch_warnings(action="error"),
            ):
                sb.solve(A, b)


@pytest.mark.compiled
def test_scaling_out_of_range_falls_back():
    A = sp.diags_array([np.ones(700), np.full(699, 10.0)], offsets=[0, 1])
    f, b = sb.lu(A), np.eye(700)[3]
    assert f.scaling.method == "ruiz"
    assert f.slogdet() == pytest.approx((1.0, 0.0), abs=1e-9)
    assert f.solution(b).backward_error <= 1e-15


def test_bad_options_are_refused_by_name():
    A = np.array([[2.0, 1.0], [1.0, 2.0]])
    f, other = sb.cholesky(A), np.eye(3)
    cases = {
        "threads": lambda: sb.cholesky(A, threads=0),
        "memory_limit": lambda: sb.cholesky(A, memory_limit="1 GB"),
        "threshold": lambda: sb.ldlt(A, threshold=0.9),
        "did you mean 'hungarian'": lambda: sb.ldlt(A, scaling="hungarain"),
        "symmetric scaling": lambda: sb.ldlt(A, scaling=sb.scale([[1, 9], [1, 1]])),
        "3 factors": lambda: sb.lu(A, scaling=sb.scale(other)),
        "finite and positive": lambda: sb.lu(A, scaling=replace(sb.scale(A), row=np.zeros(2))),
        "matching must be": lambda: sb.lu(A, matching="best"),
        "matching is for shape": lambda: sb.lu(A, matching=sb.match(other)),
        "must come from analyse": lambda: sb.cholesky(A, analysis="amd"),
        "for order 3": lambda: sb.cholesky(A, analysis=sb.analyse(other)),
        "not both": lambda: sb.cholesky(A, analysis=f.analysis, ordering=[1, 0]),
        "outside the pattern": lambda: sb.cholesky(A, analysis=sb.analyse(np.eye(2))),
        "b must have shape": lambda: f.solve([1, 2, 3]),
        r"b\[1\] is nan": lambda: sb.solve(A, [1, np.nan]),
        "refine": lambda: f.solve([1, 2], refine=-1),
        "transposed": lambda: f.solve([1, 2], transposed="T"),
        "x has shape": lambda: f.backward_error(np.eye(2), [1, 2]),
    }
    for words, call in cases.items():
        with pytest.raises(sb.InputError, match=words):
            call()
