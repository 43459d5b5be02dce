"""Loops over one pattern, with and without the earlier pivots."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from solvers.problems import MAKERS, assert_reproduces, inertia

import sparsebook as sb

pytestmark = pytest.mark.usefixtures("either_engine")
both_ways = pytest.mark.parametrize("reuse", [False, True])


def chain(n=8):
    return sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n)).tocsc()


@pytest.mark.parametrize("kind", MAKERS)
@pytest.mark.parametrize("form", [sp.csc_array, sp.csr_array, np.array])
def test_a_slow_drift_keeps_the_matching_and_the_scaling(kind, form):
    rng = np.random.default_rng(2)
    A = MAKERS[kind](rng, 16)
    first = f = getattr(sb, kind)(A)
    for _ in range(3):
        noise = rng.uniform(0.995, 1.005, A.shape)
        B = A * (noise + noise.T)
        f = pickle.loads(pickle.dumps(f)).refactor(form(B), reuse_pivots=True)
        assert kind == "cholesky" or f.reason == f"{first.reason}; pivots reused"
        assert np.array_equal(assert_reproduces(f, B).row_scale, first.factors().row_scale)
        np.testing.assert_allclose(f.slogdet(), np.linalg.slogdet(B))
    assert_reproduces(first, A)


@pytest.mark.parametrize("seed", range(20))
def test_wild_values_are_solved_whether_or_not_the_pivots_hold(seed):
    rng = np.random.default_rng(seed)
    kind = ("lu", "ldlt")[seed % 2]
    A, b = MAKERS[kind](rng, 12), rng.standard_normal(12)
    noise = 10.0 ** rng.uniform(-seed / 4, seed / 4, A.shape)
    B = A * (noise + noise.T if kind == "ldlt" else noise)
    g = getattr(sb, kind)(A).refactor(B, reuse_pivots=True)
    assert g.solution(b).componentwise_error < 1e-14
    assert g.inertia == getattr(sb, kind)(B).inertia


@pytest.mark.parametrize("B", [[[1e-12, 1], [1, 1e-12]], [[1, 1e30], [1, 1]], [[0, 1], [1, 0]]])
def test_pivots_that_do_not_hold_are_chosen_afresh(B):
    g = sb.lu([[2, 1], [1, 2]]).refactor(B, reuse_pivots=True)
    np.testing.assert_allclose(np.array(B) @ g.solve([1, 2], refine=False), [1, 2])
    assert "afresh" in g.reason or "multifrontal" in g.reason


@both_ways
def test_bad_values_are_refused(reuse):
    f = sb.lu([[2, 1], [1, 2]])
    with pytest.raises(sb.SingularMatrixError):
        f.refactor([[1, 1], [1, 1]], reuse_pivots=reuse)
    with pytest.raises(sb.InputError, match=r"A\[1, 0\] is nan"):
        f.refactor([[1, 1], [np.nan, 1]], reuse_pivots=reuse)
    with pytest.raises(sb.InputError, match=r"A\[1, 0\] is outside"):
        sb.lu([[1, 1], [0, 1]]).refactor([[1, 1], [2, 1]], reuse_pivots=reuse)


@both_ways
@pytest.mark.parametrize("kind", MAKERS)
def test_entries_may_vanish_and_return(kind, reuse):
    A, f = chain(), getattr(sb, kind)(chain())
    for B in (sp.diags_array(A.diagonal()), A):
        f = f.refactor(B, reuse_pivots=reuse)
        assert_reproduces(f, B)


@both_ways
@pytest.mark.parametrize("kind", MAKERS)
def test_stored_zeros_declare_a_pattern(kind, reuse):
    A = chain()
    hollow, half = A.copy(), A.copy()
    hollow.data[A.data < 0] = 0
    half[0, 1] = half[1, 0] = 0
    assert_reproduces(getattr(sb, kind)(A, analysis=sb.analyse(hollow)), A)
    f = getattr(sb, kind)(hollow).refactor(half, reuse_pivots=reuse)
    g = f.refactor(A, reuse_pivots=reuse)
    assert g.analysis is f.analysis
    assert_reproduces(f, half)
    assert_reproduces(g, A)


@both_ways
def test_a_chosen_kind_changes_where_it_must(reuse):
    A = chain()
    shifted, skew = A - 0.5 * sp.eye_array(8), A + 0.1 * sp.tril(A, -1)
    f = sb.factorize(A)
    for B, kind in ((2 * A, "cholesky"), (shifted, "ldlt"), (skew, "lu"), (A, "lu")):
        f = f.refactor(B, reuse_pivots=reuse)
        assert f.kind == kind
        assert_reproduces(f, B)
    with pytest.raises(sb.NotPositiveDefiniteError):
        sb.cholesky(A).refactor(shifted, reuse_pivots=reuse)


@both_ways
def test_the_factor_keeps_its_own_values(reuse):
    A = chain()
    f = sb.lu(A).refactor(A, reuse_pivots=reuse)
    b = A @ np.ones(8)
    A.data[:], A.indices[:] = 7, 0
    np.testing.assert_allclose(f.solve(b), 1)


@pytest.mark.parametrize("shift", [0.0, 0.5, 1.0, 2 - 2 * np.cos(np.pi / 9), 1.999999])
def test_a_symmetric_factor_keeps_its_promises_when_shifted(shift):
    B = chain() - shift * sp.eye_array(8)
    for f in (sb.ldlt(chain()), sb.factorize(chain())):
        g = f.refactor(B, reuse_pivots=True)
        assert g.inertia == inertia(B.toarray())
        assert abs(assert_reproduces(g, B).L).max() <= 100
