"""The selected inverse against the dense one."""

import numpy as np
import pytest
import scipy.sparse as sp
from multifrontal.cases import CASES, grid, random_pattern

from sparsebook.core.jit import COMPILED
from sparsebook.multifrontal import inverse
from sparsebook.multifrontal.dense import takahashi
from sparsebook.multifrontal.inverse import selected_inverse


def _assert_inverts(case, A, done):
    rows, columns = sp.coo_array(abs(A) + abs(A.T) + sp.eye_array(A.shape[0])).coords
    expected = np.linalg.inv(A.toarray())
    values = selected_inverse(done, case.hermitian, rows, columns)
    assert values.dtype == case.dtype
    condition = abs(expected).sum(axis=0).max() * abs(A).sum(axis=0).max()
    assert abs(values - expected[rows, columns]).max() <= 1e-14 * condition * abs(expected).max()


@pytest.mark.parametrize("case", CASES, ids=str)
def test_random_matrices_from_order_one(case):
    for n in [*range(1, 14), 25, 40, 60]:
        A = case.fill(random_pattern(n, n), n)
        _assert_inverts(case, A, case.eliminate(A, relax=n % 3 == 1))


@pytest.mark.usefixtures("miniature")
@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("case", CASES, ids=str)
def test_delays_panels_and_threads(case, threads, monkeypatch):
    monkeypatch.setattr(inverse, "_PAUSE", 500.0)
    if not COMPILED:
        for name, value in {"_NARROWEST": 3, "_BLAS_SIDE": 3, "_TILE_DEPTH": 5}.items():
            monkeypatch.setattr(takahashi, name, value)
    A = case.fill(sp.block_diag([grid(4, 4, 4), grid(3), [[1.0]]]))
    done = case.eliminate(A, threads=threads)
    assert case.kind == "cholesky" or done.delayed > 0
    _assert_inverts(case, A, done)


@pytest.mark.compiled
@pytest.mark.parametrize("case", CASES, ids=str)
def test_large_fronts(case):
    A = case.fill(grid(9, 9, 9) + sp.block_diag([np.ones((400, 400)), sp.eye_array(329)]))
    done = case.eliminate(A, threads=2, relax=True)
    assert done.largest_front >= 400
    _assert_inverts(case, A, done)


@pytest.mark.usefixtures("miniature")
def test_a_chain_cannot_be_dealt_to_threads():
    A = CASES[0].fill(grid(80))
    _assert_inverts(
        CASES[0], A, CASES[0].eliminate(A, threads=2, ordering="natural")._replace(threads=2)
    )


def test_entries_that_are_not_to_be_had():
    done = CASES[0].eliminate(grid(6), ordering="natural")
    assert selected_inverse(done, False, np.array([0, 0]), np.array([0, 5])) is None
    assert selected_inverse(done._replace(lower=None), False, np.array([0]), np.array([0])) is None
    assert len(selected_inverse(done, False, np.empty(0, int), np.empty(0, int))) == 0
