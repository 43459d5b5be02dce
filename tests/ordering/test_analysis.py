import itertools
import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from ordering.patterns import filled, grid, random_pattern

import sparsebook as sb
from sparsebook.multifrontal.analysis import analyse


def check_tree(an, L):
    """The fronts hold L, each update fits its parent, and a stack can serve the tree."""
    assert sorted(an.permutation) == list(range(an.n))
    assert (an.position[an.permutation] == np.arange(an.n)).all()
    fronts = [an.rows[an.row_ptr[s] : an.row_ptr[s + 1]] for s in range(an.nodes)]
    stack, peak, entries = [], 0, 0
    for s, rows in enumerate(fronts):
        k, columns = an.pivots[s], np.arange(an.first[s], an.first[s + 1])
        assert list(rows) == sorted({*columns, *np.flatnonzero(L[:, columns].any(axis=1))})
        relative = an.relative[an.row_ptr[s] : an.row_ptr[s + 1]]
        assert (relative[:k] == -1).all()
        assert (an.parent[s] < 0) == (len(rows) == k)
        assert (fronts[an.parent[s]][relative[k:]] == rows[k:]).all()
        assert an.work[s] == sum((len(rows) - j) ** 2 for j in range(k))
        entries += sum(len(rows) - j for j in range(k))
        children = list(an.children[an.child_ptr[s] : an.child_ptr[s + 1]])
        assert children == list(np.flatnonzero(an.parent == s))
        assert an.subtree_start[s] == (an.subtree_start[children[0]] if children else s)
        update = (len(rows) - k) * (len(rows) - k + 1) // 2
        peak = max(peak, update + sum(size for _, size in stack))
        assert [stack.pop()[0] for _ in children] == children[::-1]
        stack.append((s, update))
    assert (an.stack_entries, an.padded_entries) == (peak, entries)
    assert an.largest_front == max(map(len, fronts), default=0)


@pytest.mark.parametrize("ordering", ["auto", "amd", "metis", "natural", "dissection", "spectral"])
@pytest.mark.parametrize("relax", [False, True])
def test_agrees_with_dense_elimination(ordering, relax):
    for A in [*map(random_pattern, range(24)), grid(9, 8), np.zeros((0, 0)), np.zeros((3, 3))]:
        an = analyse(A, ordering, relax=relax)
        L = filled(A, an.permutation)
        check_tree(an, L)
        counts = L.sum(axis=0)
        assert (an.factor_entries, an.flops) == (counts.sum(), counts @ counts)
        if not relax:
            assert (an.padded_entries, an.padded_flops) == (an.factor_entries, an.flops)


def test_a_given_permutation_keeps_its_fill():
    for seed in range(12):
        A = random_pattern(seed)
        given = np.random.default_rng(seed).permutation(len(A))
        an = analyse(A, given)
        assert (an.ordering, an.factor_entries) == ("given", filled(A, given).sum())


def test_no_other_order_of_siblings_needs_less_stack():
    an = analyse(grid(7, 9), "amd", relax=False)
    u = an.sizes - an.pivots
    update, best = u * (u + 1) // 2, np.zeros(an.nodes, int)
    for s in range(an.nodes):
        best[s] = min(
            max(np.cumsum([0, *update[list(turn)]]) + np.array([*best[list(turn)], update[s]]))
            for turn in itertools.permutations(np.flatnonzero(an.parent == s))
        )
    assert an.stack_entries == best.max()


@pytest.mark.compiled
def test_relaxing_removes_most_nodes_for_little_work():
    exact, relaxed = (analyse(grid(20, 20, 20), "amd", relax=relax) for relax in (False, True))
    assert relaxed.nodes < 0.6 * exact.nodes
    assert exact.flops < relaxed.padded_flops < 1.2 * exact.flops


def test_stored_zeros_declare_entries():
    A = grid(4, 4)
    stored = sp.csc_array(np.ones((16, 16)))
    stored.data[:] = A.toarray().ravel()
    assert analyse(stored).factor_entries == 16 * 17 // 2 > analyse(A).factor_entries


def test_pickles_and_summarises_itself():
    an = pickle.loads(pickle.dumps(analyse(grid(3, 1))))
    assert repr(an) == "Analysis(n=3, ordering='natural', nodes=1, factor_entries=5, flops=9)"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"A": np.ones((2, 3))}, "square"),
        ({"ordering": "metys"}, "did you mean 'metis'"),
        ({"ordering": None}, "ordering must be one of"),
        ({"ordering": [0, 0, 1]}, "2 is missing"),
        ({"ordering": [0, 1]}, "3 integers"),
        ({"matching": "auction"}, "only with ordering='matching'"),
        ({"relax": "no"}, "relax"),
    ],
)
def test_refuses_bad_arguments(arguments, message):
    with pytest.raises(sb.InputError, match=message):
        analyse(**{"A": np.eye(3), **arguments})


def test_a_band_does_not_become_one_dense_front():
    analysis = sb.analyse(sb.gallery.laplacian((6, 12, 12)), "natural")
    assert analysis.largest_front < 1.5 * 12 * 12
    assert analysis.padded_flops < 1.5 * analysis.flops
