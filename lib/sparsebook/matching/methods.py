"""``match``: from an objective and a method to the algorithm, and from its output to a result."""

import numpy as np

from sparsebook.core.checks import as_choice, as_integer, as_matrix, as_threads
from sparsebook.core.csc import Array, Csc, MatrixLike
from sparsebook.core.errors import InputError
from sparsebook.core.jit import kernel
from sparsebook.matching import assignment, bottleneck, cardinality, entries
from sparsebook.matching.approximate import approximate
from sparsebook.matching.auction import auction
from sparsebook.matching.deficient import (
    Cover,
    join_covers,
    join_duals,
    shorter_side,
    solve_by_blocks,
)
from sparsebook.matching.pairs import Pairs, Solution
from sparsebook.matching.result import INEXACT, Matching

_CARDINALITY = {"auto": cardinality.maximum_matching, "mc21": cardinality.mc21}
_ASSIGNMENT = {"auto": assignment.guided_hungarian, "hungarian": assignment.hungarian}
_BOTTLENECK = {
    "auto": bottleneck.descending_threshold,
    "augmenting-path": bottleneck.widest_paths,
    "threshold": bottleneck.threshold_search,
}
METHODS = {
    "cardinality": tuple(_CARDINALITY),
    "product": (*_ASSIGNMENT, *INEXACT),
    "sum": tuple(_ASSIGNMENT),
    "bottleneck": tuple(_BOTTLENECK),
    "bottleneck-ratio": tuple(_BOTTLENECK),
}
"""The methods of each objective."""


def match(
    A: MatrixLike,
    objective: str = "product",
    method: str = "auto",
    *,
    threads: int | None = None,
    complete: bool = False,
    max_rounds: int | None = None,
) -> Matching:
    """Match rows to columns so that the matched entries are as many, and as large, as can be.

    Parameters
    ----------
    A : sparse or dense matrix
        Real or complex, of any shape and structural rank. Stored zeros are not entries.
    objective : str
        What to maximise among the matchings of maximum size: nothing more (``"cardinality"``),
        the ``"product"`` or ``"sum"`` of the magnitudes, the least magnitude (``"bottleneck"``),
        or the least ratio of a magnitude to the largest in its column (``"bottleneck-ratio"``).
    method : str
        ``"auto"`` is exact, and the fastest. Duff and Koster's exact methods are ``"mc21"`` for
        the cardinality, ``"hungarian"`` for the product and the sum, and ``"augmenting-path"``
        (BT) and ``"threshold"`` (BT') for the bottlenecks. Hogg and Scott's inexact methods for
        the product are ``"auction"``, ``"parallel-auction"``, ``"approximate"`` and
        ``"parallel-approximate"``.
    threads : int, optional
        For the two parallel methods; by default every core.
    complete : bool
        For the auctions: go on until the matching has maximum size.
    max_rounds : int, optional
        For the auctions: stop after this many rounds.

    Returns
    -------
    Matching

    Examples
    --------
    >>> import numpy as np, sparsebook as sb
    >>> A = np.array([[1.0, 8, 0], [0, 2, 9], [7, 0, 3]])
    >>> m = sb.match(A)
    >>> m
    Matching(product by auto, 3 in 3 x 3, value 6.222576268)
    >>> A[m.permutation].diagonal()
    array([7., 8., 9.])
    >>> m.verify(A)
    True
    """
    objective = as_choice(objective, METHODS, "objective")
    method = as_choice(method, METHODS[objective], f"method for the objective {objective!r}")
    threads, complete, max_rounds = _options(method, threads, complete, max_rounds)
    matrix = entries.real_valued(as_matrix(A))
    history, cover = np.empty(0, np.int64), None
    if objective == "cardinality":
        solution = _maximum(matrix, method)
        cover = solution.row_dual, solution.col_dual
        value = float(np.count_nonzero(solution.row_of_col >= 0))
    elif objective == "sum":
        solution, cover, value = _largest_sum(matrix, method)
    elif objective != "product":
        weights = matrix if objective == "bottleneck" else entries.ratios(matrix)
        solution, cover, value = _widest(weights, method)
    else:
        if method.endswith("auction"):
            solution, history = auction(_log_costs(matrix), threads, complete, max_rounds)
        elif method.endswith("approximate"):
            solution = approximate(matrix, _log_costs(matrix), threads)
        else:
            solution, cover = _largest_product(matrix, method)
        value = _log_product(*solution)
    (rows, u, v), cover = solution, cover or shorter_side(matrix.shape)
    rows, size = rows.astype(np.int64, copy=False), int(np.count_nonzero(rows >= 0))
    return Matching(rows, size, objective, method, value, u, v, *cover, history)


def _options(
    method: str, threads: int | None, complete: bool, max_rounds: int | None
) -> tuple[int | None, bool, int | None]:
    """The checked options; ``threads`` is None exactly if the method is serial."""
    complete = as_choice(complete, (True, False), "complete")
    if (complete or max_rounds is not None) and not method.endswith("auction"):
        raise InputError(f"complete and max_rounds are for the auctions, not for {method!r}")
    if method.startswith("parallel"):
        threads = as_threads(threads)
    elif threads is not None:
        raise InputError(
            f"threads is for 'parallel-auction' and 'parallel-approximate', not for {method!r}"
        )
    if max_rounds is not None:
        max_rounds = as_integer(max_rounds, "max_rounds", 1)
    return threads, complete, max_rounds


def _maximum(A: Csc, method: str) -> Solution:
    if method == "auto" and entries.diagonal_positions(A) is not None:
        return Solution(np.arange(A.shape[1]), *shorter_side(A.shape))
    pairs = Pairs.empty(A.shape)
    unmatched = _CARDINALITY[method](A, pairs)
    full_rank = A.shape[1] - unmatched == min(A.shape)
    cover = shorter_side(A.shape) if full_rank else cardinality.konig_cover(A, pairs)
    return Solution(pairs.row_of_col, *cover)


def _largest_product(A: Csc, method: str) -> tuple[Solution, Cover]:
    if method == "auto" and (identity := assignment.dominant_diagonal(A)):
        return identity, shorter_side(A.shape)
    return solve_by_blocks(_log_costs(A), _ASSIGNMENT[method], join_duals)


def _largest_sum(A: Csc, method: str) -> tuple[Solution, Cover, float]:
    cost, unit = entries.sum_costs(A.val)
    (rows, u, v), cover = solve_by_blocks(A.with_values(cost), _ASSIGNMENT[method], join_duals)
    with np.errstate(over="ignore"):
        value = float(entries.matched_magnitudes(A, rows).sum())
        return Solution(rows, u * unit, v * unit), cover, value


def _widest(A: Csc, method: str) -> tuple[Solution, Cover, float]:
    if method == "auto" and (identity := bottleneck.widest_diagonal(A)):
        return identity[0], shorter_side(A.shape), identity[1]
    solution, cover = solve_by_blocks(A, _BOTTLENECK[method], join_covers)
    matched = entries.matched_magnitudes(A, solution.row_of_col)
    return solution, cover, float(matched.min(initial=np.inf))


def _log_costs(A: Csc) -> Csc:
    return A.with_values(entries.log_costs(A.val))


@kernel(allocates=False)
def _log_product(rows: Array, u: Array, v: Array) -> float:
    """log|a_ij| = -u_i - v_j on the matching."""
    total = 0.0
    for j in range(len(rows)):
        if rows[j] >= 0:
            total -= u[rows[j]] + v[j]
    return total
