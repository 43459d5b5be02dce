import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator

import sparsebook as sb

METHODS = ["gmres", "bicgstab", "qmr"]


def system(n=5):
    A = sb.gallery.convection_diffusion((n, n))
    return A, A @ np.random.default_rng(0).uniform(1, 2, n * n)


def residual(A, x, b):
    return np.linalg.norm(b - A @ x) / np.linalg.norm(b)


@pytest.mark.parametrize("method", METHODS)
def test_krylov_meets_the_tolerance_and_preconditioning_helps(method):
    A, b = system(8)
    plain, helped = (sb.krylov(A, b, method, preconditioner=M) for M in (None, sb.ilu(A)))
    for result in plain, helped:
        assert result.converged
        assert result.residual == pytest.approx(residual(A, result.x, b))
        assert result.residual <= 1e-8
    assert helped.iterations < plain.iterations / 2
    assert sb.krylov(A, b, method, x0=plain.x).iterations == 0


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("size", [1e-200, 1, 1e200])
def test_iterations_equal_the_number_of_distinct_eigenvalues(method, size):
    for distinct in 1, 3:
        A = np.diag(np.resize(np.arange(1.0, distinct + 1), 9))
        assert sb.krylov(A, np.full(9, size), method).iterations == distinct


@pytest.mark.parametrize("method", METHODS)
def test_the_limit_counts_inner_iterations(method):
    A, b = system(8)
    with pytest.warns(sb.ConvergenceWarning, match="after 7 iterations"):
        result = sb.krylov(A, b, method, max_iter=7, restart=3)
    assert not result.converged
    assert result.residual == pytest.approx(residual(A, result.x, b))
    assert "converged=False, iterations=7" in repr(result)


@pytest.mark.parametrize("method", METHODS)
def test_hopeless_systems_end_with_a_warning_and_a_finite_answer(method):
    for A, M in (np.ones((2, 2)), None), (1e200 * np.eye(2), 1e200 * np.eye(2)):
        with pytest.warns(sb.ConvergenceWarning):
            result = sb.krylov(A, [1, 2], method, preconditioner=M, max_iter=30)
        assert np.isfinite(result.x).all()
        assert result.residual <= 1


@pytest.mark.parametrize("solver", ["krylov", "block_cimmino"])
def test_zero_and_empty_right_hand_sides(solver):
    for n in 0, 3:
        result = getattr(sb, solver)(np.eye(n), np.zeros(n))
        assert (result.converged, result.iterations, list(result.x)) == (True, 0, [0] * n)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"b": np.ones((2, 2))}, "vector of length 2"),
        ({"b": [1, np.nan]}, r"b\[1\] is nan"),
        ({"method": "cg"}, "method"),
        ({"preconditioner": "ilu"}, "LinearOperator"),
        ({"preconditioner": np.eye(3)}, "2 x 2"),
        ({"preconditioner": LinearOperator((2, 2), lambda x: x), "method": "qmr"}, "transpose"),
    ],
)
def test_krylov_refuses_bad_arguments(options, message):
    with pytest.raises(sb.InputError, match=message):
        sb.krylov(**{"A": np.eye(2), "b": np.ones(2), **options})


def test_first_cimmino_step_follows_the_sum_of_projections():
    A, b = system(3)
    A = A.toarray()
    direction = sum(np.linalg.pinv(A[rows]) @ b[rows] for rows in np.arange(9).reshape(3, 3))
    with pytest.warns(sb.ConvergenceWarning):
        x = sb.block_cimmino(A, b, 3, max_iter=1).x
    assert np.allclose(x / np.linalg.norm(x), direction / np.linalg.norm(direction))


def test_one_block_is_a_direct_solve():
    assert sb.block_cimmino(*system(3), blocks=1).iterations == 1


@pytest.mark.compiled
def test_wider_blocks_take_fewer_iterations_and_row_scaling_changes_nothing():
    A, b = system(20)
    counts = [sb.block_cimmino(A, b, 8, block_size=size).iterations for size in (1, 4, 8)]
    assert counts[0] > counts[1] > counts[2]
    d = 2.0 ** np.random.default_rng(0).integers(-20, 20, 400)
    with pytest.warns(sb.ConvergenceWarning):
        x, y = (
            sb.block_cimmino(*s, tol=0, max_iter=1).x for s in [(A, b), (A * d[:, None], d * b)]
        )
    assert np.allclose(x, y)


@pytest.mark.parametrize(("blocks", "block_size"), [(2, 4), (3, 8), (50, 50)])
def test_block_cg_survives_a_loss_of_rank(blocks, block_size):
    A, b = system(3)  # the Krylov space is used up within two steps
    result = sb.block_cimmino(A, b, blocks, block_size=block_size, tol=1e-12)
    assert residual(A, result.x, b) <= 1e-12
    assert result.iterations <= 4


def test_cimmino_on_singular_matrices():
    with pytest.raises(sb.SingularMatrixError, match="row 1 is zero"):
        sb.block_cimmino([[1, 1], [0, 0]], [1, 1])
    with pytest.raises(sb.SingularMatrixError, match="linearly dependent"):
        sb.block_cimmino(np.ones((2, 2)), [1, 2], blocks=1)
    for width in 1, 2:
        with pytest.warns(sb.ConvergenceWarning):
            result = sb.block_cimmino(np.ones((2, 2)), [1, 2], 2, block_size=width, max_iter=20)
        assert np.isfinite(result.x).all()


def penalised(penalty, value=1.0, k=8):
    A, b, edge = sb.gallery.laplacian((k, k)).tolil(), np.ones(k * k), np.arange(k)
    A[edge, edge], b[edge] = penalty, penalty * value
    return A.tocsc(), b, np.linalg.solve((A / A.diagonal()[:, None]).toarray(), b / A.diagonal())


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("penalty", [1e6, 1e30])
def test_penalty_rows_do_not_pass_for_all(method, penalty):
    A, b, right = penalised(penalty)
    for M in None, sb.ilu(A), sb.preconditioner(A):
        result = sb.krylov(A, b, method, preconditioner=M)
        assert result.converged
        np.testing.assert_allclose(result.x, right, rtol=2e-6)


def test_rows_that_were_left_behind_are_named_unless_the_user_opts_out():
    A, b, right = penalised(1e30)
    with pytest.warns(sb.ConvergenceWarning, match="in the scaled rows"):
        assert not sb.krylov(A, b, max_iter=3).converged
    assert sb.krylov(A, b, scale_rows=False).iterations == 1
    np.testing.assert_allclose(sb.block_cimmino(A, b).x, right, rtol=2e-6)


@pytest.mark.parametrize("method", METHODS)
def test_complex_systems(method):
    real, b = system(4)
    A, b = real + np.diag(1j * np.linspace(1, 2, 16)) + 0.3j * real.T, b + 1j
    for matrix, rhs in (A, b), (A, b.real), (real.toarray(), b):
        for M in None, sb.ilu(matrix), sb.preconditioner(matrix):
            x = sb.krylov(matrix, rhs, method, preconditioner=M).x
            np.testing.assert_allclose(x, np.linalg.solve(matrix, rhs), rtol=1e-6)
    whole = sb.preconditioner(A, level=16)
    for M, B in (whole, A), (whole.T, A.T), (whole.H, A.conj().T):
        np.testing.assert_allclose(M @ B, np.eye(16), atol=1e-12)
