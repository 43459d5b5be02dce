"""Threads, growing storage, limits and large fronts."""

import numpy as np
import pytest
import scipy.sparse as sp
from solvers.problems import MAKERS, assert_reproduces, grid_problem
from threadpoolctl import threadpool_info, threadpool_limits

import sparsebook as sb
from sparsebook.core import blas
from sparsebook.core.checks import as_matrix
from sparsebook.core.jit import COMPILED
from sparsebook.core.threads import single_threaded
from sparsebook.multifrontal.subforest import Subforest


@pytest.mark.usefixtures("miniature")
@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("kind", MAKERS)
def test_tasks_and_threads_on_a_small_forest(kind, threads):
    block, options = grid_problem(kind, (4, 4, 4))
    A = sp.block_diag([block, block[:3, :3], [[2.0]]], format="csc")
    f = getattr(sb, kind)(A, analysis=sb.analyse(A, "amd", relax=False), threads=threads, **options)
    assert f.stats.threads == threads
    assert kind == "cholesky" or f.stats.delayed_pivots > 0
    assert_reproduces(f, A)


@pytest.mark.usefixtures("miniature")
def test_an_error_in_any_thread_reaches_the_caller():
    for row in (0, 17, 35):
        A = sb.gallery.laplacian((6, 6)).tolil()
        A[row, row] = -1.0
        with pytest.raises(sb.NotPositiveDefiniteError, match=f"row {row} "):
            sb.cholesky(A, analysis=sb.analyse(A, relax=False), threads=3)


@pytest.mark.usefixtures("miniature")
@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("kind", MAKERS)
def test_flop_limit_is_exact(kind, threads):
    A, options = grid_problem(kind, (5, 5))
    options |= {"analysis": sb.analyse(A, "amd", relax=False), "threads": threads}
    factorize = getattr(sb, kind)
    flops = factorize(A, **options).stats.flops
    assert factorize(A, flop_limit=flops, **options).stats.flops == flops
    with pytest.raises(sb.LimitError, match="flop_limit"):
        factorize(A, flop_limit=flops - 1, **options)


def test_limits_stop_what_delays_make_hopeless():
    """An arrow with a tiny diagonal: every pivot is delayed to one dense front."""
    n = 3000 if COMPILED else 300
    A = sp.diags_array(np.full(n, 1e-9)).tolil()
    A[-1, :] = A[:, -1] = 1.0
    options = {"analysis": sb.analyse(A, "natural", relax=False), "scaling": None}
    with pytest.raises(sb.LimitError, match=r"needs at least .*B of memory"):
        sb.ldlt(A, memory_limit=4 * n * n, **options)
    with pytest.raises(sb.LimitError, match="flop_limit"):
        sb.ldlt(A, flop_limit=n**3 / 4, **options)


def test_memory_limit_is_checked_before_any_work():
    A = sb.gallery.laplacian((6, 6))
    with pytest.raises(sb.LimitError, match="memory_limit is 100 bytes"):
        sb.cholesky(A, memory_limit=100)
    assert sb.cholesky(A, memory_limit=4 * sb.cholesky(A).stats.factor_bytes).rank == 36


def test_subforest_leaves_the_schur_complement():
    A = sb.gallery.laplacian((5, 5))
    analysis = sb.analyse(A, "amd", relax=False)
    root = analysis.children[analysis.child_ptr[-1] - 1]
    nodes = np.arange(analysis.subtree_start[root], root + 1)
    own = np.arange(analysis.first[nodes[0]], analysis.first[root + 1])
    rows = analysis.rows[
        analysis.row_ptr[root] + analysis.pivots[root] : analysis.row_ptr[root + 1]
    ]
    B = A.toarray()[analysis.permutation][:, analysis.permutation]
    block, border = B[np.ix_(own, own)], B[np.ix_(rows, own)]
    part = Subforest(as_matrix(A), analysis, nodes)
    update = part.pop_update(root)[: len(rows) ** 2].reshape(len(rows), -1, order="F")
    expected = -border @ np.linalg.solve(block, border.T)
    np.testing.assert_allclose(np.tril(update), np.tril(expected), atol=1e-14)
    np.testing.assert_allclose(part.pivots[own], np.diag(np.linalg.cholesky(block)) ** 2)
    assert not np.delete(part.pivots, own).any()
    x = np.ones((25, 1))
    part.forward(x)
    np.testing.assert_allclose(x[rows], 1 - border @ np.linalg.solve(block, np.ones((len(own), 1))))


def test_blas_gets_its_threads_back_at_the_last_exit():
    def counts():
        return {info["num_threads"] for info in threadpool_info() if info["user_api"] == "blas"}

    with threadpool_limits(2, "blas"):
        before = counts()
        with single_threaded():
            with single_threaded():
                assert counts() <= {1}
            assert counts() <= {1}
        assert counts() == before


def test_blas_routines_work_at_an_offset():
    B = np.random.default_rng(0).standard_normal((4, 3))
    store, product = np.r_[9.0, B.ravel(order="F")], np.zeros(9)
    blas.syrk(blas.LOWER, blas.TRANSPOSED, 3, 4, 1.0, store[1:], 4, 0.0, product, 3)
    with single_threaded(), single_threaded():
        assert blas.potrf(blas.LOWER, 3, product, 3) == 0
    np.testing.assert_allclose(product.reshape(3, 3).T, np.linalg.cholesky(B.T @ B))
    assert blas.potrf(blas.LOWER, 2, np.array([1.0, 2.0, 2.0, 1.0]), 2) == 2
