"""``sb.factorize`` and ``sb.solve``, which choose the factorization."""

from contextlib import suppress
from typing import Any

from sparsebook.core.csc import Array, MatrixLike
from sparsebook.core.elimination import NoPivotError
from sparsebook.core.errors import LimitError, NotPositiveDefiniteError, SingularMatrixError
from sparsebook.solvers.columns import Columns
from sparsebook.solvers.factor import Factor
from sparsebook.solvers.methods import Cholesky, Ldlt, Lu
from sparsebook.solvers.options import Options
from sparsebook.solvers.plans import Plan
from sparsebook.solvers.refinement import ACCURATE
from sparsebook.solvers.system import System
from sparsebook.solvers.verdict import Verdict

_DEFINITE = 1.0 + 1e-12  # a_ij² <= a_ii a_jj holds in every definite matrix


def factorize(
    A: MatrixLike,
    *,
    ordering: Any = "auto",
    threads: int | None = None,
    memory_limit: float | None = None,
    flop_limit: float | None = None,
    engine: str = "auto",
) -> Factor:
    """Factor a square matrix in the cheapest way that is stable for it.

    That is Cholesky if A is symmetric positive definite, LDLᵀ if it is only symmetric, and LU
    otherwise. The factor's ``kind`` says which, and its ``reason`` why.

    Parameters
    ----------
    A : sparse or dense matrix
        Square, and real or complex.
    ordering, threads, memory_limit, flop_limit, engine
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
    return chosen_factor(System(A), Options(ordering, threads, memory_limit, flop_limit, engine))


def solve(
    A: MatrixLike,
    b: Any,
    *,
    ordering: Any = "auto",
    threads: int | None = None,
    memory_limit: float | None = None,
    flop_limit: float | None = None,
    engine: str = "auto",
) -> Array:
    """x with ``A @ x = b``, by ``factorize`` and iterative refinement.

    If that leaves a componentwise backward error above 1e-14, A is factored again more strictly.

    Parameters
    ----------
    A : sparse or dense matrix
        Square, and real or complex.
    b : array of shape (n,) or (n, k), dense or sparse, real or complex
    ordering, threads, memory_limit, flop_limit, engine
        As for ``cholesky``.

    Returns
    -------
    ndarray
        Dense, and of the shape of b.

    Warns
    -----
    AccuracyWarning
        If that error stays above 1e-14, x may have no correct digit, or it is one of many.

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
    options = Options(ordering, threads, memory_limit, flop_limit, engine)
    return solve_with_factor(A, b, options)[0].accepted(2)


def solve_with_factor(
    A: MatrixLike, b: Any, options: Options, sparse: bool = False
) -> tuple[Verdict, Factor]:
    """What ``solve`` finds, and the factor that gave it, which holds only while A is unchanged."""
    system = System(A, borrows=True)
    columns = Columns(b, system.n, system.is_complex)
    try:
        factor = chosen_factor(system, options)
    except NoPivotError:  # a large entry can swallow a pivot that other pivoting keeps
        factor = _stricter(options, "lu found no pivot")[0].factor(system)
    verdict = factor._solved(columns, sparse=sparse)
    if verdict.error <= ACCURATE or factor.rank < system.n:
        return verdict, factor
    for method in _stricter(options, f"{factor.kind} left a backward error of {verdict.error:.1e}"):
        if verdict.error > ACCURATE:
            with suppress(SingularMatrixError, LimitError):
                strict = method.factor(system)
                second = strict._solved(columns, sparse=sparse)
                if second.error < verdict.error:
                    factor, verdict = strict, second
    return verdict, factor


def _stricter(options: Options, why: str) -> list[Lu]:
    """Partial pivoting in two scalings: a matching's, and a mild one where those are wild."""
    return [
        Lu(options, why, matching, threshold=1.0) for matching in ("product", "bottleneck-ratio")
    ]


def chosen_factor(system: System, options: Options, plan: Plan | None = None) -> Factor:
    """The work of ``factorize``. A ``plan`` is that of a symmetric matrix with this pattern."""
    if system.symmetric is None:
        return Lu(options, "A is unsymmetric").factor(system)
    it_is = "A is Hermitian" if system.is_complex else "A is symmetric"
    if not system.symmetric.hermitian:
        why = "A is complex symmetric"
    elif system.survey.least_diagonal <= 0:
        why = f"{it_is}, but its diagonal is not positive"
    elif plan is None and system.coupling > _DEFINITE:
        why = f"{it_is}, with an indefinite 2 x 2 block"
    else:
        method = Cholesky(options, f"{it_is} positive definite", True, chooser=chosen_factor)
        prepared = method.prepare(system)
        plan = plan or method.plan(system, prepared)
        try:
            return method.finish(system, prepared, plan)
        except NotPositiveDefiniteError as error:
            why = f"{it_is}, but Cholesky failed at row {error.index}"
    indefinite = Ldlt(options, why, chooser=chosen_factor)
    prepared = indefinite.prepare(system)
    if plan is None or prepared.needs_pairs or prepared.surplus is not None:
        plan = indefinite.plan(system, prepared)
    return indefinite.finish(system, prepared, plan)
