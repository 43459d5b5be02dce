"""The experiments on one matrix. Each returns plain rows, so that a long run can resume."""

from functools import partial

import numpy as np

import sparsebook as sb
from sparsebook.core.checks import as_matrix
from sparsebook.core.csc import Csc, MatrixLike
from sparsebook.matching.result import Matching
from sparsebook.multifrontal.analysis import Analysis
from sparsebook.ordering.metis import nested_dissection_name
from sparsebook.report.tables import Row
from sparsebook.scaling.matching_based import scaling_from_matching
from sparsebook.scaling.result import Scaling, from_logarithms
from sparsebook.studies.timing import timed

MATCHINGS = ("hungarian", "auction", "parallel_auction", "approximate")
SCALINGS = ("none", *MATCHINGS, "ruiz")
ORDERINGS = (*MATCHINGS, "complete")
_RUIZ_SCHEDULE = [(np.inf, 1), (1, 3)]
_CHEAP_FLOPS = 5e9


def published_scaling(matching: Matching) -> Scaling:
    """s = √(d_r d_c) from the duals as they stand, so unmatched lines are as in the paper."""
    logs = (matching.row_dual + matching.col_dual) / 2
    row, col, in_range = from_logarithms(logs, logs)
    rounds = len(matching.history)
    return Scaling(row, col, matching.method, rounds, in_range, matching=matching)


def _scaling(A: Csc, method: str, threads: int) -> Scaling | None:
    """One of ``SCALINGS``; or "auto", our exact method; or "complete", the auction run on."""
    if method == "none":
        return None
    if method == "ruiz":
        return sb.scale(A, schedule=_RUIZ_SCHEDULE, symmetric=True)
    if method == "complete":
        return published_scaling(sb.match(A, method="auction", complete=True))
    if method == "parallel_auction":
        return published_scaling(sb.match(A, method="parallel-auction", threads=threads))
    return published_scaling(sb.match(A, method=method))


def _factorization(
    A: Csc, scaling: Scaling | None, analysis: Analysis, threads: int, flop_limit: float
) -> Row:
    """Delays, flops and time of LDLᵀ, with NaN for each if it meets a limit on flops or memory."""
    run = partial(
        sb.ldlt,
        A,
        scaling=scaling,
        analysis=analysis,
        threads=threads,
        flop_limit=flop_limit,
        engine="multifrontal",
    )
    try:
        seconds, factor = timed(run, budget=0.05)
    except sb.LimitError:
        return {"delays": np.nan, "flops": np.nan, "factor_seconds": np.nan}
    stats = factor.stats
    return {"delays": stats.delayed_pivots, "flops": stats.flops, "factor_seconds": seconds}


def compare(
    matrix: MatrixLike, ordered: bool, threads: int, flop_limit: float, ordering: str = ""
) -> list[Row]:
    """A row for each scaling under one nested dissection, then for each matching-based ordering.

    The ``stage`` "rescaled" has the library's own factors for unmatched lines; it is left out
    where factorizations are dear.
    """
    A, ordering = as_matrix(matrix), ordering or nested_dissection_name()
    analysis = sb.analyse(A, ordering)
    sizes = {"n": A.shape[0], "entries": A.nnz, "factor_entries": analysis.factor_entries}
    sizes |= {"predicted_flops": analysis.flops, "ordering": ordering, "threads": threads}
    factor = partial(_factorization, A, threads=threads, flop_limit=flop_limit)
    rows = []
    for method in (*SCALINGS, "auto", *(["complete"] if ordered else [])):
        seconds, scaling = timed(partial(_scaling, A, method, threads), budget=0.1)
        matching = scaling.matching if scaling else None
        row = sizes | {"method": method, "scaling_seconds": seconds if scaling else 0.0}
        row["matched"] = matching.size if matching else np.nan
        outcome = factor(scaling, analysis) if method in SCALINGS else {}
        rows.append(row | outcome | {"stage": "scaling"})
        if method in ("auction", "approximate") and matching and analysis.flops < _CHEAP_FLOPS:
            rescaled = scaling_from_matching(A, matching, symmetric=True, warn=False)
            rows.append(row | factor(rescaled, analysis) | {"stage": "rescaled"})
        if ordered and method in ORDERINGS:
            more, paired = timed(partial(sb.analyse, A, "matching", matching=matching), budget=0.05)
            row |= {"stage": "ordering", "ordering_seconds": seconds + more}
            rows.append(row | factor(scaling, paired))
    return rows


def trace(matrix: MatrixLike, threads: int, flop_limit: float) -> list[Row]:
    """The size after each round of the serial auction; delays too after 1, 2, 4, ... and the last.

    Effectiveness is the share of the Hungarian scaling's cut in delays that the auction achieves.
    """
    A = as_matrix(matrix)
    analysis = sb.analyse(A, nested_dissection_name())

    def delays(scaling: Scaling | None) -> float:
        return float(_factorization(A, scaling, analysis, threads, flop_limit)["delays"])

    unscaled, best = delays(None), delays(_scaling(A, "hungarian", threads))
    history = sb.match(A, method="auction").history
    rows = []
    for rounds, size in enumerate(history, 1):
        row = {"round": rounds, "cardinality": 100 * size / A.shape[0]}
        if (rounds.bit_count() == 1 or rounds == len(history)) and unscaled > best:
            now = delays(published_scaling(sb.match(A, method="auction", max_rounds=rounds)))
            row |= {"delays": now, "effectiveness": 100 * (unscaled - now) / (unscaled - best)}
        rows.append(row)
    return rows


def race(matrix: MatrixLike, threads: int) -> list[Row]:
    """The time of the serial auction and approximation over that of their threaded forms."""
    A = as_matrix(matrix)
    row = {"entries": A.nnz, "threads": threads, "basis": "measured"}
    for method in "auction", "approximate":
        serial = _seconds(A, method=method)
        threaded = _seconds(A, method=f"parallel-{method}", threads=threads)
        row |= {f"{method}_seconds": serial, f"{method}_speedup": serial / threaded}
    return [row]


def _seconds(A: Csc, **options: object) -> float:
    """The best of four matchings. One alone can spend most of its time on fresh memory pages."""
    return timed(partial(sb.match, A, **options), repeats=4, budget=np.inf)[0]
