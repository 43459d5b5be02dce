"""The Dulmage-Mendelsohn decomposition, against its definition and SciPy's graph routines."""

import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components, structural_rank

import sparsebook as sb


def rank(A):
    return structural_rank(sp.csr_array(A)) if A.size else 0


@pytest.mark.parametrize("seed", range(60))
def test_the_parts_and_blocks_meet_their_definitions(seed):
    rng = np.random.default_rng(seed)
    m, n = rng.integers(0, 14, 2)
    A = (rng.random((m, n)) < rng.uniform(0.05, 0.3)) * 1.0
    if seed % 2:
        A = A + np.eye(m, n)[rng.permutation(m)]
    d, full = sb.dulmage_mendelsohn(A), rank(A)
    assert d.structural_rank == full
    spare_columns = [j for j in range(n) if rank(np.delete(A, j, 1)) == full]
    spare_rows = [i for i in range(m) if rank(np.delete(A, i, 0)) == full]
    assert d.underdetermined.columns.tolist() == spare_columns
    assert d.overdetermined.rows.tolist() == spare_rows
    assert d.underdetermined.rows.tolist() == A[:, spare_columns].any(1).nonzero()[0].tolist()
    assert d.overdetermined.columns.tolist() == A[spare_rows].any(0).nonzero()[0].tolist()
    assert sorted(d.row_permutation) == list(range(m))
    assert sorted(d.col_permutation) == list(range(n))
    assert (d.row_bounds[-1], d.col_bounds[-1]) == (m, n)
    B = A[d.row_permutation][:, d.col_permutation]
    for k in range(d.blocks):
        (top, bottom), (left, right) = d.row_bounds[k : k + 2], d.col_bounds[k : k + 2]
        assert not B[bottom:, left:right].any()
        if bottom - top == right - left:
            block = B[top:bottom, left:right]
            assert block.diagonal().all()
            assert connected_components(block, connection="strong")[0] == 1


def test_it_says_what_is_singular():
    d = pickle.loads(pickle.dumps(sb.dulmage_mendelsohn(sp.eye_array(12, 2))))
    assert d.faults() == "rows 2, 3, 4, 5, 6, 7, 8, 9, ... (10 in all) have no entries"
    assert "structural rank 2" in str(d)
    assert sb.dulmage_mendelsohn([[1, 0]]).faults() == "column 1 has no entries"
    assert sb.dulmage_mendelsohn([[0, 1j], [1, 1]]).faults() == ""


@pytest.mark.compiled
def test_a_long_chain_needs_no_recursion():
    n = 200_000
    chain = sp.eye_array(n) + sp.eye_array(n, k=-1)
    assert sb.dulmage_mendelsohn(chain).blocks == n
    assert sb.dulmage_mendelsohn(chain + sp.eye_array(n, k=n - 1)).blocks == 1


@pytest.mark.parametrize("objective", ["product", "sum"])
@pytest.mark.parametrize("seed", range(5))
def test_a_permuted_triangle_gets_its_only_matching_with_a_proof(seed, objective):
    rng, n = np.random.default_rng(seed), 20
    T = np.tril(rng.uniform(1, 9, (n, n)) * (rng.random((n, n)) < 0.3), -1) + np.eye(n)
    A = T[rng.permutation(n)][:, rng.permutation(n)]
    matching = sb.match(A, objective)
    assert (A[matching.permutation].diagonal() == 1).all()
    assert matching.verify(A)
