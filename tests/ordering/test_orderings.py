import itertools

import numpy as np
import pytest
import scipy.sparse as sp
from ordering.patterns import filled, grid, random_pattern
from scipy.sparse.csgraph import laplacian

import sparsebook as sb
from sparsebook.core.checks import as_matrix
from sparsebook.ordering import methods
from sparsebook.ordering.graph import adjacency, compress
from sparsebook.ordering.minimum_degree import minimum_degree
from sparsebook.ordering.pairs import pivot_pairs
from sparsebook.ordering.separators import SEPARATOR, grow, refine
from sparsebook.ordering.spectral import _vertex_cover, fiedler_vector, spectral_separator
from sparsebook.ordering.tree import elimination_tree

REDUCING = ["auto", "amd", "amf", "dissection", "metis", "spectral"]


def graph_of(A):
    return adjacency(as_matrix(A))


def arrow(n):
    return sp.vstack([sp.csr_array(np.ones((1, n))), sp.eye_array(n - 1, n, k=1)])


def separates(A, side):
    A = sp.csr_array(A)
    return (abs(A) + abs(A.T))[side == 0][:, side == 1].nnz == 0


@pytest.mark.parametrize("method", REDUCING)
def test_reduces_the_fill_of_a_grid(method):
    A = grid(14, 14)
    p = sb.order(A, method)
    assert sorted(p) == list(range(196))
    assert filled(A, p).sum() < 0.75 * filled(A, np.arange(196)).sum()


@pytest.mark.compiled
@pytest.mark.parametrize("method", REDUCING)
def test_awkward_graphs(method):
    pieces = sp.block_diag([grid(8, 8), sp.eye_array(60), grid(7, 7), np.ones((5, 5))])
    cocktail_party = 1 - np.kron(np.eye(52), np.ones((2, 2)))
    for A in arrow(130), pieces, sp.eye_array(120), np.ones((110, 110)), cocktail_party:
        assert sorted(sb.order(A, method)) == list(range(A.shape[0]))
    assert sb.analyse(arrow(130), method).factor_entries == 259


@pytest.mark.compiled
@pytest.mark.parametrize("method", ["amd", "amf", "dissection", "spectral"])
def test_counts_of_irregular_graphs_agree_with_dense_elimination(method):
    for seed in range(12):
        rng = np.random.default_rng(seed)
        n = int(rng.integers(101, 260))
        popularity = rng.pareto(1.5, n) + 0.1
        A = rng.random((n, n)) < popularity * rng.uniform(0.3, 6) / n
        node = np.repeat(np.arange(n), rng.integers(1, 2 + seed % 2, n))
        A = (A | np.eye(n, dtype=bool))[np.ix_(node, node)]
        an = sb.analyse(A, method)
        assert sorted(an.permutation) == list(range(len(A)))
        assert an.factor_entries == filled(A, an.permutation).sum()


@pytest.mark.parametrize("method", ["amd", "dissection", "spectral"])
def test_a_hub_over_separate_vertices_goes_last(method):
    assert sb.order(arrow(130), method)[-1] == 0


@pytest.mark.parametrize("method", ["amd", "amf"])
def test_a_tree_has_no_fill(method):
    rng = np.random.default_rng(0)
    child = np.arange(1, 60)
    A = sp.coo_array((np.ones(59), (child, rng.integers(0, child))), shape=(60, 60))
    assert sb.analyse(A, method).factor_entries == 60 + 59


def test_minimum_degree_is_close_to_the_exact_rule():
    ours = exact = 0
    for seed in range(4):
        A = sp.random_array((70, 70), density=0.05, rng=seed).toarray()
        ours += sb.analyse(A, "amd").factor_entries
        G = (A + A.T + np.eye(70)) != 0
        while len(G):
            v = G.sum(axis=0).argmin()
            exact += G[v].sum()
            G = np.delete(np.delete(G | np.outer(G[v], G[v]), v, 0), v, 1)
    assert ours <= 1.03 * exact


@pytest.mark.parametrize("fill", [False, True])
def test_minimum_degree_finds_the_elimination_tree_on_its_way(fill):
    cube = grid(6, 6, 6)  # its elements outgrow the pool
    for A in cube, *map(random_pattern, range(25)):
        graph, _ = compress(graph_of(A))
        found = minimum_degree(graph, fill=fill)
        assert sorted(found.vertices) == list(range(graph.n))
        for name, value in elimination_tree(graph, found.vertices)._asdict().items():
            np.testing.assert_array_equal(getattr(found, name), value)


def test_minimum_degree_holds_vertices_back():
    held = np.array([100, 3, 50])
    vertices = minimum_degree(graph_of(grid(6, 6, 6)), held=held).vertices
    assert sorted(vertices) == list(range(216))
    assert list(vertices[-3:]) == list(held)


def test_lists_with_one_hash_are_not_taken_for_twins():
    """Beside their first pivot 0, the vertices 2 and 3 have neighbours with 1² + 8² = 4² + 7²."""
    A = np.ones((9, 9))
    A[[0, 2, 3]] = A[:, [0, 2, 3]] = 0
    A[[0, 0, 2, 2, 3, 3], [2, 3, 1, 8, 4, 7]] = 1
    tree = minimum_degree(graph_of(A))
    assert tree.vertices[0] == 0
    assert tree.factor_entries == filled(A, tree.vertices).sum()


@pytest.mark.compiled
@pytest.mark.parametrize("method", ["auto", "amd", "dissection"])
def test_dense_rows_go_last_in_linear_time(method):
    n = 300_000
    an = sb.analyse(arrow(n) + sp.eye_array(n, k=1) * (method == "amd"), method)
    assert an.permutation[-1] == 0
    assert an.factor_entries <= 3 * n


def test_only_indistinguishable_vertices_are_merged():
    for seed in range(3, 40, 3):
        A = random_pattern(seed)
        graph, group = compress(graph_of(A))
        closed = (A + A.T) != 0
        assert ((group[:, None] == group) == (closed[:, None] == closed).all(axis=2)).all()
        assert (graph.weight == np.bincount(group)).all()


@pytest.mark.parametrize("twins", [slice(0, 60), slice(340, 400), slice(3, None, 7)])
def test_the_sample_finds_twins_wherever_they_lie(twins):
    copies = np.ones(400, int)
    copies[twins] = 2
    node = np.repeat(np.arange(400), copies)
    group = compress(graph_of(grid(20, 20).toarray()[np.ix_(node, node)]))[1]
    np.testing.assert_array_equal(group, node)


def test_refinement_keeps_a_separator_and_never_worsens_it():
    for seed in range(30):
        A = random_pattern(seed)
        graph = graph_of(A)
        rough, side = grow(graph, seed % graph.n)
        assert separates(A, side)
        assert refine(graph, side) <= rough
        assert separates(A, side)


def test_refinement_straightens_a_thick_separator():
    side = np.repeat(np.int8([0] * 5 + [SEPARATOR] * 3 + [1] * 5), 5)
    refine(graph_of(grid(5, 13)), side)
    assert list(np.bincount(side)) == [30, 30, 5]


def test_fiedler_vector_is_that_of_the_uncompressed_graph():
    node = np.repeat(np.arange(36), np.random.default_rng(0).integers(1, 4, 36))
    A = (grid(9, 4).toarray() != 0)[np.ix_(node, node)].astype(float)
    graph, group = compress(graph_of(A))
    exact = np.linalg.eigh(laplacian(A))[1][:, 1]
    assert abs(fiedler_vector(graph)[group] @ exact) == pytest.approx(1, abs=1e-4)


def test_spectral_separator_crosses_the_short_way():
    A = grid(20, 6)
    side = spectral_separator(graph_of(A))
    assert separates(A, side)
    assert sorted(np.bincount(side)) == [6, 54, 60]


def test_vertex_cover_is_smallest():
    for seed in range(15):
        edges = np.random.default_rng(seed).integers(0, 4, (2, 1 + seed % 8)) + np.c_[[0, 4]]
        cover = _vertex_cover(*edges)
        assert np.isin(edges, cover).any(axis=0).all()
        smaller = itertools.combinations(range(8), len(cover) - 1)
        assert not any(np.isin(edges, other).any(axis=0).all() for other in smaller)


def test_auto_takes_the_fewest_flops_of_what_it_tries(monkeypatch):
    pytest.importorskip("pymetis")
    A = grid(6, 6, 6)
    assert sb.analyse(A).ordering == "amf"
    monkeypatch.setattr(methods, "_REPAYS_DISSECTION", 1)
    monkeypatch.setattr(methods, "_REPAYS_METIS", 1)
    assert "metis" not in sb.analyse(A).reason  # a level set cuts a cube best
    B = sb.gallery.random_matrix(250, seed=0)
    an = sb.analyse(B)
    assert all(name in an.reason for name in ("amf", "dissection", "metis"))
    assert an.flops == min(sb.analyse(B, name).flops for name in ("amf", "dissection", "metis"))


@pytest.mark.compiled
def test_auto_dissects_a_cube_but_not_a_square():
    cube = grid(32, 32, 32)
    assert sb.analyse(cube).flops < 0.6 * sb.analyse(cube, "amd").flops
    assert sb.analyse(grid(200, 200)).ordering == "amf"


def test_cycles_and_paths_split_into_matched_pairs():
    for seed in range(40):
        rng = np.random.default_rng(seed)
        n = 1 + seed % 11
        follower = np.where(rng.random(n) < 0.8, rng.permutation(n), -1)
        group, count = pivot_pairs(as_matrix(rng.random((n, n))), follower)
        assert set(np.bincount(group, minlength=count)) <= {1, 2}
        alone = np.flatnonzero(np.bincount(group)[group] == 1)
        assert not any(follower[j] != j and follower[j] in alone for j in alone)
        for i, j in itertools.combinations(range(n), 2):
            assert group[i] != group[j] or follower[i] == j or follower[j] == i


def test_an_odd_cycle_leaves_out_the_index_that_can_be_a_pivot():
    A = np.ones((3, 3)) - np.diag([1, 0, 1])
    group, _ = pivot_pairs(as_matrix(A), np.array([1, 2, 0]))
    assert group[0] == group[2] != group[1]


@pytest.mark.parametrize("matching", [None, "auction", "approximate"])
def test_matched_pairs_stay_together_in_one_front(matching):
    B = 10 * sp.eye_array(12) + sp.random_array((12, 12), density=0.2, rng=0)
    K = sp.block_array([[grid(4, 3) / 10, B.T], [B, None]]).toarray()
    an = sb.analyse(K, "matching", matching=matching, relax=False)
    j = np.flatnonzero(an.paired)
    assert list(an.permutation[j + 1] - an.permutation[j]) == [12] * 12
    assert not np.isin(j + 1, an.first).any()
    assert an.factor_entries >= filled(K, an.permutation).sum()


def test_a_matching_can_be_given_but_must_fit():
    A = np.fliplr(np.eye(4))
    p = sb.order(A, "matching", matching=sb.match(A))
    assert p[0] + p[1] == p[2] + p[3] == 3
    with pytest.raises(sb.InputError, match="another matrix"):
        sb.order(A, "matching", matching=sb.match(np.eye(3)))


@pytest.mark.real
def test_amd_fills_as_suitesparse_does():
    """The entries of L under the orderings that SuiteSparse AMD 2 gives by default."""
    reference = {
        "Boeing/bcsstk38": 736620,
        "Boeing/crystm03": 5037495,
        "GHS_indef/bratu3d": 7006763,
        "GHS_indef/cvxqp3": 4028563,
        "HB/bcsstk25": 1431668,
        "Pothen/bodyy6": 687941,
        "Schenk_IBMNA/c-52": 308197,
        "ATandT/onetone2": 4012312,
        "HB/1138_bus": 3265,
    }
    ratios = [sb.analyse(sb.load(name), "amd").factor_entries / n for name, n in reference.items()]
    assert np.exp(np.log(ratios).mean()) < 1.05


@pytest.mark.real
def test_dissection_is_as_good_as_metis():
    names = "GHS_indef/cvxqp3", "HB/bcsstk33", "Boeing/crystm03", "GHS_psdef/cvxbqp1"
    ratios = [
        sb.analyse(A, "dissection").flops / sb.analyse(A, "metis").flops
        for A in map(sb.load, names)
    ]
    assert np.exp(np.log(ratios).mean()) < 1.1
