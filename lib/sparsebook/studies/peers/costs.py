"""Our calls against our own: the selected inverse, too many threads, and one very large grid.

Each is measured in a worker, so a failure is a row with its ``status``, and ends no run.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import sparsebook as sb
from sparsebook.core.checks import as_integer
from sparsebook.core.machine import core_count
from sparsebook.report.tables import Row
from sparsebook.studies import Study
from sparsebook.studies.peers import footprint, problems, referees
from sparsebook.studies.peers.outcome import Outcome
from sparsebook.studies.peers.races import OURS
from sparsebook.studies.peers.worker import Worker
from sparsebook.studies.timing import timed

CROWD = 32  # threads
INVERSE = ("status", "factor_seconds", "numeric_seconds", "inverse_seconds", "factor_mb", "both_mb")
CROWDED = ("status", "one_thread_seconds", "crowded_seconds", "ratio")
LARGE = ("status", "analysis_seconds", "factor_seconds", "gflops", "peak_mb")

INVERTED = [*problems.SETS["ordering"][True][::4], "cube 35", "cvxqp 5000", "convection 25"]
THREADED = [
    *(("cholesky", name) for name in ("cube 12", "cube 32", "square 300")),
    *(("ldlt", "cvxqp 5000"), ("lu", "convection 24")),
    *((method, "random 100000") for method in ("parallel-auction", "parallel-approximate")),
]
_LIMIT = 1800.0  # seconds


def selected_inverses(study: Study, rounds: int) -> pd.DataFrame:
    """Seconds and peak memory of a factorization, and of its selected inverse, on one thread."""
    cases = [(name, max(rounds - 1, 2)) for name in INVERTED]
    return _table(study, _inverse, cases, 1, ["kind", *INVERSE])


def crowded_threads(study: Study, rounds: int) -> pd.DataFrame:
    """The time of each threaded code with ``CROWD`` threads, over its time with one."""
    cases = [(name, method, rounds) for method, name in THREADED]
    return _table(study, _crowded, cases, core_count(), ["method", "cores", *CROWDED])


def large_grid(study: Study, side: int) -> pd.DataFrame:
    """One Cholesky factorization with the defaults, on two threads, of a grid of ``side``³."""
    side, threads = as_integer(side, "side", 1), min(core_count(), 2)
    cases = [(f"cube {side}", f"cube {min(side, 40)}", threads)]
    return _table(study, _large, cases, threads, ["threads", "flops", *LARGE])


class _Bench:
    """A worker of ours, whose ``repr`` lets a study keep the cases that it ran."""

    def __init__(self, threads: int) -> None:
        self.worker, self._threads = Worker(OURS, threads), threads

    def __repr__(self) -> str:
        return f"Bench({self._threads})"


def _table(
    study: Study, measure: Callable[..., Outcome], cases: list[Any], threads: int, own: list[str]
) -> pd.DataFrame:
    bench = _Bench(threads)
    try:
        cases_run = study.progress(cases, measure.__name__.strip("_"))
        rows = [study.case(_row, bench, measure, study.seed, *case) for case in cases_run]
    finally:
        bench.worker.close()
    return pd.DataFrame(rows, columns=["problem", "source", "basis", *own])


def _row(bench: _Bench, measure: Callable[..., Outcome], seed: int, name: str, *more: Any) -> Row:
    problem = problems.build(name, seed)
    row = {"problem": problem.name, "source": problem.source}
    if problem.matrix is None:
        return row
    outcome = bench.worker.run(measure, (problem.matrix, *more), _LIMIT, once=True)
    result = {"status": outcome} if isinstance(outcome, str) else outcome.answer
    return {**row, "basis": "measured", **result}


def _inverse(A: Any, rounds: int) -> Outcome:
    """The least of each figure over the rounds, the first of which may load kernels."""
    kinds, rows = zip(*(_invert(A) for _ in range(rounds)), strict=True)
    best = pd.DataFrame(rows).min()
    return Outcome({"kind": kinds[0], "status": _status(best.pop("right")), **best})


def _invert(A: Any) -> tuple[str, Row]:
    out, n, resident = Outcome(), A.shape[0], footprint.restart()
    factor = out.time("factor", sb.factorize, A, threads=1)
    alone = footprint.peak() - resident
    footprint.restart()
    Z = out.time("inverse", factor.selected_inverse)
    both = footprint.peak() - resident
    rows = np.append(A[:, [n // 2]].indices, n // 2)
    column = factor.solve(np.eye(1, n, n // 2)[0])
    error = abs(Z[:, [n // 2]].toarray()[rows, 0] - column[rows]).max() / abs(column).max()
    return factor.kind, {
        "right": error <= max(1e-8, 1e-14 * factor.condition()),
        **{f"{phase}_seconds": seconds for phase, seconds in out.seconds.items()},
        "numeric_seconds": factor.stats.factor_seconds,
        "factor_mb": alone / 1e6,
        "both_mb": both / 1e6,
    }


def _crowded(A: Any, method: str, rounds: int) -> Outcome:
    call: Callable[..., Any]
    if is_matching := method.startswith("parallel"):
        call, check = (
            partial(sb.match, A, method=method),
            referees.matching(A, "cardinality", False),
        )
    else:
        b, options = (
            A @ np.ones(A.shape[0]),
            {"analysis": sb.analyse(A)} if method == "cholesky" else {},
        )
        call, check = partial(getattr(sb, method), A, **options), referees.solution(A, b)
    best, right = {1: np.inf, CROWD: np.inf}, True
    for threads in list(best) * rounds:
        seconds, result = timed(partial(call, threads=threads), 1)
        best[threads] = min(best[threads], seconds)
        passed, quality = check(result.col_of_row if is_matching else result.solve(b))
        right &= quality >= 0.5 if is_matching else passed  # all that an approximation promises
    times = {"one_thread_seconds": best[1], "crowded_seconds": best[CROWD]}
    row = {"method": method, "cores": core_count(), "status": _status(right)}
    return Outcome({**row, **times, "ratio": best[CROWD] / best[1]})


def _large(A: Any, rehearsal: str, threads: int) -> Outcome:
    sb.cholesky(problems.build(rehearsal, 0).matrix, threads=threads)  # loads the kernels
    b, resident = A @ np.ones(A.shape[0]), footprint.restart()
    factor = sb.cholesky(A, threads=threads)
    stats, peak = factor.stats, footprint.peak() - resident
    return Outcome(
        {
            "threads": threads,
            "flops": stats.flops,
            "status": _status(referees.solution(A, b)(factor.solve(b, refine=False))[0]),
            "analysis_seconds": stats.analysis_seconds,
            "factor_seconds": stats.factor_seconds,
            "gflops": stats.flops / stats.factor_seconds / 1e9,
            "peak_mb": peak / 1e6,
        }
    )


def _status(is_right: Any) -> str:
    return "ok" if is_right else "wrong answer"
