"""Input that breaks other matching codes, and input that must be refused."""

import pickle
import signal

import numpy as np
import pytest
import scipy.sparse as sp
from matching.cases import EVERY, EXACT, INEXACT, assert_is_matching, hidden_permutation
from scipy.sparse.csgraph import structural_rank

import sparsebook as sb
from sparsebook.core.checks import as_matrix
from sparsebook.matching import cardinality, paths
from sparsebook.matching.pairs import Pairs
from sparsebook.matching.push_relabel import push_relabel

CLEAN = np.array([[3.0, 8, 0, 1], [0, 2, 9, 0], [7, 0, 3, 4], [6, 0, 0, 4]])


@pytest.mark.parametrize(("objective", "method"), EVERY)
def test_singular_three_by_three(objective, method):
    A = np.array([[1, 0, 0], [1, 0, 0], [1, 1, 1]])
    m = sb.match(A, objective, method)
    assert_is_matching(A, m)
    assert m.size == 2


@pytest.mark.parametrize(("objective", "method"), EXACT)
@pytest.mark.parametrize("flip", [False, True])
def test_ladder_with_exponentially_many_dead_ends(objective, method, flip):
    levels = sp.kron(sp.eye_array(60, k=-1), np.ones((2, 2))) + sp.eye_array(120)
    start = sp.coo_array(([1.0, 1.0], ([0, 1], [0, 0])), shape=(120, 1))
    A = sp.block_array([[levels, start], [None, sp.coo_array((1, 1))]])
    A = A.T if flip else A
    m = sb.match(A, objective, method)
    assert m.size == 120
    assert m.verify(A)


def disguises():
    coo, csc = sp.coo_array(CLEAN), sp.csc_array(CLEAN)
    rows, columns = np.r_[coo.row, [3] * 1024], np.r_[coo.col, [3] * 1024]
    values = np.r_[np.where((coo.row == 3) & (coo.col == 3), 0, coo.data), [4 / 1024] * 1024]
    yield sp.coo_array((values, (rows, columns)))
    yield sp.csc_array((CLEAN[::-1].T.ravel(), np.tile([3, 2, 1, 0], 4), np.arange(0, 17, 4)))
    yield from (csc.astype(np.float32), sp.csr_matrix(CLEAN, dtype=int), CLEAN.astype(">f8"))
    yield from (CLEAN.tolist(), -CLEAN, CLEAN * 1j)
    csc.indices, csc.indptr = csc.indices.astype(np.int64), csc.indptr.astype(np.int64)
    csc.data.flags.writeable = False
    yield csc


@pytest.mark.parametrize(("objective", "method"), EVERY)
def test_storage_does_not_matter_and_is_not_touched(objective, method):
    expected = sb.match(CLEAN, objective, method)
    for A in [*disguises(), sp.csc_array(CLEAN)]:
        before = [
            np.copy(getattr(A, name)) for name in ("data", "indices") if hasattr(A, "indices")
        ]
        m = sb.match(A, objective, method)
        assert (m.row_of_col.tolist(), m.value) == (expected.row_of_col.tolist(), expected.value)
        for old, name in zip(before, ("data", "indices"), strict=False):
            np.testing.assert_array_equal(getattr(A, name), old)


@pytest.mark.parametrize(("objective", "method"), EVERY)
def test_stored_zeros_are_not_edges(objective, method):
    A = sp.csc_array(([1.0, 0.0], [0, 1], [0, 1, 2]))
    assert sb.match(A, objective, method).row_of_col.tolist() == [0, -1]


@pytest.mark.parametrize(("objective", "method"), EVERY)
@pytest.mark.parametrize("shape", [(0, 0), (0, 3), (3, 0), (1, 1), (2, 3), (3, 3)])
def test_no_entries(objective, method, shape):
    m = sb.match(np.zeros(shape), objective, method)
    assert (m.size, m.shape, m.row_of_col.tolist()) == (0, shape, [-1] * shape[1])
    assert m.permutation.tolist() == list(range(shape[0]))
    assert not m.exact or m.verify(np.zeros(shape))


@pytest.mark.parametrize(("objective", "method"), EXACT)
@pytest.mark.parametrize("size", [5e-324, 1e-300, 1e300, 1.9e307])
def test_extreme_magnitudes(objective, method, size):
    m = sb.match(CLEAN * size, objective, method)
    assert m.row_of_col.tolist() == sb.match(CLEAN, objective, method).row_of_col.tolist()
    assert m.verify(CLEAN * size)


@pytest.mark.parametrize("shape", [(5, 5), (7, 4), (4, 7)])
def test_permutations_put_the_matching_on_the_diagonal(shape):
    A = np.random.default_rng(0).uniform(1, 9, shape)
    A[1], A[:, 0] = 0, 0
    m = sb.match(A)
    assert sorted(m.permutation) == list(range(shape[0]))
    assert sorted(m.col_permutation) == list(range(shape[1]))
    diagonal = A[m.permutation][:, m.col_permutation].diagonal()
    assert np.log(diagonal[diagonal > 0]).sum() == pytest.approx(m.value)
    assert all(m.col_of_row[i] == j for j, i in enumerate(m.row_of_col) if i >= 0)


def test_results_pickle_and_describe_themselves():
    m = pickle.loads(pickle.dumps(sb.match(CLEAN, "sum")))
    assert repr(m) == "Matching(sum by auto, 4 in 4 x 4, value 28)"
    assert m.verify(CLEAN)
    assert not any(sb.match(CLEAN, method=method).exact for method in INEXACT)


@pytest.mark.parametrize("shape", [(90, 90), (80, 100), (100, 80)])
def test_push_relabel_finds_the_structural_rank(shape):
    for seed in range(4):
        A = sp.random_array(shape, density=0.03, rng=seed, format="csc")
        pairs = Pairs.empty(shape)
        assert shape[1] - push_relabel(as_matrix(A), pairs) == structural_rank(A)
        columns = np.flatnonzero(pairs.row_of_col >= 0)
        assert A.toarray()[pairs.row_of_col[columns], columns].all()
        assert pairs.col_of_row[pairs.row_of_col[columns]].tolist() == columns.tolist()


@pytest.mark.parametrize(("objective", "method"), EXACT)
def test_searches_resume_where_a_slice_ends(objective, method, monkeypatch):
    A = hidden_permutation(40, 3, seed=1)
    whole = sb.match(A, objective, method)
    for module in cardinality, paths:
        monkeypatch.setattr(module, "SLICE", 1)
    assert sb.match(A, objective, method).row_of_col.tolist() == whole.row_of_col.tolist()


@pytest.mark.compiled
def test_a_long_search_can_be_interrupted():
    """The handler must run while columns are unmatched, not when a single kernel call ends."""
    A = hidden_permutation(100_000, 8, seed=0)
    sb.match(hidden_permutation(100, 8, seed=0), method="hungarian")
    unmatched = []

    def interrupt(signum, frame):
        while frame is not None and frame.f_code.co_name != "augment_all":
            frame = frame.f_back
        if frame is not None and "roots" in frame.f_locals:
            unmatched.append(len(frame.f_locals["self"].pairs.free_columns()))
            raise KeyboardInterrupt

    previous = signal.signal(signal.SIGVTALRM, interrupt)
    signal.setitimer(signal.ITIMER_VIRTUAL, 0.05, 0.05)
    try:
        with pytest.raises(KeyboardInterrupt):
            sb.match(A, method="hungarian")
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, previous)
    assert unmatched[0] > 0


@pytest.mark.parametrize(
    ("A", "options", "message"),
    [
        ([[1, np.nan], [0, 1]], {}, r"A\[0, 1\] is nan"),
        ([[1, 0], [np.inf, 1]], {"objective": "cardinality"}, r"A\[1, 0\] is inf"),
        ([[1, 1.5e308 + 1.5e308j]], {}, r"A\[0, 1\] overflows"),
        (CLEAN, {"objective": "prodcut"}, "did you mean 'product'"),
        (CLEAN, {"objective": "sum", "method": "auction"}, "objective 'sum' must be one of"),
        (CLEAN, {"complete": True}, "for the auctions"),
        (CLEAN, {"method": "auction", "complete": "yes"}, "complete must be one of True, False"),
        (CLEAN, {"method": "auction", "max_rounds": 0}, "max_rounds"),
        (CLEAN, {"method": "auction", "threads": 2}, "parallel-auction"),
        (CLEAN, {"method": "parallel-auction", "threads": 0}, "threads"),
    ],
)
def test_bad_input_is_named(A, options, message):
    with pytest.raises(sb.InputError, match=message):
        sb.match(A, **options)
