import numpy as np
import pytest
import scipy.sparse as sp

import sparsebook as sb
from sparsebook.core import checks

DENSE = np.array([[3.0, 0, 1, 0], [0, 0, 2, 0], [5, 0, 0, 4]])


def dense(matrix):
    assert (matrix.ptr.dtype, matrix.idx.dtype) == (np.int64, np.int32)
    assert matrix.to_scipy().has_canonical_format
    return matrix.to_scipy().toarray()


def with_arrays(A, **arrays):
    for name, array in arrays.items():
        setattr(A, name, array)
    return A


@pytest.mark.parametrize("layout", ["csc", "csr", "coo", "lil", "dok", "dia", "bsr"])
@pytest.mark.parametrize("kind", [sp.coo_array, sp.coo_matrix])
def test_every_format_by_columns_and_by_rows(kind, layout):
    A = kind(DENSE).asformat(layout)
    assert np.array_equal(dense(checks.as_matrix(A)), DENSE)
    assert np.array_equal(dense(checks.as_matrix(A, transposed=True)), DENSE.T)


@pytest.mark.parametrize("dtype", ["i1", "u8", "f2", "f4", ">f8", ">i4", "g", "c8"])
def test_every_value_type(dtype):
    assert np.array_equal(dense(checks.as_matrix(DENSE.astype(dtype))), DENSE)
    for A in (sp.csc_array(DENSE), sp.coo_array(DENSE)):
        A.data = A.data.astype(dtype)
        assert np.array_equal(dense(checks.as_matrix(A)), DENSE)


def test_duplicates_add_without_overflow_and_booleans_stay_one():
    at = (np.zeros(1000, int), np.zeros(1000, int))
    assert checks.as_matrix(sp.coo_array((np.ones(1000, "i1"), at))).val.tolist() == [1000]
    assert checks.as_matrix(sp.coo_array((np.ones(1000, bool), at))).val.tolist() == [1]


def test_a_dirty_read_only_matrix_is_cleaned_and_left_unchanged():
    arrays = {
        "data": np.array([5.0, 1, 2, 0, 2, 1, 4]),
        "indices": np.array([2, 0, 0, 1, 1, 0, 2], np.int64),
        "indptr": np.array([0, 3, 4, 6, 7], np.int64),
    }
    before = {name: array.copy() for name, array in arrays.items()}
    for array in arrays.values():
        array.flags.writeable = False
    A = with_arrays(sp.csc_array(DENSE), **arrays)
    assert np.array_equal(dense(checks.as_matrix(A)), DENSE)
    assert checks.as_matrix(A).nnz == 5
    assert checks.as_matrix(A, keep_zeros=True).nnz == 6
    assert all(np.array_equal(getattr(A, name), before[name]) for name in arrays)


def test_numpy_scalars_are_choices_too():
    assert checks.as_choice(np.True_, (False, True), "flag") is True


def test_a_clean_matrix_is_not_copied():
    A = sp.csc_array(DENSE)
    assert np.shares_memory(checks.as_matrix(A).val, A.data)


@pytest.mark.parametrize("kind", [np.array, sp.csc_array, sp.csr_array, sp.coo_array])
@pytest.mark.parametrize("value", [np.nan, -np.inf])
def test_a_value_that_is_not_finite_is_named(kind, value):
    A = DENSE.copy()
    A[1, 3] = value
    with pytest.raises(sb.InputError, match=rf"A\[1, 3\] is {value}"):
        checks.as_matrix(kind(A))


@pytest.mark.parametrize(
    "arrays",
    [
        {"indices": np.array([0, 2, 0, 1, 3])},
        {"indices": np.array([-1, 2, 0, 1, 2])},
        {"indices": np.array([0, 2, 0, 1, 2**32 + 2])},
        {"indptr": np.array([0, 4, 2, 4, 5])},
        {"indptr": np.array([0, 9, 9, 4, 5])},
        {"indptr": np.array([0, 2, 2, 4, 6])},
        {"indptr": np.array([0, 2, 5])},
    ],
)
def test_broken_compressed_arrays_are_refused(arrays):
    with pytest.raises(sb.InputError, match="not a valid sparse matrix"):
        checks.as_matrix(with_arrays(sp.csc_array(DENSE), **arrays))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: checks.as_matrix("a.mtx"), "must hold numbers"),
        (lambda: checks.as_matrix([1, 2]), "must be a matrix"),
        (lambda: checks.as_matrix([[1, 2], [3]]), "not an array of numbers"),
        (lambda: checks.as_matrix(sp.csr_array(DENSE), square=True), "3 x 4"),
        (lambda: checks.as_matrix(1j * DENSE, real=True), "complex"),
        (lambda: checks.as_matrix(np.ma.masked_equal(DENSE, 5)), "masked"),
        (lambda: checks.as_right_hand_side([1, np.inf], 2), r"b\[1\] is inf"),
        (lambda: checks.as_right_hand_side([1, 2], 3), r"shape \(3,\)"),
        (lambda: checks.as_permutation([0, 2, 2], 3, "p"), "1 is missing"),
        (lambda: checks.as_permutation([0.0, 1.0], 2, "p"), "2 integers"),
        (lambda: checks.as_choice("metys", ["amd", "metis"], "ordering"), "did you mean 'metis'"),
        (lambda: checks.as_integer(2.5, "k"), "integer"),
        (lambda: checks.as_number(np.nan, "tol"), "tol"),
        (lambda: checks.as_threads(0), "at least 1"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(sb.InputError, match=message):
        call()


@pytest.mark.parametrize("seed", range(40))
def test_transpose_and_symmetry_agree_with_dense(seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(0, 6)
    A = rng.integers(0, 3, (n, n)) * (rng.random((n, n)) < 0.4)
    A = A + A.T
    if n and seed % 2:
        A[rng.integers(n), rng.integers(n)] = rng.integers(2)
    matrix = checks.as_matrix(A)
    assert matrix.is_symmetric() == np.array_equal(A, A.T)
    assert np.array_equal(dense(matrix.transpose()), A.T)
