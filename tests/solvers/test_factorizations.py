"""Each factorization against dense LAPACK."""

import numpy as np
import pytest
import scipy.sparse as sp
from solvers.problems import (
    MAKERS,
    assert_reproduces,
    backward_error,
    indefinite,
    inertia,
    unsymmetric,
)

import sparsebook as sb
from sparsebook.core.jit import COMPILED

pytestmark = pytest.mark.usefixtures("either_engine")

ORDERS = [*range(1, 40), 60, 90, 150] if COMPILED else [1, 2, 3, 7, 30]


@pytest.mark.parametrize("kind", MAKERS)
def test_random_matrices_agree_with_lapack(kind):
    for n in ORDERS:
        rng = np.random.default_rng(n)
        A, b = MAKERS[kind](rng, n), rng.standard_normal(n)
        f = getattr(sb, kind)(A)
        assert_reproduces(f, A)
        assert f.slogdet() == pytest.approx(tuple(np.linalg.slogdet(A)), abs=1e-8)
        assert f.inertia == (None if kind == "lu" else inertia(A))
        assert backward_error(A, f.solve(b), b) <= 1e-15
        assert backward_error(A.T, f.solve(b, transposed=True), b) <= 1e-15


@pytest.mark.parametrize("threshold", [0.01, 0.5])
@pytest.mark.parametrize("kind", ["ldlt", "lu"])
def test_delays_keep_l_within_the_threshold(kind, threshold):
    delays = 0
    for n in ORDERS:
        A = MAKERS[kind](np.random.default_rng(n), n)
        options = {"analysis": sb.analyse(A, "amd", relax=False), "scaling": None}
        options |= {"matching": None} if kind == "lu" else {}
        f = getattr(sb, kind)(A, threshold=threshold, **options)
        assert abs(assert_reproduces(f, A).L).max() <= (1 + 1e-12) / threshold
        assert f.slogdet() == pytest.approx(tuple(np.linalg.slogdet(A)), abs=1e-8)
        assert kind == "lu" or f.inertia == inertia(A)
        delays += f.stats.delayed_pivots
    assert delays > 0


@pytest.mark.parametrize("kind", MAKERS)
def test_dense_matrix_of_several_panels(kind):
    rng, n = np.random.default_rng(1), 70
    B = rng.standard_normal((n, n))
    A = {"cholesky": B @ B.T + np.eye(n), "ldlt": B + B.T, "lu": B}[kind]
    f = getattr(sb, kind)(A, **({} if kind == "cholesky" else {"threshold": 0.5, "scaling": None}))
    assert_reproduces(f, A)
    sides = 2 if kind == "lu" else 1
    assert f.stats.factor_entries == (n * n if kind == "lu" else n * (n + 1) // 2)
    assert f.stats.flops == sides * sum(count**2 for count in range(n + 1))
    assert f.stats.largest_front == n


def test_a_delay_counts_at_each_front_that_it_leaves():
    """Variable 0 has no pivot until it meets variable 4, and passes two fronts on the way."""
    A = np.diag([0.0, 1, 1, 1, 0, 1])
    for i, j, value in [
        (0, 1, 1e-9),
        (0, 4, 1),
        (1, 2, 0.1),
        (2, 3, 0.1),
        (3, 5, 0.1),
        (4, 5, 0.1),
    ]:
        A[i, j] = A[j, i] = value
    analysis = sb.analyse(A, "natural", relax=False)
    node_of = np.repeat(np.arange(analysis.nodes), analysis.pivots)[analysis.position]
    f = sb.ldlt(A, scaling=None, analysis=analysis)
    assert f.stats.delayed_pivots == node_of[4] - node_of[0] >= 2
    assert f.stats.two_by_two_pivots == 1


def test_rank_and_inertia_of_singular_matrices():
    for n in ORDERS[2:]:
        rng = np.random.default_rng(n)
        core = indefinite(rng, n)
        copies = np.vstack([np.eye(n), np.eye(n)[rng.integers(n, size=2)] * 2, np.zeros(n)])
        A = copies @ core @ copies.T
        f = sb.ldlt(A)
        assert f.inertia == (*inertia(core)[:2], 3)
        assert (f.rank, f.slogdet(), f.condition()) == (n, (0.0, -np.inf), np.inf)
        assert_reproduces(f, A)


def test_rank_tolerance_decides_what_is_zero():
    A = np.array([[1.0, 1.0], [1.0, 1.0 + 1e-8]])
    assert sb.ldlt(A).rank == 2
    assert sb.ldlt(A, rank_tolerance=1e-6).rank == 1


@pytest.mark.parametrize("scaling", [None, "ruiz", "bunch", "hungarian", "auction", "approximate"])
def test_every_scaling_is_undone(scaling):
    rng = np.random.default_rng(2)
    for factorize, A in [(sb.ldlt, indefinite(rng, 12)), (sb.lu, unsymmetric(rng, 12))]:
        for option in [scaling, scaling and sb.scale(A, scaling)]:
            f = factorize(A, scaling=option)
            assert (f.scaling and f.scaling.method) == scaling
            assert f.slogdet() == pytest.approx(tuple(np.linalg.slogdet(A)))
            assert_reproduces(f, A)


@pytest.mark.parametrize("objective", ["cardinality", "product", "sum", "bottleneck"])
def test_lu_takes_an_objective_or_a_matching(objective):
    A = unsymmetric(np.random.default_rng(3), 12)
    ready = sb.match(A, objective)
    for option in (objective, ready):
        f = sb.lu(A, matching=option)
        assert np.array_equal(f.matching.permutation, ready.permutation)
        assert f.scaling.method == ("hungarian" if objective == "product" else "ruiz")
        assert_reproduces(f, A)


def test_matching_ordering_avoids_delays():
    A = sp.csc_array(indefinite(np.random.default_rng(4), 30))
    f = sb.ldlt(A, ordering="matching")
    assert f.analysis.ordering == "matching"
    plain = sb.ldlt(A, analysis=sb.analyse(A, "amd", relax=False))
    assert f.stats.delayed_pivots < plain.stats.delayed_pivots
    assert_reproduces(f, A)


def test_a_weak_diagonal_is_ordered_in_pairs():
    adjacency = sp.diags_array([np.ones(19), np.ones(19)], offsets=[-1, 1])
    f = sb.ldlt(adjacency)
    assert (f.analysis.ordering, f.stats.delayed_pivots, f.inertia) == ("matching", 0, (10, 10, 0))
    assert sb.ldlt(adjacency, scaling="hungarian").analysis.ordering != "matching"
    assert sb.ldlt(adjacency + sp.diags_array(np.arange(20.0) % 2)).analysis.ordering != "matching"


def test_static_pivoting_perturbs_and_refinement_repairs():
    A = sp.diags_array([np.ones(11), np.r_[0, np.full(11, 4.0)], np.ones(11)], offsets=[-1, 0, 1])
    options = {"matching": None, "scaling": None, "analysis": sb.analyse(A, "natural", relax=False)}
    assert sb.lu(A, **options).stats.delayed_pivots > 0
    f, b = sb.lu(A, static_pivoting=True, **options), np.arange(12.0) + 1
    assert (f.stats.delayed_pivots, f.stats.perturbed_pivots) == (0, 1)
    assert f.solution(b, refine=False).backward_error > 1e-12
    assert backward_error(A, f.solve(b), b) <= 1e-15
    with pytest.warns(sb.AccuracyWarning, match="perturbed"):
        f.slogdet()
    with pytest.warns(sb.AccuracyWarning, match="after 0 steps.*backward error"):
        f.solve(b, refine=0)


def test_factorize_chooses_and_says_why():
    path = sp.diags_array([np.ones(4), np.full(5, 1.1), np.ones(4)], offsets=[-1, 0, 1])
    cases = [
        ([[2, 1], [1, 2]], "cholesky", "positive definite"),
        ([[2, 1], [1, -2]], "ldlt", "diagonal is not positive"),
        ([[1, 2], [2, 1]], "ldlt", "indefinite 2 x 2"),
        (path, "ldlt", "Cholesky failed"),
        ([[1, 2], [3, 1]], "lu", "unsymmetric"),
    ]
    for A, kind, words in cases:
        f = sb.factorize(A)
        assert f.kind == kind
        assert words in f.reason
        assert words in repr(f)
        assert_reproduces(f, A)
