"""``sb.scale``: one calling shape for every scaling."""

import dataclasses
import math
import warnings
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsebook.core.checks import as_choice, as_integer, as_matrix, as_number
from sparsebook.core.csc import Csc, MatrixLike
from sparsebook.core.errors import ConvergenceWarning, InputError
from sparsebook.scaling.bunch import bunch
from sparsebook.scaling.curtis_reid import curtis_reid
from sparsebook.scaling.matching_based import scale_by_matching
from sparsebook.scaling.newton import newton
from sparsebook.scaling.result import Scaling
from sparsebook.scaling.ruiz import Schedule, Sinkhorn, ruiz

TOLERANCE, MOST_SWEEPS = 1e-6, 1000
_MOST_NEWTON_STEPS = 100
_BY_MATCHING = ("hungarian", "auction", "approximate")
_OPTIONS: dict[str, tuple[str, ...]] = {
    "ruiz": ("norm", "tol", "max_iter", "schedule"),
    "newton": ("norm", "tol", "max_iter"),
    "sinkhorn": ("norm", "tol", "max_iter", "schedule"),
    "bunch": (),
    "curtis-reid": ("tol", "max_iter"),
} | dict.fromkeys(_BY_MATCHING, ())
METHODS = tuple(_OPTIONS)


def scale(
    A: MatrixLike,
    method: str = "ruiz",
    *,
    norm: float | None = None,
    tol: float | None = None,
    max_iter: int | None = None,
    schedule: Schedule | None = None,
    symmetric: bool | None = None,
) -> Scaling:
    """Find positive factors that make ``diag(row) @ A @ diag(col)`` well scaled.

    Parameters
    ----------
    A : sparse or dense matrix
        Real or complex, of any shape.
    method : str
        ``"ruiz"``, ``"newton"`` (Knight-Ruiz) and ``"sinkhorn"`` give all rows and columns the
        same norm; ``"bunch"`` does so directly, in the ∞-norm. ``"curtis-reid"`` brings the
        logarithms of the entries closest to 0. ``"hungarian"``, ``"auction"`` and
        ``"approximate"`` scale the entries of a heavy matching to 1.
    norm : float, optional
        Any p from 1 to ``np.inf``. The default is ∞ for ``"ruiz"`` and otherwise 1. For finite p,
        m nonempty rows reach the norm (n / m)^(1 / 2p) and n nonempty columns its reciprocal,
        which is 1 if m = n.
    tol : float, default 1e-6
        The largest relative error allowed in any row's or column's norm. 0 asks for all of
        ``max_iter``, with no warning.
    max_iter : int, optional
        The most sweeps (by default 1000), or Newton steps (100).
    schedule : sequence of (norm, sweeps), optional
        Phases to run in turn, in place of ``norm`` and ``max_iter``. Each ends early if it meets
        ``tol``; using up its sweeps is no cause for a warning.
    symmetric : bool, optional
        By default ``row`` equals ``col`` if ``abs(A)`` is symmetric, except for ``"sinkhorn"``.
        True refuses any other matrix; False selects a method's general form.

    Returns
    -------
    Scaling

    Warns
    -----
    ConvergenceWarning
        If the method did not reach its goal. The factors are finite and positive even so.

    Examples
    --------
    >>> import numpy as np
    >>> import sparsebook as sb
    >>> A = np.array([[4e6, 2.0], [2.0, 1e-4]])
    >>> s = sb.scale(A)
    >>> s.apply(A).toarray().round(3)
    array([[1. , 0.1],
           [0.1, 1. ]])
    >>> sb.scale(A, schedule=[(np.inf, 1), (1, 3)]).iterations
    4
    """
    method = as_choice(method, METHODS, "method")
    given = {"norm": norm, "tol": tol, "max_iter": max_iter, "schedule": schedule}
    for name, value in given.items():
        if value is not None and name not in _OPTIONS[method]:
            raise InputError(f"method {method!r} has no option {name}")
    if symmetric is not None:
        as_choice(symmetric, (True, False), "symmetric")
    if method == "newton" and max_iter is None:
        max_iter = _MOST_NEWTON_STEPS
    phases = as_schedule(schedule, norm, max_iter, math.inf if method == "ruiz" else 1.0)
    tol = as_number(TOLERANCE if tol is None else tol, "tol", 0.0)
    # Ruiz's iteration commutes with transposition, so a matrix stored by rows needs no copy.
    by_rows = method == "ruiz" and sp.issparse(A) and A.format == "csr"
    result = _dispatch(as_matrix(A, transposed=by_rows), method, phases, tol, symmetric)
    if schedule is None and method not in _BY_MATCHING:
        warn_unless_converged(result, tol, phases[0][0], stacklevel=3)
    return dataclasses.replace(result, row=result.col, col=result.row) if by_rows else result


def as_schedule(schedule: Any, norm: Any, max_iter: Any, default_norm: float) -> Schedule:
    """The checked phases that either ``schedule``, or ``norm`` and ``max_iter``, describe."""
    if schedule is None:
        p = as_number(default_norm if norm is None else norm, "norm", 1.0)
        return [(p, as_integer(MOST_SWEEPS if max_iter is None else max_iter, "max_iter", 1))]
    if norm is not None or max_iter is not None:
        raise InputError("a schedule has its own norms and sweeps: leave out norm and max_iter")
    try:
        pairs = [(p, most) for p, most in schedule]
    except (TypeError, ValueError):
        pairs = []
    if not pairs:
        raise InputError(
            f"schedule must be (norm, sweeps) pairs such as [(np.inf, 1), (1, 3)], not {schedule!r}"
        )
    return [
        (as_number(p, f"schedule[{k}][0]", 1.0), as_integer(most, f"schedule[{k}][1]", 1))
        for k, (p, most) in enumerate(pairs)
    ]


def warn_unless_converged(result: Scaling, tol: float, p: float, stacklevel: int) -> None:
    """Say what was reached instead of the goal, and the likely cause."""
    if result.converged or tol == 0:
        return
    factors = np.concatenate([result.row, result.col])
    message = f"the {result.method} scaling did not converge"
    if len(result.history) and result.history[-1] > tol:
        message += f" in {result.iterations} iterations (error {result.history[-1]:.1e} > {tol:g})"
    if factors.min(initial=1.0) < 1e-300 or factors.max(initial=1.0) > 1e300:
        message += "; its factors would leave the range of float64"
    elif p < math.inf and result.method in ("ruiz", "sinkhorn"):
        message += (
            f"; the {p:g}-norm is slow or has no solution unless every entry lies on a perfect "
            "matching: try method='newton' or norm=np.inf"
        )
    warnings.warn(message, ConvergenceWarning, stacklevel=stacklevel)


def _dispatch(A: Csc, method: str, phases: Schedule, tol: float, symmetric: bool | None) -> Scaling:
    if method == "sinkhorn":
        if symmetric:
            raise InputError("method 'sinkhorn' does not keep symmetry; 'ruiz' does")
        return Sinkhorn(A).solve("sinkhorn", phases, tol)
    if method == "ruiz" and symmetric is None:  # the general sweep gives row == col by itself
        return ruiz(A, phases, tol, A.is_symmetric())
    symmetric = _is_symmetric(A, symmetric)
    p, most = phases[0]
    if method == "ruiz":
        return ruiz(A, phases, tol, symmetric)
    if method == "newton":
        if p == math.inf:
            raise InputError("method 'newton' needs a finite norm; 'ruiz' is fast in the ∞-norm")
        return newton(A, p, tol, most, symmetric)
    if method == "bunch":
        return bunch(A, symmetric)
    if method == "curtis-reid":
        return curtis_reid(A, tol, most, symmetric)
    return scale_by_matching(A, method, symmetric=symmetric)


def _is_symmetric(A: Csc, wanted: bool | None) -> bool:
    if wanted is False:
        return False
    found = A.shape[0] == A.shape[1] and A.with_values(np.abs(A.val)).is_symmetric()
    if wanted and not found:
        raise InputError(
            "symmetric=True, but abs(A) is not symmetric; if A holds one triangle, add the other"
        )
    return found
