"""Small matrices with known answers, and checks against dense LAPACK."""

import numpy as np
import scipy.sparse as sp

import sparsebook as sb


def random_sparse(rng, n, per_column=3):
    return rng.standard_normal((n, n)) * (rng.random((n, n)) < per_column / n)


def definite(rng, n):
    B = random_sparse(rng, n, 2)
    return B @ B.T + 0.1 * np.eye(n)


def indefinite(rng, n):
    """Symmetric and structurally nonsingular, with most of its diagonal zero."""
    B = np.triu(random_sparse(rng, n), 1) + np.diag(rng.standard_normal(n) * (rng.random(n) < 0.2))
    order = rng.permutation(n)
    B[order[0::2][: n // 2], order[1::2]] += rng.uniform(1, 2, n // 2)
    B[order[-1], order[-1]] += 1.0
    return B + B.T


def unsymmetric(rng, n):
    B = random_sparse(rng, n)
    B[rng.permutation(n), np.arange(n)] += rng.uniform(1, 2, n)
    return B


MAKERS = {"cholesky": definite, "ldlt": indefinite, "lu": unsymmetric}


def grid_problem(kind, shape, seed=0):
    """A grid's pattern, with values that make LDLᵀ and LU delay pivots."""
    A, rng = sb.gallery.laplacian(shape), np.random.default_rng(seed)
    if kind == "cholesky":
        return A, {}
    A.data = rng.standard_normal(A.nnz)
    if kind == "lu":
        return A, {"matching": None, "scaling": None, "threshold": 0.3}
    return sp.csc_array(A + A.T), {"scaling": None, "threshold": 0.3}


def backward_error(A, x, b):
    A = sp.csc_array(A)
    return abs(b - A @ x).max() / (abs(A).sum(axis=1).max() * abs(x).max() + abs(b).max())


def inertia(A):
    eigenvalues = np.linalg.eigvalsh(A)
    zero = abs(eigenvalues) <= 1e-11 * abs(eigenvalues).max()
    return tuple(
        int(np.sum(part)) for part in (eigenvalues[~zero] > 0, eigenvalues[~zero] < 0, zero)
    )


def assert_reproduces(factor, A):
    """L D U is the scaled and permuted matrix."""
    parts, A = factor.factors(), sp.csc_array(A)
    B = sp.diags_array(parts.row_scale) @ A @ sp.diags_array(parts.col_scale)
    B = sp.csr_array(B)[parts.row_permutation][:, parts.col_permutation]
    bound = (abs(parts.L) @ abs(parts.D) @ abs(parts.U)).max()
    assert abs(parts.L @ parts.D @ parts.U - B).max() <= 1e-13 * bound
    assert sp.triu(parts.L, 1).nnz == sp.tril(parts.U, -1).nnz == 0
    return parts
