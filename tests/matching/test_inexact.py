"""The auctions and the ½-approximation against literal, dense versions and their guarantees."""

import numpy as np
import pytest
import scipy.sparse as sp
from matching.cases import assert_is_matching, hidden_permutation, pairs_of, small_matrices
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import structural_rank

import sparsebook as sb
from sparsebook.core.checks import as_matrix
from sparsebook.matching.approximate import dominant_edges

AUCTIONS = [
    {"method": "auction"},
    {"method": "parallel-auction", "threads": 2},
    {"method": "parallel-auction", "threads": 5},
]


def log_ratios(A):
    """log|a_ij| - c_j, with -inf for a missing entry."""
    with np.errstate(divide="ignore"):
        return np.log(abs(A) / abs(A).max(axis=0).clip(1e-300))


def dense_auction(A, rounds):
    """Algorithm 1 on a full table of weights."""
    ratios = log_ratios(A)
    w = ratios + 2 * -ratios[A != 0].min()
    n, price, owner = len(A), np.zeros(len(A)), {}
    profit = w.max(axis=0)
    bidders, epsilon, sizes = list(range(n)), 0.01, []
    for _ in range(rounds):
        epsilon, outbid = min(1, epsilon + 1 / (n + 1)), []
        for j in bidders:
            gain = w[:, j] - price
            second, i = np.argsort(gain)[-2:]
            if gain[i] > 0:
                price[i] += gain[i] - (gain[second] if gain[second] > -np.inf else 0) + epsilon
                outbid += [owner[i]] if i in owner else []
                owner[i], profit[j] = j, w[i, j] - price[i]
        bidders = outbid
        sizes.append(len(owner))
    return sorted(owner.items()), price, w.max(axis=0) - profit, sizes


@pytest.mark.parametrize("seed", range(4))
def test_serial_auction_is_algorithm_1(seed):
    A = hidden_permutation(40, 2 + seed, seed).toarray()
    m = sb.match(A, method="auction")
    pairs, price, loss, sizes = dense_auction(A, len(m.history))
    assert (sorted(pairs_of(m)), m.history.tolist()) == (pairs, sizes)
    np.testing.assert_allclose(-m.row_dual, price, atol=1e-10)
    np.testing.assert_allclose(m.col_dual, loss - np.log(abs(A).max(axis=0)), atol=1e-10)


@pytest.mark.parametrize("options", AUCTIONS)
def test_an_outbid_column_keeps_the_dual_of_its_last_bid(options):
    """Three columns want two rows, so one ends outbid. Its bid has raised its factor above 1."""
    A = np.array([[1, 1, 1], [0.1, 0.2, 0.3], [0, 0, 0]])
    m = sb.match(A, max_rounds=1, **options)
    outbid = m.row_of_col < 0
    assert outbid.any()
    assert (m.col_dual[outbid] > 0.3).all()


@pytest.mark.parametrize("options", AUCTIONS)
def test_auction_duals_are_tight_and_within_epsilon(options):
    for A in small_matrices(40, 9, seed=0):
        m = sb.match(A, **options)
        assert_is_matching(A, m)
        assert m.history[-1] == m.size
        assert (np.diff(m.history) >= 0).all()
        with np.errstate(divide="ignore"):
            scaled = np.log(abs(A)) + m.row_dual[:, None] + m.col_dual
        epsilon = min(1, 0.01 + len(m.history) / (A.shape[1] + 1))
        assert scaled.max() <= epsilon + 1e-10
        assert all(abs(scaled[i, j]) < 1e-10 for i, j in pairs_of(m))
        assert m.value == pytest.approx(sum(np.log(abs(A[i, j])) for i, j in pairs_of(m)))


def bidiagonal(n):
    """Only the diagonal is a perfect matching, and every column prefers its other entry."""
    return sp.diags_array([1.0, 10.0], offsets=[0, 1], shape=(n, n)).toarray()


@pytest.mark.parametrize("options", AUCTIONS)
def test_complete_runs_on_to_the_structural_rank(options):
    assert sb.match(bidiagonal(20), **options).size < 20
    for A in [bidiagonal(20), *small_matrices(40, 9, seed=1)]:
        m = sb.match(A, complete=True, **options)
        assert_is_matching(A, m)
        assert m.size == structural_rank(sp.csr_array(A))


@pytest.mark.parametrize(("wars", "patience"), [(1, 10), (12, 100)])
def test_stopping_rules(wars, patience):
    """Three columns fight over two rows; a tiny entry elsewhere keeps the fight going."""
    war = np.array([[1, 1, 1], [1, 1, 1], [0, 0, 0]])
    A = sp.block_diag([*[war] * wars, np.eye(10), [[1, 0], [1e-200, 1]]])
    history = sb.match(A, method="auction").history
    assert len(history) - 1 - history.argmax() == patience


@pytest.mark.parametrize("options", AUCTIONS)
def test_max_rounds_cuts_the_same_auction_short(options):
    A = hidden_permutation(60, 5, seed=2)
    whole = sb.match(A, **options).history
    assert sb.match(A, max_rounds=3, **options).history.tolist() == whole[:3].tolist()
    assert len(whole) > 3


@pytest.mark.parametrize("options", AUCTIONS)
def test_equal_magnitudes_give_a_perfect_matching(options):
    for A in np.ones((7, 7)), -3.0 * (bidiagonal(150) > 0), hidden_permutation(90, 2, 0) != 0:
        m = sb.match(A, **options)
        assert m.size == A.shape[0]
        assert m.verify(A)


@pytest.mark.compiled
def test_parallel_auction_is_repeatable_and_as_good_as_the_serial_one():
    A = hidden_permutation(5000, 8, seed=3)
    first, again = (sb.match(A, method="parallel-auction", threads=4) for _ in range(2))
    np.testing.assert_array_equal(first.row_dual, again.row_dual)
    assert (first.col_of_row >= 0).sum() == first.size
    assert first.size == pytest.approx(sb.match(A, method="auction").size, rel=0.01)


@pytest.mark.parametrize("threads", [None, 2])
def test_approximation_is_the_greedy_matching_and_half_the_optimum(threads):
    method = "parallel-approximate" if threads else "approximate"
    for A in small_matrices(60, 9, seed=4):
        A = np.where(A != 0, 2.0 ** np.round(np.log2(abs(A) + 1e-9)), 0)  # ties between columns
        m = sb.match(A, method=method, threads=threads)
        assert_is_matching(A, m)
        assert not A[m.col_of_row < 0][:, m.row_of_col < 0].any()
        ratios = log_ratios(A)
        w = np.where(A != 0, ratios - ratios[A != 0].min(initial=0), 0)
        optimum = w[linear_sum_assignment(w, maximize=True)].sum()
        assert sum(w[i, j] for i, j in pairs_of(m)) >= optimum / 2 - 1e-9
        # An edge is left out only for one at least as heavy at one of its ends.
        row_held, col_held = np.full(A.shape[0], -1.0), np.full(A.shape[1], -1.0)
        for i, j in pairs_of(m):
            row_held[i] = col_held[j] = w[i, j]
        assert (w <= np.maximum.outer(row_held, col_held) + 1e-9)[A != 0].all()
        assert m.row_of_col.tolist() == sb.match(A, method="approximate").row_of_col.tolist()


def test_approximation_duals_are_the_papers():
    m = sb.match([[8, 4, 2], [1, 2, 0]], method="approximate")
    assert (m.row_of_col.tolist(), m.row_dual.tolist()) == ([0, 1, -1], [0, 0])
    np.testing.assert_allclose(np.exp(-m.col_dual), [8, 2, 2])


def test_dominant_edges_of_a_graph_that_is_not_bipartite():
    W = np.array([[0, 5, 4, 0], [5, 0, 3, 4], [4, 3, 0, 0], [0, 4, 0, 0]])
    assert dominant_edges(as_matrix(W)).tolist() == [1, 0, -1, -1]
