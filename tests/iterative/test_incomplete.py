import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import gmres

import sparsebook as sb


def dominant(seed):
    rng = np.random.default_rng(seed)
    n = 1 + seed % 17
    A = rng.normal(size=(n, n)) * (rng.random((n, n)) < 0.2)
    return A + np.diag(1 + abs(A).sum(axis=1))


def hidden(n=6):
    """A good diagonal, hidden by scaling and a permutation of the rows."""
    A = sb.gallery.convection_diffusion((n, n))
    return sb.gallery.scrambled(sb.gallery.badly_scaled(A, decades=3))


def dense_levels(A, level):
    levels = np.where(A != 0, 0, np.inf)
    for k in range(len(A)):
        levels[levels > level] = np.inf
        rest = np.s_[k + 1 :]
        levels[rest, rest] = np.minimum(levels[rest, rest], levels[rest, [k]] + levels[k, rest] + 1)
    return levels <= level


def dense_ilut(A, tolerance, keep):
    n, F = len(A), A.copy()
    for i, w in enumerate(F):
        floor = tolerance * abs(w).max()
        for k in range(i):
            w[k] *= abs(w[k]) >= floor
            w[k + 1 :] -= w[k] / F[k, k] * F[k, k + 1 :]
        for side in w[:i], w[i + 1 : n]:
            side[abs(side) < floor] = 0
            side[np.argsort(-abs(side))[keep:]] = 0
        w[:i] /= F.diagonal()[:i]
    return F


@pytest.mark.parametrize("level", [0, 1, 2])
def test_ilu_k_reproduces_the_matrix_on_its_pattern(level):
    for A in map(dominant, range(34)):
        M, pattern = sb.ilu(A, level), dense_levels(A, level)
        assert (((M.L + M.U).toarray() != 0) == pattern).all()
        assert M.nnz == pattern.sum()
        assert np.allclose((M.L @ M.U).toarray()[pattern], A[pattern], rtol=0, atol=1e-13)


@pytest.mark.parametrize(("tolerance", "keep"), [(0.02, None), (None, 2), (0.01, 1), (0.5, 0)])
def test_ilut_agrees_with_a_dense_version(tolerance, keep):
    for A in map(dominant, range(17)):
        M = sb.ilu(A, drop_tolerance=tolerance, max_fill=keep)
        expected = dense_ilut(A, tolerance or 0, len(A) if keep is None else keep)
        assert np.allclose((M.L + M.U).toarray() - np.eye(len(A)), expected, rtol=0, atol=1e-13)


@pytest.mark.parametrize("matching", ["product", "bottleneck", "cardinality"])
@pytest.mark.parametrize("rcm", [False, True])
def test_without_dropping_it_is_the_inverse_of_the_original(matching, rcm):
    A = hidden(4).toarray()
    M = sb.preconditioner(A, matching=matching, rcm=rcm, drop_tolerance=0, pivot_floor=0)
    assert np.allclose(M @ A, np.eye(16), atol=1e-6)
    assert np.allclose(M.T @ A.T, np.eye(16), atol=1e-6)
    assert np.allclose(M @ (1j * A[:, 0]), 1j * np.eye(16)[0], atol=1e-6)
    B = (M.row_scale[:, None] * A * M.col_scale)[M.row_permutation][:, M.col_permutation]
    assert np.allclose((M.L @ M.U).toarray(), B)


def test_preconditioner_succeeds_where_ilu_breaks_down_and_serves_scipy():
    A = hidden()
    with pytest.raises(sb.SingularMatrixError, match="broke down with a zero pivot in row"):
        sb.ilu(A)
    M = pickle.loads(pickle.dumps(sb.preconditioner(A, matching=sb.match(A), level=0)))
    x, status = gmres(A, A @ np.ones(36), M=M, rtol=1e-12)
    assert status == 0
    assert np.allclose(x, 1)
    assert repr(M) == "IncompleteLU(n=36, method='ILU(0)', nnz=156)"


def test_breakdown_names_the_users_row_and_the_cause():
    with pytest.raises(sb.SingularMatrixError, match=r"zero pivot in row [01];"):
        sb.preconditioner([[0, 1, 1], [0, 1, 1], [1, 0, 0]], rcm=False, pivot_floor=0)
    with pytest.raises(sb.SingularMatrixError, match="structurally singular"):
        sb.preconditioner([[1, 0], [1, 0]])
    with (
        np.errstate(all="ignore"),
        pytest.raises(sb.SingularMatrixError, match="overflow in row 1"),
    ):
        sb.ilu([[1e-200, 1e200], [1e200, 1]])


def test_the_pivot_floor_changes_only_the_small_pivots():
    A = np.array([[0.0, 2, 0], [2, 1, 0], [0, 1, -1e-9]])
    M = sb.ilu(A, pivot_floor=0.01)
    assert np.allclose((M.L @ M.U).toarray() - A, np.diag([0.02, 0, -0.01]))
    with pytest.raises(sb.SingularMatrixError, match="zero pivot in row 1"):
        sb.ilu(np.diag([1, 0]), pivot_floor=0.01)


@pytest.mark.compiled
def test_a_scaling_out_of_range_gives_way_to_another():
    A = sp.diags_array([1.0, 10.0], offsets=[0, 1], shape=(700, 700))
    M = sb.preconditioner(A)
    assert np.allclose(M @ (A @ np.eye(700)[5]), np.eye(700)[5])


def test_empty_matrix():
    assert sb.ilu(np.zeros((0, 0))).nnz == sb.preconditioner(np.zeros((0, 0))).nnz == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"level": 1, "drop_tolerance": 0.1}, "give level"),
        ({"level": -1}, "level"),
        ({"drop_tolerance": np.nan}, "drop_tolerance"),
        ({"max_fill": 2.5}, "max_fill"),
        ({"matching": "prodcut"}, "did you mean 'product'"),
        ({"pivot_floor": 2}, "pivot_floor"),
        ({"rcm": "no"}, "rcm"),
    ],
)
def test_refuses_bad_arguments(options, message):
    with pytest.raises(sb.InputError, match=message):
        sb.preconditioner(**{"A": np.eye(2), **options})


def test_structural_symmetry():
    for A in map(dominant, range(10)):
        assert sb.structural_symmetry(A) == ((A != 0) & (A.T != 0)).sum() / (A != 0).sum()
    stored = sp.csc_array(([0.0, 1.0], ([0, 1], [1, 0])))
    assert sb.structural_symmetry(stored) == 0
    assert sb.structural_symmetry(stored, stored_zeros=True) == 1
    assert sb.structural_symmetry(np.zeros((2, 2))) == 1
