"""Iteration counts and times of the serial methods: Table 6.6, and the methods side by side."""

import threading
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pandas as pd

from sparsebook.core.machine import core_count
from sparsebook.partition.models import distribute
from sparsebook.studies import Study, published
from sparsebook.studies.image_restoration.problem import (
    KINDS,
    SHAPES,
    label,
    lsqr_iterations,
    run_lsqr,
    solve,
    source,
    thesis_problem,
)
from sparsebook.studies.timing import timed

PARTS = (4, 8, 16, 24)
SCHEMES = {"block": "block", "cyclic": "cyclic", "hypergraph": "rowwise"}
METHODS = ("kaczmarz", "cimmino", "bscm", "sscm", "yang-murty", "pscm")
_PARTITIONER = threading.Lock()
_QUICK_SHAPE = (60, 80)
_SAMPLES = {"iso": 6, "rot": 9, "irt": 9}


def iterations(
    kind: str,
    shape: tuple[int, int],
    method: str,
    scheme: str = "block",
    parts: int = 1,
    seed: int = 0,
    tolerance: float = 0.05,
) -> float:
    """The steps to a feasible point, with the row blocks of a partition; NaN if none is found."""
    problem = thesis_problem(kind, shape, tolerance)
    with _PARTITIONER:
        blocks = distribute(problem.H, parts, scheme, seed=seed).row_owner if parts > 1 else 1
    result = solve(problem, method, blocks=blocks, max_iter=250_000)
    return result.iterations if result.converged else np.nan


def iteration_counts(study: Study, largest: bool = False) -> pd.DataFrame:
    """Table 6.6. Its 800×600 rows are computed if ``largest``."""
    shapes = [*SHAPES[:2]] if study.profile == "paper" else [_QUICK_SHAPE]
    cases = [(kind, shape) for kind in KINDS for shape in shapes + [SHAPES[2]] * bool(largest)]
    rows = []
    for kind, shape in study.progress(cases, "Table 6.6"):
        runs = [
            ("pscm", scheme, parts, study.seed) for parts in PARTS for scheme in SCHEMES.values()
        ]
        *counts, basic = _count(study, kind, shape, [*runs, ("bscm",)])
        for parts, own in zip(PARTS, np.reshape(counts, (len(PARTS), -1)), strict=True):
            by_scheme = dict(zip(SCHEMES, own, strict=True))
            rows.append(_identity(kind, shape) | {"parts": parts, **by_scheme, "bscm": basic})
    table = pd.DataFrame(rows).merge(published(__package__, "table6_6"), how="left")
    return table.dropna(axis="columns", how="all")


def tolerance_readings(study: Study) -> pd.DataFrame:
    """Steps with ε as stated, and with ε divided by the number of samples."""
    shape = SHAPES[0] if study.profile == "paper" else _QUICK_SHAPE
    rows = []
    for kind, samples in study.progress(_SAMPLES.items(), "tolerances"):
        for reading, tolerance in (("as stated", 0.05), ("divided", 0.05 / samples)):
            runs = [("bscm", "block", 1), ("pscm", "rowwise", PARTS[0])]
            steps = _count(study, kind, shape, [(*run, study.seed, tolerance) for run in runs])
            row = {
                "tolerance": reading,
                "parts": PARTS[0],
                "bscm": steps[0],
                "hypergraph": steps[1],
            }
            rows.append(_identity(kind, shape) | row)
    counts = published(__package__, "table6_6")[
        ["matrix", "parts", "published_bscm", "published_hypergraph"]
    ]
    return pd.DataFrame(rows).merge(counts, how="left").dropna(axis="columns", how="all")


def methods(study: Study) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The thesis's methods with eight contiguous blocks, and samples of their histories."""
    shape, budget = (SHAPES[0], 5_000) if study.profile == "paper" else (_QUICK_SHAPE, 2_500)
    return _compare(study, shape, (*METHODS, "auto"), budget)


def race(study: Study) -> pd.DataFrame:
    """BSCM, the accelerated method and LSQR, each run until it meets the same test."""
    shape = SHAPES[1] if study.profile == "paper" else SHAPES[0]
    table = _compare(study, shape, ("bscm", "auto", "lsqr"), 100_000)[0]
    basic = table[table["method"] == "bscm"].set_index("matrix")["seconds"]
    return table.assign(speedup=table["matrix"].map(basic) / table["seconds"])


def _identity(kind: str, shape: tuple[int, int]) -> dict[str, Any]:
    return {"matrix": label(kind, shape), "source": source(kind, shape)}


def _count(
    study: Study, kind: str, shape: tuple[int, int], runs: list[tuple[Any, ...]]
) -> list[float]:
    """``iterations`` for each run. Nothing is timed, so large ones share the cores."""
    with ThreadPoolExecutor(core_count() if shape in SHAPES else 1) as pool:
        return list(pool.map(lambda run: study.case(iterations, kind, shape, *run), runs))


def _compare(
    study: Study, shape: tuple[int, int], names: tuple[str, ...], budget: int
) -> tuple[pd.DataFrame, pd.DataFrame]:
    cases = [(kind, name) for kind in KINDS for name in names]
    runs = [study.case(_run, *case, shape, budget) for case in study.progress(cases, "methods")]
    return pd.DataFrame([row for row, _ in runs]), pd.concat([history for _, history in runs])


def _run(
    kind: str, method: str, shape: tuple[int, int], budget: int
) -> tuple[dict[str, Any], pd.DataFrame]:
    problem = thesis_problem(kind, shape)
    if method == "lsqr":
        steps = lsqr_iterations(problem, budget)
        seconds, x = timed(lambda: run_lsqr(problem, steps), budget=0.2)
        converged, history = steps < budget, np.empty(0)
    else:
        solve(problem, method, max_iter=1)  # so that no long run is repeated for loading a kernel
        seconds, result = timed(
            lambda: solve(problem, method, blocks=8, max_iter=budget), budget=0.2
        )
        x, steps, converged, history = result.x, result.iterations, result.converged, result.history
    row = _identity(kind, shape) | {"method": method, "converged": converged, "iterations": steps}
    row |= {"psnr": round(problem.psnr(x), 2), "ssim": round(problem.ssim(x), 3)}
    shown = np.unique(np.geomspace(1, max(steps, 1), 60).round().astype(int))
    shown = shown[shown < len(history)]
    least = np.minimum.accumulate(history)[shown]
    curve = pd.DataFrame({"blur": kind, "method": method, "iteration": shown, "violation": least})
    return row | {"seconds": seconds, "basis": "measured"}, curve
