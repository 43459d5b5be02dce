"""SciPy's Krylov methods, with iterations counted alike and convergence on the true residual."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator, bicgstab, gmres, qmr

from sparsebook.core.checks import as_choice, as_integer
from sparsebook.core.csc import Array, MatrixLike
from sparsebook.core.errors import InputError
from sparsebook.iterative.result import Goal, IterativeSolution, as_system, as_vector, length

METHODS = ("gmres", "bicgstab", "qmr")


def krylov(
    A: MatrixLike,
    b: Any,
    method: str = "gmres",
    *,
    preconditioner: Any = None,
    tol: float = 1e-8,
    max_iter: int = 1000,
    restart: int = 20,
    x0: Any = None,
    scale_rows: bool = True,
) -> IterativeSolution:
    """Solve A x = b by GMRES, BiCGSTAB or QMR, preconditioned on the right.

    The method runs again from its own answer for as long as the true residual is too large and
    still falls, so neither a breakdown nor a drifting recurrence passes for convergence.

    Parameters
    ----------
    A : sparse or dense matrix
        Square, and real or complex.
    b : array_like
        One right-hand side.
    method : {"gmres", "bicgstab", "qmr"}
    preconditioner : LinearOperator or matrix, optional
        An approximation to A⁻¹, such as `preconditioner` and `ilu` return. QMR needs its transpose.
    tol : float
        Converged means ‖b - A x‖₂ ≤ tol ‖b‖₂.
    max_iter : int
        The limit on inner iterations. One of GMRES takes one product, one of the others two.
    restart : int
        The length of a cycle of GMRES.
    x0 : array_like, optional
        The first guess; zero by default.
    scale_rows : bool
        Also require 10 tol of the system with each row scaled to a largest entry of 1, so that a
        few huge rows cannot pass for all.

    Returns
    -------
    IterativeSolution
        With ``x``, ``converged``, ``iterations`` and ``residual``. If it has not converged, there
        is a ``ConvergenceWarning``, and ``x`` is no worse than ``x0``.

    Examples
    --------
    >>> import numpy as np, sparsebook as sb
    >>> A = sb.gallery.convection_diffusion((10, 10))
    >>> sb.krylov(A, np.ones(100), "bicgstab", preconditioner=sb.ilu(A)).residual < 1e-8
    True
    """
    matrix, b = as_system(A, b)
    method, goal = as_choice(method, METHODS, "method"), Goal(matrix, b, tol, scale_rows)
    max_iter, restart = as_integer(max_iter, "max_iter"), as_integer(restart, "restart", 1)
    M, n = _as_preconditioner(preconditioner, len(b)), len(b)
    x = np.zeros(n) if x0 is None else as_vector(x0, n, "x0")
    x = x.astype(np.result_type(x, b, matrix.dtype, M.dtype if M.dtype.kind == "c" else float))
    if not b.any():
        return goal.conclude(0 * x, b, method, 0)
    r, steps = b - matrix @ x, 0
    with np.errstate(all="ignore"):
        while max(shortfalls := goal.shortfalls(r)) > goal.tol and steps < max_iter:
            which = int(shortfalls[1] > shortfalls[0])  # the run works on the worse measure
            weights, error = goal.weights if which else None, goal.errors(r)[which]
            run = _Run(matrix, M, r, weights, preconditioner is not None)
            trial = x + run.solve(method, goal.tol / error, max_iter - steps, restart)
            steps, r_trial = steps + run.steps, b - matrix @ trial
            if not goal.errors(r_trial)[which] < error:
                break
            x, r = trial, r_trial
    return goal.conclude(x, r, method, steps)


def _as_preconditioner(M: Any, n: int) -> LinearOperator:
    try:
        operator = aslinearoperator(sp.eye_array(n) if M is None else M)
    except (TypeError, ValueError):
        raise InputError(
            f"preconditioner must be a LinearOperator or a matrix, not {type(M).__name__}; "
            "sb.preconditioner(A), sb.ilu(A) and a factor's as_operator() give one"
        ) from None
    if operator.shape != (n, n):
        raise InputError(f"preconditioner must be {n} x {n}, but it has shape {operator.shape}")
    return operator


class _Run(LinearOperator):
    """One call of SciPy on W A M y = W r, with ‖W r‖ = 1 because its breakdown tests are absolute.

    An M that ``inverts`` A is given W⁻¹ y, so that it inverts W A.
    """

    def __init__(
        self, A: sp.csr_array, M: LinearOperator, r: Array, weights: Array | None, inverts: bool
    ) -> None:
        super().__init__(r.dtype, A.shape)
        if weights is not None:
            A, r = sp.diags_array(weights) @ A, weights * r
            M = M @ aslinearoperator(sp.diags_array(1 / weights)) if inverts else M
        self.A, self.At, self.M, self.size = A, A.T, M, length(r)
        self.r, self.steps, self.products = r / self.size, 0, 0

    def solve(self, method: str, tol: float, limit: int, restart: int) -> Array:
        """The correction of x; NaN after an overflow."""
        options: dict[str, Any] = {"rtol": tol, "maxiter": limit, "callback": self._count}
        if method == "gmres":  # with this callback type, maxiter limits the inner iterations
            options |= {"restart": restart, "callback_type": "legacy"}
        try:
            y, _ = {"gmres": gmres, "bicgstab": bicgstab, "qmr": qmr}[method](
                self, self.r, **options
            )
        except FloatingPointError:
            y = np.full(len(self.r), np.nan)
        if method == "bicgstab":  # it may stop halfway through a step, and does not report that
            self.steps = (self.products + 1) // 2
        return self.size * np.asarray(self.M @ y) if np.isfinite(y).all() else y

    def _count(self, _: Any) -> None:
        self.steps += 1

    def _matvec(self, y: Array) -> Array:
        if not np.isfinite(np.vdot(y, y)):
            raise FloatingPointError
        self.products += 1
        return np.asarray(self.A @ self.M.matvec(y))

    def _rmatvec(self, y: Array) -> Array:
        try:
            return np.asarray(self.M.rmatvec((self.At @ y.conj()).conj()))
        except NotImplementedError:
            raise InputError("qmr needs a preconditioner with a transpose (rmatvec)") from None
