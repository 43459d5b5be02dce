"""``sb.factorize`` and ``sb.solve``, which choose the factorization."""

from contextlib import suppress
from typing import Any

from sparsebook.core.checks import as_right_hand_side
from sparsebook.core.csc import Array, MatrixLike
from sparsebook.core.errors import LimitError, NotPositiveDefiniteError, SingularMatrixError
from sparsebook.solvers.entries import coupling
from sparsebook.solvers.factor import Factor, vouched
from sparsebook.solvers.methods import Cholesky, Ldlt, Lu
from sparsebook.solvers.refinement import ACCURATE
from sparsebook.solvers.system import System

_DEFINITE = 1.0 + 1e-12  # a_ij² <= a_ii a_jj holds in every definite matrix


def factorize(
    A: MatrixLike,
    *,
    ordering: Any = "auto",
    threads: int | None = None,
    memory_limit: float | None = None,
    flop_limit: float | None = None,
) -> Factor:
    """Factor a square matrix in the cheapest way that is stable for it.

    That is Cholesky if A is symmetric positive definite, LDLᵀ if it is only symmetric, and LU
    otherwise. The factor's ``kind`` says which, and its ``reason`` why.

    Parameters
    ----------
    A : sparse or dense matrix
        Real and square.
    ordering, threads, memory_limit, flop_limit
        As for ``cholesky``.

    Returns
    -------
    Factor

    Examples
    --------
    >>> import sparsebook as sb
    >>> [sb.factorize(A).kind for A in ([[2, 1], [1, 2]], [[1, 2], [2, 1]], [[1, 2], [0, 1]])]
    ['cholesky', 'ldlt', 'lu']
    """
    return _factorize(System(A), (ordering, threads, memory_limit, flop_limit))


def solve(
    A: MatrixLike,
    b: Any,
    *,
    ordering: Any = "auto",
    threads: int | None = None,
    memory_limit: float | None = None,
    flop_limit: float | None = None,
) -> Array:
    """x with ``A @ x = b``, by ``factorize`` and iterative refinement.

    If that leaves a backward error above 1e-14, A is factored again with stricter pivoting.

    Parameters
    ----------
    A : sparse or dense matrix
        Real and square.
    b : array of shape (n,) or (n, k)
    ordering, threads, memory_limit, flop_limit
        As for ``cholesky``.

    Returns
    -------
    ndarray
        Of the shape of b.

    Warns
    -----
    AccuracyWarning
        If the backward error stays above 1e-14, or A is singular to working precision.

    Raises
    ------
    SingularMatrixError
        If A is singular and no solution is found.

    Examples
    --------
    >>> import sparsebook as sb
    >>> sb.solve([[3.0, 1.0], [0.0, 2.0]], [5.0, 4.0]).round(12)
    array([1., 2.])
    """
    return solve_with_factor(A, b, ordering, threads, memory_limit, flop_limit)[0]


def solve_with_factor(
    A: MatrixLike,
    b: Any,
    ordering: Any = "auto",
    threads: int | None = None,
    memory_limit: float | None = None,
    flop_limit: float | None = None,
) -> tuple[Array, Factor]:
    """The x of ``solve``, and the factor that gave it, which holds only while A is unchanged."""
    system, options = System(A, borrows=True), (ordering, threads, memory_limit, flop_limit)
    b = as_right_hand_side(b, system.n)
    factor = _factorize(system, options)
    solution = factor._refined(b)
    if solution.backward_error > ACCURATE:
        # Factors from a matching can be wild; a mild scaling keeps the normwise error in view.
        with suppress(SingularMatrixError, LimitError):
            why = f"{factor.kind} left a backward error of {solution.backward_error:.1e}"
            strict = Lu(*options, why, "bottleneck-ratio", threshold=0.5).factor(system)
            second = strict._refined(b)
            if second.backward_error < solution.backward_error:
                factor, solution = strict, second
    return vouched(factor, solution, b, stacklevel=4), factor


def _factorize(system: System, options: tuple[Any, Any, Any, Any]) -> Factor:
    matrix, diagonal = system.symmetry[0], system.survey.diagonal
    if matrix is None:
        return Lu(*options, "A is unsymmetric").factor(system)
    if system.survey.least_diagonal <= 0:
        return Ldlt(*options, "A is symmetric, but its diagonal is not positive").factor(system)
    if coupling(matrix, diagonal) > _DEFINITE:
        return Ldlt(*options, "A is symmetric, with an indefinite 2 x 2 block").factor(system)
    method = Cholesky(*options, "A is symmetric positive definite")
    prepared = method.prepare(system)
    analysis = method.analyse(system, prepared)
    try:
        return method.finish(system, prepared, analysis)
    except NotPositiveDefiniteError as error:
        why = f"A is symmetric, but Cholesky failed at row {error.index}"
    indefinite = Ldlt(*options, why)
    return indefinite.finish(system, indefinite.prepare(system), analysis)
