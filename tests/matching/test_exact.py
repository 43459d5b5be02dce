"""The exact methods against brute force and SciPy's dense solver, and their certificates."""

import dataclasses
import itertools

import numpy as np
import pytest
import scipy.sparse as sp
from matching.cases import (
    EXACT,
    assert_is_matching,
    hidden_permutation,
    maximum_matchings,
    pairs_of,
    random_dense,
    score,
    small_matrices,
)
from scipy.optimize import linear_sum_assignment

import sparsebook as sb
from sparsebook.core.checks import as_matrix
from sparsebook.data import gallery
from sparsebook.matching import assignment
from sparsebook.matching.bidding import bid_with_scaling
from sparsebook.matching.entries import log_costs
from sparsebook.matching.pairs import Pairs


def check_against_brute_force(A):
    candidates = maximum_matchings(A)
    for objective, methods in itertools.groupby(EXACT, lambda pair: pair[0]):
        best = max(score(A, objective, pairs) for pairs in candidates)
        for _, method in methods:
            m = sb.match(A, objective, method)
            assert_is_matching(A, m)
            assert score(A, objective, pairs_of(m)) == pytest.approx(best, rel=1e-11, abs=1e-11)
            assert (m.size, m.value) == pytest.approx(best, rel=1e-11, abs=1e-11)
            assert m.verify(A), (objective, method, A)


def test_optimal_among_maximum_matchings():
    for A in small_matrices(60, 5, seed=0):
        check_against_brute_force(A)


@pytest.mark.compiled
def test_optimal_among_maximum_matchings_many_times():
    for A in small_matrices(200, 6, seed=1):
        check_against_brute_force(A)


def dense_optimum(weights, present):
    """A bonus for each edge, above any difference in weight, makes the size come first."""
    bonus = 2 * len(weights) * (1 + abs(weights[present]).max(initial=0))
    i, j = linear_sum_assignment(np.where(present, weights + bonus, 0), maximize=True)
    used = present[i, j]
    return used.sum(), weights[i[used], j[used]].sum()


def check_against_dense_solver(A):
    present = A != 0
    for objective, weights in ("product", np.log(abs(A) + ~present)), ("sum", abs(A)):
        best = dense_optimum(weights, present)
        for method in "auto", "hungarian":
            m = sb.match(A, objective, method)
            assert (m.size, m.value) == pytest.approx(best, rel=1e-8, abs=1e-8)
            assert m.verify(A)
    for objective, method in EXACT[6:]:
        weights = abs(A) / (1 if objective == "bottleneck" else abs(A).max(axis=0).clip(1e-300))
        m = sb.match(A, objective, method)
        assert score(A, objective, pairs_of(m)) == (best[0], m.value)
        assert m.size == 0 or dense_optimum(weights, weights > m.value)[0] < m.size
        assert m.verify(A)


@pytest.mark.parametrize("shape", [(70, 70), (72, 70), (70, 72)])
def test_long_searches_against_the_dense_solver(shape, monkeypatch):
    monkeypatch.setattr(assignment, "_SET_UP", 0)
    A = hidden_permutation(max(shape), 4, seed=3).toarray()[: shape[0], : shape[1]]
    check_against_dense_solver(A)
    A[:, :3] = 0
    A[0, :3] = 1, 2, 3
    check_against_dense_solver(A)


@pytest.mark.parametrize("weak", [3, 20, 150])
def test_a_triangle_has_the_published_duals_however_long_its_searches(weak, monkeypatch):
    """With these many weak pivots it is never peeled, peeled after some searches, and at once."""
    monkeypatch.setattr(assignment, "_SET_UP", 0)
    rng, n = np.random.default_rng(0), 200
    A = np.tril(rng.uniform(0.5, 1, (n, n)) * (rng.random((n, n)) < 0.3), -1) + np.eye(n)
    places = rng.choice(n, weak)
    A[places, places] = 1e-3
    auto = sb.match(A)
    assert auto.verify(A)
    np.testing.assert_allclose(auto.row_dual, sb.match(A, method="hungarian").row_dual, atol=1e-9)


@pytest.mark.compiled
@pytest.mark.parametrize("set_up", [0, assignment._SET_UP])
def test_every_order_against_the_dense_solver(set_up, monkeypatch):
    monkeypatch.setattr(assignment, "_SET_UP", set_up)
    rng = np.random.default_rng(2)
    for n in [*range(1, 60), 150, 300, 400]:
        for m in n, max(1, n + rng.integers(-5, 6)):
            check_against_dense_solver(random_dense(rng, m, n, rng.uniform(1.5, 8) / n))


@pytest.mark.compiled
@pytest.mark.parametrize("shape", [(3000, 3000), (3010, 3000), (2990, 3000)])
def test_auto_has_the_value_and_the_duals_of_the_published_method(shape):
    A = hidden_permutation(max(shape), 8, seed=4)[: shape[0], : shape[1]]
    auto, published = sb.match(A), sb.match(A, method="hungarian")
    assert auto.verify(A)
    assert auto.value == pytest.approx(published.value, rel=1e-12)
    np.testing.assert_allclose(auto.row_dual, published.row_dual, atol=1e-9)


@pytest.mark.compiled
@pytest.mark.parametrize("objective", ["product", "sum", "bottleneck"])
@pytest.mark.parametrize("constraints", [0.25, 0.5, 0.75])
def test_quadratic_programs_whose_ties_outlast_the_auction(objective, constraints):
    A = gallery.cvxqp(4000, constraints=constraints)
    for B in A, A[:, 1:], sp.block_diag([A, [[1, 1, 1], [0, 0, 1], [0, 0, 1]]]):
        assert sb.match(B, objective).verify(B)


def test_auction_start_leaves_exact_duals():
    C = as_matrix(gallery.cvxqp(40))
    C = C.with_values(log_costs(C.val))
    n = C.shape[0]
    pairs, u, v = Pairs.empty(C.shape), np.zeros(n), np.full(n, C.val.min())
    bid_with_scaling(C, pairs, u, v)
    slack = C.val - u[C.idx] - v[C.columns()]
    matched = pairs.row_of_col[C.columns()] == C.idx
    assert slack.min() == slack[matched].max() == 0
    assert matched.sum() > n / 4


@pytest.mark.parametrize("objective", ["product", "sum", "bottleneck", "bottleneck-ratio"])
def test_no_worse_matching_passes_with_the_same_certificate(objective):
    rejected = 0
    for A in small_matrices(40, 4, seed=5):
        m = sb.match(A, objective)
        for pairs in maximum_matchings(A):
            if score(A, objective, pairs)[1] < m.value - 1e-5:
                rows = np.full(A.shape[1], -1)
                rows[[j for _, j in pairs]] = [i for i, _ in pairs]
                assert not dataclasses.replace(m, row_of_col=rows).verify(A)
                rejected += 1
    assert rejected > 20


def test_tight_feasible_duals_do_not_prove_a_rectangular_matching():
    A = np.array([[1.0], [2.0]])
    rows, u, v = np.array([0]), np.array([0, -1.0]), np.zeros(1)
    assert not dataclasses.replace(sb.match(A), row_of_col=rows, row_dual=u, col_dual=v).verify(A)


@pytest.mark.parametrize("rows", [[0, -1], [0, 0], [1, 0], [0, 7]])
def test_verify_rejects_what_is_not_a_maximum_matching(rows):
    A = np.array([[1.0, 1], [0, 1]])
    m = sb.match(A, "cardinality")
    size = sum(i >= 0 for i in rows)
    assert not dataclasses.replace(m, row_of_col=np.array(rows), size=size).verify(A)


def test_verify_rejects_another_matrix():
    m = sb.match([[1, 0], [1, 0]], "cardinality")
    assert not m.verify([[1, 1], [1, 1]])
    with pytest.raises(sb.InputError, match="shape"):
        m.verify(np.eye(3))


def test_a_definite_matrix_keeps_its_diagonal():
    rng = np.random.default_rng(6)
    B = rng.standard_normal((12, 12)) * 10 ** rng.uniform(-5, 5, 12)
    A = sp.csc_array(B.T @ B)
    m = sb.match(A)
    assert m.row_of_col.tolist() == list(range(12))
    assert m.verify(A)


def test_logarithms_over_the_whole_range():
    x = 10 ** np.random.default_rng(7).uniform(-323, 308, 2000)
    x = np.r_[x, -1.0, 0.5**0.5, 2**0.5, 5e-324, np.finfo(float).max]
    np.testing.assert_allclose(log_costs(x), -np.log(abs(x)), rtol=4e-16, atol=4e-14)
    assert log_costs(np.ones(1))[0] == 0
