"""Comparisons of two timings that are not races: kernels against SciPy's products, and ranks."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.sparse.linalg import spsolve
from threadpoolctl import threadpool_limits

import sparsebook as sb
from sparsebook.core.checks import as_matrix
from sparsebook.core.csc import Array
from sparsebook.core.machine import core_count
from sparsebook.distributed.collective import Comm
from sparsebook.distributed.ranks import Each, Ranks
from sparsebook.distributed.scaling.client import assign, deal
from sparsebook.distributed.scaling.spmd import scale_triplets
from sparsebook.distributed.surrogate.client import cut_pieces
from sparsebook.distributed.surrogate.mesh import Code
from sparsebook.distributed.surrogate.run import run
from sparsebook.feasibility.problem import as_problem, as_settings
from sparsebook.ordering.metis import nested_dissection_name
from sparsebook.partition.models import distribute
from sparsebook.report.layout import Group, arrange
from sparsebook.report.tables import Row
from sparsebook.studies import Study
from sparsebook.studies.image_restoration import problem as thesis
from sparsebook.studies.peers import problems, referees
from sparsebook.studies.timing import timed

TIMINGS = ("seconds", "against_seconds", "ratio", "median_ratio")
_STEPS = 40
_PRODUCTS = "A @ x and A.T @ y"
Clock = Callable[[], float]
"""Runs once, and returns its seconds; NaN if the answer was wrong."""


@dataclass(frozen=True)
class Duel:
    """Two things to time, the columns that describe them, and the name of the second."""

    row: Row
    ours: Clock
    theirs: Clock
    against: str


def run_duels(study: Study, rounds: int) -> pd.DataFrame:
    """One row for each comparison; ``ratio`` is our best time over the other's best."""
    paper = study.profile == "paper"
    sweeps = ["uneven 80", "random 250000"] if paper else ["uneven 30"]
    shape = (300, 400) if paper else (60, 80)
    cases: list[tuple[Any, ...]] = [(ruiz_sweep, name, study.seed) for name in sweeps]
    cases += [(duel, kind, shape) for duel in (bscm_step, restoration) for kind in thesis.KINDS]
    cases += [(newton_step, name, study.seed) for name in ("line 50", "channel 7")]
    if paper and core_count() > 1:
        cases.append((two_ranks, (600, 800), "uneven 90", "cube 45", study.seed))
    with threadpool_limits(1):
        rows = [row for case in study.progress(cases, "duels") for row in study.case(*case, rounds)]
    times = Group("Time, ms", {"seconds": "ours", "against_seconds": "theirs"}, scale=1e3)
    ratios = Group("Ratio", {"ratio": "best", "median_ratio": "median"})
    return arrange(pd.DataFrame(rows), times, ratios)


def ruiz_sweep(name: str, seed: int, rounds: int) -> list[Row]:
    """A whole call of forty sweeps, for each sweep."""
    problem = problems.build(name, seed)
    row = {"duel": "Ruiz sweep", "problem": problem.name, "source": problem.source}
    if (A := problem.matrix) is None:
        return [row]
    duels = [
        Duel(
            {**row, "problem": f"{problem.name}, {norm:g}-norm", "entries": A.nnz},
            _clock(partial(sb.scale, A, norm=norm, tol=0, max_iter=_STEPS), _STEPS),
            _products(A),
            _PRODUCTS,
        )
        for norm in (np.inf, 1)
    ]
    return _fight(duels, rounds)


def newton_step(name: str, seed: int, rounds: int) -> list[Row]:
    """Refactoring and solving a tiny system, which is all fixed cost, against starting afresh."""
    A = sp.csc_array(problems.build(name, seed).matrix)
    factor, A2, b = sb.factorize(A), problems.next_step(A, seed), np.ones(A.shape[0])

    def ours() -> Array:
        nonlocal factor
        factor = factor.refactor(A2, reuse_pivots=True)
        return factor.solve(b)

    def clock(step: Callable[[], Array]) -> Clock:
        def checked() -> float:
            seconds, x = timed(step, 100)
            return seconds if referees.solution(A2, b)(x)[0] else np.nan

        return checked

    row = _row("refactor and solve", name, A)
    return _fight([Duel(row, clock(ours), clock(partial(spsolve, A2, b)), "spsolve")], rounds)


def bscm_step(kind: str, shape: tuple[int, int], rounds: int) -> list[Row]:
    """A whole call of the first hundred steps, when most rows are violated, for each step."""
    p = thesis.thesis_problem(kind, shape)

    def steps() -> Any:
        return sb.feasible_point(p.H, p.lower, p.upper, "bscm", callback=lambda k, *_: k == 100)

    ours = _clock(steps, steps().iterations)
    return _fight([Duel(_blur_row("BSCM step", kind, p), ours, _products(p.H), _PRODUCTS)], rounds)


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

    row = _blur_row("restoration", kind, p)
    duels = [
        Duel(row, partial(checked, "auto"), partial(checked, rival), rival)
        for rival in ("BSCM", "LSQR")
    ]
    rows = _fight(duels, rounds)
    return [{**own, "psnr_gain_db": psnr["auto"] - psnr[own["against"]]} for own in rows]


def two_ranks(
    shape: tuple[int, int], scaled: str, factored: str, seed: int, rounds: int
) -> list[Row]:
    """Each distributed code on two ranks, once its matrix is distributed.

    Two ranks are slowed by whatever disturbs either core, so an undisturbed run is rarer than on
    one. Both sides of the short duels get many rounds, and the duels take turns with each other.
    """
    with sb.engines(2) as ranks:
        short = [_ruiz_on(ranks, scaled, seed)]
        short += [_bscm_on(ranks, kind, shape) for kind in thesis.KINDS]
        cholesky = _cholesky_on(ranks, factored)
        for duel in (*short, cholesky):
            duel.ours()  # the ranks compile or load their kernels
        return _fight(short, 4 * rounds) + _fight([cholesky], 2 * rounds)


def _ruiz_on(ranks: Ranks, name: str, seed: int) -> Duel:
    A = as_matrix(problems.build(name, seed).matrix)
    serial = sb.scale(A, tol=0, max_iter=_STEPS)

    def clock(own: Ranks) -> Clock:
        entries = own.keep(_held, *deal(A, assign(A, own.size, "columns"), own.size))
        expected = own.keep(_held, serial.row)
        return lambda: np.max(own.run(_sweep_seconds, A.shape, entries, expected))

    return Duel(_row("Ruiz on two ranks", name, A), clock(ranks), clock(ranks.first(1)), "one rank")


def _bscm_on(ranks: Ranks, kind: str, shape: tuple[int, int]) -> Duel:
    p = thesis.thesis_problem(kind, shape)
    with warnings.catch_warnings(action="ignore", category=sb.ConvergenceWarning):
        serial = sb.feasible_point(p.H, p.lower, p.upper, "bscm", max_iter=_STEPS)
    problem, H = as_problem(p.H, p.lower, p.upper), as_matrix(p.H)

    def clock(own: Ranks) -> Clock:
        piece = own.keep(_held, Each(cut_pieces(problem, H.val, distribute(H, own.size))))
        return lambda: np.max(own.run(_step_seconds, piece, serial.history))

    row = _blur_row("BSCM on two ranks", kind, p)
    return Duel(row, clock(ranks), clock(ranks.first(1)), "one rank")


def _cholesky_on(ranks: Ranks, name: str) -> Duel:
    A = sp.csc_array(problems.build(name, 0).matrix)
    analysis, b = sb.analyse(A, nested_dissection_name()), A @ np.ones(A.shape[0])
    row = _row("Cholesky on two ranks", name, A)
    last: list[sb.Factor] = []

    def distributed() -> float:
        factor = ranks.cholesky(A, analysis=analysis)
        row["largest_share"] = factor.stats.largest_share
        return factor.stats.seconds if referees.solution(A, b)(factor.solve(b))[0] else np.nan

    def serial() -> float:
        last.clear()  # as on the ranks, the last factor's pages are freed just before the next
        seconds, factor = timed(partial(sb.cholesky, A, analysis=analysis, threads=1), 1)
        last.append(factor)
        return seconds

    return Duel(row, distributed, serial, "serial, one thread")


def _held(comm: Comm, *values: Any) -> tuple[Any, ...]:
    return values


def _sweep_seconds(comm: Comm, shape: tuple[int, int], entries: Any, expected: Any) -> float:
    s = scale_triplets(comm, shape, *entries, tol=0, max_iter=_STEPS)
    return s.effort.seconds if np.allclose(s.row, expected[0][s.row_indices], 1e-12, 0) else np.nan


def _step_seconds(comm: Comm, piece: Any, history: Array) -> float:
    code = Code("bscm", (comm.size, 1), "point-to-point")
    outcome = run(comm, piece[0], code, as_settings(max_iter=_STEPS))
    return outcome.activity.seconds if np.allclose(outcome.history, history, 1e-6) else np.nan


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


def _fight(duels: list[Duel], rounds: int) -> list[Row]:
    """Time all sides in turn, round after round; one that takes over five seconds runs once."""
    times: dict[Clock, list[float]] = {clock: [] for d in duels for clock in (d.ours, d.theirs)}
    for _ in range(rounds):
        for clock, own in times.items():
            if not own or own[0] < 5:
                own.append(clock())
    return [
        {**duel.row, "against": duel.against, **_compared(times[duel.ours], times[duel.theirs])}
        for duel in duels
    ]


def _compared(ours: list[float], theirs: list[float]) -> Row:
    """NumPy's minimum and median keep the NaN of a wrong answer."""
    return {
        "basis": "measured",
        "seconds": np.min(ours),
        "against_seconds": np.min(theirs),
        "ratio": np.min(ours) / np.min(theirs),
        "median_ratio": np.median(ours) / np.median(theirs),
    }
