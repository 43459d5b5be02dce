"""Block triangular form and the choice of an engine: a factor offers the same with each."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from solvers.problems import assert_reproduces, definite, unsymmetric

import sparsebook as sb
from sparsebook.solvers import blocks, plans


def reducible(rng, sizes):
    """Full diagonal blocks, sparse entries above them, and both orders shuffled."""
    n = sum(sizes)
    A = sp.block_diag([rng.standard_normal((k, k)) + 3 * np.eye(k) for k in sizes]).toarray()
    A += np.triu(rng.standard_normal((n, n)) * (rng.random((n, n)) < 0.1), 1)
    return A[rng.permutation(n)][:, rng.permutation(n)]


def assert_serves(f, A):
    b = np.random.default_rng(0).standard_normal((len(A), 3))
    for g in (f, pickle.loads(pickle.dumps(f))):
        np.testing.assert_allclose(A @ g.solve(b[:, 0], refine=False), b[:, 0], atol=1e-8)
        np.testing.assert_allclose(A.T @ g.solve(b, transposed=True, refine=False), b, atol=1e-8)
    np.testing.assert_allclose(f.slogdet(), np.linalg.slogdet(A), atol=1e-9)
    assert_reproduces(f, A)
    for engine in ("auto", "multifrontal", "simplicial"):
        again = getattr(sb, f.kind)(2 * A, analysis=f.analysis, engine=engine)
        np.testing.assert_allclose(2 * A @ again.solve(b), b, atol=1e-8)


@pytest.mark.parametrize("ordering", ["auto", "natural", "dissection", "given"])
@pytest.mark.parametrize("seed", range(3))
def test_each_block_takes_the_engine_that_suits_it(seed, ordering, monkeypatch):
    monkeypatch.setattr(plans, "_FOR_AN_ENTRY", 2.0)
    monkeypatch.setattr(plans, "_TO_START", 60.0)
    rng = np.random.default_rng(seed)
    A = reducible(rng, rng.permutation([1, 1, 9, 2, 3, 12, 1]))
    f = sb.lu(A, ordering=rng.permutation(len(A)) if ordering == "given" else ordering)
    assert "7 diagonal blocks" in f.reason
    assert "multifrontal engine for 2 of them" in f.reason
    assert (f.stats.factor_entries, f.analysis.blocks) == (np.count_nonzero(A), 7)
    assert_serves(f, A)
    assert_reproduces(f.refactor(3 * A, reuse_pivots=True), 3 * A)


def test_a_singular_block_names_its_column_in_the_users_numbering(either_engine):
    A = np.diag([1.0, 2, 3, 1, 1]) + np.eye(5, k=1)
    A[4, 3] = 1
    with pytest.raises(sb.SingularMatrixError, match=r"column [34] has no pivot"):
        sb.lu(A)


@pytest.mark.parametrize("n", [1, 2, 40])
def test_a_permuted_triangle_is_not_eliminated(n):
    A = reducible(np.random.default_rng(n), [1] * n)
    f = sb.lu(A)
    assert f.stats.factor_entries == np.count_nonzero(A)
    assert f.stats.flops == 2 * n
    assert_serves(f, A)


@pytest.mark.parametrize("kind", ["cholesky", "ldlt", "lu"])
@pytest.mark.parametrize("copies", [1, 2])
def test_a_thin_factor_has_the_order_and_counts_of_its_analysis(kind, copies):
    rng = np.random.default_rng(1)
    A = np.kron(definite(rng, 25) + np.eye(25, k=1) + np.eye(25, k=-1), np.ones((copies, copies)))
    A += 9 * np.eye(len(A))
    f = getattr(sb, kind)(A)
    assert "simplicial engine, since the factor is thin" in f.reason
    assert (f.factors().col_permutation == f.analysis.permutation).all()
    assert f.stats.flops == f.analysis.flops * (2 if kind == "lu" else 1)
    assert getattr(sb, kind)(A, analysis=f.analysis).analysis is f.analysis
    assert_serves(f, A)


@pytest.mark.compiled
def test_dense_blocks_take_fronts():
    A = sb.gallery.laplacian((12, 12, 12))
    assert "multifrontal engine, since the factor has dense blocks" in sb.cholesky(A).reason
    assert "simplicial engine, as asked" in sb.cholesky(A, engine="simplicial").reason


def test_ldlt_hands_over_where_a_pivot_is_unstable():
    A = np.array([[1.0, 1, 0], [1, 1, 1], [0, 1, 1]])
    f = sb.ldlt(A, ordering="natural")
    assert "multifrontal engine, since 1 x 1 pivots in order were not stable" in f.reason
    assert f.inertia == (2, 1, 0)


@pytest.mark.parametrize("sizes", [[14], [1, 14, 2]])
def test_lu_hands_over_when_it_meets_too_much_fill(sizes, monkeypatch):
    monkeypatch.setattr(plans, "_TO_START", 0.0)
    monkeypatch.setattr(blocks, "_PATIENCE", 0.01)
    A = reducible(np.random.default_rng(0), sizes)
    f = sb.lu(A)
    assert "multifrontal engine" in f.reason
    assert_reproduces(f, A)


@pytest.mark.parametrize(
    "options", [{"engine": "multifrontal"}, {"static_pivoting": True}, {"matching": None}]
)
def test_options_about_fronts_get_fronts_on_the_whole_matrix(options):
    f = sb.lu(np.triu(np.ones((5, 5))), **options)
    assert "multifrontal engine" in f.reason
    assert f.stats.factor_entries == 25


def test_the_simplicial_engine_pivots_without_a_matching():
    A = unsymmetric(np.random.default_rng(0), 30)
    f = sb.lu(A, matching=None, scaling=None, threshold=1.0, engine="simplicial")
    assert abs(assert_reproduces(f, A).L).max() == 1
    with pytest.raises(sb.InputError, match="static_pivoting needs"):
        sb.lu(A, static_pivoting=True, engine="simplicial")


@pytest.mark.parametrize("matching", ["product", None])
def test_structural_singularity_names_its_rows_and_columns(matching):
    words = "columns 1, 2 have entries only in row 2; rows 0, 1 have entries only in column 0"
    with pytest.raises(sb.SingularMatrixError, match=words):
        sb.lu([[1, 0, 0], [2, 0, 0], [1, 1, 1]], matching=matching)
