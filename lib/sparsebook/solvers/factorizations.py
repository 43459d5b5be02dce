"""``sb.cholesky``, ``sb.ldlt`` and ``sb.lu``."""

from typing import TYPE_CHECKING, Any

from sparsebook.core.csc import MatrixLike
from sparsebook.multifrontal.analysis import Analysis
from sparsebook.scaling.result import Scaling
from sparsebook.solvers.factor import Factor
from sparsebook.solvers.methods import Cholesky, Ldlt, Lu
from sparsebook.solvers.options import Options
from sparsebook.solvers.system import System

if TYPE_CHECKING:
    from sparsebook.matching.result import Matching


def cholesky(
    A: MatrixLike,
    *,
    analysis: Analysis | None = None,
    ordering: Any = "auto",
    threads: int | None = None,
    memory_limit: float | None = None,
    flop_limit: float | None = None,
    engine: str = "auto",
) -> Factor:
    """Factor a symmetric positive definite matrix as P A Pᵀ = L Lᵀ, or a Hermitian one as L Lᴴ.

    Parameters
    ----------
    A : sparse or dense matrix
        Symmetric to rounding, or Hermitian if it is complex, with both triangles.
    analysis : Analysis, optional
        From ``analyse``, for this pattern or one that contains it.
    ordering : str or permutation
        As for ``analyse``, if no analysis is given.
    threads : int, optional
        By default, every core that the process may use.
    memory_limit : float, optional
        Bytes for the factor and its workspace; by default, the memory that is available.
    flop_limit : float, optional
        The most that ``stats.flops`` may be. The outcome does not depend on the clock.
    engine : {"auto", "multifrontal", "simplicial"}
        By dense fronts, or column by column, which suits thin factors. ``"auto"`` chooses from
        the predicted factor, and the result's ``reason`` says which.

    Returns
    -------
    Factor

    Raises
    ------
    NotPositiveDefiniteError
        With the row of the failing pivot as ``index``.
    LimitError
        As soon as it is clear that a limit is too low.

    Examples
    --------
    >>> import sparsebook as sb
    >>> f = sb.cholesky([[4.0, 2.0], [2.0, 10.0]], ordering="natural")
    >>> f.factors().L.toarray()
    array([[2., 0.],
           [1., 3.]])
    >>> f.solve([6.0, 12.0])
    array([1., 1.])
    """
    options = Options(ordering, threads, memory_limit, flop_limit, engine)
    return Cholesky(options).factor(System(A), analysis)


def ldlt(
    A: MatrixLike,
    *,
    scaling: str | Scaling | None = "auto",
    threshold: float = 0.01,
    rank_tolerance: float | None = None,
    analysis: Analysis | None = None,
    ordering: Any = "auto",
    threads: int | None = None,
    memory_limit: float | None = None,
    flop_limit: float | None = None,
    engine: str = "auto",
) -> Factor:
    """Factor a symmetric matrix, which may be indefinite or singular, as P S A S Pᵀ = L D Lᵀ.

    D has 1 x 1 and 2 x 2 blocks. A variable with no stable pivot in its front is delayed to the
    parent front; a good scaling S makes that rare.

    Parameters
    ----------
    A : sparse or dense matrix
        Symmetric or Hermitian to rounding, with both triangles. A Hermitian one gets L D Lᴴ.
    scaling : str, Scaling or None
        A method of ``scale``, a symmetric scaling from it, or None. ``"auto"`` scales by the
        diagonal if that is strong, and otherwise by a matching.
    threshold : float
        From 0 to 0.5. No entry of L exceeds its reciprocal.
    rank_tolerance : float, optional
        A column whose entries have all fallen below this, relative to the equilibrated matrix,
        gives a zero pivot. By default there is no such tolerance: a pivot is zero if a few
        roundings in each entry of A could make it so.
    analysis, ordering, threads, memory_limit, flop_limit, engine
        As for ``cholesky``. ``ordering="matching"`` reuses the matching of the scaling. With the
        default scaling, ``"auto"`` chooses it if over three quarters of the diagonal is weak.

    Returns
    -------
    Factor

    Examples
    --------
    >>> import sparsebook as sb
    >>> f = sb.ldlt([[0.0, 1.0, 0.0], [1.0, 0.0, 0.0], [0.0, 0.0, 0.0]])
    >>> f.inertia, f.rank, f.stats.two_by_two_pivots
    ((1, 1, 1), 2, 1)
    """
    options = Options(ordering, threads, memory_limit, flop_limit, engine)
    method = Ldlt(options, "", scaling, threshold, rank_tolerance)
    return method.factor(System(A), analysis)


def lu(
    A: MatrixLike,
    *,
    matching: "str | Matching | None" = "product",
    scaling: str | Scaling | None = "auto",
    threshold: float = 0.01,
    static_pivoting: bool = False,
    analysis: Analysis | None = None,
    ordering: Any = "auto",
    threads: int | None = None,
    memory_limit: float | None = None,
    flop_limit: float | None = None,
    engine: str = "auto",
) -> Factor:
    """Factor a square matrix as P R A C Q = L U.

    The matched matrix is permuted to block triangular form, and only its diagonal blocks are
    eliminated.

    Parameters
    ----------
    A : sparse or dense matrix
        Square, and real or complex.
    matching : str, Matching or None
        An objective of ``match``, a matching from it, or None. The rows are permuted first to put
        it on the diagonal.
    scaling : str, Scaling or None
        A method of ``scale``, a scaling from it, or None. ``"auto"`` is the scaling that comes
        with a product matching, and Ruiz's with any other.
    threshold : float
        From 0 to 1. A pivot must be this fraction of the largest entry in its column, or another
        row is taken; a front that has none delays the column to its parent.
    static_pivoting : bool
        Never delay: take the best pivot that the front has, and raise one that fails the test
        to at least √ε times the largest scaled entry. Refinement then removes the perturbation.
    analysis, ordering, threads, memory_limit, flop_limit, engine
        As for ``cholesky``. The first two refer to ``A[matching.permutation]``.

    Returns
    -------
    Factor

    Raises
    ------
    SingularMatrixError
        If A is structurally singular, or a column is left with no pivot.

    Examples
    --------
    >>> import sparsebook as sb
    >>> f = sb.lu([[0.0, 2.0], [4.0, 1.0]])
    >>> f.solve([2.0, 5.0]).round(12), f.slogdet()[0]
    (array([1., 1.]), -1.0)
    """
    options = Options(ordering, threads, memory_limit, flop_limit, engine)
    method = Lu(options, "", matching, scaling, threshold, static_pivoting)
    return method.factor(System(A), analysis)
