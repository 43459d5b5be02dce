"""The loop and the stopping test that all feasibility methods share."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from sparsebook.core.checks import as_choice
from sparsebook.core.csc import Array, MatrixLike
from sparsebook.feasibility import steps
from sparsebook.feasibility.accelerated import Accelerated
from sparsebook.feasibility.problem import (
    BLOCKS,
    MAX_ITER,
    RELAXATION,
    SIDES,
    TOL,
    WEIGHT,
    Problem,
    Settings,
    as_problem,
    as_settings,
    check_callback,
)
from sparsebook.feasibility.result import Feasibility, conclude

Callback = Callable[[int, Array, float], Any]

METHODS: dict[str, type[steps.Method]] = {
    "auto": Accelerated,
    "bscm": steps.Basic,
    "sscm": steps.Sequential,
    "pscm": steps.Parallel,
    "yang-murty": steps.YangMurty,
    "kaczmarz": steps.Kaczmarz,
    "cimmino": steps.Cimmino,
}


def feasible_point(
    A: MatrixLike,
    lower: Any = None,
    upper: Any = None,
    method: str = "auto",
    *,
    x0: Any = None,
    bounds: Any = None,
    tol: float = TOL,
    max_iter: int = MAX_ITER,
    relaxation: float = RELAXATION,
    weight: float = WEIGHT,
    sides: str = SIDES,
    blocks: Any = BLOCKS,
    callback: Callback | None = None,
) -> Feasibility:
    """Find x with ``lower <= A @ x <= upper``.

    Parameters
    ----------
    A : sparse or dense matrix, shape (m, n)
    lower, upper : number, vector of length m, or None
        The sides, which may be infinite or equal. None leaves a side open.
    method : str
        ``"auto"`` is a preconditioned conjugate gradient method, finished by projections. From
        Malas, "Parallel Image Restoration", come the surrogate constraint methods ``"bscm"``,
        ``"sscm"``, ``"pscm"`` (with the long step of Equation 3.14) and ``"yang-murty"`` (PSCM
        without it), and the projections of ``"kaczmarz"`` and ``"cimmino"``.
    x0 : number or vector of length n, optional
        The start; zero by default.
    bounds : (low, high), optional
        Numbers, vectors or None. Every iterate lies within them exactly.
    tol : float
        A row counts as violated if it is further than this from its interval.
    max_iter : int
        The most steps to make. A step of ``"sscm"`` or ``"kaczmarz"`` is a sweep over all rows.
    relaxation : float
        The factor λ on each projection, between 0 and 2. Not used by ``"auto"``.
    weight : float
        The part of a surrogate's weights that is in proportion to the violations; the rest is
        shared equally among the violated rows.
    sides : {"together", "separate"}
        Whether a surrogate's weights add up to 1 over all violated rows, as in the thesis's text,
        or over the rows above their interval and over those below it, as in its listings.
    blocks : int or vector of m integers
        For ``"sscm"``, ``"pscm"`` and ``"yang-murty"``: a number of contiguous blocks of rows, or
        the block of each row.
    callback : callable, optional
        ``callback(iteration, x, max_violation)`` sees the start and every iterate, as a read-only
        view that is soon overwritten. Returning True stops the iteration, without a warning.

    Returns
    -------
    Feasibility
        With ``x``, ``converged``, ``iterations``, ``max_violation`` and ``history``.

    Warns
    -----
    ConvergenceWarning
        If the system is infeasible or ``max_iter`` is spent; ``x`` is then the best iterate.

    Examples
    --------
    >>> import sparsebook as sb
    >>> r = sb.feasible_point([[1, 1], [1, -1]], lower=[2, 0], upper=[3, 0], bounds=(0, None))
    >>> r.converged, bool(2 <= r.x.sum() <= 3)
    (True, True)
    """
    method = as_choice(method, METHODS, "method")
    settings = as_settings(tol, max_iter, relaxation, weight, sides)
    check_callback(callback)
    problem = as_problem(A, lower, upper, x0, bounds, blocks)
    x, history, status = search(problem, method, settings, callback)
    return conclude(x, history, status, method, problem.empty_row_violation, settings.tol)


def search(
    problem: Problem, method: str, settings: Settings, callback: Callback | None
) -> tuple[Array, list[float], str]:
    """``iterate`` with the method of that name."""
    with np.errstate(all="ignore"):  # overflow on an infeasible system ends as a breakdown
        return iterate(METHODS[method](problem, settings), callback)


def iterate(method: steps.Method, callback: Callback | None) -> tuple[Array, list[float], str]:
    """The best point, the largest violation of each iterate, and why the iteration stopped."""
    x0 = method.problem.x0
    buffers = x0.copy(), np.empty_like(x0), np.empty_like(x0)  # so that the best is never copied
    current, best, least = 0, 0, math.inf
    history: list[float] = []
    while True:
        x, iteration = buffers[current], len(history)
        found = method.measure(x)
        history.append(found.worst)
        if found.worst <= least:
            best, least = current, found.worst
        status = _verdict(found, iteration, method.settings.max_iter)
        if callback is not None:
            answer = callback(iteration, np.broadcast_to(x, x.shape), found.worst)
            if isinstance(answer, bool | np.bool_) and answer:
                status = status or "stopped"
        current = min({0, 1, 2} - {current, best})
        if status or not method.step(x, found, buffers[current]):
            return buffers[best], history, status or "breakdown"


def _verdict(found: steps.Violations, iteration: int, max_iter: int) -> str | None:
    """Why to stop; None to go on."""
    if found.count == 0:
        return "converged"
    if not math.isfinite(found.squares):
        return "breakdown"
    return "budget" if iteration >= max_iter else None
