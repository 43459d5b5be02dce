"""Comparisons of two timings that are not races: kernels against SciPy's products, and ranks."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp
from threadpoolctl import threadpool_limits

import sparsebook as sb
from sparsebook.core.machine import core_count
from sparsebook.distributed.ranks import Ranks
from sparsebook.studies import Study
from sparsebook.studies.image_restoration import problem as thesis
from sparsebook.studies.peers import problems, referees
from sparsebook.studies.timing import timed

TIMINGS = ("seconds", "against_seconds", "ratio")
_STEPS = 40
Row = dict[str, Any]
Clock = Callable[[], float]


def run_duels(study: Study, rounds: int) -> pd.DataFrame:
    """One row for each comparison; ``ratio`` is our time over the other's."""
    paper = study.profile == "paper"
    sweeps = ["Cunningham/qa8fk", "uneven 80", "random 250000"] if paper else ["uneven 30"]
    shape = (300, 400) if paper else (60, 80)
    cases: list[tuple[Any, ...]] = [(ruiz_sweep, name, study.seed) for name in sweeps]
    cases += [(duel, kind, shape) for duel in (bscm_step, restoration) for kind in thesis.KINDS]
    if core_count() > 1:
        cases.append((two_ranks, paper, study.seed))
    with threadpool_limits(1):
        rows = [row for case in study.progress(cases, "duels") for row in study.case(*case, rounds)]
    return pd.DataFrame(rows)


def ruiz_sweep(name: str, seed: int, rounds: int) -> list[Row]:
    """A whole call of forty sweeps, for each sweep."""
    problem = problems.build(name, seed)
    row = {"duel": "Ruiz sweep", "problem": problem.name, "source": problem.source}
    if (A := problem.matrix) is None:
        return [row]
    rows = []
    for norm in (np.inf, 1):
        sweeps = _clock(partial(sb.scale, A, norm=norm, tol=0, max_iter=_STEPS), _STEPS)
        times = _alternate(sweeps, _products(A), "A @ x and A.T @ y", rounds)
        rows.append({**row, "problem": f"{problem.name}, {norm:g}-norm", "entries": A.nnz, **times})
    return rows


def bscm_step(kind: str, shape: tuple[int, int], rounds: int) -> list[Row]:
    """A whole call of the first hundred steps, when most rows are violated, for each step."""
    p = thesis.thesis_problem(kind, shape)

    def run() -> Any:
        return sb.feasible_point(p.H, p.lower, p.upper, "bscm", callback=lambda k, *_: k == 100)

    times = _alternate(_clock(run, run().iterations), _products(p.H), "A @ x and A.T @ y", rounds)
    return [{**_blur_row("BSCM step", kind, p), **times}]


def restoration(kind: str, shape: tuple[int, int], rounds: int) -> list[Row]:
    """The accelerated method against BSCM and LSQR, all to the thesis's tolerance."""
    p = thesis.thesis_problem(kind, shape)
    steps, psnr = thesis.lsqr_iterations(p), {}
    solvers: dict[str, Callable[[], Any]] = {
        "auto": lambda: sb.feasible_point(p.H, p.lower, p.upper).x,
        "BSCM": lambda: sb.feasible_point(p.H, p.lower, p.upper, "bscm").x,
        "LSQR": lambda: thesis.run_lsqr(p, steps),
    }

    def checked(name: str) -> float:
        seconds, x = timed(solvers[name], 1)
        psnr[name], y = p.psnr(x), p.H @ x
        return seconds if np.maximum(p.lower - y, y - p.upper).max() <= 1e-7 else np.nan

    rows = []
    for rival in ("BSCM", "LSQR"):
        times = _alternate(partial(checked, "auto"), partial(checked, rival), rival, rounds)
        gain = psnr["auto"] - psnr[rival]
        rows.append({**_blur_row("restoration", kind, p), **times, "psnr_gain_db": gain})
    return rows


def two_ranks(paper: bool, seed: int, rounds: int) -> list[Row]:
    """Each distributed code on two ranks, once its matrix is distributed."""
    with sb.engines(2) as ranks:
        return [
            _ruiz_on(ranks, "uneven 90" if paper else "uneven 30", seed, rounds),
            _cholesky_on(ranks, "cube 50" if paper else "cube 20", rounds),
            *_bscm_on(ranks, (600, 800) if paper else (90, 120), rounds),
        ]


def _ruiz_on(ranks: Ranks, name: str, seed: int, rounds: int) -> Row:
    A = problems.generate(name, seed)
    serial = sb.scale(A, tol=0, max_iter=_STEPS)

    def clock(count: int) -> float:
        result = ranks.first(count).scale(A, tol=0, max_iter=_STEPS)
        return result.seconds if np.allclose(result.row, serial.row, 1e-12, 0) else np.nan

    times = _alternate(partial(clock, 2), partial(clock, 1), "one rank", rounds)
    return {**_row("Ruiz on two ranks", name, A), **times}


def _cholesky_on(ranks: Ranks, name: str, rounds: int) -> Row:
    A = problems.generate(name, 0)
    analysis, b, shares = sb.analyse(A, "metis"), A @ np.ones(A.shape[0]), []

    def distributed() -> float:
        factor = ranks.cholesky(A, analysis=analysis)
        shares.append(factor.stats.largest_share)
        return factor.stats.seconds if referees.solution(A, b)(factor.solve(b))[0] else np.nan

    serial = _clock(partial(sb.cholesky, A, analysis=analysis, threads=1))
    times = _alternate(distributed, serial, "serial, one thread", rounds + 1)
    return {**_row("Cholesky on two ranks", name, A), **times, "largest_share": max(shares)}


def _bscm_on(ranks: Ranks, shape: tuple[int, int], rounds: int) -> Iterator[Row]:
    def clock(count: int, p: thesis.RestorationProblem, serial: Any) -> float:
        result = ranks.first(count).feasible_point(
            p.H, p.lower, p.upper, method="bscm", max_iter=_STEPS
        )
        same = np.allclose(result.history, serial.history, 1e-6)
        return max(rank.seconds for rank in result.activity) if same else np.nan

    for kind in thesis.KINDS:
        p = thesis.thesis_problem(kind, shape)
        with warnings.catch_warnings(action="ignore", category=sb.ConvergenceWarning):
            serial = sb.feasible_point(p.H, p.lower, p.upper, "bscm", max_iter=_STEPS)
            two, one = (partial(clock, count, p, serial) for count in (2, 1))
            times = _alternate(two, one, "one rank", rounds)
        yield {**_blur_row("BSCM on two ranks", kind, p), **times}


def _row(duel: str, name: str, A: Any) -> Row:
    return {"duel": duel, "problem": name, "source": "generated", "entries": A.nnz}


def _blur_row(duel: str, kind: str, p: thesis.RestorationProblem) -> Row:
    return _row(duel, thesis.label(kind, p.original.shape), p.H)


def _clock(call: Callable[[], Any], steps: int = 1) -> Clock:
    return lambda: timed(call, 1)[0] / steps


def _products(A: sp.csc_array | sp.csr_array) -> Clock:
    x, y, transpose = np.ones(A.shape[1]), np.ones(A.shape[0]), A.T

    def products() -> None:
        for _ in range(_STEPS):
            A @ x, transpose @ y

    return _clock(products, _STEPS)


def _alternate(ours: Clock, theirs: Clock, against: str, rounds: int) -> Row:
    """The best of alternating timings; one of over five seconds is not repeated."""
    times: tuple[list[float], list[float]] = [], []
    for _ in range(rounds):
        for clock, own in zip((ours, theirs), times, strict=True):
            if not own or own[0] < 5:
                own.append(clock())
    first, second = map(np.min, times)  # a wrong answer gave NaN, which spreads
    seconds = {"seconds": first, "against_seconds": second, "ratio": first / second}
    return {"against": against, "basis": "measured", **seconds}
