"""SciPy's Krylov methods, with iterations counted alike and convergence on the true residual."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import LinearOperator, aslinearoperator, bicgstab, gmres, qmr

from sparsebook.core.checks import as_choice, as_integer, as_number
from sparsebook.core.csc import Array, MatrixLike
from sparsebook.core.errors import InputError
from sparsebook.iterative.result import IterativeSolution, as_system, as_vector, conclude, length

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
) -> IterativeSolution:
    """Solve A x = b by GMRES, BiCGSTAB or QMR, preconditioned on the right.

    The method runs again from its own answer for as long as the true residual is too large and
    still falls, so neither a breakdown nor a drifting recurrence passes for convergence.

    Parameters
    ----------
    A : sparse or dense matrix
        Square and real.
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
    method, tol = as_choice(method, METHODS, "method"), as_number(tol, "tol", 0)
    max_iter, restart = as_integer(max_iter, "max_iter"), as_integer(restart, "restart", 1)
    M = _as_preconditioner(preconditioner, len(b))
    x = np.zeros(len(b)) if x0 is None else as_vector(x0, len(b), "x0").copy()
    if not b.any():
        return conclude(np.zeros(len(b)), method, 0, 0.0, tol)
    size, r, steps = length(b), b - matrix @ x, 0
    with np.errstate(all="ignore"):
        while (error := length(r)) / size > tol and steps < max_iter:
            run = _Run(matrix, M, r / error)
            trial = x + error * run.solve(method, tol * size / error, max_iter - steps, restart)
            steps, r_trial = steps + run.steps, b - matrix @ trial
            if not length(r_trial) < error:
                break
            x, r = trial, r_trial
    return conclude(x, method, steps, length(r) / size, tol)


def _as_preconditioner(M: Any, n: int) -> LinearOperator:
    try:
        operator = aslinearoperator(sp.eye_array(n) if M is None else M)
    except (TypeError, ValueError):
        raise InputError(
            f"preconditioner must be a LinearOperator or a matrix, not {type(M).__name__}; "
            "sb.preconditioner(A), sb.ilu(A) and a factor's as_operator() give one"
        ) from None
    if operator.shape != (n, n) or operator.dtype.kind == "c":
        raise InputError(
            f"preconditioner must be real and {n} x {n}, not {operator.dtype} of {operator.shape}"
        )
    return operator


class _Run(LinearOperator):
    """One call of SciPy on A M y = r, with ‖r‖ = 1 because its breakdown tests are absolute."""

    def __init__(self, A: sp.csr_array, M: LinearOperator, r: Array) -> None:
        super().__init__(np.float64, A.shape)
        self.A, self.At, self.M, self.r = A, A.T, M, r
        self.steps = self.products = 0

    def solve(self, method: str, tol: float, limit: int, restart: int) -> Array:
        """M y; NaN after an overflow."""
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
        return np.asarray(self.M @ y) if np.isfinite(y).all() else y

    def _count(self, _: Any) -> None:
        self.steps += 1

    def _matvec(self, y: Array) -> Array:
        if not np.isfinite(y @ y):
            raise FloatingPointError
        self.products += 1
        return np.asarray(self.A @ self.M.matvec(y))

    def _rmatvec(self, y: Array) -> Array:
        try:
            return np.asarray(self.M.rmatvec(self.At @ y))
        except NotImplementedError:
            raise InputError("qmr needs a preconditioner with a transpose (rmatvec)") from None
