"""An answer does not depend on units, and is never quietly wrong."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from solvers.problems import MAKERS
from solvers.trials import outcomes, penalised_system, solve_trial

import sparsebook as sb
from sparsebook.core.jit import COMPILED
from sparsebook.solvers.automatic import solve_with_factor
from sparsebook.solvers.options import Options

pytestmark = pytest.mark.filterwarnings("error::sparsebook.AccuracyWarning")


def oettli_prager(A, x, b):
    A = np.asarray(A, np.longdouble)
    return float((abs(b - A @ x) / (abs(A) @ abs(x) + abs(b))).max())


def test_penalised_systems_in_wild_units():
    found = outcomes(solve_trial, [*range(1500 if COMPILED else 30), 1885, 44836, 48508, 68377])
    assert set(found) <= {"right", "right, with a warning"}
    assert len(found.get("right, with a warning", [])) <= len(found["right"]) / 100


@pytest.mark.parametrize(("coefficient", "diagonal"), [(1.0, 1e30), (1e-27, 1.0)])
def test_a_replaced_row_is_not_symmetric(coefficient, diagonal):
    A = coefficient * (2 * np.eye(20) - np.eye(20, k=1) - np.eye(20, k=-1))
    A[[0, -1]] = diagonal * np.eye(20)[[0, -1]]
    assert sb.factorize(A).kind == "lu"
    np.testing.assert_allclose(sb.solve(A, diagonal * np.eye(20)[[0, -1]].sum(axis=0)), 1.0)
    np.testing.assert_allclose(sb.solve([[1e30, 0], [-1, 2]], [1e30, 0]), [1, 0.5])
    with pytest.raises(sb.InputError, match="symmetric"):
        sb.cholesky(A)


@pytest.mark.parametrize("seed", range(8))
def test_no_symmetric_scaling_hides_an_unsymmetric_pair(seed):
    rng = np.random.default_rng(seed)
    A, d = np.ones((5, 5)) + 5 * np.eye(5), 10.0 ** rng.uniform(-30, 30, 5)
    assert sb.factorize(d[:, None] * A * d).kind == "cholesky"
    A[1, 3] = 1 + 1e-9
    assert sb.factorize(d[:, None] * A * d).kind == "lu"


def test_asymmetry_from_rounding_is_accepted_and_refined_away():
    assert sb.ldlt([[2, 0, 1], [0, 2, 3e-18], [1, 0, 0]]).inertia == (2, 1, 0)
    assert sb.ldlt(np.eye(4)[::-1] + 3e-18 * np.eye(4, k=2)).inertia == (2, 2, 0)
    rng = np.random.default_rng(0)
    B = sp.random_array((60, 12), density=0.3, rng=rng, dtype="float32")
    N = B.T @ sp.diags_array(rng.random(60, "float32")) @ B
    assert (N != N.T).nnz
    f, b = sb.cholesky(N), np.ones(12)
    np.testing.assert_allclose(f.solve(b), np.linalg.solve(N.toarray().astype(float), b), 1e-12)
    assert sb.factorize(N.astype(float)).kind == "lu"


@pytest.mark.parametrize("engine", ["auto", "multifrontal"])
def test_a_penalty_does_not_hide_a_ruined_lu(engine):
    A = [[1, 1, 0, 0, 6, 0], [8, 1e30, -4, 0, 0, 0], [0, 1, 1, 0, 0, 1], [0, 0, 0, 0, 3, -8]]
    A = np.array([*A, [-2, 9, -2, 2, 0, -7], [-6, 0, 0, 7, 6, 0]])
    f, b = sb.lu(A, engine=engine), A.sum(axis=1)
    np.testing.assert_allclose(f.solve(b), 1.0, rtol=1e-13)
    bare = f.solution(b, refine=False)
    assert bare.componentwise_error == pytest.approx(oettli_prager(A, bare.x, b), 1e-3, 3e-16)


@pytest.mark.parametrize("penalty", [1e10, 1e30])
def test_no_numbering_spoils_a_flow_with_a_penalised_boundary(penalty):
    """Central differences with next to no diffusion, so that the diagonal gives no pivot."""
    k = 13
    step, identity = np.eye(k, k=1) - np.eye(k, k=-1), np.eye(k)
    A = np.kron(step, identity) + 0.5 * np.kron(identity, step)
    A += 1e-7 * sb.gallery.laplacian((k, k)).toarray()
    is_edge = np.pad(np.zeros((k - 2, k - 2), bool), 1, constant_values=True).ravel()
    A[~is_edge, ~is_edge] += 1e-3
    A[is_edge, is_edge] = penalty
    right = np.linspace(1, 2, k * k)
    for seed in range(10 if COMPILED else 1):
        p = np.random.default_rng(seed).permutation(k * k)
        np.testing.assert_allclose(sb.solve(A[p][:, p], (A @ right)[p]), right[p], rtol=1e-9)


def test_solve_factors_again_when_refinement_is_not_enough():
    """In single precision A passes for symmetric, but its symmetric part is no guide to it."""
    A = np.kron(np.ones((2, 2), "float32"), np.eye(2, dtype="float32"))
    A += 2.0**-20 * np.eye(4, dtype="float32")
    A[0, 1], A[1, 0] = 2.0**-18, -(2.0**-18)
    b = np.array([1.0, 2.0, 3.0, 5.0])
    with pytest.warns(sb.AccuracyWarning, match="still inaccurate"):
        sb.factorize(A).solve(b)
    verdict, f = solve_with_factor(A, b, Options())
    assert "cholesky left a backward error" in f.reason
    assert oettli_prager(A, verdict.accepted(1), b) <= 1e-15


@pytest.mark.parametrize("engine", ["auto", "multifrontal"])
@pytest.mark.parametrize("kind", MAKERS)
def test_sparse_right_hand_sides_and_solutions_raise_no_alarm(kind, engine):
    for seed in range(20 if COMPILED else 1):
        A = MAKERS[kind](np.random.default_rng(seed), 25)
        f = sb.factorize(A, engine=engine)
        np.testing.assert_allclose(A @ f.solve(np.eye(25)), np.eye(25), atol=1e-9)
        np.testing.assert_allclose(f.solve(A), np.eye(25), atol=1e-9)


def test_a_solution_that_decays_to_underflow_raises_no_alarm():
    A = sp.diags_array([-1.0, 1e9, -1.0], offsets=[-1, 0, 1], shape=(60, 60))
    assert sb.solve(A, np.eye(60)[0])[3] == pytest.approx(1e-36, 1e-6, 0)
    assert sb.solve(A, np.exp(-(np.arange(60.0) ** 2)))[0] == pytest.approx(1e-9, 1e-6, 0)


@pytest.mark.compiled
def test_a_long_row_raises_no_alarm():
    n = 200_000
    column = sp.csc_array(np.full((n, 1), 0.1))
    A = sp.block_array([[sp.eye_array(n), column], [column.T, [[0.0]]]])
    assert sb.factorize(A).solution(np.full(n + 1, 0.3)).componentwise_error < 1e-14


@pytest.mark.parametrize("seed", range(12 if COMPILED else 3))
def test_the_error_bound_holds_and_is_close(seed):
    _, A, b, right, rng = penalised_system(seed)
    f = sb.factorize(A)
    assert abs(f.solve(b) - right).max() / abs(right).max() <= f.error_bound(f.solve(b), b) < 1e-11
    x = (right + 1e-6 * rng.standard_normal(len(b))).astype(float)
    rows = abs(A).max(axis=1)
    exact = (abs(np.linalg.inv(A / rows[:, None])) @ abs((b - A @ x) / rows)).max() / abs(x).max()
    assert exact / 3 <= f.error_bound(x, b) <= exact * 1.001
    assert sb.factorize(A.T).error_bound(x, b, transposed=True) >= exact / 3


def test_huge_noise_warns():
    """In C only a remnant of rounding keeps the rank. In B the last unknown has its own unit."""
    B = np.array([[1.0, 1.0, 1e-19], [1.0, 1.0, 0.0], [0.0, 1.0, 0.0]])
    C = np.array([[1.0, 0.0, 0.0], [1.0, 1e-19, 0.0], [0.0, 1.0, 1.0]])
    with pytest.warns(sb.AccuracyWarning, match="singular to working precision"):
        sb.solve(C, [1.0, 2.0, 3.0])
    np.testing.assert_allclose(sb.solve(B, [1.0, 2.0, 3.0]), [-1, 3, -1e19])


def test_an_x_that_rounding_in_b_decides_warns():
    """A scaling makes this matrix well conditioned, but not in the units of x."""
    A = np.eye(30) + 10 * np.eye(30, k=1)
    with pytest.warns(sb.AccuracyWarning, match="no correct digit"):
        sb.solve(A, A @ np.ones(30))


@pytest.mark.real
@pytest.mark.parametrize("seed", [1, 5, 8, 12])
def test_interior_point_systems_keep_their_inertia_and_their_digits(seed):
    B = sp.csc_array(sb.load("LPnetlib/lp_e226"), dtype=float)
    (m, n), rng = B.shape, np.random.default_rng(seed)
    weights = 1e-8 + 10 ** rng.uniform(-12, 12, n)
    K = sp.block_array([[sp.diags_array(weights), B.T], [B, -1e-8 * sp.eye_array(m)]]).toarray()
    b, right = rng.standard_normal(n + m), np.zeros(n + m, np.longdouble)
    for _ in range(8):
        right += np.linalg.solve(K, (b - K @ right).astype(float))
    assert sb.ldlt(K).inertia == (n, m, 0)
    x = sb.solve(K, b)
    assert oettli_prager(K, x, b) <= 1e-14
    assert abs(x - right).max() <= 1e-9 * abs(right).max()


@pytest.mark.real
def test_ex6_warns():
    A = sb.load("FIDAP/ex6")
    with pytest.warns(sb.AccuracyWarning, match="singular"):
        sb.solve(A, np.random.default_rng(0).standard_normal(A.shape[0]))


@pytest.mark.parametrize("sparse", [False, True])
def test_many_columns_are_solved_in_slices(sparse):
    n = 1000 if COMPILED else 24
    A = sp.block_diag([np.array([[2.0, 1], [1, 3]])] * (n // 2), format="csc")
    B, limit = sp.eye_array(n, format="csc") if sparse else np.eye(n), 1e6
    f = sb.factorize(A, memory_limit=limit if COMPILED else 8000)
    f.solve(np.ones((n, 2)))
    tracemalloc.start()
    X = f.solve(B)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak <= X.nbytes + limit
    np.testing.assert_allclose(A @ X, np.eye(n), atol=1e-15)
