"""Block Cimmino, accelerated by block conjugate gradients (Arioli, Duff, Noailles and Ruiz)."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.linalg import pinvh, qr

from sparsebook.core.checks import as_integer
from sparsebook.core.csc import Array, MatrixLike
from sparsebook.core.errors import SingularMatrixError
from sparsebook.core.threads import single_threaded
from sparsebook.iterative.result import Goal, IterativeSolution, as_system
from sparsebook.solvers.factorizations import ldlt


def block_cimmino(
    A: MatrixLike,
    b: Any,
    blocks: int = 4,
    *,
    block_size: int = 1,
    tol: float = 1e-8,
    max_iter: int = 1000,
    seed: int = 0,
    scale_rows: bool = True,
) -> IterativeSolution:
    """Solve A x = b as Σ Aᵢ⁺ Aᵢ x = Σ Aᵢ⁺ bᵢ, where the Aᵢ are blocks of consecutive rows.

    That system is symmetric positive definite for any nonsingular ``A``, and does not depend on
    the scaling of rows. It does depend on that of columns, and on which rows share a block.

    Parameters
    ----------
    A : sparse or dense matrix
        Square and real.
    b : array_like
        One right-hand side.
    blocks : int
        The number of blocks, of nearly equal sizes; at most one a row is used.
    block_size : int
        The directions that conjugate gradients take in each iteration. All but one start at random.
    tol : float
        Converged means ‖b - A x‖₂ ≤ tol ‖b‖₂.
    max_iter, seed : int
    scale_rows : bool
        As for `krylov`.

    Returns
    -------
    IterativeSolution
        If it has not converged, there is a ``ConvergenceWarning``, and ``x`` is the best iterate.

    Raises
    ------
    SingularMatrixError
        If the rows of a block are linearly dependent.

    Examples
    --------
    >>> import numpy as np, sparsebook as sb
    >>> A = sb.gallery.convection_diffusion((10, 10))
    >>> sb.block_cimmino(A, np.ones(100), blocks=2, block_size=4).converged
    True
    """
    matrix, b = as_system(A, b, real=True)
    n, goal = len(b), Goal(matrix, b, tol, scale_rows)
    blocks, width = as_integer(blocks, "blocks", 1), as_integer(block_size, "block_size", 1)
    max_iter = as_integer(max_iter, "max_iter")
    rng = np.random.default_rng(as_integer(seed, "seed"))
    x = best = np.zeros(n)
    if not b.any():
        return goal.conclude(x, b, "block Cimmino", 0)
    project = _Projections(matrix, min(blocks, n))
    # Dubrulle's form of block CG keeps the residuals as W σ with W orthonormal. If they lose rank,
    # only σ does, and Householder's QR supplies new directions. We need the first column alone.
    W, sigma = qr(np.c_[project(b[:, None]), rng.random((n, min(width, n) - 1))], mode="economic")
    S, sigma, residual, steps = W, sigma[:, 0], 1.0, 0
    with single_threaded():
        while residual > goal.tol and steps < max_iter and sigma.any():
            HS = project(matrix @ S)
            step = pinvh(S.T @ HS, rtol=0)
            x = x + S @ (step @ sigma)
            W, zeta = qr(W - HS @ step, mode="economic")
            S, sigma, steps = W + S @ zeta.T, zeta @ sigma, steps + 1
            if (error := max(goal.shortfalls(b - matrix @ x))) < residual:
                best, residual = x, error
    return goal.conclude(best, b - matrix @ best, "block Cimmino", steps)


class _Projections:
    """r ↦ Σ Aᵢ⁺ rᵢ, from [I Aᵢᵀ; Aᵢ 0] [u; v] = [0; rᵢ], whose u is Aᵢ⁺ rᵢ.

    Each block has its own copy of the columns that it touches, so the augmented systems are the
    diagonal blocks of one matrix, and its assembly tree is a forest.
    """

    def __init__(self, A: sp.csr_array, blocks: int) -> None:
        n, entries = A.shape[0], A.tocoo()
        self.largest = abs(A).max(axis=1).toarray().reshape(n, 1)
        if not self.largest.all():
            raise SingularMatrixError(f"A is singular: row {self.largest.argmin()} is zero")
        block = entries.row.astype(np.int64) * blocks // n
        copies, column = np.unique(block * n + entries.col, return_inverse=True)
        self.copies = k = len(copies)
        split = sp.coo_array((entries.data / self.largest[entries.row, 0], (entries.row, column)))
        self.gather = sp.csr_array((np.ones(k), (copies % n, np.arange(k))), shape=(n, k))
        self.factor = ldlt(sp.block_array([[sp.eye_array(k), split.T], [split, None]]))
        if self.factor.rank < n + k:
            raise SingularMatrixError(
                "the rows of a block are linearly dependent to working precision: A is singular, "
                "or needs its columns scaled"
            )

    def __call__(self, r: Array) -> Array:
        rhs = np.vstack([np.zeros((self.copies, r.shape[1])), r / self.largest])
        return np.asarray(self.gather @ self.factor.solution(rhs).x[: self.copies])
